"""The two schedules of the driver engine."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from dpa_spark._algorithms.graph import MoveCounts, Rounds
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Divisor, Rule, Sweep
from dpa_spark._engines.kernels import moves
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    degree_of,
    degrees,
    edges_of,
    look_ahead,
)
from dpa_spark._engines.kernels.best_label import (
    NeighbourState,
    VoteBuffers,
    best_label_of,
    new_vote_buffers,
)
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.hashing import vertex_hashes
from dpa_spark._engines.kernels.local_moving import best_community
from dpa_spark._engines.kernels.moves import AWAKE, PropagationState, make_known, vote_of
from dpa_spark._engines.kernels.sharing import share_rows
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt32s
from dpa_spark._engines.kernels.vote import (
    HELD,
    Choices,
    confirm,
    fill_strengths,
    list_supporters,
    new_choices,
    new_diffusion,
)
from dpa_spark._platform.threads import in_parallel

#: Beyond this, a vertex's attributes are put side by side: fewer cache misses, for one more copy.
_VERTICES_IN_CACHE = 1_500_000
_INNER_DEGREE = int(Divisor.INNER_DEGREE)


class _DriverRounds(Rounds):
    def __init__(
        self, csr: Csr, volume: Array, state: PropagationState, rule: Rule, colour: Array
    ) -> None:
        strength = np.empty(0 if rule.by_modularity else volume.size)
        label, diffusion, hops, divisor, _ = state
        # The modularity rule reads labels alone, which lie closest by themselves.
        if colour.size > _VERTICES_IN_CACHE and not rule.by_modularity:
            strength, label, hops = _side_by_side(strength, label, hops)
            diffusion, divisor, colour = _side_by_side(diffusion, divisor, colour)
        self._csr = csr
        self._state = PropagationState(label, diffusion, hops, divisor, state.lead)
        community_volume = sum_by(label, volume, volume.size) if rule.by_modularity else NO_WEIGHTS
        self._neighbours = NeighbourState(
            label,
            strength,
            hops,
            diffusion,
            divisor,
            colour,
            volume,
            community_volume,
            community_key=label,
        )

    def labels(self) -> Labels:
        return PropagationState(*map(np.ascontiguousarray, self._state)).labels()

    def _begin(self, sweep: Sweep) -> None:
        state = self._state
        if not sweep.penalty:
            fill_strengths(sweep, state.diffusion, state.hops, self._neighbours.strength)
        if sweep.wakes_all:
            state.lead[:] = AWAKE


class ColouredRounds(_DriverRounds):
    """The vertices of one colour vote on the same snapshot, then move together."""

    def __init__(
        self,
        csr: Csr,
        volume: Array,
        state: PropagationState,
        rule: Rule,
        colour: Array,
        threads: int,
    ) -> None:
        super().__init__(csr, volume, state, rule, colour)
        self._threads = threads

    @cached_property
    def _members(self) -> list[Array]:
        colour = self._neighbours.colour
        return [
            np.flatnonzero(colour == each).astype(np.uint32)
            for each in range(int(colour.max(initial=0)) + 1)
        ]

    def sweep(self, sweep: Sweep) -> MoveCounts:
        self._begin(sweep)
        return MoveCounts.total(self._round(members, sweep) for members in self._members)

    def _round(self, members: Array, sweep: Sweep) -> MoveCounts:
        csr, state, neighbours, threads = self._csr, self._state, self._neighbours, self._threads
        rows = np.empty(members.size, np.uint32)
        count, visits, highest = _list_voters(csr, members, state.lead, rows)
        rows, choices = rows[:count], new_choices(count)

        def decide(queue: Array) -> None:
            buffers = new_vote_buffers(highest)
            vote_of(sweep)(csr, rows, rows, neighbours, sweep, buffers, choices, queue)

        share_rows(decide, count, visits, threads, highest)
        movers = np.empty(count, np.uint32)
        moved, ends = _list_movers(csr, rows, choices.label, movers)
        movers = movers[:moved]
        old = state.label[movers]

        def move(part: slice) -> None:
            moves.follow_choices(state, rows[part], _part_of(choices, part), sweep)

        in_parallel(move, count, count, threads)
        announce = partial(moves.announce, csr, movers, old, state, neighbours, sweep)
        share_rows(announce, moved, ends, threads)
        return MoveCounts(moved, int(np.count_nonzero(choices.label == HELD)), visits)


class SequentialRounds(_DriverRounds):
    """The paper's schedule: one vertex at a time, in a random order."""

    def __init__(
        self, csr: Csr, volume: Array, state: PropagationState, rule: Rule, reshuffles: bool
    ) -> None:
        super().__init__(csr, volume, state, rule, colour=np.empty(0, np.uint8))
        self._reshuffles = reshuffles
        self._order: Array | None = None
        self._buffers = new_vote_buffers(int(degrees(csr).max(initial=0)))

    def sweep(self, sweep: Sweep) -> MoveCounts:
        self._begin(sweep)
        if self._order is None or self._reshuffles:
            salt = sweep.tie_salt if self._reshuffles else sweep.order_salt
            hashes = vertex_hashes(salt, self._state.label.size)
            self._order = np.argsort(hashes).astype(np.uint32)
        in_order = _move_in_order if sweep.penalty else _vote_in_order
        moved, visits = in_order(
            self._csr, self._order, self._state, self._neighbours, sweep, self._buffers
        )
        return MoveCounts(moved, 0, visits)


