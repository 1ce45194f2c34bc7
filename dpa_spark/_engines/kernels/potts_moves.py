"""Moves single vertices under the constant Potts model, until none gains.

Nothing depends on the order within a row, on the numbers of the labels, or on the other regions.
"""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import HeldValues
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
from dpa_spark._engines.kernels.communities import inner_weights, sum_by
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.holdings import (
    NONE,
    SEVERAL,
    Holdings,
    hand_over,
    holdings_of,
    rival,
)

#: A gain must exceed this share of its terms, so that no rounding error can make moves circle.
_ROUNDING = 2.0**-44


class Regions(NamedTuple):
    """A graph in parts that no edge joins. Each part is a run of vertices."""

    csr: Csr
    starts: Array
    size: Array  # how many input vertices each vertex stands for
    held: HeldValues


class _Communities(NamedTuple):
    label: Array  # a vertex of the same region
    size: Array  # of each label
    inner: Array  # of each vertex: its weight to its own community
    unused: Array  # a stack of the present region's labels, below its height in entry 0
    holdings: Holdings  # with the same labels


def moved(regions: Regions, label: Array, potts: Potts) -> Array:
    holdings = holdings_of(regions.held, label)
    communities = _Communities(
        holdings.label,
        sum_by(label, regions.size, label.size),
        inner_weights(regions.csr, holdings.label, 1),
        np.empty(label.size + 1, np.int32),
        holdings,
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
            _note_if_unused(communities, vertex)
        has_moved = True
        while has_moved:
            has_moved = False
            for vertex in range(first, last):
                label, displaced = _best_move(regions, communities, vertex, potts, table)
                if label != communities.label[vertex]:
                    _relabel(regions, communities, vertex, label)
                    has_moved = True
                if displaced != NONE:
                    _relabel(regions, communities, displaced, NONE)


@kernel
def _best_move(
    regions: Regions, communities: _Communities, vertex: int, potts: Potts, table: LabelTable
) -> tuple[Any, Any]:
    """The label to take, or NONE to stand alone; and any member that must give way."""
    own, size = communities.label[vertex], regions.size[vertex]
    count, total = weigh_others(regions.csr, vertex, communities.label, own, table)
    margin = _ROUNDING * (total + potts.density * size * communities.size[own])
    staying = _score_at_home(regions, communities, vertex, potts)
    best, displaced = (NONE if staying < -margin else own), NONE
    best_score, best_tie = max(staying, 0.0) + margin, -1
    for slot in table.used[:count]:
        label, weight, tie = table.keys[slot], table.sums[slot], table.notes[slot]
        if weight <= 0 or weight < best_score:
            continue
        other, others, loss = (
            rival(communities.holdings, vertex, label),
            communities.size[label],
            0.0,
        )
        if other == SEVERAL:
            continue
        if other != NONE:
            weight -= _weight_between(regions.csr, vertex, other)
            loss = max(_score_at_home(regions, communities, other, potts), 0.0)
            loss += _ROUNDING * (loss + potts.density * regions.size[other] * others)
            others -= regions.size[other]
        score = weight - potts.density * size * others - loss
        is_better = score > best_score or (score == best_score and tie < best_tie)
        if is_better and others + size <= potts.max_size:
            best, displaced, best_score, best_tie = label, other, score, tie
    if best == own and potts.density == 0.0:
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
        if is_equal and is_larger and fits and rival(communities.holdings, vertex, label) == NONE:
            best, best_size, best_tie = label, others, tie
    return best


@step
def weigh_others(csr: Csr, row: int, label: Array, own: int, table: LabelTable) -> tuple[Any, ...]:
    """The weight to each other community, and its lowest neighbour there, which breaks ties."""
    mask, count, total = slot_mask(table, degree_of(csr, row)), 0, 0
    for edge in edges_of(csr, row):
        other, weight = csr.neighbours[edge], weight_of(csr, edge)
        total += abs(weight)
        if label[other] != own:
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


@kernel
def _relabel(regions: Regions, communities: _Communities, vertex: int, label: int) -> None:
    csr, old, unused = regions.csr, communities.label[vertex], communities.unused
    communities.size[old] -= regions.size[vertex]
    _note_if_unused(communities, old)
    if label == NONE:
        label = unused[unused[0]]
        unused[0] -= 1
    hand_over(communities.holdings, vertex, label)
    communities.inner[vertex] = 0
    communities.size[label] += regions.size[vertex]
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
