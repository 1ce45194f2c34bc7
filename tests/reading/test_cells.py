"""A cell means the same as an id, a link, a label, a distinct value and a trait."""

import datetime
from decimal import Decimal
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import InputError, detect_communities, evaluate, open_result
from dpa_spark._linking import in_arrow
from dpa_spark._linking.placeholders import digested
from dpa_spark._settings import Settings
from dpa_spark._tables import cells
from tests.graphs import ROOT

GAPS = ["NULL", " null ", "NA", "N/A", "nan", "None", "#N/A", r"\N", "-", ""]
TWO_TRIANGLES = pa.table({"src": list("pqrstur"), "dst": list("qrptuss")})


def groups(result):
    return sorted("".join(sorted(map(str, each))) for each in result)


def communities(result):
    rows = result.vertices
    rows = rows.orderBy("id").toArrow() if hasattr(rows, "toArrow") else rows
    return rows["community"].to_pylist()


def linked(keys, **settings):
    rows = pa.table({"who": list("pqrstu"[: len(keys)]), "key": keys})
    return detect_communities(rows, entity="who", link="key", **settings)


def labels(*values):
    return pa.table({"id": list("pqrstu"), "community": list(values)})


@pytest.mark.parametrize("gap", GAPS)
def test_a_missing_value_is_no_link_label_distinct_value_or_trait(gap):
    assert groups(linked([gap, gap, "k", "k"])) == ["p", "q", "rs"]
    vertices = labels("L", gap, gap, gap, gap, "R").rename_columns(["id", "mark"])
    for setting in ("verified", "distinct", "profile"):
        result = detect_communities(TWO_TRIANGLES, vertices=vertices, **{setting: "mark"})
        assert groups(result) == ["pqr", "stu"]
    assert result.communities["mark_top"].to_pylist() == [["L"], ["R"]]


@pytest.mark.parametrize("gap", GAPS)
def test_a_missing_id_is_a_bad_row(gap):
    edges, rows = [("p", "q"), ("r", gap)], pa.table({"who": ["p", gap], "key": ["k", "k"]})
    runs = [
        (edges, {}, ["pq"]),
        (rows, {"entity": "who", "link": "key"}, ["p"]),
        ([("p", "q")], {"vertices": pa.table({"id": ["p", gap]})}, ["pq"]),
    ]
    for graph, settings, kept in runs:
        with pytest.raises(InputError, match="missing") as refusal:
            detect_communities(graph, **settings)
        assert ("--literal" in str(refusal.value)) == bool(gap)
        assert groups(detect_communities(graph, on_bad_rows="skip", **settings)) == kept


def test_the_manual_lists_every_spelling():
    page = (ROOT / "docs" / "cells.md").read_text(encoding="utf-8")
    assert [each for each in cells.MISSING if each and f"`{each}`" not in page] == []


@pytest.mark.parametrize("name", ["Nan", "Na", "Nat", "Nil", "007"])
def test_a_name_stays_a_name(name):
    assert groups(detect_communities([("Zed", name)])) == ["".join(sorted(["Zed", name]))]
    assert groups(linked([name, name])) == ["pq"]
    fixed = labels(name, *[None] * 5)
    assert communities(detect_communities(TWO_TRIANGLES, fixed=fixed))[0] == name


def test_a_declared_vertex_is_never_missing(tmp_path):
    nx.write_graphml(nx.Graph([("NA", "ZA")]), tmp_path / "borders.graphml")
    assert groups(detect_communities(tmp_path / "borders.graphml")) == ["NAZA"]


def test_the_user_says_that_a_spelling_is_a_name_and_the_result_reads_back(dpa):
    Path("edges.csv").write_text("src,dst\nNA,1\n2,3\n")
    Path("known.csv").write_text("id,community\nNA,NA\n")
    status, _, err = dpa("detect", "edges.csv")
    assert (status, "line 2" in err, "--literal NA" in err) == (2, True, True)
    assert dpa("detect", "edges.csv", "--literal=NA", "--fixed=known.csv", "--output=o.csv")[0] == 0
    stored = open_result("o.csv").vertices.select(["id", "community"]).to_pydict()
    assert stored == {"id": ["1", "2", "3", "NA"], "community": ["NA", "0", "0", "NA"]}


@pytest.mark.parametrize(
    "written",
    [
        (4, -1, -1, -1, -1, 9),
        (4.0, -1.0, None, -1.0, -1.0, 9.0),
        ["4.0", "-1.0", "NA", "-1.0", "-1", "9"],
    ],
)
def test_minus_one_is_no_label(written):
    known = labels(*written)
    for setting in ("fixed", "previous"):
        assert (
            communities(detect_communities(TWO_TRIANGLES, **{setting: known})) == [4] * 3 + [9] * 3
        )
    assert evaluate(TWO_TRIANGLES, labels(*"aaabbb"), truth=known)["compared_vertices"] == 2
    with pytest.raises(InputError, match="no community for 4"):
        evaluate(TWO_TRIANGLES, known)
    assert -1 in communities(detect_communities(TWO_TRIANGLES, fixed=known, literal=[-1]))


