"""Whether there is more structure than chance."""

from pathlib import Path

import networkx as nx
import pyarrow.csv as pcsv
import pytest

from benchmarks.answers import random_graph, shuffled
from dpa_spark import detect_communities
from dpa_spark._algorithms import chance
from tests.graphs import NETWORKS, needs_networks, network, planted


@needs_networks
@pytest.mark.long
def test_real_networks_are_significant_and_their_shuffled_copies_are_not():
    names = [path.stem for path in NETWORKS.glob("*.csv") if path.read_text().startswith("src")]
    for edges in (each for each in map(network, names) if 400 < len(each) < 50_000):
        real, copy = (detect_communities(each).summary for each in (edges, shuffled(edges, 0)))
        assert (real["significant"], copy["significant"]) == (True, False)
        assert real["chance_modularity"] == pytest.approx(copy["modularity"], abs=0.04)


@pytest.mark.parametrize("sided", [False, True])
@pytest.mark.parametrize(("degree", "weighted"), [(2, False), (6, True), (50, False), (200, True)])
@pytest.mark.long
def test_a_small_copy_stands_for_a_larger_random_graph(degree, weighted, sided):
    edges = random_graph(4 * chance.MAX_EDGES, degree, weighted, sided, seed=0)
    summary = detect_communities(edges, bipartite=sided).summary
    assert summary["chance_modularity"] == pytest.approx(summary["modularity"], abs=0.03)
    assert summary["significant"] is False


def test_noise_warns_and_fails_the_gate(dpa):
    pcsv.write_csv(random_graph(2000, 4, False, False, seed=0), "noise.csv")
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
