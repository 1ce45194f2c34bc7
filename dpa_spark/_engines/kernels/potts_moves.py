"""Moves single vertices under the constant Potts model, until none gains.

Nothing depends on the order within a row, on the numbers of the labels, or on the other regions.
"""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    add_to,
    clear,
    degree_of,
    degrees,
    edges_of,
    find_slot,
    new_label_table,
    slot_mask,
    weight_of,
)
from dpa_spark._engines.kernels.building import Groups
from dpa_spark._engines.kernels.communities import inner_weights, sum_by
from dpa_spark._engines.kernels.compiled import kernel, step

#: A gain must exceed this share of its terms, so that no rounding error can make moves circle.
ROUNDING = 2.0**-44
_NONE, _SEVERAL = -1, -2


class Regions(NamedTuple):
    """A graph in parts that no edge joins. Each part is a run of vertices."""

    csr: Csr
    starts: Array
    size: Array  # how many input vertices each vertex stands for
    values: Array  # no community may have one of these twice
    holders: Groups  # which of the values each vertex has


class _Communities(NamedTuple):
    label: Array  # a vertex of the same region
    size: Array  # of each label
    inner: Array  # of each vertex: its weight to its own community
    unused: Array  # a stack of the present region's labels, below its height in entry 0
    first: Array  # with `following`, a chained hash table of the values, by label and value
    following: Array


def moved(regions: Regions, label: Array, potts: Potts) -> Array:
    """With a `min_size` above 1, lone vertices below it join others, and nothing else moves."""
    count, values = label.size, regions.values.size
    communities = _Communities(
        label.astype(np.int32),
        sum_by(label, regions.size, count),
        inner_weights(regions.csr, label.astype(np.int32), 1),
        np.empty(count + 1, np.int32),
        np.full(2 << values.bit_length(), _NONE, np.int32),
        np.empty(values, np.int32),
    )
    _move_all(
        regions, communities, potts, new_label_table(int(degrees(regions.csr).max(initial=0)))
    )
    return communities.label


@kernel
def _move_all(regions: Regions, communities: _Communities, potts: Potts, table: LabelTable) -> None:
    for region in range(regions.starts.size - 1):
        first, last = regions.starts[region], regions.starts[region + 1]
        communities.unused[0] = 0
        for vertex in range(first, last):
            _enter_values(regions, communities, vertex)
            _note_if_unused(communities, vertex)
        has_moved = True
        while has_moved:
            has_moved = False
            for vertex in range(first, last):
                label, displaced = _best_move(regions, communities, vertex, potts, table)
                if label != communities.label[vertex]:
                    _relabel(regions, communities, vertex, label)
                    has_moved = True
                if displaced != _NONE:
                    _relabel(regions, communities, displaced, _NONE)


@kernel
def _best_move(
    regions: Regions, communities: _Communities, vertex: int, potts: Potts, table: LabelTable
) -> tuple[Any, Any]:
    """The label to take, or _NONE to stand alone; and any member that must give way."""
    own, size = communities.label[vertex], regions.size[vertex]
    must_join = potts.min_size > 1
    if must_join and not communities.size[own] == size < potts.min_size:
        return own, _NONE
    count, total = _tally(regions.csr, communities.label, vertex, table)
    margin = ROUNDING * (total + potts.density * size * communities.size[own])
    staying = _score_at_home(regions, communities, vertex, potts)
    best, displaced = (_NONE if staying < -margin else own), _NONE
    best_score, best_tie = (-np.inf if must_join else max(staying, 0.0) + margin), -1
    for slot in table.used[:count]:
        label, weight, tie = table.keys[slot], table.sums[slot], table.notes[slot]
        if weight <= 0 or weight < best_score:
            continue
        rival, others, loss = (
            _rival(regions, communities, vertex, label),
            communities.size[label],
            0.0,
        )
        if rival == _SEVERAL or (must_join and rival != _NONE):
            continue
        if rival != _NONE:
            weight -= _weight_between(regions.csr, vertex, rival)
            loss = max(_score_at_home(regions, communities, rival, potts), 0.0)
            loss += ROUNDING * (loss + potts.density * regions.size[rival] * others)
            others -= regions.size[rival]
        score = weight - potts.density * size * others - loss
        is_better = score > best_score or (score == best_score and tie < best_tie)
        if is_better and others + size <= potts.max_size:
            best, displaced, best_score, best_tie = label, rival, score, tie
    if best == own and potts.density == 0.0 and not must_join:
        best = _larger_equal(regions, communities, vertex, potts, table, count)
    clear(table, count)
    return best, displaced


