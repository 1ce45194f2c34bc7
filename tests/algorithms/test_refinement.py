from math import log, sqrt
from statistics import mean, median

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from benchmarks.quality import ring_of_cliques
from dpa_spark import InputError, detect_communities, evaluate
from dpa_spark._algorithms import splitting
from dpa_spark._algorithms.evidence import link_test
from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.stages import runs_sequentially
from dpa_spark._evaluation.benchmark_graphs import lfr
from dpa_spark._evaluation.options import Generation
from dpa_spark._settings import Settings
from tests.graphs import (
    NETWORKS,
    groups_of,
    needs_networks,
    network,
    planted,
    reference,
    summaries,
    table_of,
)

CAMPUS = NETWORKS.parent / "large" / "campus.parquet"


def recovery(mu, smallest, **settings):
    """Mean NMI and AMI over ten LFR graphs."""
    scores = []
    for seed in range(10):
        sizes = {"min_community": smallest, "max_community": 5 * smallest}
        edges, truth = lfr(Generation(model="lfr", output="", mu=mu, seed=seed, **sizes))
        scores.append(evaluate(edges, detect_communities(edges, seed=seed, **settings), truth))
    return mean(score["nmi"] for score in scores), mean(score["ami"] for score in scores)


def test_a_dense_community_graph_of_few_vertices_runs_sequentially():
    def runs_in_order(vertices, edges):
        return runs_sequentially(Shape(vertices, edges, 1, 1, is_input=False), Settings())

    assert runs_in_order(2_000, 1_000_000)
    assert not runs_in_order(2_001, 200_001)


@needs_networks
@pytest.mark.slow
def test_the_default_never_floods():
    medians = []
    for name, figures in reference().items():
        shares = [
            run["modularity"] / float(figures["leiden"]) for run in summaries(network(name), 21)
        ]
        assert min(shares) >= 0.75, name
        medians.append(median(shares))
    assert mean(medians) >= 0.95


@needs_networks
@pytest.mark.slow
def test_refining_for_modularity_matches_leiden():
    for name, figures in reference().items():
        edges, leiden = network(name), float(figures["leiden"])
        runs = summaries(edges, 11, refine="modularity")
        assert median(run["modularity"] for run in runs) >= 0.995 * leiden, name
        best = detect_communities(edges, refine="modularity", restarts=10)
        assert best.summary["modularity"] >= leiden - 0.0005, name


@pytest.mark.parametrize(
    ("mu", "smallest", "floor"), [(0.6, 10, 0.99), (0.6, 20, 0.99), (0.7, 10, 0.95)]
)
@pytest.mark.long
def test_the_default_recovers_planted_communities(mu, smallest, floor):
    assert recovery(mu, smallest)[1] >= floor


@pytest.mark.parametrize(("smallest", "floor"), [(10, 0.60), (20, 0.50)])
@pytest.mark.long
def test_the_papers_algorithm_finds_traces_of_very_weak_communities(smallest, floor):
    nmi, ami = recovery(0.8, smallest, refine="none", schedule="sequential")
    assert nmi >= floor
    assert ami > 0.05


@needs_networks
@pytest.mark.parametrize(("name", "floor"), [("eucore", 0.54), ("football", 0.90)])
@pytest.mark.long
def test_the_default_recovers_known_groups(name, floor):
    edges, truth = network(name), network(f"{name}.truth")
    scores = [evaluate(edges, detect_communities(edges, seed=seed), truth) for seed in range(21)]
    assert median(score["ami"] for score in scores) >= floor


@pytest.mark.parametrize("cliques", [30, 500, 5000])
def test_a_ring_of_cliques_escapes_the_resolution_limit(cliques):
    ring = table_of(nx.ring_of_cliques(cliques, 5))
    for seed in range(3):
        community = detect_communities(ring, seed=seed).vertices["community"].to_pylist()
        assert community == [vertex // 5 for vertex in range(5 * cliques)]
    assert detect_communities(ring, refine="modularity").summary["communities"] < cliques


@needs_networks
@pytest.mark.parametrize("name", ["emails", "power", "asi", "condmat2005"])
@pytest.mark.long
def test_the_default_is_close_to_leiden(name):
    found = mean(run["modularity"] for run in summaries(network(name), 3))
    assert found >= 0.975 * float(reference()[name]["leiden"])


def test_the_description_length_is_that_of_the_planted_partition_model():
    summary = detect_communities(table_of(nx.barbell_graph(5, 0))).summary
    inside = 20 / 21
    divergence = inside * log(2 * inside) + (1 - inside) * log(2 * (1 - inside))
    expected = 10 * log(2) + 2 * (1 + log(5)) - 21 * divergence
    (kept,) = (level for level in summary["levels"] if level["kept"])
    assert kept["description_length"] == pytest.approx(expected)


def test_a_higher_resolution_gives_smaller_communities_and_its_own_modularity():
    graph = nx.les_miserables_graph()
    coarse, fine = (detect_communities(table_of(graph), resolution=each) for each in (1, 4))
    assert fine.summary["communities"] > coarse.summary["communities"]
    expected = nx.community.modularity(graph, groups_of(fine.vertices), resolution=4)
    assert fine.summary["modularity"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@needs_networks
def test_the_papers_table_reproduces():
    close = 0
    for name, figures in reference().items():
        seeds = 100 if int(figures["vertices"]) > 5000 else 1000
        runs = summaries(network(name), seeds, refine="none", schedule="sequential")
        close += max(run["modularity"] for run in runs) >= float(figures["paper_dpa"]) - 0.02
        extractions = mean(run["core_extractions"] for run in runs)
        assert extractions == pytest.approx(float(figures["paper_core_extractions"]), abs=0.2), name
    assert close >= 13


def test_a_ring_of_over_a_million_edges_gives_one_community_a_clique():
    pairs, truth = ring_of_cliques(seed=0, cliques=100_000)
    edges = pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]})
    first = detect_communities(edges)
    assert first.summary["edges"] > 1_000_000
    assert np.array_equal(first.vertices["community"], truth)


