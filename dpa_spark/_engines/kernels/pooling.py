"""Kernels over groups of entities and the values that they hold, for `_linking`."""

import math
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array, running_total, unite
from dpa_spark._engines.kernels.compiled import kernel, prefetch, step
from dpa_spark._engines.kernels.signatures import (
    Flags,
    Float32s,
    Float64s,
    Int32Rows,
    Int32s,
    Int64Rows,
    Int64s,
    UInt8s,
)
from dpa_spark._platform.threads import in_parallel

#: Odds are compared as integer logarithms, so that the last bits of a machine decide nothing.
STEPS_PER_BIT = 16
_PAIRS_AHEAD = 8


class Pools(NamedTuple):
    """A row for each value with the groups that hold it, or for each group with its values."""

    offsets: Int64s
    items: Int32s
    counts: Int32s  # how many of the group's entities hold the value


class Terms(NamedTuple):
    """All that the evidence of a pair depends on, but for the values that they hold."""

    kind: UInt8s  # by value
    chance: Float64s  # by value: its share among those that a stranger holds
    steadiness: Float64s  # by kind: how often two values from within a true group are the same
    trust: Float64s  # by kind, in bits
    dependent: Int64Rows  # a row for each two kinds that count once
    totals: Int32Rows  # by group and kind: the holdings, also of values that nobody shares
    sizes: Int32s  # by group


class Scores(NamedTuple):
    evidence: Int32s  # in steps
    kinds: Int64s  # a bit for each kind in which they share a value
    cohesion: Float32s  # the values that two of their entities share, on average


class _Room(NamedTuple):
    """By kind, for one pair."""

    matches: Float64s  # the pairs of holdings, one of each group, that are the same value
    surprise: Float64s  # the same, each divided by its chance
    weights: Float64s


def pooled(by_value: Pools, label: Array) -> Pools:
    """With each group's label in its place. A value that one group alone holds has an empty row."""
    merged = Pools(*(np.empty_like(each) for each in by_value))
    used = _pool(by_value, label, np.full(label.size, -1), merged)
    return Pools(merged.offsets, merged.items[:used], merged.counts[:used])


def rows_of_items(pools: Pools) -> Array:
    return np.arange(pools.offsets.size - 1, dtype=np.int32).repeat(np.diff(pools.offsets))


def transposed(pools: Pools, rows: int) -> Pools:
    """Each of its rows rises."""
    offsets = running_total(np.bincount(pools.items, minlength=rows))
    turned = Pools(offsets, np.empty_like(pools.items), np.empty_like(pools.counts))
    _transpose(pools, offsets[:-1].copy(), turned)
    return turned


def scores_of(first: Array, second: Array, by_group: Pools, terms: Terms, threads: int) -> Scores:
    """How much likelier the values of two groups are if they are one, than if they are two."""
    found = Scores(*(np.empty(first.size, kind) for kind in (np.int32, np.int64, np.float32)))

    def score(part: slice) -> None:
        room = _Room(*np.empty((3, terms.trust.size)))
        own = Scores(*(each[part] for each in found))
        _score(first[part], second[part], by_group, terms, room, own)

    in_parallel(score, first.size, 10 * first.size, threads)
    return found


def joined(first: Array, second: Array, count: int) -> tuple[Array, Array]:
    """The lowest vertex of each one's component, and whether each pair in turn joined two."""
    root, joins = np.arange(count, dtype=np.int32), np.empty(first.size, np.bool_)
    _join(first.astype(np.int32), second.astype(np.int32), root, joins)
    return root, joins


@kernel
def take_best(first: Int32s, second: Int32s, sizes: Int32s, into: Int32s, has_grown: Flags) -> None:
    """The pairs in turn. The smaller group joins the larger, unless it has changed already."""
    for at in range(first.size):
        smaller, larger = second[at], first[at]
        if sizes[smaller] > sizes[larger]:
            smaller, larger = larger, smaller
        if into[smaller] == smaller and into[larger] == larger and not has_grown[smaller]:
            into[smaller], has_grown[larger] = larger, True


@kernel
def _join(first: Int32s, second: Int32s, parent: Int32s, joins: Flags) -> None:
    for at in range(first.size):
        joins[at] = unite(parent, first[at], second[at])
    for vertex in range(parent.size):
        parent[vertex] = parent[parent[vertex]]


