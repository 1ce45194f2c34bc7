"""`target_count`."""

from statistics import fmean

import networkx as nx
import pytest

from benchmarks.answers import count_ratios
from dpa_spark import InputError, detect_communities
from tests.graphs import needs_networks, network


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
    assert detect_communities(graph, target_count=11).summary["remainder"] is None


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
