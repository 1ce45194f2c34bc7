"""The state of a propagation, and how the choices of a round change it."""

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import UNIFORM_DIFFUSION
from dpa_spark._algorithms.graph import Schedule
from dpa_spark._algorithms.rules import DEGREE_EXPONENT, DEGREE_STEPS, Divisor, Rule, Sweep
from dpa_spark._engines.kernels.arrays import Array, ArrayLabels
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.vote import HELD, Choices

_INNER_DEGREE = int(Divisor.INNER_DEGREE)


class PropagationState(NamedTuple):
    """The attributes of the vertices during a propagation."""

    label: Array  # int32
    diffusion: Array  # int64: p
    hops: Array  # int32: d
    divisor: Array  # int32: k, the inner or the full degree as the rule says
    active: Array  # bool: votes in its next round


def first_state(
    rule: Rule, schedule: Schedule, start: ArrayLabels, degree: Array
) -> PropagationState:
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
        active=np.ones(count, np.bool_) if start.active is None else start.active.copy(),
    )


@kernel
def follow_choices(state: PropagationState, voters: Array, choices: Choices, sweep: Sweep) -> None:
    for index, voter in enumerate(voters):
        state.active[voter] = choices.label[index] == HELD
        if sweep.divisor == _INNER_DEGREE:
            state.divisor[voter] = choices.divisor[index]
        if choices.label[index] >= 0:
            state.label[voter] = choices.label[index]
            state.hops[voter] = choices.hops[index]
            if sweep.divisor:
                state.diffusion[voter] = choices.diffusion[index]
