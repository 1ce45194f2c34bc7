"""Ids of every type, in the edges and in every other table; tables that do not fit the graph."""

import datetime
import json
import uuid
from decimal import Decimal
from pathlib import Path

import duckdb
import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from graphframes import GraphFrame
from hypothesis import given, settings
from hypothesis import strategies as st

from dpa_spark import InputError, detect_communities, evaluate, label_propagation

TRIANGLES = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)]
SRC, DST = map(list, zip(*TRIANGLES, strict=True))
names = st.text(min_size=1, max_size=5).map("v{}".format)
whole = st.integers(-(10**37), 10**37) | st.integers(0, 99)
VALUES = {
    pa.int8(): st.integers(-128, 127),
    pa.uint16(): st.integers(0, 2**16 - 1),
    pa.uint64(): st.integers(0, 2**64 - 1),
    pa.large_string(): names,
    pa.string_view(): names,
    pa.dictionary(pa.uint32(), pa.large_string()): names,
    pa.dictionary(pa.int32(), pa.int64()): st.integers(-99, 99),
    pa.run_end_encoded(pa.int32(), pa.string()): names,
    pa.binary(): st.binary(max_size=17).map(b"v".__add__) | names.map(str.encode),
    pa.binary_view(): st.binary(min_size=3).map(b"v".__add__),
    pa.binary(4): st.binary(min_size=3, max_size=3).map(b"v".__add__),
    pa.binary(16): st.uuids().map(lambda each: each.bytes),
    pa.uuid(): st.uuids().map(lambda each: each.bytes),
    pa.decimal128(38, 0): whole.map(Decimal),
    pa.decimal128(20, 10): st.decimals(-(10**9), 10**9, places=10) | st.integers(0, 9).map(Decimal),
    pa.decimal256(50, 0): whole.map(Decimal),
    pa.date32(): st.dates(datetime.date(1900, 1, 1)),
}


def tables_of(values, kind):
    """The edges, and the seventh vertex with the others."""

    def ids(numbers):
        chosen = [values[at] for at in numbers]
        if pa.types.is_run_end_encoded(kind):
            return pc.run_end_encode(pa.array(chosen))
        return pa.array(chosen, kind)

    return (
        pa.table({"src": ids(SRC), "dst": ids(DST)}),
        pa.table({"id": ids(range(7)), "number": range(7)}),
        lambda labels: pa.table({"id": ids(labels), "community": list(labels.values())}),
    )


