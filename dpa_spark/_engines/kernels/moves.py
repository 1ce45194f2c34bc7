"""The state of a propagation, and how the choices of a round change it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import UNIFORM_DIFFUSION
from dpa_spark._algorithms.graph import Schedule
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import DEGREE_EXPONENT, DEGREE_STEPS, Divisor, Rule, Sweep
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, look_ahead, weight_of
from dpa_spark._engines.kernels.best_label import NeighbourState
from dpa_spark._engines.kernels.compiled import atomic_add, kernel, step
from dpa_spark._engines.kernels.local_moving import vote_by_modularity
from dpa_spark._engines.kernels.vote import HELD, Choices, strength_of, vote

AWAKE = -1
_INNER_DEGREE = int(Divisor.INNER_DEGREE)


class PropagationState(NamedTuple):
    """The attributes of the vertices during a propagation."""

    label: Array  # int32
    diffusion: Array  # int64: p
    hops: Array  # int32: d
    divisor: Array  # int32: k, the inner or the full degree as the rule says
    lead: Array  # int64: the weight of the moves that it can ignore; below 0, it votes again


def first_state(rule: Rule, schedule: Schedule, start: Labels, degree: Array) -> PropagationState:
    count = degree.size
    if rule.prefers_degree:
        steps = np.floor(degree**DEGREE_EXPONENT * DEGREE_STEPS + 0.5).astype(np.int64)
        diffusion = steps * (UNIFORM_DIFFUSION // DEGREE_STEPS)
    elif rule.divisor and start.diffusion is not None:
        diffusion = start.diffusion.copy()
    else:
        diffusion = np.full(count, UNIFORM_DIFFUSION, np.int64)
    if rule.divisor == Divisor.INNER_DEGREE:
        # This rule starts from single vertices, or resumes.
        expected = np.maximum((degree + schedule.joiner_divisor // 2) // schedule.joiner_divisor, 1)
        alone = np.zeros(count) if schedule.sequential else expected
        divisor = alone if start.divisor is None else start.divisor
    else:
        divisor = degree
    return PropagationState(
        label=start.label.copy(),
        diffusion=diffusion,
        hops=np.zeros(count, np.int32) if start.hops is None else start.hops.copy(),
        divisor=divisor.astype(np.int32),
        lead=np.full(count, AWAKE, np.int64) if start.lead is None else start.lead.copy(),
    )


@kernel
def follow_choices(state: PropagationState, voters: Array, choices: Choices, sweep: Sweep) -> None:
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


@kernel
def announce(
    csr: Csr,
    movers: Array,
    old: Array,
    state: PropagationState,
    neighbours: NeighbourState,
    sweep: Sweep,
) -> None:
    for index, mover in enumerate(movers):
        look_ahead(csr, movers, index, state.label, state.lead)
        make_known(csr, mover, old[index], state, neighbours, sweep)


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
