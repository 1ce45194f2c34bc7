"""How the ids that the engines see stand for the user's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pyarrow as pa
from typing_extensions import Self

from dpa_spark._settings import Columns
from dpa_spark._tables import cells, id_types
from dpa_spark._tables.columns import id_column, kept_beside
from dpa_spark._tables.faults import missing_id_error
from dpa_spark._tables.ids import common_type, is_plain
from dpa_spark._tables.results import numbered_columns, pairs_of
from dpa_spark._tables.table import Change, Named, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class Keys:
    """The ids themselves, as integers or text."""

    id_name: str = "id"  # a table of vertices may call its ids so
    id_type: pa.DataType | None = None  # the user's, if it must be given back

    def keyed(self, given: Named, is_partition: bool = True) -> Named:
        """A table with a row for each vertex, with a column `id` as the graph has them."""
        table, origin = given
        names = table.column_names()
        vertex = self._id_column(names, origin, is_partition)
        others = kept_beside(names[:vertex] + names[vertex + 1 :], ["id"])
        names = [*others[:vertex], "id", *others[vertex:]]

        def in_arrow(rows: pa.Table) -> pa.Table:
            ids = id_types.as_ids(rows.column(vertex), origin, self.id_type)
            return id_types.without_views(rows.rename_columns(names).set_column(vertex, "id", ids))

        def on_spark(frame: DataFrame) -> DataFrame:
            from dpa_spark._tables.spark_id_types import with_plain_ids

            return with_plain_ids(frame.toDF(*names), ["id"], origin, self.id_type)

        return Named(table.changed_whole(Change(in_arrow, on_spark)), origin)

    def with_present_ids(self, vertices: Named, asked: Columns) -> Named:
        """A row of a table of vertices is bad if its id is missing, as that of an edge is."""
        table, origin = vertices
        vertex = self._id_column(table.column_names(), origin, is_partition=False)

        def in_arrow(rows: pa.Table) -> pa.Table:
            ids = id_types.as_ids(rows.column(vertex), origin)
            cells.refuse_rounded(ids, origin)
            known = cells.present(ids, asked.literal)
            if known.null_count and asked.on_bad_rows == "stop":
                raise missing_id_error(origin, cells.spellings_in(ids, asked.literal))
            return (
                id_types.without_views(rows).filter(known.is_valid()) if known.null_count else rows
            )

        def on_spark(frame: DataFrame) -> DataFrame:
            from dpa_spark._tables import spark_cells

            plain, name = numbered_columns(frame), f"_{vertex}"
            spark_cells.refuse_rounded(plain, name, origin)
            is_known = spark_cells.present(plain, name, asked.literal).isNotNull()
            if asked.on_bad_rows == "stop" and not plain.where(~is_known).isEmpty():
                spellings = spark_cells.spellings_among(plain, name, asked.literal)
                raise missing_id_error(origin, spellings)
            return plain.where(is_known).toDF(*frame.columns)

        return Named(table.changed_whole(Change(in_arrow, on_spark)), origin)

    def unkeyed(self, table: Table, columns: Sequence[str] = ("id",)) -> Table:
        """A table of the result, as the user gets it."""
        if (kind := self.id_type) is None:
            return table

        def in_arrow(rows: pa.Table) -> pa.Table:
            own = kind if "id" in rows.column_names else id_types.value_type(kind)
            return mapped(rows, list(columns), lambda ids: id_types.restored(ids, own))

        def on_spark(frame: DataFrame) -> DataFrame:
            from dpa_spark._tables import spark_id_types, spark_keys

            return spark_keys.mapped(
                frame, columns, lambda ids, _: spark_id_types.restored(ids, kind)
            )

        return table.changed(Change(in_arrow, on_spark))

    def labelled(self, table: Table, *columns: str) -> Table:
        """With a single name for each vertex, in these columns and among the central members."""
        return table

    def labels_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        return keys

    def masked(self, label: object) -> object:
        """A vertex's single name, as a log or a page may show it."""
        return label

    def for_text(self) -> Self:
        """For a format without types."""
        return (
            self if self.id_type is None or is_plain(self.id_type) else replace(self, id_type=None)
        )

    def for_spark(self) -> Self:
        """With the type that Spark gives back."""
        kind = self.id_type and id_types.value_type(self.id_type)
        return replace(self, id_type=None if kind and id_types.is_uuid(kind) else kind)

    def covering(self, vertices: Named) -> Self:
        """Without a type that cannot hold this table's ids too."""
        if self.id_type is None:
            return self
        first = vertices.table.head(0)
        vertex = self._id_column(first.column_names, vertices.origin, is_partition=False)
        if id_types.value_type(first.column(vertex).type) == id_types.value_type(self.id_type):
            return self
        batches = vertices.table.changed(pairs_of(vertex, vertex)).batches()
        plain = (id_types.as_ids(each["id"], vertices.origin, self.id_type) for each in batches)
        fit = all(id_types.can_hold(self.id_type, ids) for ids in plain)
        return self if fit else replace(self, id_type=None)

    def united(self, other: Keys) -> Self:
        """Of two batches of one edge list."""
        kinds = [self.id_type, other.id_type]
        are_plain = all(each is not None and is_plain(each) for each in kinds)
        return replace(self, id_type=common_type(kinds) if are_plain else id_types.own_type(*kinds))

    def _id_column(self, names: list[str], origin: str, is_partition: bool) -> int:
        return id_column(names, self.id_name, origin, is_partition)


def mapped(
    rows: pa.Table, columns: list[str], change: Callable[[pa.ChunkedArray], pa.ChunkedArray]
) -> pa.Table:
    """These columns of ids, and the central members."""
    for at, name in enumerate(rows.column_names):
        if name in columns:
            rows = rows.set_column(at, name, change(rows[name]))
        elif name == "central_members" and "id" not in rows.column_names:
            lists = rows[name].combine_chunks()
            members = change(pa.chunked_array([lists.values])).combine_chunks()
            rows = rows.set_column(at, name, pa.ListArray.from_arrays(lists.offsets, members))
    return rows
