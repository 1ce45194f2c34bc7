"""Tables of the driver, in which each block looks up the vertices that it knows.

A table is packed into records, and cut into shards. Every block reads those that are shared, one
at a time. A table too large to share is dealt out, and the blocks ask each other.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.blocks.flow import HERE, Node, Runner, Shared, exchange, local
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._platform.threads import map_threads, slices

#: A smaller shard costs more to share than its thread saves.
_MIN_BYTES_PER_THREAD = 4 << 20
_ROWS_IN_CACHE = 1 << 16


class _Field(NamedTuple):
    """A value is stored as its excess over the lowest, and takes no byte if all are equal."""

    kind: str
    lowest: int
    offset: int
    size: int

    def of(self, records: Array) -> Array:
        layout = {"formats": [f"u{self.size}"], "offsets": [self.offset], "names": ["value"]}
        return records.view(np.dtype(layout | {"itemsize": records.itemsize}))["value"]  # type: ignore[call-overload]

    def unpack(self, records: Array, column: Array) -> Array:
        bits = _bits(column)
        excess = self.of(records) if self.size else 0
        np.add(excess, self.lowest, out=bits, dtype=bits.dtype, casting="unsafe")
        return column


class _Layout(NamedTuple):
    fields: list[_Field]
    record: str
    starts: Array  # the first key of each shard
    is_keyed: bool


class Lookup:
    """A row's key is its number. If it `is_keyed`, that is the first column, which must rise."""

    def __init__(
        self,
        runner: Runner,
        columns: Sequence[Array],
        is_keyed: bool = False,
        rows: Array | None = None,
    ) -> None:
        """With `rows`, the table has only those of the columns' entries."""
        fields = _fields(columns, runner.threads)
        count = columns[0].size if rows is None else rows.size
        width = max(1, sum(each.size for each in fields))
        is_shared = count * width <= runner.max_shared_bytes
        shards = _count_shards(count * width, runner) if is_shared else runner.blocks
        parts = slices(count, shards)
        starts = np.array([each.start for each in parts])
        starts = columns[0].take(starts) if is_keyed and count else starts
        self._layout = _Layout(fields, f"V{width}", starts, is_keyed)
        pack = partial(_packed, self._layout, columns, rows)
        self._shards: list[Shared] | Node[Array]
        if is_shared:
            self._shards = map_threads(lambda part: runner.share(pack(part)), parts, runner.threads)
        else:
            self._shards = runner.deal(map_threads(pack, parts, runner.threads))

    def at(self, *keys: Node[Array]) -> Node[list[Array]]:
        return look_up([(self, each) for each in keys])

    def _records(self, keys: Node[Array]) -> Node[list[Array]]:
        if not isinstance(self._shards, Node):
            return local(_read, self._layout, self._shards, keys)
        asked = exchange(_by_shard, self._layout, keys)
        return exchange(_answers, self._layout, self._shards, HERE, asked)


def look_up(asked: Sequence[tuple[Lookup, Node[Array]]]) -> Node[list[Array]]:
    """The columns of like tables, each at some rising keys, end to end."""
    layouts = [table._layout for table, _ in asked]
    return local(_unpacked, layouts, *(table._records(keys) for table, keys in asked))


def _bits(column: Array) -> Array:
    return column.view(f"i{column.itemsize}")


def _bounds(column: Array) -> tuple[int, int]:
    bits = _bits(column)
    return (int(bits.min()), int(bits.max())) if bits.size else (0, 0)


def _fields(columns: Sequence[Array], threads: int) -> list[_Field]:
    fields, offset = [], 0
    bounds = map_threads(_bounds, list(columns), threads)
    for column, (lowest, highest) in zip(columns, bounds, strict=True):
        size = np.min_scalar_type(highest - lowest).itemsize * (highest > lowest)
        fields.append(_Field(column.dtype.str, lowest, offset, size))
        offset += size
    return fields


def _count_shards(size: int, runner: Runner) -> int:
    return max(size // runner.shard_bytes + 1, min(size // _MIN_BYTES_PER_THREAD, runner.threads))


def _packed(layout: _Layout, columns: Sequence[Array], rows: Array | None, part: slice) -> Array:
    records = np.zeros(part.stop - part.start, layout.record)
    for start in range(part.start, part.stop, _ROWS_IN_CACHE):
        due = slice(start, min(start + _ROWS_IN_CACHE, part.stop))
        index = due if rows is None else rows[due].astype(np.intp)
        filled = records[due.start - part.start : due.stop - part.start]
        for field, column in zip(layout.fields, columns, strict=True):
            if field.size:
                field.of(filled)[:] = _bits(column)[index] - field.lowest
    return records.view(np.uint8)


def _by_shard(layout: _Layout, keys: Array) -> list[Array]:
    return np.split(keys, np.searchsorted(keys, layout.starts[1:].astype(keys.dtype)))


def _found(layout: _Layout, shard: Array, number: int, keys: Array) -> Array:
    records = shard.view(layout.record)
    if layout.is_keyed:
        rows = np.searchsorted(layout.fields[0].unpack(records, np.empty(records.size, "i8")), keys)
    else:
        rows = keys - layout.starts[number]
    return records.take(rows).view(np.uint8)


def _read(layout: _Layout, shards: list[Shared], keys: Array) -> list[Array]:
    wanted = enumerate(_by_shard(layout, keys))
    return [_found(layout, shards[at].read(), at, own) for at, own in wanted if own.size]


def _answers(layout: _Layout, shard: Array, block: int, asked: list[Array]) -> list[Array]:
    return [_found(layout, shard, block, keys) for keys in asked]


def _unpacked(layouts: list[_Layout], *found: list[Array]) -> list[Array]:
    parts = [
        (layout.fields, content.view(layout.record))
        for layout, contents in zip(layouts, found, strict=True)
        for content in contents
    ]
    count, start = sum(records.size for _, records in parts), 0
    columns = [np.empty(count, field.kind) for field in layouts[0].fields]
    for fields, records in parts:
        for field, column in zip(fields, columns, strict=True):
            field.unpack(records, column[start : start + records.size])
        start += records.size
    return columns