@step
def _larger_equal(
    regions: Regions,
    communities: _Communities,
    vertex: int,
    potts: Potts,
    table: LabelTable,
    count: int,
) -> Any:
    """The largest community that is just as good as its own. Weights of 1 and -1 tie so often
    that many small communities would otherwise block each other."""
    best, size = communities.label[vertex], regions.size[vertex]
    best_size, best_tie = communities.size[best] - size, -1
    for slot in table.used[:count]:
        label, others, tie = (
            table.keys[slot],
            communities.size[table.keys[slot]],
            table.notes[slot],
        )
        is_equal = 0 < table.sums[slot] == communities.inner[vertex]
        is_larger = others > best_size or (others == best_size and tie < best_tie)
        fits = others + size <= potts.max_size
        if is_equal and is_larger and fits and _rival(regions, communities, vertex, label) == _NONE:
            best, best_size, best_tie = label, others, tie
    return best


@step
def _tally(csr: Csr, label: Array, vertex: int, table: LabelTable) -> tuple[Any, ...]:
    """The weight to each other community, and its lowest neighbour there, which breaks ties."""
    mask, count, total = slot_mask(table, degree_of(csr, vertex)), 0, 0
    for edge in edges_of(csr, vertex):
        other, weight = csr.neighbours[edge], weight_of(csr, edge)
        total += abs(weight)
        if label[other] != label[vertex]:
            slot = find_slot(table, mask, label[other])
            is_known = table.keys[slot] == label[other]
            table.notes[slot] = min(table.notes[slot], other) if is_known else other
            count = add_to(table, count, slot, label[other], weight)
    return count, total


@step
def _score_at_home(regions: Regions, communities: _Communities, vertex: int, potts: Potts) -> Any:
    size = regions.size[vertex]
    others = communities.size[communities.label[vertex]] - size
    return communities.inner[vertex] - potts.density * size * others


@step
def _weight_between(csr: Csr, one: int, other: int) -> Any:
    if degree_of(csr, other) < degree_of(csr, one):
        one, other = other, one
    weight = 0
    for edge in edges_of(csr, one):
        weight += weight_of(csr, edge) * (csr.neighbours[edge] == other)
    return weight


@step
def _rival(regions: Regions, communities: _Communities, vertex: int, label: int) -> Any:
    """The member that has one of this vertex's values; or _NONE, or _SEVERAL."""
    holders, rival = regions.holders, _NONE
    for at in range(holders.offsets[vertex], holders.offsets[vertex + 1]):
        value = regions.values[holders.members[at]]
        entry = communities.first[_bucket(communities, label, value)]
        while entry != _NONE:
            holder = holders.group_of[entry]
            if regions.values[entry] == value and communities.label[holder] == label:
                if rival != _NONE and rival != holder:
                    return _SEVERAL
                rival = holder
            entry = communities.following[entry]
    return rival


@kernel
def _relabel(regions: Regions, communities: _Communities, vertex: int, label: int) -> None:
    csr, old, unused = regions.csr, communities.label[vertex], communities.unused
    _remove_values(regions, communities, vertex)
    communities.size[old] -= regions.size[vertex]
    _note_if_unused(communities, old)
    if label == _NONE:
        label = unused[unused[0]]
        unused[0] -= 1
    communities.label[vertex], communities.inner[vertex] = label, 0
    communities.size[label] += regions.size[vertex]
    _enter_values(regions, communities, vertex)
    for edge in edges_of(csr, vertex):
        other, weight = csr.neighbours[edge], weight_of(csr, edge)
        if communities.label[other] == label:
            communities.inner[other] += weight
            communities.inner[vertex] += weight
        elif communities.label[other] == old:
            communities.inner[other] -= weight


@step
def _note_if_unused(communities: _Communities, label: int) -> None:
    if communities.size[label] == 0:
        communities.unused[0] += 1
        communities.unused[communities.unused[0]] = label


@step
def _enter_values(regions: Regions, communities: _Communities, vertex: int) -> None:
    for at in range(regions.holders.offsets[vertex], regions.holders.offsets[vertex + 1]):
        entry = regions.holders.members[at]
        bucket = _bucket(communities, communities.label[vertex], regions.values[entry])
        communities.following[entry], communities.first[bucket] = communities.first[bucket], entry


@step
def _remove_values(regions: Regions, communities: _Communities, vertex: int) -> None:
    first, following = communities.first, communities.following
    for at in range(regions.holders.offsets[vertex], regions.holders.offsets[vertex + 1]):
        entry = regions.holders.members[at]
        bucket = _bucket(communities, communities.label[vertex], regions.values[entry])
        before = first[bucket]
        if before == entry:
            first[bucket] = following[entry]
            continue
        while following[before] != entry:
            before = following[before]
        following[before] = following[entry]


@step
def _bucket(communities: _Communities, label: int, value: int) -> np.uint64:
    mixed = np.uint64(np.int64(label) << 32 ^ value) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(32)) & np.uint64(communities.first.size - 1)
