"""Late rounds of the modularity rule, in the driver, on the edges of the few vertices in doubt.

A vertex's margin is the weight of its edges to its own community, less that to any one other. While
the margin covers its own community's penalty, the vertex would vote to stay, and so need not vote.
The blocks measure the margins once. The driver lowers them by what each move can cost, and fetches
the edges of a vertex whose margin runs out. So the result is exact, and most rounds need no job.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import PINNED
from dpa_spark._algorithms.rules import Sweep
from dpa_spark._engines.blocks.flow import Node, Shared, bundle, local
from dpa_spark._engines.blocks.mirror import Mirror, Replica
from dpa_spark._engines.blocks.vertices import Vertices
from dpa_spark._engines.blocks.voting import (
    GraphState,
    Outcome,
    VertexRows,
    neighbour_state,
    outcome_of,
    wake,
)
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    LabelTable,
    add_to,
    clear,
    degree_of,
    degrees,
    edges_of,
    find_slot,
    look_ahead,
    new_label_table,
    slot_mask,
    weight_of,
)
from dpa_spark._engines.kernels.best_label import NeighbourState
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.moves import PropagationState
from dpa_spark._platform.threads import in_parallel

#: A vote rounds its sums by far less than this share of the voter's volume.
_ROUNDING = 2.0**-20
#: A fetch adds the lowest margins of its colour, up to this share of the colour's edges. More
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
        self._margin = np.zeros(vertices.count, np.int64)

        graph, replica = mirror.value, mirror.replica()
        surveys = [local(_survey, rows, replica, at) for at, rows in enumerate(of_colours)]
        for block in vertices.runner.collect(local(bundle, *surveys), size=13 * vertices.count):
            for voters, margin, awake in block:
                self._margin[voters], graph.state.active[voters] = margin, awake
        graph.moved[:] = False
        mirror.forget()

    def round(self, colour: int, sweep: Sweep) -> Outcome | None:
        """None if the vertices in doubt have too many edges. The blocks can go on from there."""
        graph, known = neighbour_state(self._mirror.value, sweep)
        due = (graph.colour == colour) & (self._vertices.degree > 0)
        awake = np.flatnonzero(due if sweep.wakes_all else due & graph.state.active)
        absent = awake.compress(~self._is_here.take(awake))
        missing = absent.compress(self._safety(absent, known, sweep) < _ROUNDING)
        if missing.size and not self._fetch(missing, colour, known, sweep):
            return None

        voters = awake.compress(self._is_here.take(awake)).astype(np.uint32)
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
        _announce(self._csr, movers, old, graph.state, self._is_here, self._margin)
        graph.moved[movers] = False
        return outcome

    def _safety(self, vertices: Array, known: NeighbourState, sweep: Sweep) -> Array:
        """What the penalty leaves of each margin, as a share of the volume."""
        volume = known.volume.take(vertices)
        others = known.community_volume.take(known.label.take(vertices)) - volume
        safety = self._margin.take(vertices) / np.maximum(volume, 1) - sweep.penalty * others
        return np.where(known.hops.take(vertices) == PINNED, np.inf, safety)

    def _fetch(self, missing: Array, colour: int, known: NeighbourState, sweep: Sweep) -> bool:
        degree, runner = self._vertices.degree, self._vertices.runner
        room = self._room - self._rows.csr.neighbours.size - int(degree.take(missing).sum())
        if room < 0:
            return False
        self._is_here[missing] = True
        others = np.flatnonzero((known.colour == colour) & ~self._is_here & (degree > 0))
        others = others.take(np.argsort(self._safety(others, known, sweep)))
        ends, colours = np.cumsum(degree.take(others), dtype=np.int64), len(self._of_colours)
        most = min(room / (1 + colours), AHEAD_SHARE * ends.max(initial=0))
        wanted = np.sort(np.concatenate([missing, others[: np.count_nonzero(ends <= most)]]))
        self._is_here[wanted] = True

        found = local(_rows_of, self._of_colours[colour], runner.share(wanted))
        size = _BYTES_PER_END * (int(degree.take(wanted).sum()) + wanted.size)
        parts = runner.collect(found, size=size, together=colours)
        rows = VertexRows.joined([self._rows, *parts])
        self._rows = rows.take(np.argsort(rows.vertices, kind="stable"))
        self._csr = self._rows.by_vertex(degree.size)
        return True


def _survey(rows: VertexRows, replica: Replica[GraphState], colour: int) -> tuple[Array, ...]:
    """The vertices of a colour, their margins, and whether they are awake."""
    graph, voters = replica.view(_itself), rows.vertices
    label, csr = graph.state.label, rows.by_vertex(graph.colour.size)
    margin, awake = np.empty(voters.size, np.int64), graph.state.active.take(voters)
    _measure(csr, voters, label, new_label_table(int(degrees(rows.csr).max(initial=0))), margin)
    # It has voted since the moves of the colours before its own.
    wake(csr, voters, label, graph.moved & (graph.colour >= colour), awake)
    return voters, margin, awake


def _itself(graph: GraphState) -> GraphState:
    return graph


def _rows_of(rows: VertexRows, wanted: Shared[Array]) -> VertexRows:
    return rows.take(np.flatnonzero(np.isin(rows.vertices, wanted.read(), assume_unique=True)))


@kernel
def _measure(csr: Csr, rows: Array, label: Array, table: LabelTable, margin: Array) -> None:
    for index, row in enumerate(rows):
        look_ahead(csr, rows, index, label)
        own, outer_degree, listed = 0, 0, table.notes
        for at in range(degree_of(csr, row)):  # without a branch, which could not be predicted
            edge = np.uint64(csr.offsets[row] + at)
            is_inner = label[csr.neighbours[edge]] == label[row]
            own, listed[outer_degree] = own + weight_of(csr, edge) * is_inner, at
            outer_degree += not is_inner
        mask, count, rival = slot_mask(table, outer_degree), 0, 0
        for entry in range(outer_degree):
            edge = np.uint64(csr.offsets[row] + listed[entry])
            theirs = label[csr.neighbours[edge]]
            slot = find_slot(table, mask, theirs)
            count = add_to(table, count, slot, theirs, weight_of(csr, edge))
            rival = max(rival, table.sums[slot])
        clear(table, count)
        margin[index] = own - rival


@kernel
def _announce(
    csr: Csr, movers: Array, old: Array, state: PropagationState, is_here: Array, margin: Array
) -> None:
    """Wake the neighbours, each of whose strongest rival the mover may have joined."""
    label, active = state.label, state.active
    for index, mover in enumerate(movers):
        for edge in edges_of(csr, mover):
            neighbour, weight = csr.neighbours[edge], weight_of(csr, edge)
            is_stranger = label[neighbour] != label[mover]
            active[neighbour] |= is_stranger
            if is_here[neighbour] or margin[neighbour] < 0:  # it votes whatever its margin
                continue
            if is_stranger:
                margin[neighbour] -= 2 * weight if label[neighbour] == old[index] else weight
            else:
                margin[neighbour] += weight
