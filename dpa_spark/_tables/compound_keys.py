"""Where a vertex has an id and a qualifier, such as its side, the engines get one key for both."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._messages import masked
from dpa_spark._tables.columns import (
    KIND,
    PERIOD,
    SIDE,
    SIDES,
    has_periods,
    id_and_qualifier,
    named_id_column,
)
from dpa_spark._tables.faults import side_error
from dpa_spark._tables.id_patterns import KEY_SEPARATOR, MAX_KEYED_INTEGER
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.keys import Keys, mapped
from dpa_spark._tables.selecting import present
from dpa_spark._tables.table import Change, Named, Table

if TYPE_CHECKING:
    from dpa_spark._tables.spark_keys import SparkKeys


@dataclass(frozen=True, kw_only=True)
class CompoundKeys(Keys, ABC):
    qualifier: str  # the column that goes with `id`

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

    def keyed(self, given: Named, is_partition: bool = True) -> Named:
        id_and_qualifier(given.table.column_names(), self.qualifier, given.origin)
        table, origin = super().keyed(given, is_partition)
        change = Change(
            partial(self.with_keys, origin=origin),
            lambda frame: self.on_spark().with_keys(frame, origin),
        )
        return Named(table.changed(change), origin)

    def _id_column(self, names: list[str], origin: str, is_partition: bool) -> int:
        vertex = named_id_column(names, self.id_name)
        return id_and_qualifier(names, self.qualifier, origin)[0] if vertex is None else vertex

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

    def unkeyed(self, table: Table, columns: Sequence[str] = ("id",)) -> Table:
        if "id" in (names := table.column_names()):
            table = self.with_qualifiers(table)
        elif "central_members" in names:
            table = self._with_central_qualifiers(table)
        change = Change(
            lambda rows: mapped(rows, ["id"], self.ids_of),
            lambda rows: self.on_spark().unkeyed(rows),
        )
        return super().unkeyed(table.changed(change))

    def _with_central_qualifiers(self, table: Table) -> Table:
        name = f"central_{self.qualifier}s"

        def in_arrow(rows: pa.Table) -> pa.Table:
            lists = mapped(rows.select(["central_members"]), [], self.qualifiers_of)
            return rows.append_column(name, lists.column(0))

        return table.changed(
            Change(in_arrow, lambda frame: self.on_spark().with_central_qualifiers(frame, name))
        )

    def labelled(self, table: Table, *columns: str) -> Table:
        change = Change(
            lambda rows: mapped(rows, list(columns), self.labels_of),
            lambda frame: self.on_spark().labelled(frame, columns),
        )
        return table.changed(change)

    def labels_of(self, keys: pa.ChunkedArray) -> pa.ChunkedArray:
        """Such as `7 (src)`."""
        ids, qualifiers = self.ids_of(keys).cast(pa.string()), self.qualifiers_of(keys)
        return pc.binary_join_element_wise(ids, " (", qualifiers, ")", "")


@dataclass(frozen=True, kw_only=True)
class Sides(CompoundKeys):
    """A key is the id with one more digit, 1 or 2. It is the same as a number and as text, for
    which the text ids "0" and "" trade places."""

    qualifier: str = SIDE

    def keys_of(
        self, ids: pa.ChunkedArray, qualifiers: pa.ChunkedArray, origin: str
    ) -> pa.ChunkedArray:
        digit = pc.add(
            pc.index_in(as_ids(qualifiers, origin).cast(pa.string()), pa.array(SIDES)), 1
        )
        if digit.null_count:
            raise side_error(origin)
        return self.with_digit(ids, digit.cast(pa.int64()))

    @staticmethod
    def with_digit(ids: pa.ChunkedArray, digit: pa.ChunkedArray | pa.Scalar) -> pa.ChunkedArray:
        if pa.types.is_integer(ids.type):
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
        if pa.types.is_integer(keys.type):
            return pc.if_else(pc.equal(pc.bit_wise_and(keys, 1), 1), *SIDES)
        return pc.if_else(pc.ends_with(keys.cast(pa.string()), "1"), *SIDES)

    def on_spark(self) -> SparkKeys:
        from dpa_spark._tables.spark_keys import SparkSides

        return SparkSides(self.qualifier)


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

        return SparkDatasets(self.qualifier)


@dataclass(frozen=True, kw_only=True)
class Identifiers(Datasets):
    """Of events, each with its column. A result also lists the shared ones, without a community."""

    qualifier: str = KIND

    def unkeyed(self, table: Table, columns: Sequence[str] = ("id",)) -> Table:
        return self.labelled(table, *columns) if "src" in columns else super().unkeyed(table)

    def labelled(self, table: Table, *columns: str) -> Table:
        if "community" in table.column_names():
            table = table.changed(present("community"))
        return super().labelled(table, *columns)

    def masked(self, label: object) -> object:
        value, mark, kind = str(label).rpartition(" (")
        return masked(value) + mark + kind if mark else masked(label)


def _traded(text: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(pc.equal(text, "0"), "", pc.if_else(pc.equal(text, ""), "0", text))


def _part(keys: pa.ChunkedArray, at: int) -> pa.ChunkedArray:
    parts = pc.split_pattern(keys.cast(pa.string()), KEY_SEPARATOR, max_splits=1)
    return pc.list_element(parts, at)


def keys_of_result(names: list[str]) -> Keys:
    """A result has its qualifier between the id and the community, and before any period."""
    if has_periods(names):
        names = [name for name in names if name != PERIOD]
    if names[:2] == ["id", SIDE]:
        return Sides()
    is_ours = names[:1] == ["id"] and names[2:4] == ["community", "diffusion"]
    if not is_ours:
        return Keys()
    return Identifiers() if names[1] == KIND else Datasets(qualifier=names[1])