@kernel
def _pool(by_value: Pools, label: Int32s, place: Int64s, merged: Pools) -> int:
    """`place` is where each group was last written."""
    used = merged.offsets[0] = 0
    for value in range(by_value.offsets.size - 1):
        start = used
        for at in range(by_value.offsets[value], by_value.offsets[value + 1]):
            group = label[by_value.items[at]]
            if place[group] < start:
                place[group], merged.items[used], merged.counts[used] = used, group, 0
                used += 1
            merged.counts[place[group]] += by_value.counts[at]
        if used == start + 1:
            place[merged.items[start]], used = -1, start
        merged.offsets[value + 1] = used
    return used


@kernel
def _transpose(pools: Pools, free: Int64s, turned: Pools) -> None:
    for row in range(pools.offsets.size - 1):
        for at in range(pools.offsets[row], pools.offsets[row + 1]):
            place = free[pools.items[at]]
            turned.items[place], turned.counts[place] = row, pools.counts[at]
            free[pools.items[at]] += 1


@kernel
def _score(
    first: Int32s, second: Int32s, by_group: Pools, terms: Terms, room: _Room, found: Scores
) -> None:
    offsets = by_group.offsets
    for pair in range(first.size):
        if pair + 2 * _PAIRS_AHEAD < first.size:
            prefetch(offsets, second[pair + 2 * _PAIRS_AHEAD])
            prefetch(by_group.items, offsets[second[pair + _PAIRS_AHEAD]])
        one, other = first[pair], second[pair]
        if offsets[one + 1] - offsets[one] > offsets[other + 1] - offsets[other]:
            one, other = other, one
        found.kinds[pair] = _count_matches(one, other, by_group, terms, room)
        for kind in range(room.weights.size):
            room.weights[kind] = _weight(one, other, kind, terms, room)
        _count_once(terms.dependent, room.weights)
        found.evidence[pair] = round(STEPS_PER_BIT * room.weights.sum())
        found.cohesion[pair] = _cohesion(one, other, terms, room)


@step
def _count_matches(one: int, other: int, by_group: Pools, terms: Terms, room: _Room) -> int:
    """It searches the longer row, so that a giant group costs its small partners little."""
    room.matches[:], room.surprise[:], kinds = 0.0, 0.0, 0
    there, end = by_group.offsets[other], by_group.offsets[other + 1]
    for here in range(by_group.offsets[one], by_group.offsets[one + 1]):
        value = by_group.items[here]
        there = _first_not_below(by_group.items, there, end, value)
        if there < end and by_group.items[there] == value:
            kind, matches = terms.kind[value], float(by_group.counts[here]) * by_group.counts[there]
            room.matches[kind] += matches
            room.surprise[kind] += matches / terms.chance[value]
            kinds |= 1 << kind
    return kinds


@step
def _first_not_below(items: Array, low: int, high: int, wanted: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if items[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _weight(one: int, other: int, kind: int, terms: Terms, room: _Room) -> float:
    """In bits: the likelihood ratio of a value that is drawn from each group."""
    mine, theirs = terms.totals[one, kind], terms.totals[other, kind]
    if mine == 0 or theirs == 0:
        return 0.0
    steadiness, pairs, matches = terms.steadiness[kind], float(mine) * theirs, room.matches[kind]
    weight = math.log2(1 - steadiness + steadiness * room.surprise[kind] / pairs)
    if weight > 0:
        # Several shared values of one list say more than one does, but are not independent.
        weight *= math.sqrt(max(1.0, matches / terms.sizes[one] / terms.sizes[other]))
    if matches > 0:
        weight += terms.trust[kind]
    # Where many entities stand on both sides, too few matches are no slip. Without this, a mixed
    # group would attract everyone.
    witnesses = min(mine, theirs, terms.sizes[one], terms.sizes[other])
    if witnesses > 1 and matches < steadiness * pairs:
        shortfall = 1 - matches / (steadiness * pairs)
        weight += (math.sqrt(witnesses) - 1) * shortfall * math.log2(1 - steadiness)
    return weight


@step
def _cohesion(one: int, other: int, terms: Terms, room: _Room) -> float:
    """Here too, k values of one list count as √k."""
    pairs, shared = float(terms.sizes[one]) * terms.sizes[other], 0.0
    for kind in range(room.matches.size):
        if room.matches[kind] > 0:
            length = math.sqrt(float(terms.totals[one, kind]) * terms.totals[other, kind] / pairs)
            shared += room.matches[kind] / math.sqrt(max(length, 1.0))
    return shared / pairs


@step
def _count_once(dependent: Array, weights: Array) -> None:
    """Of two kinds that follow from each other and say the same, the weaker says nothing."""
    for row in range(dependent.shape[0]):
        one, other = dependent[row, 0], dependent[row, 1]
        if weights[one] * weights[other] > 0:
            weights[other if abs(weights[other]) <= abs(weights[one]) else one] = 0.0
