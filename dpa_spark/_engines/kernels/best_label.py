"""Finds the label that one vertex's neighbours favour."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import SUM_BITS
from dpa_spark._algorithms.graph import PINNED
from dpa_spark._algorithms.rules import Sweep
from dpa_spark._engines.kernels.arrays import (
    Array,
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

STAYS = -1
_LOWEST = -(1 << 63)


class NeighbourState(NamedTuple):
    """What a vote reads, indexed as the rows and their neighbours are."""

    label: Array  # int32
    strength: Array  # float64: f·s
    hops: Array  # int32
    diffusion: Array  # int64
    divisor: Array  # int32
    colour: Array  # uint8; empty if vertices move one by one
    volume: Array  # int64, of the rows alone
    community_volume: Array  # int64: that of v's community is at community_key[v]
    community_key: Array  # int32


class VoteBuffers(NamedTuple):
    """A thread's room for one row. Edges are named by their places in the row."""

    table: LabelTable
    labels: Array  # of each edge
    votes: Array
    supporters: Array  # two lists of edges, so that one row's can outlast the next row's count


class BestLabel(NamedTuple):
    label: int  # or STAYS
    inner_degree: int  # the neighbours with the row's present label
    own_score: float
    expected_weight: float  # of the leading label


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
def vote_along(
    csr: Csr, edge: int, neighbours: NeighbourState, sweep: Sweep, scale: float
) -> np.int64:
    # Under the modularity rule all strengths are 1, and need not be fetched.
    strength = neighbours.strength[csr.neighbours[edge]] if sweep.penalty == 0.0 else 1.0
    return np.int64(np.ceil(strength * float(weight_of(csr, edge)) * scale))


@step
def best_label_of(
    csr: Csr, row: int, vertex: int, neighbours: NeighbourState, sweep: Sweep, buffers: VoteBuffers
) -> BestLabel:
    if sweep.penalty != 0.0 and neighbours.hops[row] == PINNED:
        return BestLabel(STAYS, 0, 0.0, 0.0)
    degree, scale = degree_of(csr, row), vote_scale(neighbours.volume[row])
    _collect(csr, row, neighbours, sweep, scale, buffers)
    ours, rivals, inner_degree = _survey(buffers, degree, neighbours.label[row])
    unscale = 1.0 / scale
    own_score = float(ours) * unscale - _expected_weight(neighbours, row, row, sweep)
    if float(rivals) * unscale <= own_score:
        return BestLabel(STAYS, inner_degree, own_score, 0.0)

    count, most = _count(buffers, degree)
    ties, label, expected_weight = salted_hash(sweep.tie_salt, vertex), STAYS, 0.0
    if sweep.penalty != 0.0:
        label, expected_weight = _most_gain(
            csr, row, neighbours, sweep, buffers, count, unscale, own_score, ties
        )
    elif float(most) * unscale > own_score:
        label = _most_votes(buffers, count, float(most), ties)
    else:
        clear(buffers.table, count)
    return BestLabel(label, inner_degree, own_score, expected_weight)


@step
def _collect(
    csr: Csr, row: int, neighbours: NeighbourState, sweep: Sweep, scale: float, buffers: VoteBuffers
) -> None:
    """A short loop for each case: the compiler does not part them by itself."""
    first, degree = np.uint64(csr.offsets[row]), np.uint64(degree_of(csr, row))
    if sweep.penalty == 0.0 and csr.weights.size == 0:
        for at in range(degree):
            buffers.labels[at] = neighbours.label[csr.neighbours[first + at]]
            buffers.votes[at] = np.ceil(neighbours.strength[csr.neighbours[first + at]] * scale)
    else:
        for at in range(degree):
            buffers.labels[at] = neighbours.label[csr.neighbours[first + at]]
            buffers.votes[at] = vote_along(csr, first + at, neighbours, sweep, scale)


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
    """The number of labels, and the most votes for one. It notes each label's first edge."""
    table, count, most = buffers.table, 0, 0
    mask = slot_mask(table, degree)
    for at in range(degree):
        slot = find_slot(table, mask, buffers.labels[at])
        table.notes[np.uint64(count)] = at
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


@step
def _most_gain(
    csr: Csr,
    row: int,
    neighbours: NeighbourState,
    sweep: Sweep,
    buffers: VoteBuffers,
    count: int,
    unscale: float,
    own_score: float,
    ties: int,
) -> tuple[Any, ...]:
    """The label of the highest score above its own, and its expected weight. It empties the
    table."""
    best, best_score, best_tie, best_expected = STAYS, own_score, _LOWEST, 0.0
    for entry in range(count):
        label, total = take_out(buffers.table, entry)
        votes = float(total) * unscale
        if votes < best_score:
            continue
        member = csr.neighbours[np.uint64(csr.offsets[row] + buffers.table.notes[entry])]
        expected_weight = _expected_weight(neighbours, row, member, sweep)
        score = votes - expected_weight
        if score > own_score and score >= best_score:
            tie = extend_hash(ties, label)
            if score > best_score or tie > best_tie:
                best, best_score, best_tie, best_expected = label, score, tie, expected_weight
    return best, best_expected


@step
def _expected_weight(neighbours: NeighbourState, row: int, member: int, sweep: Sweep) -> Any:
    """The weight that chance alone would put between a row and the community of `member`."""
    if sweep.penalty == 0.0:
        return 0.0
    others = neighbours.community_volume[neighbours.community_key[member]]
    if neighbours.label[member] == neighbours.label[row]:
        return (
            sweep.penalty * float(neighbours.volume[row]) * float(others - neighbours.volume[row])
        )
    return sweep.penalty * float(neighbours.volume[row]) * float(others) * sweep.join_penalty
