import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from sklearn.metrics import adjusted_rand_score

from dpa_spark import InputError, detect_communities, estimate, evaluate, open_result
from tests.neighbours.points import blobs, labels_of, table_of

POINTS, GROUP = blobs(120, 8, 3)
BY_COLUMN = {"entity": "id", "vectors": "embedding"}
IDS = np.arange(120)


def with_column(values):
    return pa.table({"id": IDS, "embedding": values})


def as_spark_ml(row):
    sparse = {"type": 0, "size": 9, "indices": list(range(8)), "values": row}
    return sparse if row[0] > 0 else {"type": 1, "size": None, "indices": None, "values": [*row, 0]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: table_of(POINTS),
        lambda: pd.DataFrame({"id": IDS, "embedding": list(POINTS.astype(np.float32))}),
        lambda: pl.DataFrame({"id": IDS, "embedding": POINTS}),
        lambda: with_column(pa.array(list(POINTS.astype(np.float16)))),
        lambda: with_column(np.rint(5 * POINTS).astype(np.int8).tolist()),
        lambda: with_column(pa.FixedShapeTensorArray.from_numpy_ndarray(POINTS)),
        lambda: with_column(list(map(as_spark_ml, POINTS.tolist()))),
        lambda: with_column(list(map(json.dumps, POINTS.tolist()))),
        lambda: with_column(list(map(str, POINTS * 1e-5))),
        lambda: with_column(["{" + ",".join(map(str, row)) + "}" for row in POINTS.tolist()]),
        lambda: with_column([" ".join(map(str, row)) for row in POINTS.tolist()]),
    ],
)
def test_a_column_in_any_form(make):
    found = pa.table(detect_communities(make(), **BY_COLUMN).vertices)
    assert adjusted_rand_score(GROUP, found["community"]) == 1


@pytest.mark.parametrize("make", [np.asfortranarray, np.ndarray.tolist, pl.DataFrame, np.float32])
def test_a_matrix_has_its_row_numbers_as_ids(make):
    found = detect_communities(make(POINTS), vectors=True).vertices
    assert found["id"].to_pylist() == IDS.tolist()
    assert adjusted_rand_score(GROUP, found["community"]) == 1


def test_a_frame_of_numbers_has_its_ids_in_the_index_or_in_a_column():
    frame = pd.DataFrame(POINTS, [f"doc{at:03}" for at in IDS])
    found = detect_communities(frame, vectors=True).vertices
    assert found["id"].tolist() == frame.index.tolist()
    assert found.equals(
        detect_communities(frame.reset_index(), entity="index", vectors=True).vertices
    )


@pytest.mark.parametrize(
    "given",
    [
        scipy.sparse.eye(3),
        [[1, 2], [3]],
        np.ones(3),
        np.array([["a"]]),
        np.eye(2) * 1j,
        table_of(POINTS),
        __file__,
    ],
)
def test_what_is_no_matrix_is_refused(given):
    with pytest.raises(InputError, match="takes a dense matrix"):
        detect_communities(given, vectors=True)


def test_the_cosine_ignores_lengths_and_the_distance_does_not():
    points = np.r_[POINTS[GROUP == 0], 10 * POINTS[GROUP == 0]]
    by_cosine, by_distance = (
        labels_of(detect_communities(points, vectors=True, metric=each))
        for each in ("cosine", "euclidean")
    )
    assert (by_cosine[:40] == by_cosine[40:]).all()
    assert not set(by_distance[:40]) & set(by_distance[40:])


@pytest.mark.parametrize(
    ("vector", "fault"),
    [
        (None, "is missing"),
        ([], "is missing"),
        ([1.0] * 7, "does not have 8 numbers"),
        ([np.nan] + [1.0] * 7, "not a finite number"),
        ([None] + [1.0] * 7, "not a finite number"),
        ([np.inf] * 8, "not a finite number"),
        ([0.0] * 8, "is all zero"),
    ],
)
def test_bad_rows_stop_the_run_or_are_left_out(vector, fault):
    table = with_column([vector, *POINTS[1:].tolist()])
    with pytest.raises(InputError, match=f'the vector of "0" .*{fault}.*--on-bad-rows skip'):
        detect_communities(table, **BY_COLUMN)
    result = detect_communities(table, **BY_COLUMN, on_bad_rows="skip")
    assert result.summary["dropped"]["bad_rows"] == 1
    assert result.vertices == detect_communities(table[1:], **BY_COLUMN).vertices


