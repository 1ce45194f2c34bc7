"""The vote of one round, over one block of rows. The driver's graph is the case of one block."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.rules import Divisor, Sweep
from dpa_spark._engines.kernels.arrays import Array, Csr, degree_of, look_ahead
from dpa_spark._engines.kernels.best_label import (
    STAYS,
    BestLabel,
    NeighbourState,
    VoteBuffers,
    best_label_of,
    vote_along,
    vote_scale,
)
from dpa_spark._engines.kernels.compiled import prefetch, step, twofold_kernel
from dpa_spark._engines.kernels.hashing import salted_hash
from dpa_spark._engines.kernels.sharing import claim
from dpa_spark._engines.kernels.signatures import (
    Float64Column,
    Int32Column,
    Int32s,
    Int64Column,
    Int64s,
    UInt32s,
)

HELD = -2
_INNER_DEGREE = int(Divisor.INNER_DEGREE)


class Choices(NamedTuple):
    label: Int32s  # the new label, or STAYS or HELD
    hops: Int32s
    divisor: Int32s  # of any voter, under the rule that counts inner degrees
    diffusion: Int64s  # of a mover, under a rule that changes it
    lead: Int64s  # under a rule that lets vertices rest


def new_choices(count: int) -> Choices:
    return Choices(*np.empty((3, count), np.int32), *np.empty((2, count), np.int64))


@step
def strength_of(sweep: Sweep, diffusion: int, hops: int) -> float:
    preference = float(sweep.base + sweep.sign * diffusion) * sweep.unit
    return preference * max(0.0, 1.0 - sweep.attenuation * hops)


@twofold_kernel
def fill_strengths(
    sweep: Sweep, diffusion: Int64Column, hops: Int32Column, strength: Float64Column
) -> None:
    for vertex in range(strength.size):
        strength[vertex] = strength_of(sweep, diffusion[vertex], hops[vertex])


@step
def list_supporters(
    csr: Csr,
    row: int,
    best: BestLabel,
    neighbours: NeighbourState,
    sweep: Sweep,
    buffers: VoteBuffers,
    listed: Array,
) -> np.uint64:
    """Lists and counts the edges to the leading label, and starts to load what `confirm` reads."""
    count = np.uint64(0)
    for at in range(degree_of(csr, row) * (best.label != STAYS)):
        listed[count] = at  # without a branch, which could not be predicted
        count += np.uint64(buffers.labels[at] == best.label)
    for entry in range(count):
        neighbour = csr.neighbours[np.uint64(csr.offsets[row] + listed[entry])]
        prefetch(neighbours.hops, neighbour)
        prefetch(neighbours.colour, neighbour)
        if sweep.divisor:
            prefetch(neighbours.diffusion, neighbour)
            prefetch(neighbours.divisor, neighbour)
    return count


@step
def confirm(
    csr: Csr, row: int, best: BestLabel, supporters: Array, neighbours: NeighbourState, sweep: Sweep
) -> tuple[int, int]:
    """The new label or STAYS or HELD, and the new hops.

    A vote is steady if its vertex has another colour, and so cannot move in this round.
    """
    if best.label == STAYS:
        return STAYS, 0
    hops, steady_votes, scale = 1 << 30, np.int64(0), vote_scale(neighbours.volume[row])
    for entry in range(supporters.size):
        edge = np.uint64(csr.offsets[row] + supporters[entry])
        neighbour = csr.neighbours[edge]
        hops = min(hops, neighbours.hops[neighbour])
        is_steady = (
            neighbours.colour.size == 0 or neighbours.colour[neighbour] != neighbours.colour[row]
        )
        steady_votes += vote_along(csr, edge, neighbours, scale) * is_steady
    is_shaky = float(steady_votes) / scale <= best.own_score
    if is_shaky and must_wait(neighbours.label[row], best.label, sweep):
        return HELD, 0
    return best.label, hops + 1


@step
def must_wait(old: int, new: int, sweep: Sweep) -> Any:
    """Not in the paper, whose vertices move one by one: two of one colour could swap for ever.

    A move that rests on such a neighbour goes only up a hashed order of the labels in even sweeps,
    and only down in odd ones.
    """
    upwards = salted_hash(sweep.order_salt, new) > salted_hash(sweep.order_salt, old)
    return upwards == (sweep.number % 2 == 1)


@step
def new_diffusion(
    csr: Csr, row: int, supporters: Array, neighbours: NeighbourState, sweep: Sweep
) -> int:
    """The sum of p/k, each rounded up."""
    shares = 0
    for entry in range(supporters.size):
        neighbour = csr.neighbours[np.uint64(csr.offsets[row] + supporters[entry])]
        share = np.ceil(
            float(neighbours.diffusion[neighbour]) / float(neighbours.divisor[neighbour])
        )
        shares += min(int(share), sweep.max_share)
    return max(1, min(shares, sweep.max_diffusion))


@step
def _choose(
    csr: Csr,
    row: int,
    best: BestLabel,
    supporters: Array,
    neighbours: NeighbourState,
    sweep: Sweep,
    choices: Choices,
    index: int,
) -> None:
    label, hops = confirm(csr, row, best, supporters, neighbours, sweep)
    choices.label[index], choices.hops[index] = label, hops
    if sweep.divisor == _INNER_DEGREE:
        insiders = supporters.size if label >= 0 else best.inner_degree
        outsiders = degree_of(csr, row) - insiders
        choices.divisor[index] = insiders + max(
            1, (outsiders + sweep.joiner_divisor // 2) // sweep.joiner_divisor
        )
    if sweep.divisor and label >= 0:
        choices.diffusion[index] = new_diffusion(csr, row, supporters, neighbours, sweep)


@twofold_kernel
def vote(
    csr: Csr,
    rows: UInt32s,
    vertices: UInt32s,
    neighbours: NeighbourState,
    sweep: Sweep,
    buffers: VoteBuffers,
    choices: Choices,
    queue: Int64s,
) -> None:
    """Fill in the choices of `rows`, whose numbers in the whole graph are `vertices`.

    A row chooses only after the next one's count, by when its supporters are in the cache.
    """
    first, end = claim(queue)
    while first < end:
        best, supporters = BestLabel(STAYS, 0, 0.0), buffers.supporters[0]
        for index in range(first, end + 1):
            last, last_best, last_supporters = index - 1, best, supporters
            if index < end:
                row, room = rows[index], buffers.supporters[index % 2]
                look_ahead(csr, rows, index, neighbours.label, neighbours.strength)
                best = best_label_of(csr, row, vertices[index], neighbours, sweep, buffers)
                count = list_supporters(csr, row, best, neighbours, sweep, buffers, room)
                supporters = room[:count]
            if last >= first:
                row = rows[last]
                _choose(csr, row, last_best, last_supporters, neighbours, sweep, choices, last)
        first, end = claim(queue)
