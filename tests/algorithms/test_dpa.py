from statistics import median

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark import detect_communities
from tests.graphs import OSCILLATORS, groups_of, needs_networks, network, summaries, table_of

ALGORITHMS = ["dpa", "bdpa", "ddalpa", "odalpa", "lpa", "lpad", "lpaq"]
edge_lists = st.lists(
    st.tuples(st.integers(0, 30), st.integers(0, 30), st.floats(1e-3, 1e3)), min_size=1, max_size=90
)


@needs_networks
@pytest.mark.parametrize(
    ("name", "floor"),
    [("football", 0.58), ("netsci", 0.95), ("power", 0.87), ("pgp", 0.83), ("condmat2003", 0.58)],
)
@pytest.mark.long
def test_median_modularity_of_the_unrefined_algorithm(name, floor):
    runs = summaries(network(name), 21, refine="none")
    assert median(run["modularity"] for run in runs) >= floor


@needs_networks
@pytest.mark.parametrize("name", ["football", "netsci", "power", "pgp", "condmat2003"])
def test_reported_modularity_is_networkxs(name):
    edges = network(name)
    result = detect_communities(edges)
    graph = nx.Graph(zip(*edges.to_pydict().values(), strict=True))
    expected = nx.community.modularity(graph, groups_of(result.vertices))
    assert result.summary["modularity"] == pytest.approx(expected, abs=1e-9)


@given(
    edge_lists,
    st.sampled_from(ALGORITHMS),
    st.sampled_from(["auto", "none", "modularity"]),
    st.sampled_from([0, 1000]),
    st.integers(),
)
def test_each_vertex_appears_once_in_a_connected_community(edges, algorithm, refine, limit, seed):
    result = detect_communities(
        table_of(edges), algorithm=algorithm, refine=refine, sequential_max_edges=limit, seed=seed
    )
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from(edges)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    groups = groups_of(result.vertices)

    assert result.vertices["id"].to_pylist() == sorted(graph)
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups)
    assert [len(group) for group in groups] == sorted(map(len, groups), reverse=True)
    if graph.number_of_edges():
        expected = nx.community.modularity(graph, groups)
        assert result.summary["modularity"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("refine", ["none", "auto"])
@pytest.mark.parametrize("name", OSCILLATORS)
@pytest.mark.long
def test_graphs_that_make_others_oscillate_converge(name, refine):
    edges, communities = OSCILLATORS[name]
    runs = summaries(table_of(edges), 100, refine=refine)
    assert all(run["converged"] for run in runs)
    assert communities is None or {run["communities"] for run in runs} == {communities}


def test_two_joined_cliques_are_two_communities():
    runs = summaries(table_of(nx.barbell_graph(5, 0)), 100)
    assert median(run["communities"] for run in runs) == 2


@needs_networks
@pytest.mark.long
def test_separate_edges_do_not_hide_below_the_tolerance():
    pairs = table_of([(10**6 + 2 * at, 10**6 + 2 * at + 1) for at in range(1000)])
    edges = pa.concat_tables([network("pgp"), pairs])
    for seed in range(100):
        result = detect_communities(edges, seed=seed)
        added = result.vertices["community"].to_pylist()[-2000:]
        assert result.summary["converged"]
        assert added[::2] == added[1::2]
        assert len(set(added)) == 1000


def test_cliques_that_hang_off_a_dense_core_are_whiskers():
    graph = nx.planted_partition_graph(6, 15, 0.8, 0.08, seed=1)
    graph = nx.disjoint_union(graph, nx.complete_graph(6))
    result = detect_communities(table_of(graph))
    assert result.summary["core_extractions"] >= 1
    assert result.vertices["zone"].to_pylist() == ["core"] * 90 + ["whisker"] * 6
    assert result.communities["zone"].to_pylist()[-1] == "whisker"


def test_only_dpa_has_zones():
    result = detect_communities(table_of(nx.karate_club_graph()), algorithm="bdpa")
    assert result.vertices["zone"].null_count == 34


def test_each_level_has_the_modularity_that_the_summary_gives_it():
    graph = nx.disjoint_union(nx.random_geometric_graph(400, 0.08, seed=3), nx.path_graph(9))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    result = detect_communities(table_of(graph), levels=True)
    levels = result.summary["levels"]
    assert result.summary["core_extractions"] >= 1
    for number, level in enumerate(levels):
        columns = result.vertices.select(["id", f"level_{number}"])
        groups = groups_of(columns.rename_columns(["id", "community"]))
        assert level["communities"] == len(groups)
        assert level["modularity"] == pytest.approx(
            nx.community.modularity(graph, groups), abs=1e-9
        )
    (winner,) = (level for level in levels if level["winner"])
    (kept,) = (level for level in levels if level["kept"])
    assert levels.index(winner) < levels.index(kept)
    assert kept["description_length"] < winner["description_length"]
    by_modularity = detect_communities(table_of(graph), refine="modularity").summary["levels"]
    (winner,) = (level for level in by_modularity if level["winner"])
    candidates = by_modularity[: [level["name"] for level in by_modularity].index("split")]
    assert winner["modularity"] == max(level["modularity"] for level in candidates)


def test_restarts_keep_the_best_of_consecutive_seeds():
    edges = table_of(nx.gnm_random_graph(80, 240, seed=1))
    singles = [run["modularity"] for run in summaries(edges, 8, refine="modularity")][3:]
    best = detect_communities(edges, seed=3, restarts=5, refine="modularity").summary
    assert len(set(singles)) > 1
    assert (best["modularity"], best["seed"]) == (max(singles), 3 + singles.index(max(singles)))
