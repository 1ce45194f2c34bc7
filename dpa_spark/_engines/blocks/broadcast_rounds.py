"""The rounds where the driver holds the vertices. A round is one job, and has no exchange.

The blocks read the state of all vertices, and return their choices. Only those are sent next.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.arithmetic import UNIFORM_DIFFUSION
from dpa_spark._algorithms.graph import MoveCounts, Schedule
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks.broadcast_colouring import Colouring
from dpa_spark._engines.blocks.flow import local
from dpa_spark._engines.blocks.late_rounds import LateRounds
from dpa_spark._engines.blocks.layout import VertexState
from dpa_spark._engines.blocks.mirror import Mirror, Replica
from dpa_spark._engines.blocks.vertices import BroadcastLabels, Vertices
from dpa_spark._engines.blocks.voting import (
    GraphState,
    Outcome,
    VertexRows,
    follow,
    lower_leads,
    neighbour_state,
    outcome_of,
    resting,
)
from dpa_spark._engines.kernels.arrays import (
    ArrayLabels,
)
from dpa_spark._engines.kernels.moves import first_state
from dpa_spark._engines.kernels.vote import HELD

#: The driver takes over once no larger share of the vertices move, and it has room for the edges of
#: so many vertices for each that does. Earlier saves jobs, and fetches more edges.
LATE_SHARE, DOUBTFUL_PER_MOVE = 0.1, 3
_BYTES_PER_CHOICE = 24


class BroadcastRounds:
    def __init__(
        self,
        vertices: Vertices,
        colouring: Colouring,
        rule: Rule,
        schedule: Schedule,
        start: VertexState,
    ) -> None:
        self._vertices, self._of_colours, self._rule = vertices, colouring.rows, rule
        state = first_state(rule, schedule, ArrayLabels(*start[:-1]), vertices.degree)
        moved = np.zeros(vertices.count, np.bool_) if start.moved is None else start.moved.copy()
        graph = GraphState(state, moved, colouring.colour, vertices.volume)
        self._mirror = Mirror(vertices.runner, graph, follow)

        self._late: LateRounds | None = None
        self._late_moves = (
            min(LATE_SHARE, vertices.spare_share / DOUBTFUL_PER_MOVE) * vertices.count
        )
        self._moves = vertices.count

    def labels(self) -> BroadcastLabels:
        label, diffusion, hops, divisor, lead = self._mirror.value.state
        if self._rule.by_modularity:  # a refinement keeps several at once, and these never change
            diffusion = np.broadcast_to(np.int64(UNIFORM_DIFFUSION), label.size)
            divisor = self._vertices.degree
        else:
            diffusion, divisor = diffusion.copy(), divisor.copy()
        flags = lead.copy(), self._mirror.value.moved.copy()
        return self._vertices.with_vertex_state(
            VertexState(label.copy(), diffusion, hops.copy(), divisor, *flags)
        )

    def sweep(self, sweep: Sweep) -> MoveCounts:
        if sweep.penalty and self._late is None and self._moves <= self._late_moves:
            self._late = LateRounds(self._vertices, self._of_colours, self._mirror)
        self._moves = held = visits = 0
        for colour in range(len(self._of_colours)):
            outcome = self._round(colour, sweep)
            label, visits = outcome.choices.label, visits + outcome.visits
            self._moves += int(np.count_nonzero(label >= 0))
            held += int(np.count_nonzero(label == HELD))
        return MoveCounts(self._moves, held, visits)

    def _round(self, colour: int, sweep: Sweep) -> Outcome:
        if self._late:
            if outcome := self._late.round(colour, sweep):
                return outcome
            self._late, self._late_moves = None, self._late_moves / 4
        voters = int(np.count_nonzero(self._mirror.value.colour == colour))
        parts = self._vertices.runner.collect(
            local(_voted, self._of_colours[colour], self._mirror.replica(), sweep),
            size=_BYTES_PER_CHOICE * voters,
            together=len(self._of_colours),
        )
        self._mirror.change((colour, outcome := Outcome.joined(parts), sweep))
        return outcome


def _voted(rows: VertexRows, replica: Replica[GraphState], sweep: Sweep) -> Outcome:
    graph, known = replica.view(neighbour_state, sweep)
    voters, csr = rows.vertices, rows.by_vertex(known.label.size)
    if sweep.wakes_all:
        return outcome_of(csr, voters, known, sweep)
    before = graph.state.lead.take(voters)
    lower_leads(csr, voters, known.label, graph.moved, lead := before.copy())
    rests = (lead >= 0) & (lead < before)
    voted = outcome_of(csr, voters.compress(lead < 0), known, sweep)
    return Outcome.joined([voted, resting(voters[rests], lead[rests])])
