"""Pairs with several rows, and matrices that list each pair twice."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from dpa_spark import InputError, detect_communities
from dpa_spark._tables import repeats
from tests.graphs import table_of

ROWS = [("a", "b", 0.5), ("b", "a", 0.25), ("a", "b", 0.0), ("x", "y", 0.1), ("y", "x", 0.1)]


def weights(result):
    return np.array(result.communities["internal_weight"]).tolist()


@pytest.mark.parametrize("rows_at_once", [2, 100])
@pytest.mark.parametrize(
    ("how", "expected"),
    [("sum", [0.75, 0.2]), ("mean", [0.25, 0.1]), ("max", [0.5, 0.1]), ("min", [0.1, 0, 0])],
)
def test_the_rows_of_a_pair_become_one_weight(monkeypatch, rows_at_once, how, expected):
    monkeypatch.setattr(repeats, "_ROWS_AT_ONCE", rows_at_once)
    result = detect_communities(table_of(ROWS), repeated_edges=how)
    assert weights(result) == pytest.approx(expected)
    dropped = result.summary["dropped"]
    assert result.summary["edges"] + dropped["repeated_edges"] + dropped["zero_weights"] == 5


def entities(rows, **settings):
    found = detect_communities(table_of(rows), **settings)
    return sorted("".join(sorted(each)) for each in found if len(each) > 1)


@pytest.mark.parametrize("threshold", ["density", "min_weight"])
@pytest.mark.parametrize("again", [("q", "p", 0.4), ("p", "q", 0.4), ("q", "p", 0.7)])
def test_a_score_that_is_listed_twice_counts_once(threshold, again):
    rows = [("a", "b", 0.6), ("b", "a", 0.6), ("a", "b", 0.0), ("p", "q", 0.4), again]
    assert entities(rows, **{threshold: 0.6}) == ["ab"]
    assert entities(rows, **{threshold: 0.6}, repeated_edges="sum") == ["ab", "pq"]


def test_a_veto_is_not_watered_down_by_the_rows_of_a_score():
    assert entities([("a", "b", 0.9)] * 20 + [("b", "a", -0.5)], density=0.5) == []


def test_counts_are_added_up_unless_that_decides_what_stays():
    rows = [("a", "b", 3), ("b", "a", 4), ("p", "q", 1), ("q", "p", 1)]
    assert weights(detect_communities(table_of(rows), min_weight=3))[0] == 7
    with pytest.raises(InputError, match=r"--repeated-edges sum\..*--repeated-edges mean"):
        entities(rows, min_weight=2)
    with pytest.raises(InputError, match="--repeated-edges"):
        entities(rows, min_weight=1, density=5)
    assert entities(rows, min_weight=2, repeated_edges="sum") == ["ab", "pq"]


@pytest.mark.parametrize("huge", [-1e300, -1e17, 1e17, 1e300])
@pytest.mark.parametrize(
    "settings", [{"density": 0.6}, {"min_weight": 0.6, "repeated_edges": "mean"}]
)
def test_a_huge_weight_rounds_no_other(huge, settings):
    rows = [("a", "b", 0.6), ("p", "q", 0.4999), ("q", "p", 0.7), ("x", "y", huge)]
    assert entities(rows, **settings) == ["ab", "xy"][: 1 + (huge > 0)]


def test_a_tiny_min_weight_changes_no_weight():
    rows = [("a", "b", 5e6), ("p", "q", 1e-20)]
    assert weights(detect_communities(table_of(rows), min_weight=1e-12))[0] == 5e6


VETOED = [("a", "b", 0.9), ("b", "c", 0.8), ("a", "c", -1e18), ("c", "d", 0.1)]


def test_min_weight_keeps_the_vetoes_of_a_density():
    summary = detect_communities(table_of(VETOED), density=0.3, min_weight=0.2).summary
    assert (summary["dropped"]["light_edges"], summary["dropped"]["zero_weights"]) == (1, 0)
    assert entities(VETOED, density=0.3, min_weight=0.2) == ["ab"]


def test_spark_merges_rows_as_the_driver_does(spark):
    scores = [(str(at % 7), str(at % 5), 1 / (1 + at) - 0.01) for at in range(120)]
    edges = table_of(scores + VETOED)
    for how in (None, "mean", "sum"):
        settings = {"density": 0.1, "min_weight": 0.05, "repeated_edges": how}
        expected = detect_communities(edges, **settings).summary
        with detect_communities(spark.createDataFrame(edges), engine="driver", **settings) as found:
            for figure in ("checksum", "dropped", "objective"):
                assert found.summary[figure] == expected[figure]


@pytest.mark.parametrize("form", ["pandas", "scipy", "csv", "mtx"])
@pytest.mark.parametrize(("error", "factor"), [(1e-7, 1), (0.1, 2.1)])
def test_a_matrix_is_symmetric_but_for_rounding(tmp_path, form, error, factor):
    matrix = np.array([[0, 0.8, 1e-17], [0.8 * (1 + error), 0, 0], [0, 0, 0]])
    frame, sparse = pd.DataFrame(matrix, list("abc"), list("abc")), scipy.sparse.coo_array(matrix)
    frame.to_csv(tmp_path / "m.csv")
    scipy.io.mmwrite(tmp_path / "m.mtx", sparse)
    given = {"pandas": frame, "scipy": sparse}.get(form, tmp_path / f"m.{form}")
    assert weights(detect_communities(given))[0] == pytest.approx(0.8 * factor)


def test_a_threshold_drops_negative_edges_before_they_are_refused(dpa):
    Path("e.csv").write_text("src,dst,weight\na,b,0.9\nb,c,-0.4\nc,d,-0.1\n")
    status, out, err = dpa("detect", "e.csv", "--min-weight=0.5")
    assert (status, out.startswith("3 communities"), "warning" in err) == (0, True, False)
    with pytest.raises(InputError, match="Some negative edges are not below min_weight"):
        detect_communities("e.csv", min_weight=-0.2)
