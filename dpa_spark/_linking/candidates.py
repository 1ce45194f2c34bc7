"""The pairs of groups that are worth weighing: a few for each holding, however common its value."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.hashing import hashes_of
from dpa_spark._engines.kernels.pooling import Pools, rows_of_items
from dpa_spark._engines.kernels.scattering import reduce_at
from dpa_spark._linking.pairs import distinct, neighbours, packed, unpacked

#: A value of more groups never links alone, so its holders meet only if they share another.
MAX_HOLDERS_ALONE = 64
#: A group meets so many of the others that hold a value. More need fewer levels, each slower.
REACH = 4
#: So many kinds take their turn at each level, as the second value that groups must share.
_KINDS_AT_A_LEVEL = 3
_ALL_BITS = 64
_PICK_BITS, _TIE_BITS = 40, 16


def candidates(by_value: Pools, kind: Array, kinds: int, level: int) -> tuple[Array, Array]:
    """Each level draws others."""
    value = rows_of_items(by_value)
    holders = np.diff(by_value.offsets).astype(np.int32)[value]
    all_meet, are_rare = holders <= REACH + 1, holders <= MAX_HOLDERS_ALONE
    several = are_rare & ~all_meet
    # A group with just one common value cannot share two.
    common = ~all_meet & (np.bincount(by_value.items, ~all_meet) > 1)[by_value.items]
    pairs = [
        *neighbours(value[all_meet], by_value.items[all_meet], REACH),
        *_shuffled_neighbours(value[several], by_value.items[several], level),
        *_sharing_two(
            value[common], by_value.items[common], by_value.counts[common], kind, kinds, level
        ),
    ]
    return unpacked(distinct(pairs))


def levels_for_all(kinds: int) -> int:
    """After so many, each kind has had its turn."""
    return -(-kinds // _KINDS_AT_A_LEVEL)


def _shuffled_neighbours(value: Array, group: Array, level: int) -> Iterator[Array]:
    order = np.argsort(packed(value, _bits(level, group, 32)), kind="stable")
    return neighbours(value, group[order], REACH)


def _sharing_two(
    value: Array, group: Array, count: Array, kind: Array, kinds: int, level: int
) -> Iterator[Array]:
    """Among the holders of a value, those lie together whose usual value of a kind is the same.

    Their usual value of a third kind orders them further.
    """
    own, groups = _bits(level, value, _PICK_BITS), int(group.max(initial=0)) + 1

    own_kind = kind[value]

    @lru_cache(_KINDS_AT_A_LEVEL)
    def usual(wanted: int) -> Array:
        best, is_wanted = np.zeros(groups, np.int64), own_kind == wanted
        ranks = np.minimum(count[is_wanted], 1 << 20).astype(np.int64) << _PICK_BITS
        reduce_at(np.maximum, best, group[is_wanted], ranks | own[is_wanted])
        return best[group] & ((1 << _PICK_BITS) - 1)

    ahead = 1 + level // kinds % max(kinds - 1, 1)
    for turn in range(min(kinds, _KINDS_AT_A_LEVEL)):
        second = level * _KINDS_AT_A_LEVEL + turn
        other, third = usual(second % kinds), usual((second + ahead) % kinds)
        rows = np.flatnonzero((other > 0) & (other != own))
        both = _bits(0, other[rows] + 3 * own[rows], _ALL_BITS - 1 - _TIE_BITS)
        order = np.argsort(both << _TIE_BITS | _bits(0, third[rows], _TIE_BITS), kind="stable")
        yield from neighbours(both[order], group[rows[order]], REACH // 2)


def _bits(salt: int, numbers: Array, count: int) -> Array:
    """Of a hash."""
    return (hashes_of(salt, numbers) >> np.uint64(_ALL_BITS - count)).view(np.int64)
