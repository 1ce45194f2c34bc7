"""How the ids that the engines see stand for the user's.

Where a vertex has an id and a qualifier, such as its side, the engines get one key for both.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
from typing_extensions import Self

from dpa_spark._tables.columns import (
    KEY_SEPARATOR,
    MAX_KEYED_INTEGER,
    SIDE,
    SIDES,
    id_and_qualifier,
    side_error,
)
from dpa_spark._tables.ids import as_ids, common_type, is_text
from dpa_spark._tables.table import Change, Named, Table

if TYPE_CHECKING:
    from dpa_spark._tables.spark_keys import SparkKeys


@dataclass(frozen=True)
class Keys:
    """The ids themselves."""

    id_name: str = "id"  # a table of vertices may call its ids so, as the edges do

    def keyed(self, given: Named) -> Named:
        """A table with a row for each vertex, under the ids that the graph has."""
        if self.id_name == "id" or self.id_name not in given.table.column_names():
            return given

        def in_arrow(rows: pa.Table) -> pa.Table:
            rows = rows.select([at for at, name in enumerate(rows.column_names) if name != "id"])
            return rows.rename_columns(
                ["id" if name == self.id_name else name for name in rows.column_names]
            )

        change = Change(
            in_arrow, lambda rows: rows.drop("id").withColumnRenamed(self.id_name, "id")
        )
        return Named(given.table.changed(change), given.origin)

    def unkeyed(self, table: Table) -> Table:
        """A table of the result, as the user gets it."""
        return table

    def labelled(self, table: Table, *columns: str) -> Table:
        """With a single name for each vertex, in these columns and among the central members."""
        return table

    def labels_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        return keys

    def covering(self, vertices: Named) -> Self:
        """With a type of id that holds this table's too."""
        return self

    def united(self, other: Keys) -> Self:
        """Of two pieces of one edge list."""
        return self


@dataclass(frozen=True, kw_only=True)
class CompoundKeys(Keys, ABC):
    qualifier: str  # the column that goes with `id`
    id_type: pa.DataType | None = None  # the user's

    @abstractmethod
    def keys_of(
        self, ids: pa.ChunkedArray, qualifiers: pa.ChunkedArray, origin: str
    ) -> pa.ChunkedArray: ...

    @abstractmethod
    def ids_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray: ...

    @abstractmethod
    def qualifiers_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray: ...

    @abstractmethod
    def on_spark(self) -> SparkKeys: ...

    def keyed(self, given: Named) -> Named:
        table, origin = super().keyed(given)
        change = Change(
            partial(self.with_keys, origin=origin),
            lambda frame: self.on_spark().with_keys(frame, origin),
        )
        return Named(table.changed(change), origin)

    def with_keys(self, rows: pa.Table, origin: str) -> pa.Table:
        vertex, qualifier = id_and_qualifier(rows.column_names, self.qualifier, origin)
        ids, qualifiers = as_ids(rows.column(vertex), origin), rows.column(qualifier)
        keyed = rows.set_column(vertex, "id", self.keys_of(ids, qualifiers, origin))
        return keyed.remove_column(qualifier)

    def with_qualifiers(self, table: Table) -> Table:
        """Beside the keys of its first column, `id`."""
        return table.changed(
            Change(
                lambda rows: rows.add_column(1, self.qualifier, self.qualifiers_of(rows["id"])),
                lambda frame: self.on_spark().with_qualifiers(frame),
            )
        )

    def unkeyed(self, table: Table) -> Table:
        def plain(keys: pa.ChunkedArray) -> pa.ChunkedArray:
            with suppress(pa.ArrowInvalid):  # as a file's own vertices may have larger ids
                return self.ids_of(keys).cast(self.id_type) if self.id_type else self.ids_of(keys)
            return self.ids_of(keys)

        table = self.with_qualifiers(table) if "id" in table.column_names() else table
        change = Change(
            lambda rows: _mapped(rows, ["id"], plain), lambda rows: self.on_spark().unkeyed(rows)
        )
        return table.changed(change)

    def labelled(self, table: Table, *columns: str) -> Table:
        change = Change(
            lambda rows: _mapped(rows, list(columns), self.labels_of),
            lambda frame: self.on_spark().labelled(frame, columns),
        )
        return table.changed(change)

    def labels_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        """Such as `7 (src)`."""
        ids, qualifiers = self.ids_of(keys).cast(pa.string()), self.qualifiers_of(keys)
        return pc.binary_join_element_wise(ids, " (", qualifiers, ")", "")

    def covering(self, vertices: Named) -> Self:
        first = super().keyed(vertices).table.head(0)
        vertex, _ = id_and_qualifier(first.column_names, self.qualifier, vertices.origin)
        kind = first.column(vertex).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        is_id_type = pa.types.is_integer(kind) or is_text(kind)
        return self.united(replace(self, id_type=kind)) if is_id_type else self

    def united(self, other: Keys) -> Self:
        assert isinstance(other, CompoundKeys)
        kinds = [each for each in (self.id_type, other.id_type) if each]
        return replace(self, id_type=common_type(kinds) if kinds else None)


