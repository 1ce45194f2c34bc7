"""Whether there is more structure than chance."""

from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow.csv as pcsv
import pytest

from benchmarks.answers import WEIGHTS, random_graph, shuffled
from dpa_spark import detect_communities
from dpa_spark._algorithms.chance import Sample
from dpa_spark._algorithms.graph import EdgeArrays
from dpa_spark._explaining import verdict
from tests.graphs import NETWORKS, assert_engines_agree, needs_networks, network, planted, table_of


@needs_networks
@pytest.mark.long
def test_real_networks_are_significant_and_their_shuffled_copies_are_not():
    names = [path.stem for path in NETWORKS.glob("*.csv") if path.read_text().startswith("src")]
    for edges in (each for each in map(network, names) if 400 < len(each) < 50_000):
        real, copy = (detect_communities(each).summary for each in (edges, shuffled(edges, 0)))
        assert (real["significant"], copy["significant"]) == (True, False)
        assert real["chance_modularity"] == pytest.approx(copy["modularity"], abs=0.04)


@pytest.mark.parametrize("sided", [False, True])
@pytest.mark.parametrize(
    ("degree", "weights", "degrees"),
    [
        (0.8, "none", "even"),
        (2, "none", "equal"),
        (6, "Zipf 2", "power law"),
        (100, "lognormal 2.5", "even"),
    ],
)
@pytest.mark.long
def test_a_small_model_stands_for_a_larger_random_graph(
    monkeypatch, degree, weights, degrees, sided
):
    monkeypatch.setattr(verdict, "MAX_EDGES", 15_000)
    edges = random_graph(45_000, degree, weights, sided, degrees)
    summary = detect_communities(edges, bipartite=sided).summary
    # Lower degrees than the graph's may favour chance.
    assert -0.03 < summary["chance_modularity"] - summary["tested_modularity"] < 0.08
    assert summary["significant"] is False


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("degree", [3, 60])
def test_skewed_weights_are_no_structure(weights, degree):
    assert detect_communities(random_graph(3000, degree, weights)).summary["significant"] is False


def cliques(*sizes):
    return nx.disjoint_union_all(map(nx.complete_graph, sizes))


def topics():
    """Stars with a few edges among their leaves, and heavy ones among their hubs."""
    graph = nx.disjoint_union_all([nx.star_graph(19)] * 15)
    for hub in range(0, 300, 20):
        graph.add_edges_from((hub + leaf, hub + leaf + 1) for leaf in range(1, 10, 2))
        graph.add_edges_from(((hub, (hub + step) % 300) for step in (20, 80)), weight=6)
    return table_of(list(graph.edges(data="weight", default=1)))


STRUCTURED = {
    "triangles": lambda: cliques(*[3] * 400),
    "pairs and households": lambda: cliques(*[2, 2, 2, 3, 2, 4] * 100),
    "cliques of unlike sizes": lambda: cliques(5, 20),
    "separate stars": lambda: nx.disjoint_union_all([nx.star_graph(10)] * 30),
    "linked stars": topics,
}
UNSTRUCTURED = {
    "star": lambda: nx.star_graph(300),
    "pairs": lambda: cliques(*[2] * 300),
    "tree": lambda: nx.random_labeled_tree(1000, seed=0),
    "sparse": lambda: nx.gnm_random_graph(3000, 1000, seed=0),
    "clique": lambda: cliques(30),
    "cycle": lambda: nx.cycle_graph(500),
}


@pytest.mark.parametrize("name", STRUCTURED | UNSTRUCTURED)
def test_small_components_and_stars(name):
    summary = detect_communities((STRUCTURED | UNSTRUCTURED)[name]()).summary
    bar = summary["chance_modularity"] + summary["chance_margin"]
    assert summary["significant"] is (name in STRUCTURED) is (summary["tested_modularity"] > bar)


def test_more_components_than_a_model_holds(monkeypatch):
    monkeypatch.setattr(verdict, "MAX_EDGES", 1000)
    assert detect_communities(cliques(*[3] * 3000)).summary["significant"] is True
    assert detect_communities(cliques(*[2] * 9000)).summary["significant"] is False


@pytest.mark.parametrize("keeps_mixing", [False, True])
def test_a_copy_is_simple_and_keeps_the_degrees_the_sides_and_the_weights(keeps_mixing):
    pairs = np.array(nx.bipartite.random_graph(20, 40, 0.3, seed=0).edges)
    rows = np.r_[pairs, pairs[:, ::-1]]
    degree, weight = np.bincount(pairs.ravel()), np.arange(len(pairs))
    sample = Sample.of(EdgeArrays(*rows.T, np.tile(weight, 2)), degree, np.arange(60) // 20 > 0)
    copy = sample.shuffled(keeps_mixing, np.random.RandomState(0))
    new = np.sort(np.column_stack(copy[:2]))
    assert np.bincount(new.ravel()).tolist() == degree.tolist()
    assert (new[:, 0] < 20).all() and (new[:, 1] >= 20).all()
    assert sorted(copy.weight) == weight.tolist()
    assert len(old := set(map(tuple, pairs))) == len(edges := set(map(tuple, new)))
    assert len(old & edges) < len(old) / 2


@pytest.mark.parametrize("rounds", ["rows", "blocks"])
@pytest.mark.slow
def test_the_engines_take_the_same_sample(spark, monkeypatch, rounds):
    monkeypatch.setattr(verdict, "MAX_EDGES", 500)
    edges = random_graph(1500, 8, "lognormal 1", sided=True)
    brief = {"algorithm": "lpa", "max_sweeps": 1}
    assert_engines_agree(edges, bipartite=True, rounds=rounds, partitions=3, **brief)


def test_noise_warns_and_fails_the_gate(dpa):
    pcsv.write_csv(random_graph(2000, 4), "noise.csv")
    status, out, err = dpa("detect", "noise.csv")
    assert (status, "No more structure than chance" in out) == (0, True)
    assert "warning: No more structure than chance" in err
    status, _, err = dpa("detect", "noise.csv", "--require-significant", "--output=out.csv")
    assert (status, "may be chance" in err, Path("out.csv").exists()) == (1, True, False)


def test_a_low_modularity_can_be_real_and_bounds_do_not_change_that():
    edges = planted(4, 100, 30, 0.72)
    for settings in ({}, {"max_size": 10}):
        summary = detect_communities(edges, require_significant=True, **settings).summary
        assert summary["modularity"] < 0.3


def test_a_tiny_graph_cannot_tell_and_entities_have_no_verdict(dpa):
    Path("pair.csv").write_text("src,dst\na,b\nb,c\n")
    _, out, err = dpa("detect", "pair.csv")
    assert ("Too few edges to tell" in out, "warning" in err) == (True, False)
    assert detect_communities(nx.path_graph(9), density=0.5).summary["significant"] is None