def test_a_warm_start_searches_all_of_a_million_edges():
    edges, truth = planted(groups=2500, size=40, draws=13, mu=0.2), np.arange(100_000) // 40
    joined = pa.table({"id": np.arange(truth.size), "community": np.where(truth == 77, 78, truth)})
    bridge = pa.table({"src": [77 * 40], "dst": [78 * 40]})
    summary = detect_communities(pa.concat_tables([edges, bridge]), previous=joined).summary
    assert (summary["edges"] > 1_000_000, summary["changes"]["split"]) == (True, 1)


def test_diffusion_ends_early_only_where_refinement_follows():
    edges = planted(groups=10, size=300, draws=10, mu=0.3)
    refined, plain = (
        detect_communities(edges, refine=each).summary["stages"][0]["moves"]
        for each in ("auto", "none")
    )
    assert refined == plain[: len(refined)]
    assert plain[-1] <= 0.005 * 3000 < refined[-1] <= 0.05 * 3000


def test_a_lower_resolution_gives_coarser_communities():
    ring = table_of(nx.ring_of_cliques(30, 5))
    counts = [
        detect_communities(ring, resolution=each).summary["communities"]
        for each in (1, 0.1, 0.03, 0.01, 0.001)
    ]
    assert counts == sorted(counts, reverse=True)
    assert (counts[0], counts[-1]) == (30, 1)
    assert 1 < counts[2] < counts[1] < 15


@pytest.mark.parametrize("refine", ["auto", "modularity"])
def test_a_flood_too_large_for_one_task_is_split_by_rounds(monkeypatch, refine):
    edges, truth = planted(groups=12, size=60, draws=8, mu=0.15), np.arange(720) // 60
    flood = pa.table({"id": np.arange(720), "community": np.zeros(720, int)})
    monkeypatch.setattr(splitting, "MAX_TASK_EDGES", 100)
    result = detect_communities(edges, previous=flood, refine=refine, hierarchy=True)
    assert "subgraph" in {step["name"] for step in result.summary["steps"]}
    assert sorted(map(sorted, result)) == [np.flatnonzero(truth == at).tolist() for at in range(12)]
    assert result.summary["hierarchy"] == [12]


@pytest.mark.long
def test_restarts_choose_by_the_measure_of_the_refinement():
    """Of these seeds, the one with the shortest description has not the highest modularity."""
    edges = lfr(Generation(model="lfr", output="", mu=0.7, seed=3, min_community=10))[0]
    runs = summaries(edges, 6)
    lengths = [
        next(each for each in run["levels"] if each["kept"])["description_length"] for run in runs
    ]
    shortest, highest = np.argmin(lengths), np.argmax([run["modularity"] for run in runs])
    assert shortest != highest
    assert detect_communities(edges, restarts=6).summary["seed"] == shortest

    by_modularity = [run["modularity"] for run in summaries(edges, 3, refine="modularity")]
    best = detect_communities(edges, restarts=3, refine="modularity")
    assert best.summary["seed"] == np.argmax(by_modularity)


@pytest.mark.slow
@pytest.mark.skipif(not CAMPUS.exists(), reason=f"there is no {CAMPUS}")
def test_refining_for_modularity_holds_on_every_seed_of_a_dense_social_graph():
    runs = summaries(pq.read_table(CAMPUS), 12, refine="modularity")
    assert min(run["modularity"] for run in runs) >= 0.99 * 0.475  # igraph's Leiden


@given(st.floats(1e-3, 1e4), st.floats(1e-6, 1e4), st.floats(0, 20))
def test_the_link_test_is_the_poisson_surprise(found, expected, threshold):
    surprise = found * log(found / expected) - (found - expected)
    assume(abs(surprise - threshold) > 0.02 * found)  # its logarithm is a close approximation
    assert link_test(sqrt)(found, expected, threshold) == (
        found > expected and surprise > threshold
    )


def test_an_unknown_refinement_is_refused():
    with pytest.raises(InputError, match="It must be 'auto', 'none' or 'modularity'"):
        detect_communities([(1, 2)], refine="repair")
