"""Late rounds of the modularity rule, in the driver, on the edges of the few vertices in doubt.

The driver lowers the leads itself, and fetches the edges of a vertex whose lead runs out. So most
rounds need no job.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import MoveCounts
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows
from dpa_spark._engines.blocks.colouring import Colouring
from dpa_spark._engines.blocks.voting import lower_leads
from dpa_spark._engines.driver import ColouredRounds
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, degrees
from dpa_spark._engines.kernels.building import take_rows
from dpa_spark._engines.kernels.moves import PropagationState

#: A fetch adds the vertices of the lowest leads, in any colour, up to this share of the edges. More
#: spares later jobs, and fetches more edges in vain.
AHEAD_SHARE = 1 / 8
_BYTES_PER_END = 12


class LateRounds:
    """It begins between two sweeps, and changes `state` and `moved` in place."""

    def __init__(
        self, colouring: Colouring, rule: Rule, state: PropagationState, moved: Array
    ) -> None:
        self._colouring, self._lead, layout = colouring, state.lead, colouring.layout
        self._room = 2 * colouring.handover.max_edges  # in ends of edges
        self._is_missing = colouring.degree > 0
        known = *layout.around(state.label, moved, colouring.colour), *layout.own(state.lead)
        state.lead[:] = np.concatenate(layout.collect(_lowered, *known, size=8 * moved.size))
        moved[:] = False

        self._rows = LooseRows(NO_WEIGHTS, NO_WEIGHTS, np.empty(0, np.uint32), NO_WEIGHTS)
        csr, threads = self._rows.by_vertex(moved.size), colouring.handover.threads
        self._rounds = ColouredRounds(csr, colouring.volume, state, rule, colouring.colour, threads)

    def round(self, members: Array, sweep: Sweep) -> MoveCounts | None:
        """None if the vertices in doubt have too many edges. The blocks can go on from there."""
        awake = members.compress(self._lead.take(members) < 0)
        missing = awake.compress(self._is_missing.take(awake))
        return (
            None if missing.size and not self._fetch(missing) else self._rounds.round(awake, sweep)
        )

    def _fetch(self, missing: Array) -> bool:
        layout, degree = self._colouring.layout, self._colouring.degree
        room = self._room - self._rows.neighbours.size - int(degree.take(missing).sum())
        if room < 0:
            return False
        is_wanted = np.zeros(degree.size, np.bool_)
        is_wanted[missing] = True
        others = np.flatnonzero(self._is_missing & ~is_wanted)
        share = self._lead.take(others) / self._colouring.volume.take(others)
        # As bytes they are sorted by counting, which many equal leads do not slow down.
        others = others.take(np.argsort((255 * share.clip(0, 1)).astype(np.uint8), kind="stable"))
        ends = np.cumsum(degree.take(others), dtype=np.int64)
        most = min(room / 2, AHEAD_SHARE * ends.max(initial=0))
        is_wanted[others[: np.count_nonzero(ends <= most)]] = True
        self._is_missing &= ~is_wanted

        size = _BYTES_PER_END * int((degree[is_wanted] + 1).sum())
        parts = layout.collect(_rows_of, *layout.own(is_wanted), size=size)
        rows = LooseRows.joined([self._rows, *parts])
        order = np.argsort(rows.vertices, kind="stable").astype(np.uint32)
        csr = take_rows(rows.csr(), order)
        self._rows = LooseRows(rows.vertices.take(order), degrees(csr), *csr[1:])
        self._rounds.csr = self._rows.by_vertex(degree.size)
        return True


def _lowered(rows: Rows, label: Array, moved: Array, colour: Array, lead: Array) -> Array:
    """What the latest moves leave of the leads."""
    lead = lead.copy()
    for each in np.unique(colour[: rows.own]):
        voters = np.flatnonzero(colour[: rows.own] == each).astype(np.uint32)
        # They have had their round since the moves of the colours before their own.
        lower_leads(rows.csr, voters, label, moved & (colour >= each), left := lead.take(voters))
        lead[voters] = left
    return lead


def _rows_of(rows: Rows, is_wanted: Array) -> LooseRows:
    return rows.exported(np.flatnonzero(is_wanted))
