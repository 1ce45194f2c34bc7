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


def test_spark_has_the_same_means_and_the_same_warning(spark, notes):
    edges = table_of([(at % 7, at % 5, 1 / (1 + at)) for at in range(120)])
    with detect_communities(
        spark.createDataFrame(edges), min_weight=0.1, repeated_edges="mean"
    ) as found:
        in_driver = detect_communities(edges, min_weight=0.1, repeated_edges="mean")
        assert found.summary["checksum"] == in_driver.summary["checksum"]
    assert "both directions" not in notes.text
    detect_communities(spark.createDataFrame(edges), min_weight=0.1).close()
    assert "both directions" in notes.text


@pytest.mark.parametrize(
    ("rows", "settings", "warns"),
    [
        (ROWS, {"density": 0.6}, True),
        (ROWS, {"min_weight": 0.6}, True),
        (ROWS, {"density": 0.6, "repeated_edges": "sum"}, False),
        (ROWS, {}, False),
        ([("a", "b", 1), ("a", "b", 1), ("b", "a", -9)], {"density": 0.6}, False),
    ],
)
def test_adding_both_directions_before_a_threshold_warns(notes, rows, settings, warns):
    detect_communities(table_of(rows), **settings)
    assert ("--repeated-edges mean" in notes.text) == warns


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
