"""The rounds on blocks. Each is one job, in which the blocks read the state and return choices.

The state has a table for each colour, so that a round renews only one.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import MoveCounts, Rounds
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks import voting
from dpa_spark._engines.blocks.colouring import Colouring
from dpa_spark._engines.blocks.flow import Node, local
from dpa_spark._engines.blocks.lookup import Lookup, look_up
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.compiled import atomic_add, kernel
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.moves import PropagationState, follow_choices
from dpa_spark._engines.kernels.signatures import Flags, Int32s, Int64s, UInt32s
from dpa_spark._engines.kernels.vote import HELD
from dpa_spark._platform.threads import in_parallel, map_threads

_BYTES_PER_CHOICE = 20


class _Communities(NamedTuple):
    """Under the modularity rule no move makes a new label, so those in use fit a short table."""

    labels: Int32s
    volumes: Int64s
    row_of_vertex: Int32s
    row_of_label: Int32s

    @classmethod
    def of(cls, label: Array, volume: Array) -> _Communities:
        in_use, row_of_vertex = distinct(label)
        row_of_label = np.empty(label.size, np.int32)
        row_of_label[in_use] = np.arange(in_use.size)
        volumes = sum_by(row_of_vertex, volume, in_use.size)
        return cls(in_use.astype(np.int32), volumes, row_of_vertex, row_of_label)


class BlockRounds(Rounds):
    """A vertex votes if the moves of neighbours with another label outweigh its lead."""

    def __init__(
        self, colouring: Colouring, rule: Rule, state: PropagationState, moved: Array | None
    ) -> None:
        self._colouring, self._state, self._runner = colouring, state, colouring.layout.runner
        #: In its last round.
        self._moved = np.zeros(state.label.size, np.bool_) if moved is None else moved.copy()
        self._tables: dict[int, Lookup] = {}
        self._communities = None
        self._columns = [state.label, self._moved, state.hops, state.diffusion, state.divisor]
        if rule.by_modularity:
            self._communities = _Communities.of(state.label, colouring.volume)
            self._columns = [self._communities.row_of_vertex, self._moved, state.hops]

    def labels(self) -> Labels:
        return self._state.labels()._replace(moved=self._moved)

    def sweep(self, sweep: Sweep) -> MoveCounts:
        colours = range(self._colouring.schedule.colours)
        return MoveCounts.total([self._round(colour, sweep) for colour in colours])

    def _round(self, colour: int, sweep: Sweep) -> MoveCounts:
        members, threads = self._colouring.members[colour], self._runner.threads
        size, together = _BYTES_PER_CHOICE * members.size, self._colouring.schedule.colours
        outcomes = self._runner.collect(self._voted(colour, sweep), size, together)
        del self._tables[colour]

        def settle(part: slice) -> None:
            _settle(members[part], self._state.lead, self._moved)

        in_parallel(settle, members.size, members.size, threads)
        return MoveCounts.total(map_threads(partial(self._follow, sweep), outcomes, threads))

    def _voted(self, colour: int, sweep: Sweep) -> Node[voting.Outcome]:
        colouring, runner = self._colouring, self._runner
        rows = colouring.rows[colour]
        for each, members in enumerate(colouring.members):
            if each not in self._tables:
                self._tables[each] = Lookup(runner, self._columns, rows=members)
        ghosts = [(self._tables[each], rows[1][each]) for each in range(len(colouring.members))]
        known = look_up([(self._tables[colour], rows[0]), *ghosts])
        lead = None
        if not sweep.wakes_all:
            lead = Lookup(runner, [self._state.lead], rows=colouring.members[colour]).at(rows[0])
        if self._communities is None:
            return local(voting.by_strength, rows, known, lead, sweep)
        met = local(distinct, known[0])
        communities = Lookup(runner, [self._communities.labels, self._communities.volumes])
        return local(voting.by_modularity, rows, known, met[1], communities.at(met[0]), lead, sweep)

    def _follow(self, sweep: Sweep, outcome: voting.Outcome) -> MoveCounts:
        """Of one block. No other has any of its vertices."""
        voters, choices, visits = outcome
        follow_choices(self._state, voters, choices, sweep)
        movers = voters.compress(choices.label >= 0)
        self._moved[movers] = True
        if self._communities:
            _transfer(movers, self._state.label, self._colouring.volume, self._communities)
        return MoveCounts(movers.size, int(np.count_nonzero(choices.label == HELD)), visits)


@kernel
def _settle(members: UInt32s, lead: Int64s, moved: Flags) -> None:
    """As they stand after their round, unless a block says otherwise."""
    for vertex in members:
        lead[vertex], moved[vertex] = max(lead[vertex], 0), False


@kernel
def _transfer(movers: UInt32s, label: Int32s, volume: Int64s, communities: _Communities) -> None:
    for vertex in movers:
        old, new = communities.row_of_vertex[vertex], communities.row_of_label[label[vertex]]
        atomic_add(communities.volumes, old, -volume[vertex])
        atomic_add(communities.volumes, new, volume[vertex])
        communities.row_of_vertex[vertex] = new