def test_minus_one_links_nothing_but_is_an_id():
    assert groups(linked([-1, -1, 5, 5])) == ["p", "q", "rs"]
    assert groups(detect_communities([(-1, 2)])) == ["-12"]


def test_spaces_make_no_other_label():
    fixed = labels("New York", None, None, None, None, " New\u00a0 York\u200b")
    assert set(communities(detect_communities(TWO_TRIANGLES, fixed=fixed))) == {"New York"}


LINKS = {
    "floats": (["51", "51.0", "5.1e+01", "5.2E1", "52", "x"], ["pqr", "st", "u"]),
    "versions": (["1", "1.0", "1.10", "1.1"], ["p", "q", "r", "s"]),
    "spaces": (["a b", "a\u00a0 b ", "a c"], ["pq", "r"]),
    "Python": (["['a', \"it's\"]", '["it\'s"]', "[]", "[]", "[None]", "[None]"], ["pq", *"rstu"]),
    "JSON": (['["a,b","c"]', "c", '["a"]', '["b", null]', "[null]"], ["pq", "r", "s", "t"]),
    "NumPy": (["['a' 'b']", "['b']", "[1 2]", "[2. 3.]"], ["pq", "rs"]),
    "Spark": (["[5 Elm St, b]", "[5 Elm St]", "[5 Oak St]"], ["pq", "r"]),
    "PostgreSQL": (["{a,b}", "{b}", "{}", "{}", "{NULL}", "{NULL}"], ["pq", *"rstu"]),
    "sets": (
        ["{'a', 'b'}", "('b',)", "set()", "set()", 'c("x", "y")', "y"],
        ["pq", "r", "s", "tu"],
    ),
    "objects": (['{"os": "x", "id": 1}', '{"os": "x", "id": 2}'], ["p", "q"]),
}


@pytest.mark.parametrize("form", LINKS)
def test_values_link_however_they_are_written(form):
    keys, expected = LINKS[form]
    assert groups(linked(keys)) == expected


@pytest.mark.parametrize("rounded", ["3.78282E+14", "3,78282E+14", "3.78282e+14", 3.78282e17])
def test_lost_digits_are_refused_and_not_shown(rounded):
    runs = [
        lambda: linked([rounded, rounded]),
        lambda: detect_communities(pa.table({"a": [rounded], "b": [1]}), entity="a", link="b"),
        lambda: detect_communities(TWO_TRIANGLES, fixed=labels(*[rounded] * 6)),
        lambda: detect_communities(TWO_TRIANGLES, vertices=pa.table({"id": [rounded]})),
    ]
    for run in runs:
        with pytest.raises(InputError, match="have lost digits") as refusal:
            run()
        assert "78282" not in str(refusal.value)


ROWS = pa.table(
    {
        "who": ["1", "1.0", "2.0", "3"],
        "key": ["k", "m", "k", "n"],
        "number": ["8", "8.0", "NULL", "-1"],
        "tags": [["x", "y"], ["x", "y"], [], ["z"]],
    }
)
OF_ROWS = {"entity": "who", "link": "key", "verified": "number", "profile": "tags"}


def test_the_rows_of_an_entity_agree_however_they_are_written():
    found = detect_communities(ROWS, **OF_ROWS).vertices
    assert found.select(["id", "community", "tags"]).to_pydict() == {
        "id": [1, 2, 3],
        "community": [8, 8, 9],
        "tags": [["x", "y"], None, ["z"]],
    }
    with pytest.raises(InputError, match='several values of "tags"'):
        detect_communities(ROWS.set_column(3, "tags", [[["x"], ["y"], [], []]]), **OF_ROWS)


def test_the_holders_of_values_come_in_batches(monkeypatch):
    monkeypatch.setattr(in_arrow, "ROWS_PER_BATCH", 2)
    shared = linked(["k", "k", "k", "m", "m"]).explain("s")["shared"]
    assert shared == [{"column": "key", "value": "m", "entities": 2, "with": ["t"]}]


def test_an_ignored_value_is_read_as_a_cell_and_may_be_a_digest():
    keys, ignored = ["{A-1}", "{A-1}", "0.0", "0", "k", "k"], ["{A-1}", "key=0.0"]
    digests = digested(Settings(entity="who", link="key", ignore_value=ignored))
    assert digested(Settings(entity="who", link="key", ignore_value=digests)) == digests
    assert "A-1" not in str(digests)
    for each in (ignored, digests):
        assert groups(linked(keys, ignore_value=each)) == [*"pqrs", "tu"]


