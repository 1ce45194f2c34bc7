"""Graphs for tests, and ways to look at results."""

import csv
import os
from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest

from dpa_spark import detect_communities

ROOT = Path(__file__).parents[1]
NETWORKS = Path(os.environ.get("DPA_NETWORKS", ROOT.parent / "shared" / "graphs"))
needs_networks = pytest.mark.skipif(not NETWORKS.is_dir(), reason=f"no real networks in {NETWORKS}")

#: Every level runs on the coloured rounds, and none fits the driver.
ALL_ON_SPARK = {"sequential_max_edges": 0, "driver_max_edges": 0}


def network(name):
    return pcsv.read_csv(NETWORKS / f"{name}.csv")


def reference():
    with (NETWORKS / "reference.csv").open() as file:
        return {row["graph"]: row for row in csv.DictReader(file)}


def table_of(edges):
    """From a NetworkX graph, or from tuples (src, dst) or (src, dst, weight)."""
    if isinstance(edges, nx.Graph):
        edges = list(edges.edges(data="weight") if nx.is_weighted(edges) else edges.edges)
    columns = [list(column) for column in zip(*edges, strict=True)]
    return pa.table(columns, ["src", "dst", "weight"][: len(columns)])


def planted(groups, size, draws, mu):
    rng, src = np.random.default_rng(0), np.repeat(np.arange(groups * size), draws)
    inside = src // size * size + rng.integers(0, size, src.size)
    dst = np.where(rng.random(src.size) < mu, rng.integers(0, groups * size, src.size), inside)
    return pa.table({"src": src, "dst": dst})


def groups_of(vertices):
    groups = defaultdict(set)
    for row in vertices.to_pylist():
        groups[row["community"]].add(row["id"])
    return [groups[community] for community in sorted(groups)]


def summaries(edges, seeds, **settings):
    return [detect_communities(edges, seed=seed, **settings).summary for seed in range(seeds)]


def trace(summary):
    """What both engines must agree on."""
    stages, steps = (
        [{**each, "seconds": None} for each in summary[name]] for name in ("stages", "steps")
    )
    return {
        **summary,
        "stages": stages,
        "steps": steps,
        "seconds": None,
        "serial_share": None,
        "engine": None,
        "rounds": None,
        "spark_jobs": None,
        "shuffled_bytes": None,
        "settings": None,
    }


def assert_engines_agree(edges, vertices=None, spark_edges=None, **settings):
    """Runs both engines, compares every table and every sweep, and returns Spark's result."""
    on_spark = detect_communities(
        edges if spark_edges is None else spark_edges, vertices=vertices, engine="spark", **settings
    )
    settings.pop("driver_max_edges", None)
    in_driver = detect_communities(edges, vertices=vertices, engine="driver", **settings)
    assert (on_spark.summary["engine"], in_driver.summary["engine"]) == ("spark", "driver")
    assert trace(on_spark.summary) == trace(in_driver.summary)
    tables = ["vertices", "communities", "community_edges", "changes"]
    for name in tables + [each for each in ("hierarchy", "memberships") if each in settings]:
        assert getattr(on_spark, name).to_pylist() == getattr(in_driver, name).to_pylist()
    return on_spark


#: Graphs on which synchronous label propagation oscillates, with the communities that they must
#: give, if that is certain.
OSCILLATORS = {
    "edge": ([(0, 1, 1)], 1),
    "triangle": ([(0, 1, 1), (1, 2, 1), (0, 2, 1)], 1),
    "star": ([(0, leaf, 1) for leaf in range(1, 51)], 1),
    "weighted path": ([(0, 1, 1), (1, 2, 2), (2, 3, 2), (3, 4, 1)], None),
    "bipartite": ([(a, b, 1) for a in range(6) for b in range(6, 14)], None),
    "two cliques": ([(a, b, 1) for a, b in nx.barbell_graph(5, 0).edges], None),
    "heavy edges": ([(0, 1, 10), (1, 2, 1), (2, 3, 10)], 2),
}
