"""A field within a column, as a column. Within lists, it is a list of all its values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._reading.narrowing import Column, no_field_error
from dpa_spark._tables.columns import position_of
from dpa_spark._tables.ids import is_text


def in_arrow(values: pa.Array | pa.ChunkedArray, column: Column, origin: str) -> pa.ChunkedArray:
    def field(array: pa.Array, name: str) -> pa.Array:
        kind = array.type
        if pa.types.is_map(kind) and is_text(kind.key_type):
            return pc.map_lookup(array, pa.scalar(name, kind.key_type), "first")
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            lengths = pc.list_value_length(array).fill_null(0).cast(pa.int64())
            ends = pa.concat_arrays([pa.array([0]), pc.cumulative_sum(lengths)])
            return pa.LargeListArray.from_arrays(ends, field(array.flatten(), name))
        fields = [each.name for each in kind] if pa.types.is_struct(kind) else []
        if (at := position_of(name, fields)) is None:
            raise no_field_error(origin, column, fields)
        return pc.struct_field(array, [at])

    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    chunks = chunks or [pa.nulls(0, values.type)]
    for name in column.path:
        chunks = [field(chunk, name) for chunk in chunks]
    return pa.chunked_array(chunks)


class InPython:
    """Each value has fields of its own, so one is unknown only if no value has it."""

    def __init__(self, column: Column) -> None:
        self._column, self._is_found = column, not column.path
        self._others: list[str] = []  # for the message

    def of(self, value: Any, depth: int = 0) -> Any:
        path = self._column.path
        if depth == len(path):
            self._is_found = True
            return value
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
            return [self.of(each, depth) for each in value]
        if not isinstance(value, Mapping):
            return None
        if path[depth] in value:
            return self.of(value[path[depth]], depth + 1)
        self._others = list(map(str, value))
        at = position_of(path[depth], self._others)
        return None if at is None else self.of(list(value.values())[at], depth + 1)

    def refuse_if_unknown(self, origin: str) -> None:
        if not self._is_found:
            raise no_field_error(origin, self._column, self._others)
