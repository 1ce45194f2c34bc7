"""A small graph has no unlucky seed."""

import networkx as nx
import pytest

from benchmarks.answers import SMALL_GRAPHS, worst_seed
from dpa_spark import detect_communities
from tests.graphs import table_of


def test_the_default_finds_the_highest_modularity_of_the_karate_club():
    edges = table_of(list(nx.karate_club_graph().edges))
    first = detect_communities(edges)
    assert first.summary["modularity"] == pytest.approx(0.4198, abs=1e-4)  # the known optimum
    assert list(detect_communities(edges, previous=first.vertices, seed=1)) == list(first)


@pytest.mark.parametrize("name", SMALL_GRAPHS)
@pytest.mark.long
def test_the_worst_seed_is_close_to_leiden(name):
    assert worst_seed(SMALL_GRAPHS[name], seeds=30) >= 0.99


def test_a_rival_does_not_merge_small_groups_for_modularity():
    """Modularity is highest with about four of these cliques in each community."""
    assert detect_communities(nx.ring_of_cliques(100, 4)).summary["communities"] >= 95
