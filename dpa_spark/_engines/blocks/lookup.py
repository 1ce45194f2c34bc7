"""Tables of the driver, in which each block looks up the vertices that it knows.

A table is packed into records, and cut into shards. Every block reads those that are shared, one
at a time. A table too large to share is dealt out, and the blocks ask each other.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.blocks.flow import HERE, Node, Runner, Shared, exchange, local
from dpa_spark._engines.kernels.arrays import Array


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

    def __init__(self, runner: Runner, columns: Sequence[Array], is_keyed: bool = False) -> None:
        fields, count = _fields(columns), columns[0].size
        width = max(1, sum(each.size for each in fields))
        is_shared = count * width <= runner.max_shared_bytes
        shards = count * width // runner.shard_bytes + 1 if is_shared else runner.blocks
        bounds = count * np.arange(shards + 1) // shards
        starts = columns[0].take(bounds[:-1]) if is_keyed and count else bounds[:-1]
        self._layout = layout = _Layout(fields, f"V{width}", starts, is_keyed)
        packed = (_packed(layout, columns, slice(*each)) for each in pairwise(bounds))
        self._shards = list(map(runner.share, packed)) if is_shared else runner.deal(list(packed))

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


def _fields(columns: Sequence[Array]) -> list[_Field]:
    fields, offset = [], 0
    for column in columns:
        bits = _bits(column)
        lowest, highest = (int(bits.min()), int(bits.max())) if bits.size else (0, 0)
        size = np.min_scalar_type(highest - lowest).itemsize * (highest > lowest)
        fields.append(_Field(column.dtype.str, lowest, offset, size))
        offset += size
    return fields


def _packed(layout: _Layout, columns: Sequence[Array], rows: slice) -> Array:
    records = np.zeros(rows.stop - rows.start, layout.record)
    for field, column in zip(layout.fields, columns, strict=True):
        if field.size:
            np.subtract(_bits(column[rows]), field.lowest, out=field.of(records), casting="unsafe")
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
