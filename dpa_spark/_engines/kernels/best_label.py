"""Finds the label that one vertex's neighbours favour."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import SUM_BITS
from dpa_spark._algorithms.rules import Sweep
from dpa_spark._engines.kernels.arrays import (
    Csr,
    LabelTable,
    add_to,
    clear,
    degree_of,
    find_slot,
    new_label_table,
    slot_mask,
    take_out,
    weight_of,
)
from dpa_spark._engines.kernels.compiled import leading_zeros, step
from dpa_spark._engines.kernels.hashing import extend_hash, salted_hash
from dpa_spark._engines.kernels.signatures import (
    Float64Column,
    Int32Column,
    Int32s,
    Int64Column,
    Int64s,
    UInt8Column,
    UInt32Rows,
)

STAYS = -1
_LOWEST = -(1 << 63)


class NeighbourState(NamedTuple):
    """What a vote reads, indexed as the rows and their neighbours are."""

    label: Int32Column
    strength: Float64Column  # f·s
    hops: Int32Column
    diffusion: Int64Column
    divisor: Int32Column
    colour: UInt8Column  # empty if vertices move one by one
    volume: Int64s  # of the rows alone
    community_volume: Int64s  # that of v's community is at community_key[v]
    community_key: Int32Column


class VoteBuffers(NamedTuple):
    """A thread's room for one row. Edges are named by their places in the row."""

    table: LabelTable
    labels: Int32s  # of each edge
    votes: Int64s
    supporters: UInt32Rows  # two lists of edges, so that one row's can outlast the next row's count


class BestLabel(NamedTuple):
    label: int  # or STAYS
    inner_degree: int  # the neighbours with the row's present label
    own_score: float


def new_vote_buffers(highest_degree: int) -> VoteBuffers:
    return VoteBuffers(
        new_label_table(highest_degree),
        np.empty(highest_degree, np.int32),
        np.empty(highest_degree, np.int64),
        np.empty((2, highest_degree), np.uint32),
    )


@step
def vote_scale(volume: int) -> float:
    """The power of two that spreads one vertex's votes over all the bits of a sum."""
    bits = 64 - leading_zeros(volume | 1)
    return float(1 << 62) / float(1 << (bits + 62 - SUM_BITS))


@step
def vote_along(csr: Csr, edge: int, neighbours: NeighbourState, scale: float) -> np.int64:
    strength = neighbours.strength[csr.neighbours[edge]]
    return np.int64(np.ceil(strength * float(weight_of(csr, edge)) * scale))


@step
def best_label_of(
    csr: Csr, row: int, vertex: int, neighbours: NeighbourState, sweep: Sweep, buffers: VoteBuffers
) -> BestLabel:
    degree, scale = degree_of(csr, row), vote_scale(neighbours.volume[row])
    _collect(csr, row, neighbours, scale, buffers)
    ours, rivals, inner_degree = _survey(buffers, degree, neighbours.label[row])
    label, own_score = STAYS, float(ours) / scale
    if float(rivals) > float(ours):
        count, most = _count(buffers, degree)
        if float(most) > float(ours):
            label = _most_votes(buffers, count, float(most), salted_hash(sweep.tie_salt, vertex))
        else:
            clear(buffers.table, count)
    return BestLabel(label, inner_degree, own_score)


@step
def _collect(
    csr: Csr, row: int, neighbours: NeighbourState, scale: float, buffers: VoteBuffers
) -> None:
    """A short loop for each case: the compiler does not part them by itself."""
    first, degree = np.uint64(csr.offsets[row]), np.uint64(degree_of(csr, row))
    if csr.weights.size == 0:
        for at in range(degree):
            buffers.labels[at] = neighbours.label[csr.neighbours[first + at]]
            buffers.votes[at] = np.ceil(neighbours.strength[csr.neighbours[first + at]] * scale)
    else:
        for at in range(degree):
            buffers.labels[at] = neighbours.label[csr.neighbours[first + at]]
            buffers.votes[at] = vote_along(csr, first + at, neighbours, scale)


@step
def _survey(buffers: VoteBuffers, degree: int, own: int) -> tuple[Any, ...]:
    """The votes for its own label, a bound on those for any other, and its inner degree.

    The bound is the larger sum of the even and of the odd labels. Most votes end with it.
    """
    inner_degree, total, ours, odd = 0, 0, 0, 0
    for at in range(degree):
        label, votes = buffers.labels[at], buffers.votes[at]
        total += votes
        ours += votes if label == own else 0
        odd += votes if label & 1 else 0
        inner_degree += label == own
    odd -= ours * (own & 1)
    return ours, max(odd, total - ours - odd), inner_degree


@step
def _count(buffers: VoteBuffers, degree: int) -> tuple[Any, ...]:
    """The number of labels, and the most votes for one."""
    table, count, most = buffers.table, 0, 0
    mask = slot_mask(table, degree)
    for at in range(degree):
        slot = find_slot(table, mask, buffers.labels[at])
        count = add_to(table, count, slot, buffers.labels[at], buffers.votes[at])
        most = max(most, table.sums[slot])
    return count, most


@step
def _most_votes(buffers: VoteBuffers, count: int, most: float, ties: int) -> Any:
    """Free of branches, which could not be predicted. It empties the table."""
    leaders, tied = buffers.table.notes, np.uint64(0)
    for entry in range(count):
        leaders[tied], votes = take_out(buffers.table, entry)
        tied += np.uint64(float(votes) == most)
    best, best_tie = STAYS, _LOWEST
    for entry in range(tied):
        tie = extend_hash(ties, leaders[entry])
        best = leaders[entry] if tie >= best_tie else best
        best_tie = max(tie, best_tie)
    return best