@dataclass(frozen=True, kw_only=True)
class Sides(CompoundKeys):
    """A key is the id with one more digit, 1 or 2. It is the same as a number and as text, for
    which the text ids "0" and "" trade places."""

    qualifier: str = SIDE

    def keys_of(
        self, ids: pa.ChunkedArray, qualifiers: pa.ChunkedArray, origin: str
    ) -> pa.ChunkedArray:
        digit = pc.add(pc.index_in(qualifiers.cast(pa.string()), pa.array(SIDES)), 1)
        if digit.null_count:
            raise side_error(origin)
        return self.with_digit(ids, digit.cast(pa.int64()))

    @staticmethod
    def with_digit(ids: pa.ChunkedArray, digit: pa.ChunkedArray | pa.Scalar) -> pa.ChunkedArray:
        if pa.types.is_integer(ids.type) and ids.type != pa.uint64():
            wide = ids.cast(pa.int64())
            ends = pc.min_max(wide).as_py().values()
            if all(abs(each or 0) <= MAX_KEYED_INTEGER for each in ends):
                signed = pc.if_else(pc.less(wide, 0), pc.negate(digit), digit)
                return pc.add(pc.multiply(wide, 10), signed)
        text = _traded(ids.cast(pa.string()))
        return pc.binary_join_element_wise(text, digit.cast(pa.string()), "")

    def ids_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_integer(keys.type):
            return pc.divide(keys, 10)
        return _traded(pc.utf8_slice_codeunits(keys.cast(pa.string()), 0, -1))

    def qualifiers_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.if_else(pc.ends_with(keys.cast(pa.string()), "1"), *SIDES)

    def on_spark(self) -> SparkKeys:
        from dpa_spark._tables.spark_keys import SparkSides

        return SparkSides(self.qualifier, self.id_type)


@dataclass(frozen=True, kw_only=True)
class Datasets(CompoundKeys):
    """Records of several data sets, whose ids may coincide. A key is both as text."""

    def keys_of(
        self, ids: pa.ChunkedArray, qualifiers: pa.ChunkedArray, origin: str
    ) -> pa.ChunkedArray:
        """Null where either is missing."""
        text = pa.large_string()
        names = as_ids(qualifiers, origin).cast(text)
        names = pc.if_else(pc.match_substring(names, KEY_SEPARATOR), None, names)
        return pc.binary_join_element_wise(names, ids.cast(text), pa.scalar(KEY_SEPARATOR, text))

    def ids_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        return _part(keys, 1)

    def qualifiers_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        return _part(keys, 0)

    def on_spark(self) -> SparkKeys:
        from dpa_spark._tables.spark_keys import SparkDatasets

        return SparkDatasets(self.qualifier, self.id_type)


def _mapped(rows: pa.Table, columns: list[str], change: Callable[..., pa.Array]) -> pa.Table:
    for at, name in enumerate(rows.column_names):
        if name in columns:
            rows = rows.set_column(at, name, change(rows[name]))
        elif name == "central_members" and "id" not in rows.column_names:
            lists = rows[name].combine_chunks()
            changed = pa.ListArray.from_arrays(lists.offsets, change(lists.values))
            rows = rows.set_column(at, name, changed)
    return rows


def _traded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.equal(text, "0"), "", pc.if_else(pc.equal(text, ""), "0", text))


def _part(keys: pa.ChunkedArray, at: int) -> pa.ChunkedArray:
    parts = pc.split_pattern(keys.cast(pa.string()), KEY_SEPARATOR, max_splits=1)
    return pc.list_element(parts, at)
