"""The state of a propagation, and how the choices of a round change it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import UNIFORM_DIFFUSION
from dpa_spark._algorithms.graph import Schedule
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import DEGREE_EXPONENT, DEGREE_STEPS, Divisor, Rule, Sweep
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    edges_of,
    look_ahead,
    weight_of,
)
from dpa_spark._engines.kernels.best_label import NeighbourState
from dpa_spark._engines.kernels.compiled import atomic_add, step, twofold_kernel
from dpa_spark._engines.kernels.local_moving import vote_by_modularity
from dpa_spark._engines.kernels.sharing import claim
from dpa_spark._engines.kernels.signatures import (
    Int32Column,
    Int32s,
    Int64Column,
    Int64s,
    UInt32s,
)
from dpa_spark._engines.kernels.vote import HELD, Choices, strength_of, vote

AWAKE = -1
_INNER_DEGREE = int(Divisor.INNER_DEGREE)


class PropagationState(NamedTuple):
    """The attributes of the vertices during a propagation."""

    label: Int32Column
    diffusion: Int64Column  # p
    hops: Int32Column  # d
    divisor: Int32Column  # k, the inner or the full degree as the rule says
    lead: Int64s  # the weight of the moves that it can ignore; below 0, it votes again

    def labels(self) -> Labels:
        """Without the columns that its rule leaves empty."""
        label, *others = self
        return Labels(label, *(each if each.size == label.size else None for each in others))


def first_state(rule: Rule, schedule: Schedule, start: Labels, degree: Array) -> PropagationState:
    count = degree.size
    hops = np.zeros(count, np.int32) if start.hops is None else start.hops.copy()
    lead = np.full(count, AWAKE, np.int64) if start.lead is None else start.lead.copy()
    if rule.by_modularity:
        return PropagationState(start.label.copy(), NO_WEIGHTS, hops, np.empty(0, np.int32), lead)
    diffusion = _first_diffusion(rule, start, degree)
    divisor = _first_divisor(rule, schedule, start, degree)
    return PropagationState(start.label.copy(), diffusion, hops, divisor, lead)


def _first_diffusion(rule: Rule, start: Labels, degree: Array) -> Array:
    if rule.prefers_degree:
        steps = np.floor(degree**DEGREE_EXPONENT * DEGREE_STEPS + 0.5).astype(np.int64)
        return steps * (UNIFORM_DIFFUSION // DEGREE_STEPS)
    if rule.divisor and start.diffusion is not None:
        return start.diffusion.copy()
    return np.full(degree.size, UNIFORM_DIFFUSION, np.int64)


def _first_divisor(rule: Rule, schedule: Schedule, start: Labels, degree: Array) -> Array:
    if rule.divisor != Divisor.INNER_DEGREE:
        return degree.astype(np.int32)
    if start.divisor is not None:  # it resumes. Else this rule starts from single vertices.
        return start.divisor.astype(np.int32)
    if schedule.sequential:
        return np.zeros(degree.size, np.int32)
    expected = (degree + schedule.joiner_divisor // 2) // schedule.joiner_divisor
    return np.maximum(expected.astype(np.int32), 1)


@twofold_kernel
def follow_choices(
    state: PropagationState, voters: UInt32s, choices: Choices, sweep: Sweep
) -> None:
    for index, voter in enumerate(voters):
        label = choices.label[index]
        lead = choices.lead[index] if sweep.lead_share else 0
        state.lead[voter] = AWAKE if label == HELD else lead
        if sweep.divisor == _INNER_DEGREE:
            state.divisor[voter] = choices.divisor[index]
        if label >= 0:
            state.label[voter] = label
            if sweep.penalty == 0.0:
                state.hops[voter] = choices.hops[index]
            if sweep.divisor:
                state.diffusion[voter] = choices.diffusion[index]


def vote_of(sweep: Sweep) -> Callable[..., None]:
    """The kernel that fills in the choices of some rows."""
    return vote_by_modularity if sweep.penalty else vote


@twofold_kernel
def announce(
    csr: Csr,
    movers: UInt32s,
    old: Int32s,
    state: PropagationState,
    neighbours: NeighbourState,
    sweep: Sweep,
    queue: Int64s,
) -> None:
    first, end = claim(queue)
    while first < end:
        for index in range(first, end):
            look_ahead(csr, movers, index, state.label, state.lead)
            make_known(csr, movers[index], old[index], state, neighbours, sweep)
        first, end = claim(queue)


@step
def make_known(
    csr: Csr,
    mover: int,
    old: int,
    state: PropagationState,
    neighbours: NeighbourState,
    sweep: Sweep,
) -> None:
    """Lower the leads of the neighbours with another label, and make the move count in votes."""
    for edge in edges_of(csr, mover):
        neighbour = csr.neighbours[edge]
        # Writing only where it matters keeps the threads from taking cache lines from each other.
        if (state.label[neighbour] != state.label[mover]) & (state.lead[neighbour] >= 0):
            if state.lead[neighbour] < weight_of(csr, edge):
                state.lead[neighbour] = AWAKE
            else:
                atomic_add(state.lead, neighbour, -weight_of(csr, edge))
    if sweep.penalty == 0.0:
        neighbours.strength[mover] = strength_of(sweep, state.diffusion[mover], state.hops[mover])
    else:
        atomic_add(neighbours.community_volume, old, -neighbours.volume[mover])
        atomic_add(neighbours.community_volume, state.label[mover], neighbours.volume[mover])
