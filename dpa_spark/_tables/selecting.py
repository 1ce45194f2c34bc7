"""Filters and look-ups by another table. On Spark they are joins, and collect nothing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, reduce
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import quoted_name
from dpa_spark._tables.columns import kept_beside, partition_columns
from dpa_spark._tables.ids import of_one_type
from dpa_spark._tables.results import by_positions, pairs_of
from dpa_spark._tables.table import ArrowTable, Change, Named, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_KEY = "_dpa_key"


def having(text: str, *columns: str) -> Change:
    """The rows in which one of these columns is written so."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        return rows.filter(reduce(pc.or_, (_is_written(rows[each], text) for each in columns)))

    def on_spark(frame: DataFrame) -> DataFrame:
        matches = (frame[each].cast("string") == text for each in columns)
        return frame.where(reduce(lambda one, other: one | other, matches))

    return Change(in_arrow, on_spark)


def among(texts: Sequence[str], column: str) -> Change:
    """The rows in which the column, as text, is one of these few."""
    known = pa.array(texts, pa.string())

    def in_arrow(rows: pa.Table) -> pa.Table:
        return rows.filter(pc.is_in(rows[column].cast(pa.string()), known))

    def on_spark(frame: DataFrame) -> DataFrame:
        from dpa_spark._platform.spark.transfer import upload

        listed = upload(frame.sparkSession, pa.table({"_text": known})).hint("broadcast")
        return frame.join(listed, frame[column].cast("string") == listed["_text"], "semi")

    return Change(in_arrow, on_spark)


def pairs_where(partition: Named, column: int, text: str) -> Named:
    """id and community of the rows that have this text in the column at this position."""
    table, origin = partition
    vertex, community = partition_columns(table.column_names(), origin)
    rows = table.changed(by_positions(id=vertex, community=community, value=column))
    return Named(rows.changed(among([text], "value")).changed(pairs_of(0, 1)), origin)


def present(column: str) -> Change:
    """The rows that have a value there."""
    name = quoted_name([column])
    return Change(
        lambda rows: rows.filter(rows[column].is_valid()),
        lambda frame: frame.where(f"{name} IS NOT NULL"),
    )


def distinct_rows(table: Table) -> Table:
    def in_arrow(rows: pa.Table) -> pa.Table:
        return rows.group_by(rows.column_names, use_threads=False).aggregate([])

    return table.changed_whole(Change(in_arrow, lambda frame: frame.distinct()))


def joining(column: str, other: Table, platform: Platform, keeps_all: bool = False) -> Change:
    """Adds the further columns of `other`, whose first has each value of this column once at most.

    Unless it `keeps_all`, the rows that `other` lacks are dropped.
    """
    collected = cache(other.in_arrow)

    def in_arrow(rows: pa.Table) -> pa.Table:
        given = collected() if len(rows) else other.head(0)
        wanted, known = of_one_type(rows[column], given.column(0))
        places = pc.index_in(wanted, known.combine_chunks())
        added = [each.take(places) for each in given.columns[1:]]
        names = kept_beside(given.column_names[1:], rows.column_names)
        joined = pa.table(rows.columns + added, rows.column_names + names)
        return joined if keeps_all else joined.filter(places.is_valid())

    def on_spark(frame: DataFrame) -> DataFrame:
        given = other.on_spark(platform)
        given = given.toDF(_KEY, *kept_beside(given.columns[1:], frame.columns))
        wanted, known = frame[column], given[_KEY]
        if "string" in (dict(frame.dtypes)[column], given.dtypes[0][1]):
            wanted, known = wanted.cast("string"), known.cast("string")
        return frame.join(given, wanted == known, "left" if keeps_all else "inner").drop(_KEY)

    return Change(in_arrow, on_spark)


def columns_of(table: Table, *names: str) -> Table:
    """In no order."""
    known = table.column_names()
    return table.unordered().changed(by_positions(**{each: known.index(each) for each in names}))


def inside_communities(edges: Table, vertices: Table, platform: Platform) -> Table:
    """The edges whose ends are in one community of `vertices`, with that as the first column."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        inside = rows.filter(pc.field("community") == pc.field("_other"))
        return inside.select(["community", *rows.column_names[:-2]])

    def on_spark(frame: DataFrame) -> DataFrame:
        return frame.where("community = _other").select("community", *frame.columns[:-2])

    members = columns_of(vertices, "id", "community")
    edges = edges.unordered().changed(joining("src", members, platform))
    edges = edges.changed(joining("dst", members.changed(by_positions(id=0, _other=1)), platform))
    return edges.changed(Change(in_arrow, on_spark))


def without_first_column() -> Change:
    return Change(lambda rows: rows.remove_column(0), lambda frame: frame.drop(frame.columns[0]))


def looked_up(
    rows: pa.Table, table: Table, key: str, platform: Platform, columns: Sequence[str]
) -> pa.Table:
    """A few rows, each with these columns of every row of a large table that has its key."""
    wanted = ArrowTable(pa.table({key: pc.unique(rows[key])}))
    found = columns_of(table, key, *columns).changed(joining(key, wanted, platform)).in_arrow()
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
