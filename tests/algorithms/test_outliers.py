"""Outliers do not change communities that are clear without them."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from dpa_spark import detect_communities, evaluate
from tests.graphs import groups_of, table_of

few = settings(max_examples=15)
seeds = st.integers(0, 999)
heavy_weights = st.sampled_from([1e3, 1e5, 1e8])


@st.composite
def clear_graphs(draw):
    """Rows of src, dst and weight, and the group of each vertex."""
    seed = draw(seeds)
    if draw(st.booleans()):
        size = draw(st.integers(6, 10))
        graph = nx.ring_of_cliques(draw(st.integers(40, 150)), size)
    else:
        size, groups = draw(st.integers(25, 40)), draw(st.integers(10, 25))
        graph = nx.planted_partition_graph(groups, size, 0.6, 2 / (groups * size), seed)
    rows = np.column_stack([np.array(graph.edges), np.ones(graph.number_of_edges())])
    truth = np.arange(len(graph)) // size
    assume(is_recovered(detect(rows, seed), truth))
    return rows, truth, seed


def detect(rows, seed=0, **more):
    src, dst, weight = np.transpose(rows)
    edges = pa.table({"src": src.astype(int), "dst": dst.astype(int), "weight": weight})
    return detect_communities(edges, seed=seed, **more)


def is_recovered(result, truth, spared=()):
    """For all vertices of the clear graph but those `spared`."""
    found = result.vertices["community"].to_numpy()[: truth.size]
    found, truth = (np.delete(each, np.array(spared, int)) for each in (found, truth))
    return len(set(zip(found, truth, strict=True))) == len(set(found)) == len(set(truth))


@few
@given(clear_graphs(), heavy_weights, st.booleans())
def test_heavy_edges_move_only_their_own_ends(graph, weight, are_inside):
    rows, truth, seed = graph
    ends = rows[:, :2].astype(int)
    wanted = np.flatnonzero((truth[ends[:, 0]] == truth[ends[:, 1]]) == are_inside)
    chosen = np.random.default_rng(seed).permutation(wanted)[: 1 + len(rows) // 500]
    rows[chosen, 2] = weight
    result = detect(rows, seed)
    assert is_recovered(result, truth, spared=ends[chosen].ravel())
    assert result.summary["outliers"]["heavy_edges"] == chosen.size
    assert is_recovered(result, truth) or not are_inside
    alone = chosen[(np.bincount(ends[chosen].ravel())[ends[chosen]] == 1).all(axis=1)]
    assert not np.diff(result.vertices["community"].to_numpy()[ends[alone]]).any()


@few
@given(clear_graphs(), st.integers(1, 5), st.sampled_from([0.5, 1.0]))
def test_hubs_change_nothing(graph, count, share):
    rows, truth, seed = graph
    rng, touched = np.random.default_rng(seed), int(share * truth.size)
    hubs = truth.size + np.arange(count)
    added = [(hub, other, 1) for hub in hubs for other in rng.permutation(truth.size)[:touched]]
    result = detect(np.r_[rows, added], seed)
    assert is_recovered(result, truth)
    assert {each["id"] for each in result.summary["outliers"]["largest_hubs"]} == set(hubs)


COMPONENTS = {
    "separate pairs": lambda: np.arange(40).reshape(-1, 2),
    "dense": lambda: np.transpose(np.triu_indices(300, 1)),
    "huge and random": lambda: np.random.default_rng(0).integers(0, 6000, (40_000, 2)),
    "huge and clustered": lambda: np.array(nx.powerlaw_cluster_graph(6000, 4, 0.8, 0).edges),
    "star": lambda: np.array(nx.star_graph(3000).edges),
}


@pytest.mark.parametrize("kind", COMPONENTS)
@settings(max_examples=6)
@given(graph=clear_graphs(), weight=st.sampled_from([1e-2, 1, 20, 1e6]))
@pytest.mark.long
def test_another_component_changes_nothing(kind, graph, weight):
    (rows, truth, seed), pairs = graph, COMPONENTS[kind]()
    added = np.column_stack([truth.size + pairs, np.full(len(pairs), weight)])
    assert is_recovered(detect(np.r_[rows, added], seed), truth)


CLIQUES = [(f"v{a}", f"v{b}", 1.0) for a, b in nx.ring_of_cliques(40, 5).edges]
DIRTY = [*CLIQUES, ("<b>", "y", 1e6), *(("bot", f"v{each}", 1.0) for each in range(203))]


def test_modularity_is_that_of_the_users_weights_and_leaves_follow_their_hub():
    result, graph = detect_communities(table_of(DIRTY)), nx.Graph()
    graph.add_weighted_edges_from(DIRTY)
    groups = groups_of(result.vertices)
    assert (len(groups), {"bot", "v200", "v201", "v202"} in groups) == (42, True)
    assert result.summary["modularity"] == pytest.approx(nx.community.modularity(graph, groups))
    (kept,) = (level for level in result.summary["levels"] if level["kept"])
    assert kept["modularity"] == pytest.approx(result.summary["modularity"])


def test_a_hub_joins_the_community_that_has_most_of_its_edges():
    wheel = [(f"w{a}", f"w{b}", 1.0) for a, b in nx.random_regular_graph(12, 150, seed=0).edges]
    spokes = [("centre", f"w{each}", 1.0) for each in range(150)]
    others = [(f"v{a}", f"v{b}", 1.0) for a, b in nx.ring_of_cliques(800, 5).edges]
    result = detect_communities(table_of(others + wheel + spokes))
    assert result.summary["outliers"]["hubs"] == 1
    assert "centre" in groups_of(result.vertices)[0]


def test_the_summary_and_the_report_name_the_outliers(dpa):
    pcsv.write_csv(table_of(DIRTY), "edges.csv")
    assert dpa("detect", "edges.csv", "--summary=s.json", "--report=r.html")[0] == 0
    assert json.loads(Path("s.json").read_text())["outliers"] == {
        "capped_share": pytest.approx(0.9993, abs=1e-4),
        "heavy_edges": 1,
        "weight_cap": 30.0,
        "heaviest": [{"src": "<b>", "dst": "y", "weight": 1e6}],
        "hubs": 1,
        "largest_hubs": [{"id": "bot", "degree": 203}],
    }
    page = Path("r.html").read_text()
    assert "&#34;&lt;b&gt;&#34; to &#34;y&#34;" in page
    assert "&#34;bot&#34; (203 edges)" in page


def test_a_tail_that_holds_much_of_the_weight_is_capped():
    rows = np.column_stack([np.array(nx.ring_of_cliques(300, 8).edges), np.ones(8700)])
    rows[:300, 2] = np.geomspace(40, 1e6, 300)
    assert detect(rows).summary["outliers"]["weight_cap"] == 30


def test_a_long_tail_and_the_papers_algorithm_keep_their_weights():
    weights = np.random.default_rng(0).lognormal(sigma=1.5, size=len(CLIQUES))
    tailed = table_of(CLIQUES).set_column(2, "weight", pa.array(weights))
    assert detect_communities(tailed).summary["outliers"]["weight_cap"] is None
    assert detect_communities(table_of(DIRTY), refine="none").summary["outliers"] is None


def test_bounds_labels_and_a_warm_start_hold_among_outliers():
    edges, fixed = table_of(DIRTY), pa.table({"id": ["bot", "v7"], "community": ["x", "x"]})
    bounded = detect_communities(edges, min_size=5, fixed=fixed, hierarchy=True)
    assert sorted(map(len, bounded)) == [2, *[5] * 39, 9]
    assert any({"bot", "v7"} <= group for group in bounded)

    first = detect_communities(edges)
    assert detect_communities(edges, previous=first).vertices == first.vertices
    changed = detect_communities(edges[1:], previous=first)
    assert changed.summary["changes"]["moved_vertices"] == 0
    assert evaluate(edges[1:], changed)["modularity"] == pytest.approx(
        changed.summary["modularity"]
    )


def test_the_share_that_is_capped_is_told_and_can_be_kept(notes):
    rows = [(at, at + 1, 1.0) for at in range(100)] + [(0, 50, 900.0)]
    outliers = detect_communities(rows).summary["outliers"]
    assert outliers["capped_share"] == pytest.approx((900 - outliers["weight_cap"]) / 1000)
    assert f"caps {outliers['capped_share']:.1%} of all weight; --keep-outliers" in notes.text
    kept = detect_communities(rows, keep_outliers=True)
    assert kept.summary["outliers"] is None
    assert {0, 50} in list(kept)
