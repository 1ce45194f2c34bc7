"""`target_count`."""

from statistics import fmean

import networkx as nx
import numpy as np
import pytest

from benchmarks.answers import count_ratios
from dpa_spark import InputError, detect_communities
from tests.graphs import assert_engines_agree, needs_networks, network, planted, table_of


@pytest.mark.parametrize("count", [1, 2, 6, 7, 20, 77])
def test_the_count_is_exact_and_each_community_is_connected(count):
    graph = nx.les_miserables_graph()
    result = detect_communities(graph, target_count=count)
    assert len(list(result)) == count
    assert all(nx.is_connected(graph.subgraph(each)) for each in result)
    assert not any(result.communities["remainder"].to_pylist())


def test_small_components_share_the_last_community():
    graph = nx.disjoint_union_all([nx.barbell_graph(8, 0), *[nx.path_graph(2)] * 10])
    result = detect_communities(graph, target_count=3)
    rows = result.communities.select(["community", "size", "remainder"]).to_pylist()
    assert [tuple(row.values()) for row in rows] == [(2, 20, True), (0, 8, False), (1, 8, False)]
    assert result.summary["remainder"] == 2


@pytest.mark.parametrize(
    "strays", [[nx.path_graph(2)], [nx.empty_graph(1)] * 7, [nx.path_graph(3)]]
)
@pytest.mark.parametrize("cliques", [2, 30])
def test_strays_do_not_take_the_place_of_a_community(cliques, strays):
    graph = nx.disjoint_union_all([nx.ring_of_cliques(cliques, 6), *strays])
    result = detect_communities(graph, target_count=cliques)
    cores = sorted(sorted(each for each in found if each < 6 * cliques) for found in result)
    assert cores == np.arange(6 * cliques).reshape(-1, 6).tolist()
    assert sum(result.communities["remainder"].to_pylist()) == 1


@pytest.mark.parametrize("settings", [{}, {"max_size": 80}])
def test_many_small_components_are_shared_evenly(settings):
    graph = nx.disjoint_union_all([nx.complete_graph(4)] * 60)
    result = detect_communities(graph, target_count=3, **settings)
    assert result.communities["size"].to_pylist() == [80] * 3
    assert result.summary["modularity"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("bound", [{"max_size": 9}, {"min_size": 9}])
def test_a_community_is_shared_out_where_the_bounds_demand_it(bound):
    graph = nx.ring_of_cliques(3, 6)
    graph.remove_edge(13, 0)
    found = detect_communities(graph, target_count=2, **bound)
    assert [len(each) for each in found] == [9, 9]
    assert all(nx.is_connected(graph.subgraph(each)) for each in found)


def test_more_communities_are_even_parts_and_not_slivers():
    assert min(map(len, detect_communities(nx.grid_2d_graph(12, 12), target_count=16))) >= 4
    assert min(map(len, detect_communities(planted(6, 40, 6, 0.1), target_count=12))) >= 8


@pytest.mark.slow
def test_the_engines_agree_on_a_count(spark):
    edges = table_of(nx.disjoint_union(nx.ring_of_cliques(3, 4), nx.path_graph(2)))
    assert_engines_agree(edges, target_count=2, max_size=7)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target_count": 13}, "only 12 vertices"),
        ({"target_count": 2, "max_size": 4}, "keep 3 apart"),
        ({"target_count": 5, "min_size": 3}, "at most"),
        ({"target_count": 2, "density": 0.5}, "both decide"),
    ],
)
def test_a_count_that_cannot_be_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        detect_communities(nx.ring_of_cliques(3, 4), **settings)


@needs_networks
@pytest.mark.long
def test_it_matches_leiden_at_the_same_count():
    names = ["football", "jazz", "emails", "eurosis", "power"]
    assert fmean(each for name in names for each in count_ratios(network(name))) >= 0.98