def _side_by_side(*columns: Array) -> list[Array]:
    """What a vote reads of one neighbour then lies in one cache line. Empty columns stay empty."""
    fields = np.dtype([(str(at), each.dtype) for at, each in enumerate(columns)], align=True)
    records = np.empty(columns[0].size, fields)
    views = [records[str(at)][: each.size] for at, each in enumerate(columns)]
    for view, column in zip(views, columns, strict=True):
        view[:] = column
    return views


def _part_of(choices: Choices, part: slice) -> Choices:
    return Choices(*(column[part] for column in choices))


@kernel
def _list_voters(csr: Csr, members: UInt32s, lead: Int64s, voters: UInt32s) -> tuple[int, ...]:
    """Their number, and the sum and the highest of their degrees."""
    count = total = highest = 0
    for member in members:  # without a branch, which could not be predicted
        voters[np.uint64(count)], is_awake = member, lead[member] < 0
        degree = degree_of(csr, member) * is_awake
        count, total, highest = count + is_awake, total + degree, max(highest, degree)
    return count, total, highest


@kernel
def _list_movers(csr: Csr, voters: UInt32s, chosen: Int32s, movers: UInt32s) -> tuple[int, int]:
    """Their number, and the sum of their degrees."""
    count = total = 0
    for index, voter in enumerate(voters):
        movers[np.uint64(count)], does_move = voter, chosen[index] >= 0
        count, total = count + does_move, total + degree_of(csr, voter) * does_move
    return count, total


@kernel
def _vote_in_order(
    csr: Csr,
    order: UInt32s,
    state: PropagationState,
    neighbours: NeighbourState,
    sweep: Sweep,
    buffers: VoteBuffers,
) -> tuple[int, int]:
    moved, visits, room = 0, 0, buffers.supporters[0]
    for index, row in enumerate(order):
        if sweep.wakes_all:
            look_ahead(csr, order, index, state.label)
        if state.lead[row] >= 0:
            continue
        old, state.lead[row] = state.label[row], 0
        visits += degree_of(csr, row)
        best = best_label_of(csr, row, row, neighbours, sweep, buffers)
        supporters = room[: list_supporters(csr, row, best, neighbours, sweep, buffers, room)]
        new, hops = confirm(csr, row, best, supporters, neighbours, sweep)
        if new < 0:
            continue
        state.label[row], state.hops[row] = new, hops
        if sweep.divisor == _INNER_DEGREE:
            state.divisor[row] = supporters.size
            for edge in edges_of(csr, row):
                label = state.label[csr.neighbours[edge]]
                state.divisor[csr.neighbours[edge]] += (label == new) - (label == old)
        if sweep.divisor:
            state.diffusion[row] = new_diffusion(csr, row, supporters, neighbours, sweep)
        make_known(csr, row, old, state, neighbours, sweep)
        moved += 1
    return moved, visits


@kernel
def _move_in_order(
    csr: Csr,
    order: UInt32s,
    state: PropagationState,
    neighbours: NeighbourState,
    sweep: Sweep,
    buffers: VoteBuffers,
) -> tuple[int, int]:
    moved = visits = 0
    for index, row in enumerate(order):
        if sweep.wakes_all:
            look_ahead(csr, order, index, state.label)
        if state.lead[row] >= 0:
            continue
        new, state.lead[row] = best_community(csr, row, row, neighbours, sweep, buffers)
        visits += degree_of(csr, row)
        if new >= 0:
            old, state.label[row] = state.label[row], new
            make_known(csr, row, old, state, neighbours, sweep)
            moved += 1
    return moved, visits