@pytest.mark.parametrize("kind", VALUES, ids=str)
@settings(max_examples=8)
@given(data=st.data())
@pytest.mark.long
def test_ids_come_back_in_their_type_and_match_in_every_table(kind, data):
    values = data.draw(st.lists(VALUES[kind], min_size=7, max_size=7, unique=True))
    edges, vertices, partition = tables_of(values, kind)
    given = {"previous": partition({0: 7, 1: 7, 2: 7}), "fixed": partition({4: 3})}
    result = detect_communities(edges, vertices=vertices, hierarchy=True, memberships=True, **given)

    ids = vertices["id"].to_pylist()
    found = {row["id"]: (row["number"], row["community"]) for row in result.vertices.to_pylist()}
    assert found == dict(zip(ids, enumerate([7, 7, 7, 3, 3, 3, 8]), strict=True))
    for table in (result.vertices, result.hierarchy, result.memberships):
        assert table["id"].type == kind
    assert {*pc.list_flatten(result.communities["central_members"]).to_pylist()} == {*ids}
    truth = partition({at: at // 3 for at in range(6)})
    assert evaluate(edges, result, truth)["pairwise_f1"] == 1


SAMPLES = {
    pa.binary(): [b"\xff\x00", b"caf\xc3\xa9", b"\\x41", b"A", b"0123456789abcdef", b"\n", b"\x80"],
    pa.decimal128(38, 2): [Decimal(each) for each in ("0", "1.5", "10", "-3.25", "1e30", "7", "8")],
    pa.uuid(): [uuid.UUID(int=at << 100).bytes for at in range(7)],
    pa.date32(): [datetime.date(2024, 1, day) for day in range(1, 8)],
}


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("kind", SAMPLES, ids=str)
@pytest.mark.long
def test_a_stored_result_keeps_its_ids_the_next_time(dpa, kind, ending):
    pq.write_table(tables_of(SAMPLES[kind], kind)[0], "edges.parquet")
    found = f"found.{ending}"
    assert dpa("detect", "edges.parquet", "--output", found, "--report", "run.html")[0] == 0
    again = ["--previous", found, "--output", "again.parquet", "--summary", "again.json"]
    assert dpa("detect", "edges.parquet", *again)[0] == 0
    assert json.loads(Path("again.json").read_text())["changes"]["kept"] == 2
    assert pq.read_table("again.parquet")["id"].type == kind
    assert dpa("report", found, "--edges", "edges.parquet", "--output", "stored.html")[0] == 0


@pytest.mark.parametrize("kind", [each for each in SAMPLES if each != pa.uuid()], ids=str)
def test_spark_frames_give_the_same(spark, kind):
    edges, vertices, partition = tables_of(SAMPLES[kind], kind)
    given = {"vertices": vertices, "fixed": partition({4: 3})}
    expected = detect_communities(edges, **given).vertices
    frames = {name: spark.createDataFrame(table) for name, table in given.items()}
    with detect_communities(spark.createDataFrame(edges), **frames) as result:
        found = result.vertices.toArrow().sort_by("number")
    assert found.to_pylist() == expected.sort_by("number").to_pylist()
    assert found["id"].type == kind


def test_uuids_on_the_spark_engine(spark):
    edges, vertices, partition = tables_of(SAMPLES[pa.uuid()], pa.uuid())
    given = {"vertices": vertices, "previous": partition({4: 3}), "algorithm": "lpa", "colours": 2}
    on_spark = detect_communities(edges, engine="spark", rounds="blocks", **given)
    assert on_spark.vertices == detect_communities(edges, **given).vertices


def test_a_table_of_text_matches_uuids_and_other_text_ends_their_type():
    edges, vertices, _ = tables_of(SAMPLES[pa.uuid()], pa.uuid())
    text = [str(each).upper() for each in vertices["id"].to_pylist()]
    assert (
        detect_communities(edges, vertices=pa.table({"id": text})).vertices["id"] == vertices["id"]
    )
    mixed = detect_communities(edges, vertices=pa.table({"id": [*text, "other"]})).vertices
    assert mixed["id"].to_pylist() == [*map(str.lower, text), "other"]


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (pa.array([2.0**24, 1], pa.float32()), "lost digits to the type float"),
        (pa.array([0.5, 1]), "double with fractions"),
        (pa.array([[1], [2]]), "cannot be of the type list"),
    ],
)
def test_other_types_are_refused_by_their_cause(ids, message):
    with pytest.raises(InputError, match=message):
        detect_communities(pa.table({"src": ids, "dst": ids}))


