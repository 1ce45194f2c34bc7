"""Bounds, fixed labels and distinct values change only what they must."""

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from dpa_spark import detect_communities
from dpa_spark._engines import graph
from tests.graphs import ALL_ON_SPARK, assert_engines_agree, planted, table_of


def labels(ids, names):
    return pa.table({"id": ids, "community": names})


def test_two_labels_in_one_community_add_about_one():
    edges = table_of(nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60)))
    free = detect_communities(edges).summary["communities"]
    bound = detect_communities(edges, fixed=labels([1830, 1831], ["west", "east"]))
    assert abs(bound.summary["communities"] - free) <= 2


def test_a_label_on_one_vertex_in_a_hundred_does_not_shatter_a_tree():
    edges = table_of(nx.balanced_tree(3, 8))
    ids = np.random.default_rng(0).choice(len(edges), 100, replace=False)
    free = detect_communities(edges).summary["communities"]
    assert detect_communities(edges, fixed=labels(ids, ids)).summary["communities"] <= free + 100


@pytest.mark.parametrize("mu", [0.05, 0.4])
def test_small_communities_join_without_a_snowball(mu):
    sizes = detect_communities(planted(150, 30, 8, mu), min_size=160).communities["size"]
    assert 160 <= min(sizes.to_pylist()) <= max(sizes.to_pylist()) <= 400


def test_a_small_community_takes_its_second_choice_if_the_first_is_barred():
    rows = [(0, 1, 9), (1, 2, 9), (3, 4, 9), (4, 5, 9), (6, 7, 9), (6, 0, 2), (7, 3, 1)]
    values = pa.table({"id": [0, 6], "value": ["twin", "twin"]})
    found = detect_communities(rows, vertices=values, distinct="value", min_size=3)
    assert list(found) == [{3, 4, 5, 6, 7}, {0, 1, 2}]


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    edges = planted(60, 10, 4, 0.3)
    whole = detect_communities(edges, min_size=50, max_size=90).vertices
    monkeypatch.setattr(graph, "_ENDS_AT_ONCE", 40)
    assert detect_communities(edges, min_size=50, max_size=90).vertices == whole


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
@pytest.mark.parametrize("density", [None, 0.3])
def test_the_engines_agree_under_all_constraints(spark, rounds, density):
    edges = planted(8, 8, 3, 0.2)
    edges = edges.append_column("weight", pa.array(1 / (1 + np.arange(len(edges)) % 3)))
    assert_engines_agree(
        edges,
        pa.table({"id": range(64), "value": np.arange(64) % 23}),
        fixed=labels([0, 1, 40, 62], list("abaa")),
        **{"distinct": "value", "min_size": 5, "max_size": 12, "repeated_edges": "mean"},
        **{"density": density, "algorithm": "lpa", "max_sweeps": 2, "colours": 2, "rounds": rounds},
        **ALL_ON_SPARK,
    )
