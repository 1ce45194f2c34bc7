"""Pairs of numbers, packed into one integer so that they sort fast."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from dpa_spark._engines.kernels.arrays import Array


def packed(high: Array, low: Array) -> Array:
    return high.astype(np.int64) << 32 | low


def unpacked(pairs: Array) -> tuple[Array, Array]:
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)


def unordered(one: Array, other: Array) -> Array:
    return packed(np.minimum(one, other), np.maximum(one, other))


def distinct(parts: Iterable[Array]) -> Array:
    """Rising. `np.unique` hashes, which takes several times as long."""
    pairs = np.concatenate([np.zeros(0, np.int64), *parts])
    pairs.sort()
    return pairs[are_first(pairs)]


def are_first(keys: Array) -> Array:
    """Of each run of equal ones."""
    return np.r_[np.ones(min(keys.size, 1), np.bool_), keys[1:] != keys[:-1]]


def neighbours(keys: Array, items: Array, reach: int) -> Iterator[Array]:
    """Each item with the next few that have its key. That keeps them connected, in linear time."""
    places = np.flatnonzero(keys[1:] == keys[:-1])
    for gap in range(1, reach + 1):
        yield unordered(items[places], items[places + gap])
        places = places[places + gap + 1 < keys.size]
        places = places[keys[places] == keys[places + gap + 1]]
