from collections import Counter
from pathlib import Path
from statistics import mean

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest

from dpa_spark import InputError, detect_communities, evaluate
from dpa_spark._commands import finding
from tests.graphs import planted, table_of, trace
from tests.report.pages import column_of

NOISY = planted(groups=8, size=150, draws=8, mu=0.66)
TRUTH = pa.table({"id": np.arange(1200), "community": np.arange(1200) // 150})
LES_MISERABLES = table_of(nx.les_miserables_graph())


def communities(result):
    return dict(zip(*result.vertices.select(["id", "community"]).to_pydict().values(), strict=True))


@pytest.mark.long
def test_it_recovers_more_and_varies_less_than_one_run():
    single, combined = (
        [detect_communities(NOISY, seed=seed, consensus=each) for seed in (0, 8, 16)]
        for each in (None, 8)
    )

    def recovery(results):
        return mean(evaluate(NOISY, each, TRUTH)["ami"] for each in results)

    assert recovery(combined) > recovery(single) + 0.03
    assert evaluate(NOISY, *combined[:2])["ami"] > evaluate(NOISY, *single[:2])["ami"] + 0.05
    assert "confidence" not in single[0].vertices.column_names + single[0].communities.column_names


def test_the_work_is_that_of_its_runs_and_one_more():
    edges = planted(groups=8, size=150, draws=8, mu=0.4)
    single, combined = (detect_communities(edges, consensus=each).summary for each in (None, 8))
    assert 7 * single["passes"] < combined["passes"] < 10 * single["passes"]


def test_confidence_is_the_seeds_agreement_times_the_hold_of_the_community():
    graph, result = (
        nx.les_miserables_graph(),
        detect_communities(LES_MISERABLES, seed=3, consensus=5),
    )
    final = communities(result)
    runs = [communities(detect_communities(LES_MISERABLES, seed=seed)) for seed in range(3, 8)]
    expected = {}
    for vertex in graph:
        votes = [
            (weight, run[vertex] == run[other], final[vertex] == final[other])
            for _, other, weight in graph.edges(vertex, data="weight")
            for run in runs
        ]
        either = sum(weight for weight, *joined in votes if any(joined))
        expected[vertex] = sum(weight for weight, *joined in votes if all(joined)) / either
        links = Counter()
        for _, other, weight in graph.edges(vertex, data="weight"):
            links[final[other]] += weight
        own = links.pop(final[vertex])
        expected[vertex] *= own / (own + max(links.values(), default=0))

    found = {row["id"]: row["confidence"] for row in result.vertices.to_pylist()}
    assert found == pytest.approx(expected, abs=1e-5)
    assert 0 <= min(found.values()) < max(found.values()) == 1
    for row in result.communities.to_pylist():
        members = [found[vertex] for vertex in graph if final[vertex] == row["community"]]
        assert row["confidence"] == pytest.approx(mean(members))


def test_misplaced_vertices_have_a_lower_confidence():
    vertices = detect_communities(NOISY, consensus=8).vertices
    found, confidence = (vertices[name].to_numpy() for name in ("community", "confidence"))
    groups = found.reshape(8, 150)
    is_right = (groups == np.array([[np.bincount(each).argmax()] for each in groups])).ravel()
    assert confidence[is_right].mean() > confidence[~is_right].mean() + 0.1


def test_with_a_hierarchy_bounds_and_fixed_labels():
    fixed = pa.table({"id": ["Valjean", "Javert"], "community": ["hunted", "hunter"]})
    bounds = {"max_size": 12, "min_size": 3, "hierarchy": True, "leaf_size": 5}
    result = detect_communities(LES_MISERABLES, consensus=3, fixed=fixed, **bounds)
    assert [communities(result)[each] for each in ("Valjean", "Javert")] == ["hunted", "hunter"]
    assert max(map(len, result)) <= 12
    assert len(result.summary["hierarchy"]) > 1


def test_an_earlier_result_is_kept_or_followed():
    edges = planted(groups=20, size=30, draws=6, mu=0.3)
    first = detect_communities(edges, consensus=3)
    assert detect_communities(edges, consensus=3, previous=first).vertices == first.vertices
    changes = detect_communities(edges[5:], consensus=3, previous=first).summary["changes"]
    assert (changes["kept"], changes["moved_vertices"] < 10) == (first.summary["communities"], True)


def test_a_killed_consensus_resumes(tmp_path, monkeypatch, notes):
    settings = {"consensus": 2, "checkpoint_dir": str(tmp_path)}
    unbroken = detect_communities(LES_MISERABLES, **settings)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(finding, "warn_if_unconverged", lambda *_: 1 / 0)
        detect_communities(LES_MISERABLES, **settings)
    notes.clear()
    resumed = detect_communities(LES_MISERABLES, **settings)
    assert (resumed.vertices, trace(resumed.summary)) == (
        unbroken.vertices,
        trace(unbroken.summary),
    )
    assert (notes.text.count("Resuming ddalpa"), "ddalpa, sweep 1" in notes.text) == (3, False)


def test_the_report_shows_it_also_of_a_stored_result(dpa):
    pcsv.write_csv(NOISY, "edges.csv")
    flags = ["--consensus=2", "--output=o.csv", "--communities=c.csv", "--report=a.html"]
    assert (
        dpa("detect", "edges.csv", *flags)[0] == dpa("report", "o.csv", "--output=b.html")[0] == 0
    )
    largest = pcsv.read_csv("c.csv")["confidence"][0].as_py()
    for name in ("a.html", "b.html"):
        shown = column_of(Path(name).read_text(), "confidence")
        assert shown[0] == pytest.approx(largest, abs=0.005)


def test_one_seed_is_no_consensus():
    with pytest.raises(InputError, match="consensus"):
        detect_communities(LES_MISERABLES, consensus=1)
