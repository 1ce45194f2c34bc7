"""The kernels that split each community by itself."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark._algorithms.graph import Given
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Pieces, SearchRule
from dpa_spark._engines.driver.normalising import normalise
from dpa_spark._engines.kernels.logarithm import log
from dpa_spark._tables.arrow_edges import LocalEdges
from tests.graphs import table_of


def parts(graph, label, rule):
    ours = normalise(LocalEdges.of(table_of(graph)), 1).graph
    return ours.split_communities(Labels.of(np.array(label)), rule, Given()).labels.label


@given(st.floats(1e-300, 1e300))
def test_the_logarithm_is_pythons(value):
    assert log(value) == pytest.approx(math.log(value), abs=1e-10)


def test_structure_is_split_and_a_clique_or_a_community_left_out_is_not():
    cliques = nx.ring_of_cliques(4, 8)
    graph = nx.disjoint_union_all([cliques, nx.complete_graph(20), cliques])
    found = parts(graph, [0] * 32 + [40] * 20 + [LEFT_OUT] * 32, SearchRule(1.0, 0, 0.0))
    assert found.tolist() == [*np.arange(32) // 8 * 8, *[32] * 20, *[LEFT_OUT] * 32]


def test_parts_are_searched_in_turn_unless_one_depth_is_asked_for():
    ring, whole = nx.ring_of_cliques(200, 6), [0] * 1200
    cliques = np.arange(1200) // 6 * 6
    assert parts(ring, whole, SearchRule(1.0, 0, 0.0)).tolist() == cliques.tolist()
    assert 1 < len(set(parts(ring, whole, SearchRule(1.0, 0, 0.0, recurses=False)))) < 100


@pytest.mark.parametrize(
    ("whole", "inertia", "count"), [(42, 0.0, 2), (1000, 0.0, 1), (42, 0.5, 1)]
)
def test_modularity_alone_splits_by_the_whole_graphs_weight(whole, inertia, count):
    # The halves have a volume of 21 each, and one edge between them.
    rule = SearchRule(1.0, 0, 1 / whole, by_structure=False, inertia=inertia)
    assert len(set(parts(nx.barbell_graph(5, 0), [0] * 10, rule))) == count


@given(st.integers(0, 99), st.integers(1, 5))
def test_pieces_are_connected_and_lie_within_a_community(seed, communities):
    graph = nx.connected_watts_strogatz_graph(40, 6, 0.3, seed=seed)
    label = np.arange(40) * communities // 40
    found = parts(graph, label, Pieces(1 / 240, seed))
    assert communities <= len(set(found)) < 30
    for piece in set(found):
        members = np.flatnonzero(found == piece)
        assert (members[0], len(set(label[members]))) == (piece, 1)
        assert nx.is_connected(graph.subgraph(members))
