"""Late rounds of the modularity rule, in the driver, on the edges of the few vertices in doubt.

The driver lowers the leads itself, and fetches the edges of a vertex whose lead runs out. So most
rounds need no job.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.rules import Sweep
from dpa_spark._engines.blocks.flow import Node, Shared, bundle, local
from dpa_spark._engines.blocks.mirror import Mirror, Replica
from dpa_spark._engines.blocks.vertices import Vertices
from dpa_spark._engines.blocks.voting import (
    GraphState,
    Outcome,
    VertexRows,
    lower_leads,
    neighbour_state,
    outcome_of,
)
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, Csr
from dpa_spark._engines.kernels.moves import announce
from dpa_spark._platform.threads import in_parallel

#: A fetch adds the vertices of the lowest leads, in any colour, up to this share of the edges. More
#: spares later jobs, and fetches more edges in vain.
AHEAD_SHARE = 1 / 8
_BYTES_PER_END = 12
_NO_ROWS = VertexRows(
    np.empty(0, np.uint32), Csr(np.zeros(1, np.int64), np.empty(0, np.uint32), NO_WEIGHTS)
)


class LateRounds:
    """It begins between two sweeps."""

    def __init__(
        self, vertices: Vertices, of_colours: list[Node[VertexRows]], mirror: Mirror[GraphState]
    ) -> None:
        self._vertices, self._of_colours = vertices, of_colours
        self._mirror, self._room = mirror, 2 * vertices.spare_edges  # in ends of edges
        self._rows, self._csr = _NO_ROWS, _NO_ROWS.csr
        self._is_here = np.zeros(vertices.count, np.bool_)

        graph, replica = mirror.value, mirror.replica()
        surveys = [local(_survey, rows, replica, at) for at, rows in enumerate(of_colours)]
        for block in vertices.runner.collect(local(bundle, *surveys), size=13 * vertices.count):
            for voters, lead in block:
                graph.state.lead[voters] = lead
        graph.moved[:] = False
        mirror.forget()

    def round(self, colour: int, sweep: Sweep) -> Outcome | None:
        """None if the vertices in doubt have too many edges. The blocks can go on from there."""
        graph, known = neighbour_state(self._mirror.value, sweep)
        due = (graph.colour == colour) & (self._vertices.degree > 0)
        awake = np.flatnonzero(due if sweep.wakes_all else due & (graph.state.lead < 0))
        missing = awake.compress(~self._is_here.take(awake))
        if missing.size and not self._fetch(missing, graph):
            return None

        voters = awake.astype(np.uint32)
        outcome = Outcome.joined(
            in_parallel(
                lambda part: outcome_of(self._csr, voters[part], known, sweep),
                voters.size,
                int(self._vertices.degree.take(voters).sum()),
                self._vertices.graph.threads,
            )
        )
        movers = outcome.voters.compress(outcome.choices.label >= 0)
        old = known.label.take(movers)
        self._mirror.change((colour, outcome, sweep))
        announce(self._csr, movers, old, graph.state, known, sweep)
        graph.moved[movers] = False
        return outcome

    def _fetch(self, missing: Array, graph: GraphState) -> bool:
        degree, runner = self._vertices.degree, self._vertices.runner
        room = self._room - self._rows.csr.neighbours.size - int(degree.take(missing).sum())
        if room < 0:
            return False
        self._is_here[missing] = True
        others = np.flatnonzero(~self._is_here & (degree > 0))
        others = others.take(np.argsort(graph.state.lead.take(others) / graph.volume.take(others)))
        ends = np.cumsum(degree.take(others), dtype=np.int64)
        most = min(room / 2, AHEAD_SHARE * ends.max(initial=0))
        wanted = np.sort(np.concatenate([missing, others[: np.count_nonzero(ends <= most)]]))
        self._is_here[wanted] = True

        shared = runner.share(wanted)
        found = local(bundle, *(local(_rows_of, rows, shared) for rows in self._of_colours))
        size = _BYTES_PER_END * (int(degree.take(wanted).sum()) + wanted.size)
        parts = [rows for block in runner.collect(found, size=size) for rows in block]
        rows = VertexRows.joined([self._rows, *parts])
        self._rows = rows.take(np.argsort(rows.vertices, kind="stable"))
        self._csr = self._rows.by_vertex(degree.size)
        return True


def _survey(rows: VertexRows, replica: Replica[GraphState], colour: int) -> tuple[Array, ...]:
    """The vertices of a colour, and what the latest moves leave of their leads."""
    graph, voters = replica.view(_itself), rows.vertices
    csr, lead = rows.by_vertex(graph.colour.size), graph.state.lead.take(voters)
    # It has had its round since the moves of the colours before its own.
    lower_leads(csr, voters, graph.state.label, graph.moved & (graph.colour >= colour), lead)
    return voters, lead


def _itself(graph: GraphState) -> GraphState:
    return graph


def _rows_of(rows: VertexRows, wanted: Shared[Array]) -> VertexRows:
    return rows.take(np.flatnonzero(np.isin(rows.vertices, wanted.read(), assume_unique=True)))