MOMENT = datetime.datetime(2024, 3, 1, 8, 30)
TYPED = {
    "double": ([1e-7, 2.5], ["1e-7", "2.5"]),
    "whole": ([7.0, 1e10], [7, 10**10]),
    "decimal": ([Decimal("1.50"), Decimal("20.00")], ["1.5", "20"]),
    "time": (
        [MOMENT.replace(tzinfo=datetime.timezone.utc), MOMENT.replace(microsecond=500)],
        ["2024-03-01 08:30:00", "2024-03-01 08:30:00.000500"],
    ),
    "bytes": ([b"ab", b"\xff\x00"], ["ab", r"\xff00"]),
    "text": ([" a ", "b"], ["a", "b"]),
}


def typed_vertices():
    columns = {name: [one, *[None] * 4, other] for name, ((one, other), _) in TYPED.items()}
    return pa.table({"id": list("pqrstu")} | columns)


@pytest.mark.parametrize("name", TYPED)
def test_a_label_of_any_type_has_one_text(name):
    result = detect_communities(TWO_TRIANGLES, vertices=typed_vertices(), verified=name)
    assert communities(result)[2:4] == TYPED[name][1]


def test_attributes_with_our_names_are_kept(dpa):
    own = {"name": ["p"], "id": [1], "table_id": [2], "Zone": ["north"], "community": ["Elm"]}
    found = detect_communities(TWO_TRIANGLES, vertices=pd.DataFrame(own), id_column="name").vertices
    assert found.drop_columns(["diffusion", "zone"]).to_pylist()[0] == {
        "id": "p",
        "community": 0,
        "table_table_id": 1,
        "table_id": 2,
        "table_Zone": "north",
        "table_community": "Elm",
    }


def test_spark_gives_labels_the_same_text(spark, tmp_path):
    pq.write_table(typed_vertices(), tmp_path / "v.parquet")
    frame = spark.read.parquet(str(tmp_path / "v.parquet")).selectExpr("*", "id AS zone")
    for name, (_, expected) in TYPED.items():
        with detect_communities(
            TWO_TRIANGLES, vertices=frame, verified=name, engine="driver"
        ) as result:
            assert communities(result)[2:4] == expected
            assert "table_zone" in result.vertices.schema.names


def test_spark_reads_cells_as_arrow_does(spark):
    from dpa_spark._tables import spark_cells

    for keys in [*(keys for keys, _ in LINKS.values()), [*GAPS, "-1", "Nan"]]:
        frame = spark.createDataFrame([(each,) for each in keys], "key STRING")
        items = frame.withColumn("key", spark_cells.items_of(frame, "key"))
        items = items.selectExpr("explode(key) AS key")
        found = spark_cells.with_compared(items, "key", ["NA"], "").dropna().collect()
        expected = cells.compared(cells.items_of(pa.chunked_array([keys]))[0], ["NA"], "")
        assert [row.key for row in found] == expected.drop_null().to_pylist()
    with pytest.raises(InputError, match="--literal NULL"):
        detect_communities(spark.createDataFrame([("p", "NULL")], ["src", "dst"]))
    with pytest.raises(InputError, match="--literal NA"):
        detect_communities(TWO_TRIANGLES, vertices=spark.createDataFrame([("NA",)], ["id"]))
    with pytest.raises(InputError, match="have lost digits"):
        detect_communities(
            spark.createDataFrame([(1, "5.5E+15")], ["a", "b"]), entity="a", link="b"
        )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["driver", "spark"])
def test_spark_reads_the_rows_of_an_entity_as_the_driver_does(spark, engine):
    ignored = digested(Settings(entity="who", link="key", ignore_value="k"))
    for settings in (OF_ROWS, OF_ROWS | {"ignore_value": ignored}):
        expected = detect_communities(ROWS, **settings).vertices.to_pylist()
        with detect_communities(spark.createDataFrame(ROWS), engine=engine, **settings) as result:
            assert result.vertices.orderBy("id").toArrow().to_pylist() == expected


@pytest.mark.slow
def test_ids_that_differ_in_case_stay_apart_under_a_collation(spark):
    if spark.version < "4":
        pytest.skip("no collations")
    edges = spark.createDataFrame([("a", "b"), ("A", "B")], ["src", "dst"])
    collated = edges.selectExpr(*(f"{end} COLLATE UTF8_LCASE AS {end}" for end in edges.columns))
    with detect_communities(collated, engine="spark") as result:
        assert result.summary["vertices"] == 4
