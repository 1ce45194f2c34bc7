"""Brings together what has the same key, across the blocks.

Each block first combines its own entries, so a key's owner gets one from each block at most.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._engines.blocks.flow import Node, Runner, exchange, local
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.building import group_by
from dpa_spark._engines.kernels.scattering import reduce_at

#: Keys that lie within this many times their number are counted in an array, which is faster than a
#: sort but grows with their range.
_MAX_SPARSITY = 4


class _Route(NamedTuple):
    place: Array  # of each entry's key, among the block's distinct keys
    offsets: Array  # those keys lie in the order of their owners


class Grouping:
    """A key's owner is found by its remainder, or by `starts` if the keys are vertices."""

    def __init__(self, keys: Node[Array], blocks: int, starts: Array | None = None) -> None:
        routed = local(_routed, keys, blocks, starts)
        self._route: Node[_Route] = routed[0]
        located = local(_with_positions, exchange(list, routed[1]))
        self._positions: Node[list[Array]] = located[1]
        #: The sorted keys of each owner.
        self.keys: Node[Array] = located[0]
        #: For each entry, a number that those with its key share within the block.
        self.index: Node[Array] = self._route[0]

    def sums(self, values: Node[Array]) -> Node[Array]:
        return self._reduced(np.add, values)

    def least(self, values: Node[Array]) -> Node[Array]:
        return self._reduced(np.minimum, values)

    def gather(self, columns: Node[tuple[Array, ...]]) -> Node[list[Array]]:
        """Rows that are sorted by `index`, their first column. It becomes a place in `keys`."""
        return local(_at_positions, self._positions, exchange(_cut_by_index, self._route, columns))

    def spread(self, of_keys: Node[Array]) -> Node[Array]:
        """For each entry, the value that the owner has for its key."""
        return local(_answered, self.index, exchange(taken, of_keys, self._positions))

    def _reduced(self, operation: np.ufunc, values: Node[Array]) -> Node[Array]:
        partial = exchange(_combined, operation, self._route, values)
        return local(_totalled, operation, self._positions, partial)


def look_up(entries: Node[Array], keys: Array, values: Array, runner: Runner) -> Node[Array]:
    """Each entry's value in a table of the driver, whose keys are sorted and hold all entries."""
    if keys.size <= runner.max_copied:
        return local(_found, entries, (keys, values))
    owners = _by_owner(keys, runner.blocks, None)
    tables = runner.deal([(keys[own], values[own]) for own in owners])
    by_key = Grouping(entries, runner.blocks)
    return by_key.spread(local(_found, by_key.keys, tables))


def distinct(keys: Array) -> tuple[Array, Array]:
    """The sorted keys, and each entry's place among them."""
    low, high = (int(keys.min()), int(keys.max())) if keys.size else (0, 0)
    if high - low > _MAX_SPARSITY * keys.size:
        found, index = np.unique(keys, return_inverse=True)
        return found.astype(np.int64), index.astype(np.int32)
    offsets = np.subtract(keys, low, dtype=np.int64) if low else keys
    present = np.zeros(high - low + 1, np.bool_)
    present[offsets] = True
    return np.flatnonzero(present) + low, (np.cumsum(present, dtype=np.int32) - 1).take(offsets)


def taken(values: Array, lists: list[Array]) -> list[Array]:
    return [values.take(each) for each in lists]


def cut(values: Array, offsets: Array) -> list[Array]:
    return np.split(values, offsets[1:-1])


def joined(messages: list[Any]) -> list[Array]:
    """The columns of all messages, end to end."""
    return [np.concatenate(column) for column in zip(*messages, strict=True)]


def owners_of(vertices: Array, starts: Array) -> Array:
    return np.searchsorted(starts[1:-1], vertices, "right").astype(np.int32)


def _by_owner(keys: Array, blocks: int, starts: Array | None) -> list[Array]:
    owner = (keys % blocks).astype(np.int32) if starts is None else owners_of(keys, starts)
    offsets, order, _ = group_by(owner, blocks)
    return cut(order, offsets)


def _routed(entries: Array, blocks: int, starts: Array | None) -> tuple[_Route, list[Array]]:
    keys, index = distinct(entries)
    owners = _by_owner(keys, blocks, starts)
    place = np.empty(keys.size, np.int32)
    place[np.concatenate(owners)] = np.arange(keys.size)
    return _Route(place.take(index), _offsets(owners)), taken(keys, owners)


def _with_positions(asked: list[Array]) -> tuple[Array, list[Array]]:
    keys, index = distinct(np.concatenate(asked))
    return keys, cut(index, _offsets(asked))


def _combined(operation: np.ufunc, route: _Route, values: Array) -> list[Array]:
    return cut(_reduce(operation, route.place, values), route.offsets)


def _totalled(operation: np.ufunc, positions: list[Array], partial: list[Array]) -> Array:
    return _reduce(operation, np.concatenate(positions), np.concatenate(partial))


def _reduce(operation: np.ufunc, index: Array, values: Array) -> Array:
    neutral = np.iinfo(np.int64).max if operation is np.minimum else 0
    results = np.full(index.max(initial=-1) + 1, neutral, np.int64)
    reduce_at(operation, results, index, values.astype(np.int64, copy=False))
    return results


def _cut_by_index(route: _Route, columns: tuple[Array, ...]) -> list[tuple[Array, ...]]:
    bounds = np.searchsorted(columns[0], route.offsets)
    pieces = zip(route.offsets, *(cut(column, bounds) for column in columns), strict=False)
    return [(index - first, *others) for first, index, *others in pieces]


def _at_positions(positions: list[Array], messages: list[tuple[Array, ...]]) -> list[Array]:
    pairs = zip(positions, messages, strict=True)
    return joined([(position.take(index), *others) for position, (index, *others) in pairs])


def _answered(index: Array, answers: list[Array]) -> Array:
    return np.concatenate(answers).take(index)


def _found(entries: Array, table: tuple[Array, Array]) -> Array:
    keys, values = table
    wanted, index = distinct(entries)
    return values.take(np.searchsorted(keys, wanted)).take(index)


def _offsets(pieces: list[Array]) -> Array:
    return running_total(np.array([piece.size for piece in pieces]))