NAMED = {"src": [f"v{at}" for at in SRC], "dst": [f"v{at}" for at in DST]}
FRAMES = {
    "Polars": lambda: pl.DataFrame(NAMED),
    "Polars, lazy": lambda: pl.LazyFrame(NAMED).cast(pl.Categorical),
    "Polars' views": lambda: pa.table(pl.DataFrame(NAMED).cast(pl.Categorical)),
    "Polars' enums": lambda: pl.DataFrame(NAMED).cast(pl.Enum([f"v{at}" for at in range(6)])),
    "DuckDB": lambda: duckdb.from_arrow(pa.table(NAMED)),
    "pandas": lambda: pd.DataFrame(NAMED, dtype="category"),
    "a matrix": lambda: nx.to_pandas_adjacency(nx.Graph(zip(*NAMED.values(), strict=True))).iloc[
        ::-1
    ],
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames_of_other_libraries(name):
    table = pl.DataFrame({"id": ["v0", "v6"], "tags": [["a"], []], "title": ["first", "last"]})
    for vertices in (table, table.lazy(), pa.table(table), duckdb.from_arrow(table.to_arrow())):
        result = detect_communities(FRAMES[name](), vertices=vertices)
        assert list(result) == [{"v0", "v1", "v2"}, {"v3", "v4", "v5"}, {"v6"}]
        assert list(result.communities["internal_weight"].to_numpy()) == [3, 3, 0]
        assert pa.table(result.vertices)["title"].drop_null().to_pylist() == ["first", "last"]


def test_ids_may_stand_in_the_index_of_a_pandas_frame():
    edges = pd.DataFrame(NAMED).assign(weight=2).set_index(["src", "dst"])
    vertices = pd.DataFrame({"id": ["v6"], "title": ["last"]}).set_index("id")
    found = detect_communities(edges, vertices=vertices).vertices
    assert list(found.iloc[-1][["id", "community", "title"]]) == ["v6", 2, "last"]


def test_uuids_of_duckdb_and_pandas(dpa):
    ids = [uuid.UUID(int=at + 1) for at in range(2)]
    relation = duckdb.sql(f"SELECT '{ids[0]}'::UUID AS src, '{ids[1]}'::UUID AS dst")
    assert detect_communities(relation).vertices["id"].to_pylist() == ids
    assert (
        list(detect_communities(pd.DataFrame({"src": ids[:1], "dst": ids[1:]})).vertices["id"])
        == ids
    )
    relation.to_parquet("edges.parquet")
    assert dpa("detect", "edges.parquet", "--output", "found.parquet")[0] == 0
    assert duckdb.sql("SELECT id FROM 'found.parquet'").fetchall() == [(each,) for each in ids]


def test_a_cross_table_has_two_sides_and_a_lazy_fault_is_an_input_error():
    table = pd.crosstab(pd.Series(list("aabc"), name="user"), pd.Series([1, 2, 2, 3], name="item"))
    assert detect_communities(table, bipartite=True).summary["edges"] == 4
    with pytest.raises(InputError, match="The edges cannot be read"):
        detect_communities(pl.LazyFrame(NAMED).select("missing"))


ENTITIES = pa.table(
    {"id": [f"key {at}" for at in range(7)], "title": [f"v{at}" for at in range(7)]}
)


def test_a_table_that_names_no_vertex_is_told_with_samples(notes):
    assert detect_communities(pa.table(NAMED), vertices=ENTITIES).summary["vertices"] == 13
    sample = '"key 0", "key 1", "key 2", and the edges have "v0"'
    expected = f"names no vertex of the edges. It has ids such as {sample}"
    assert f"The vertices {expected}" in notes.text
    labels = ENTITIES.append_column("community", [range(7)])
    for needed in (
        {"fixed": labels},
        {"previous": labels},
        {"vertices": ENTITIES, "distinct": "title"},
    ):
        with pytest.raises(InputError, match=expected):
            detect_communities(pa.table(NAMED), **needed)


def test_hardly_any_is_told_too_and_many_isolated_vertices_are_not(notes):
    edges = pa.table({"src": range(100), "dst": range(1, 101)})
    detect_communities(edges, vertices=pa.table({"id": range(5000)}))
    assert "--id-column" not in notes.text
    far = pa.table({"id": range(99, 300), "community": range(201)})
    detect_communities(edges, vertices=far)
    detect_communities(edges, previous=far)
    assert notes.text.count("names only 2 vertices of the edges") == 2


def test_the_id_column_can_be_named(notes):
    given = {"vertices": ENTITIES, "id_column": "Title"}
    first = detect_communities(pa.table(NAMED), **given)
    assert first.vertices.select(["id", "table_id"]).columns == ENTITIES.columns[::-1]
    assert (
        detect_communities(pa.table(NAMED), previous=first, **given).summary["changes"]["kept"] == 3
    )
    assert "--id-column" not in notes.text
    with pytest.raises(InputError, match='no column "name"'):
        detect_communities(pa.table(NAMED), vertices=ENTITIES, id_column="name")


def test_vertices_add_to_a_graphs_own():
    graph = nx.Graph(TRIANGLES)
    graph.add_node(6)
    result = detect_communities(graph, vertices=pa.table({"id": [0, 7], "name": ["a", "b"]}))
    assert result.vertices["name"].to_pylist() == ["a", *[None] * 6, "b"]


def test_a_graphframe_keeps_its_vertices_and_their_sides(spark):
    rows = [(1, "src", "user"), (1, "dst", "item"), (2, "src", "user"), (2, "dst", "item")]
    vertices = spark.createDataFrame(rows, "id long, side string, kind string")
    graph = GraphFrame(vertices, spark.createDataFrame([(1, 2), (2, 1)], "src long, dst long"))
    found = label_propagation(graph, bipartite=True).collect()
    assert sorted(map(tuple, found)) == sorted(
        zip(*zip(*rows, strict=True), [0, 1, 1, 0], strict=True)
    )
    with pytest.raises(InputError, match='need a column "side"'):
        label_propagation(GraphFrame(vertices.drop("side"), graph.edges), bipartite=True)

    more = pd.DataFrame({"id": [9], "side": ["src"], "name": ["new"]})
    with detect_communities(graph, vertices=more, bipartite=True) as result:
        counts = result.vertices.selectExpr("count(*)", "count(kind)", "count(name)").first()
    assert tuple(counts) == (5, 4, 1)