@pytest.mark.parametrize("form", ["{} {} {}", " {},{},{}", "c({}, {}, {})", "tensor([{}, {}, {}])"])
@pytest.mark.parametrize("numbers", [POINTS[:, :3], np.rint(50 * POINTS[:, :3]).astype(int)])
def test_text_gives_the_graph_of_its_numbers(form, numbers):
    written = with_column([form.format(*row) for row in numbers.tolist()])
    found, expected = (
        detect_communities(written, **BY_COLUMN),
        detect_communities(numbers, vectors=True),
    )
    assert found.summary["checksum"] == expected.summary["checksum"]


def test_a_file_with_only_its_header_is_an_empty_graph(tmp_path):
    (tmp_path / "none.csv").write_text("id,embedding\n")
    assert list(detect_communities(tmp_path / "none.csv", **BY_COLUMN)) == []


def test_a_list_that_numpy_has_shortened_is_refused():
    with pytest.raises(InputError, match="not a finite number"):
        detect_communities(with_column([str(np.arange(2000.0) + at) for at in IDS]), **BY_COLUMN)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (table_of(POINTS, IDS // 2), '"id" has "0" in several rows'),
        (with_column(GROUP), "holds int64, not lists"),
        (with_column([[[1.0]]] * 120), "not lists"),
        (with_column([[b"a"]] * 120), "not lists"),
        (table_of(np.ones((1, 20_000))), "the most is 16,384"),
    ],
)
def test_other_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        detect_communities(table, **BY_COLUMN)


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"vectors": "embedding"}, 'need "entity"'),
        (BY_COLUMN | {"similar": "title"}, "both give the edges"),
        (BY_COLUMN | {"weight": "w"}, "is for a list of edges"),
        (BY_COLUMN | {"min_weight": 0.5}, 'use "density"'),
        (BY_COLUMN | {"density": 2}, "is a cosine"),
        (BY_COLUMN | {"density": 0.9, "metric": "euclidean"}, "without a density"),
        ({"neighbours": 5}, 'needs "vectors" or "similar"'),
    ],
)
def test_settings_that_contradict_each_other(chosen, message):
    with pytest.raises(InputError, match=message):
        detect_communities(table_of(POINTS), **chosen)


@pytest.mark.parametrize(
    ("rows", "sizes"),
    [([], []), ([0], [1]), ([0, 1], [2]), ([0] * 9, [9]), ([0, 3, 6, 9, 1, 4, 7, 10], [4, 4])],
)
def test_a_few_points(rows, sizes):
    result = detect_communities(POINTS[rows], vectors=True)
    assert list(map(len, result)) == sizes


@pytest.mark.long
def test_clouds_that_lie_apart_stay_whole():
    points, group = blobs(30_000, 64, 30, spread=2)
    assert adjusted_rand_score(group, labels_of(detect_communities(points, vectors=True))) == 1


def test_under_a_density_near_copies_are_entities():
    points = np.random.default_rng(0).standard_normal((50, 64))
    points = np.r_[points, points[:10] + points[10:20] / 10]
    result = detect_communities(points, vectors=True, density=0.9)
    assert [each for each in result if len(each) > 1] == [{at, 50 + at} for at in range(10)]
    one, other = points[[0, 50]]
    cosine = one @ other / np.linalg.norm(one) / np.linalg.norm(other)
    assert result.links["weight"][0].as_py() == pytest.approx(cosine, abs=1e-3)
    assert sum(result.vertices["representative"].to_pylist()) == 50


def test_all_that_communities_offer(dpa):
    table = table_of(POINTS).append_column("topic", [np.array(list("abc"))[GROUP]])
    pq.write_table(table, "old.parquet")
    flags = "--profile", "topic", "--consensus", 3, "--hierarchy", "tree.csv", "--report", "r.html"
    status, printed, _ = dpa(
        "detect",
        "old.parquet",
        "--entity",
        "id",
        "--vectors",
        "embedding",
        "--output",
        "old.csv",
        *flags,
    )
    assert status == 0
    assert " 40  b " in printed
    assert "merged" not in printed
    old = open_result("old.csv", hierarchy="tree.csv").vertices
    assert {"confidence", "topic"} < set(old.column_names)

    table.filter(pa.array(IDS % 10 > 0)).to_pandas().to_csv("new.csv")  # its flags are remembered
    assert dpa("detect", "new.csv", "--previous", "old.csv", "--output", "now.csv")[0] == 0
    assert (labels_of(open_result("now.csv")) == old["community"].to_numpy()[IDS % 10 > 0]).all()
    assert "0 is in community 0" in dpa("explain", "old.csv", 0, "--edges", "old.parquet")[1]
    assert "detect again" in dpa("assign", "old.csv", "new.csv", "--output", "placed.csv")[2]
    assert len(list(detect_communities(POINTS, vectors=True, target_count=5))) == 5
    assert evaluate(POINTS, old, vectors=True)["coverage"] == 1
    assert estimate(POINTS, vectors=True)["rows"] == 120 * 15
