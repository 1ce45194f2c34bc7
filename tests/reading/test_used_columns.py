"""A run reads only the columns that it uses, and those may be nested."""

import datetime
import json

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from dpa_spark import InputError, detect_communities
from dpa_spark._job.inputs import table_of
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Settings
from tests.reading.files import by_both_readers, parquet, written

VISITS = [
    {"who": {"id": "a"}, "seen": {"phone": "p1", "n": 1}, "cart": [{"sku": "x"}, {"sku": "y"}]},
    {"who": {"id": "b"}, "seen": {"phone": "p1", "n": 2}, "cart": []},
    {"who": {"id": "c"}, "seen": None, "cart": [{"sku": "z"}]},
]
NESTED = {"entity": "who.id", "link": ["seen.phone", "cart.sku"]}
FLAT = [("a", "p1", ["x", "y"]), ("b", "p1", []), ("c", None, ["z"])]


def json_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@by_both_readers()
def test_nested_fields_of_json_beside_one_of_mixed_types(rows_in):
    rows = [row | {"price": price} for row, price in zip(VISITS, [3, "free", {}], strict=True)]
    assert rows_in({"t.jsonl": json_lines(rows)}, **NESTED) == FLAT


@by_both_readers()
def test_nested_fields_of_parquet_beside_times_that_spark_lacks(rows_in):
    odd = {"at": pa.array([1, 2, 3], pa.timestamp("ns")), "born": [datetime.datetime.min] * 3}
    columns = {name: [row[name] for row in VISITS] for name in VISITS[0]}
    assert rows_in({"t.parquet": parquet(**columns, **odd)}, **NESTED) == FLAT


@by_both_readers(pytest.mark.slow)
def test_the_ends_and_the_weight_may_be_nested(rows_in):
    rows = [{"a": {"id": 1}, "b": {"id": 2, "p": 0.5}, "note": note} for note in (1, [1])]
    ends = {"src": "a.id", "dst": "b.id", "weight": "b.p"}
    assert rows_in({"e.jsonl": json_lines(rows)}, **ends) == [(1, 2, 0.5)] * 2
    with pytest.raises(InputError, match=r'no field "a\.key", only "id"'):
        rows_in({"e.jsonl": json_lines(rows)}, **ends | {"src": "a.key"})


@by_both_readers(pytest.mark.slow)
def test_json_keeps_dates_as_text_and_finds_a_key_that_comes_late(rows_in):
    rows = [{"user": "a"}] * 1500 + [{"user": 7, "born": "1990-01-01"}]
    found = rows_in({"t.jsonl": json_lines(rows)}, entity="user", link="born")
    assert set(found) == {("a", None), ("7", "1990-01-01")}


@by_both_readers(pytest.mark.slow)
def test_text_is_narrowed_by_name_or_by_position(rows_in):
    files = {"t.csv": "secret,user,a.b,phone\ns,u1,x,p1\n"}
    assert rows_in(files, entity="2", link=["4", "a.b"]) == [("u1", "p1", "x")]


class Unconvertible:
    def __str__(self):
        raise AssertionError("An unused column was converted.")


FRAMES = {
    "pandas": lambda: pd.DataFrame(VISITS).assign(other=Unconvertible()),
    "arrow": lambda: pa.Table.from_pylist(VISITS),
    "polars": lambda: pl.LazyFrame(VISITS).with_columns(
        other=pl.col("who").struct["id"].cast(pl.Int64)
    ),
    "duckdb": lambda: duckdb.from_arrow(pa.Table.from_pylist(VISITS)).project(
        "*, CAST(who.id AS INT) AS other"
    ),
}


@pytest.mark.parametrize("library", FRAMES)
def test_a_frames_unused_column_is_never_computed(library):
    assert list(detect_communities(FRAMES[library](), **NESTED)) == [{"a", "b"}, {"c"}]
    edges = {"src": "who.id", "dst": "seen.phone", "on_bad_rows": "skip"}
    assert list(detect_communities(FRAMES[library](), **edges)) == [{"a", "b", "p1"}]


def test_a_spark_frames_unused_column_is_never_computed(spark):
    rows = spark.range(3, numPartitions=1).selectExpr(
        "named_struct('id', id) AS who",
        "map('phone', id DIV 2) AS seen",
        "id",
        "1 AS community",
        "raise_error(string(id)) AS other",
    )
    chosen = {"entity": "who.id", "link": "seen.phone", "fixed": rows.where("id = 2")}
    with detect_communities(rows, **chosen) as result:
        assert list(result) == [{0, 1}, {2}]


def test_a_table_of_labels_keeps_only_what_labels(tmp_path):
    written(tmp_path, {"l.csv": "email,id,note,community,zone\nal@x.org,a,?,1,core\n"})
    with Platform(Settings()) as platform:
        table, _ = table_of(tmp_path / "l.csv", "", platform)
        assert table.column_names() == ["id", "community", "zone"]


def test_a_result_in_graphml_is_a_table_of_labels(dpa, tmp_path):
    written(tmp_path, {"e.csv": "src,dst\n1,2\n2,3\n7,8\n"})
    assert dpa("detect", "e.csv", "--output", "out.graphml")[0] == 0
    with Platform(Settings()) as platform:
        rows = table_of("out.graphml", "", platform).table.in_arrow()
    assert rows.column_names == ["id", "community", "diffusion", "zone"]
    assert (rows["id"].to_pylist(), rows["community"].to_pylist()) == (
        [1, 2, 3, 7, 8],
        [0, 0, 0, 1, 1],
    )


def test_a_nested_attribute_of_the_vertices():
    vertices = pa.Table.from_pylist([{"id": each, "from": {"system": "crm"}} for each in "ab"])
    found = detect_communities([("a", "b")], vertices=vertices, distinct="from.system")
    assert len(list(found)) == 2
