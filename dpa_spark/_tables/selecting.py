"""Filters and look-ups by another table. On Spark they are joins, and collect nothing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._platform.access import Platform
from dpa_spark._tables.ids import of_one_type
from dpa_spark._tables.results import by_positions, pairs_of
from dpa_spark._tables.table import ArrowTable, Change, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def having(text: str, *columns: str) -> Change:
    """The rows in which one of these columns is written so."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        return rows.filter(reduce(pc.or_, (_is_written(rows[each], text) for each in columns)))

    def on_spark(frame: DataFrame) -> DataFrame:
        matches = (frame[each].cast("string") == text for each in columns)
        return frame.where(reduce(lambda one, other: one | other, matches))

    return Change(in_arrow, on_spark)


def with_community(end: str, name: str, vertices: Table, platform: Platform) -> Change:
    """Adds that of the vertex in a column, under this name. Rows of other vertices are dropped."""
    names = vertices.column_names()
    known = vertices.unordered().changed(pairs_of(names.index("id"), names.index("community")))
    collected = cache(known.in_arrow)

    def in_arrow(rows: pa.Table) -> pa.Table:
        members = collected() if len(rows) else known.head(0)
        wanted, ids = of_one_type(rows[end], members["id"])
        places = pc.index_in(wanted, ids.combine_chunks())
        return rows.append_column(name, members["community"].take(places)).filter(places.is_valid())

    def on_spark(frame: DataFrame) -> DataFrame:
        members = known.on_spark(platform).toDF("_member", name)
        mine, theirs = frame[end], members["_member"]
        if "string" in (dict(frame.dtypes)[end], members.dtypes[0][1]):
            mine, theirs = mine.cast("string"), theirs.cast("string")
        return frame.join(members, mine == theirs).drop("_member")

    return Change(in_arrow, on_spark)


def inside_communities(edges: Table, vertices: Table, platform: Platform) -> Table:
    """The edges whose ends are in one community of `vertices`, with that as the first column."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        inside = rows.filter(pc.field("community") == pc.field("_other"))
        return inside.select(["community", *rows.column_names[:-2]])

    def on_spark(frame: DataFrame) -> DataFrame:
        return frame.where("community = _other").select("community", *frame.columns[:-2])

    edges = edges.unordered()
    for end, name in (("src", "community"), ("dst", "_other")):
        edges = edges.changed(with_community(end, name, vertices, platform))
    return edges.changed(Change(in_arrow, on_spark))


def without_first_column() -> Change:
    return Change(lambda rows: rows.remove_column(0), lambda frame: frame.drop(frame.columns[0]))


def looked_up(
    rows: pa.Table, table: Table, key: str, platform: Platform, columns: Sequence[str]
) -> pa.Table:
    """A few rows, each with these columns of every row of a large table that has its key."""
    names = table.column_names()
    narrow = table.unordered().changed(
        by_positions(**{each: names.index(each) for each in (key, *columns)})
    )
    wanted = pc.unique(rows[key])

    def in_arrow(piece: pa.Table) -> pa.Table:
        keys, known = of_one_type(piece[key], pa.chunked_array([wanted]))
        return piece.filter(pc.is_in(keys, known.combine_chunks()))

    def on_spark(frame: DataFrame) -> DataFrame:
        known = ArrowTable(pa.table({"_key": wanted.cast(pa.string())})).on_spark(platform)
        return frame.join(known, frame[key].cast("string") == known["_key"], "semi")

    found = narrow.changed(Change(in_arrow, on_spark)).in_arrow()
    mine, theirs = of_one_type(rows[key], found[key])
    rows = rows.set_column(rows.column_names.index(key), key, mine)
    return rows.join(found.set_column(0, key, theirs), key, join_type="inner")


def _is_written(column: pa.ChunkedArray, text: str) -> pa.ChunkedArray:
    """It spares integers their cast to text."""
    try:
        value = pa.scalar(text).cast(column.type)
    except pa.ArrowInvalid:
        value = None
    is_plain = value is not None and str(value) == text
    return pc.equal(column, value) if is_plain else pc.and_(column.is_valid(), False)
