import json
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

from benchmarks.following import GROWING, decaying, evolving, follow, growing
from dpa_spark import detect_communities
from tests.graphs import NETWORKS, assert_engines_agree, needs_networks, network, planted, table_of

LES_MISERABLES = table_of(nx.les_miserables_graph())


def test_planted_events_are_followed_and_named():
    chain = follow(evolving(seed=0, runs=9), seed=0)
    assert (chain.named, chain.events) == (6, 6)
    assert chain.of_fresh >= 0.985
    assert chain.least_kept >= 0.95


@needs_networks
@pytest.mark.slow
@pytest.mark.parametrize("name", GROWING)
def test_a_growing_network_does_not_rot(name):
    chain = follow(growing(network(name), seed=0), seed=0)
    assert chain.of_fresh >= 0.985
    assert chain.least_kept >= 0.95


@pytest.mark.parametrize("name", ["miserables", pytest.param("pgp", marks=needs_networks)])
@pytest.mark.parametrize("seed", range(2))
def test_an_unchanged_graph_gives_an_unchanged_result(name, seed):
    edges = LES_MISERABLES if name == "miserables" else network(name)
    first = detect_communities(edges, seed=seed, hierarchy=True, leaf_size=12)
    again = detect_communities(edges, previous=first, hierarchy=True, leaf_size=12)
    assert (again.vertices, again.hierarchy) == (first.vertices, first.hierarchy)
    assert set(again.changes["change"].to_pylist()) == {"unchanged"}
    assert detect_communities(edges, previous=first.vertices).vertices == first.vertices


def test_deeper_ids_and_zones_survive_a_change(dpa):
    edges = planted(groups=60, size=12, draws=5, mu=0.05)
    ring = pa.table(
        {"src": np.arange(720), "dst": np.arange(720) // 48 * 48 + (np.arange(720) + 12) % 48}
    )
    outputs = [
        "--output=v.csv",
        "--hierarchy=h.csv",
        "--summary=s.json",
        "--leaf-size=8",
        "--overwrite",
    ]
    tables = []
    for flags, skipped in (([], 0), (["--previous=v.csv", "--previous-hierarchy=h.csv"], 20)):
        pcsv.write_csv(pa.concat_tables([edges[skipped:], ring]), "e.csv")
        assert (
            dpa("detect", "e.csv", *outputs, "--changes=c.csv", "--report=r.html", *flags)[0] == 0
        )
        tables.append([pcsv.read_csv(name).to_pylist() for name in ("v.csv", "h.csv")])
    (vertices, tree), (new_vertices, new_tree) = tables
    before, after = (
        {tuple(row.values()) for row in rows if row["level"]} for rows in (tree, new_tree)
    )
    assert len(before & after) > 0.9 * len(before) > 0
    assert [row["zone"] for row in vertices] == [row["zone"] for row in new_vertices]
    levels = {(row["community"], row["level"]) for row in new_tree}
    assert (
        len(levels) == len(dict(levels)) == sum(json.loads(Path("s.json").read_text())["hierarchy"])
    )
    assert "The previous run had" in Path("r.html").read_text()


@pytest.mark.parametrize("rounds", ["blocks", pytest.param("rows", marks=pytest.mark.slow)])
def test_spark_follows_binds_and_overlaps_as_the_driver_does(spark, rounds):
    first, split, _ = evolving(seed=1, groups=5, size=30, runs=2)
    settings = {"hierarchy": True, "colours": 2}
    previous = detect_communities(first.edges, **settings)
    fixed = pa.table({"id": [0, 1, 40, 999], "community": ["a", "b", "a", "c"]})
    result = assert_engines_agree(
        split.edges, previous=previous, fixed=fixed, memberships=True, rounds=rounds, **settings
    )
    assert not all(result.memberships["primary"].to_pylist())
    assert "split" in result.changes["change"].to_pylist()


def test_changing_weights_are_followed_on_the_same_edges():
    """Each vertex is linked to all of its row and of its column, and the columns take over."""
    ends = np.array(nx.cartesian_product(nx.complete_graph(12), nx.complete_graph(12)).edges)
    src, dst = (ends[:, :, 0] * 12 + ends[:, :, 1]).T
    result, is_row = None, src // 12 == dst // 12
    for of_rows, expected in [(4.0, np.arange(144) // 12), (0.25, np.arange(144) % 12)]:
        edges = pa.table({"src": src, "dst": dst, "weight": np.where(is_row, of_rows, 1.0)})
        result = detect_communities(edges, previous=result)
        assert sorted(map(sorted, result)) == [
            np.flatnonzero(expected == at).tolist() for at in range(12)
        ]


@needs_networks
@pytest.mark.long
def test_decaying_messages_are_followed():
    chain = follow(decaying(pq.read_table(NETWORKS / "messages.parquet")), seed=0)
    assert chain.of_fresh >= 0.98


def test_faded_communities_of_a_plain_table_give_way_to_the_new_ones():
    rng, pairs = np.random.default_rng(1), np.column_stack(np.triu_indices(360, 1))
    is_old = (pairs[:, 0] % 4 == pairs[:, 1] % 4) & (rng.random(len(pairs)) < 0.15)
    is_new = pairs[:, 0] // 18 == pairs[:, 1] // 18
    rows = np.column_stack([pairs, np.where(is_old, 1, 2)])[is_old | is_new]
    earlier = pa.table({"id": np.arange(360), "community": np.arange(360) % 4})
    found = detect_communities(table_of(rows.tolist()), previous=earlier)
    assert sorted(map(sorted, found)) == np.arange(360).reshape(20, 18).tolist()
