"""The rounds on blocks. Each is one job, in which the blocks read the state and return choices.

The state has a table for each colour, so that a round renews only one.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import MoveCounts
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks import voting
from dpa_spark._engines.blocks.colouring import Colouring
from dpa_spark._engines.blocks.flow import Node, local
from dpa_spark._engines.blocks.lookup import Lookup, look_up
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.moves import first_state, follow_choices
from dpa_spark._engines.kernels.vote import HELD

_BYTES_PER_CHOICE = 20


class BlockRounds:
    """A vertex votes if the moves of neighbours with another label outweigh its lead."""

    def __init__(self, colouring: Colouring, rule: Rule, start: Labels) -> None:
        self._colouring, self._rule, self._runner = colouring, rule, colouring.layout.runner
        self._state = first_state(rule, colouring.schedule, start, colouring.degree)
        count = start.label.size
        #: In its last round.
        self._moved = np.zeros(count, np.bool_) if start.moved is None else start.moved.copy()
        self._tables: dict[int, Lookup] = {}
        if rule.by_modularity:
            # No move makes a new label, so their volumes fit a short table.
            self._in_use = distinct(start.label)[0].astype(np.int32)
            self._place = np.empty(count, np.int32)
            self._place[self._in_use] = np.arange(self._in_use.size)

    def labels(self) -> Labels:
        labels = Labels(*self._state, self._moved)
        if self._rule.by_modularity:  # a refinement keeps several at once, and never reads these
            labels = labels._replace(diffusion=None, divisor=None)
        return Labels._make(None if each is None else each.copy() for each in labels)

    def sweep(self, sweep: Sweep) -> MoveCounts:
        colours = range(self._colouring.schedule.colours)
        return MoveCounts.total([self._round(colour, sweep) for colour in colours])

    def _round(self, colour: int, sweep: Sweep) -> MoveCounts:
        members, state = self._colouring.members[colour], self._state
        size, together = _BYTES_PER_CHOICE * members.size, self._colouring.schedule.colours
        parts = self._runner.collect(self._voted(colour, sweep), size, together)
        voters, choices, visits = voting.Outcome.joined(parts)
        state.lead[members] = np.maximum(state.lead.take(members), 0)
        follow_choices(state, voters, choices, sweep)
        self._moved[members] = False
        self._moved[voters] = moves = choices.label >= 0
        del self._tables[colour]
        held = np.count_nonzero(choices.label == HELD)
        return MoveCounts(int(np.count_nonzero(moves)), int(held), visits)

    def _voted(self, colour: int, sweep: Sweep) -> Node[voting.Outcome]:
        colouring, runner = self._colouring, self._runner
        rows = colouring.rows[colour]
        for each, members in enumerate(colouring.members):
            if each not in self._tables:
                self._tables[each] = Lookup(runner, self._columns(members))
        ghosts = [(self._tables[each], rows[1][each]) for each in range(len(colouring.members))]
        known = look_up([(self._tables[colour], rows[0]), *ghosts])
        lead = None
        if not sweep.wakes_all:
            lead = Lookup(runner, [self._state.lead.take(colouring.members[colour])]).at(rows[0])
        if not sweep.penalty:
            return local(voting.by_strength, rows, known, lead, sweep)
        volumes = sum_by(self._state.label, colouring.volume, self._place.size).take(self._in_use)
        met = local(distinct, known[0])
        communities = Lookup(runner, [self._in_use, volumes]).at(met[0])
        return local(voting.by_modularity, rows, known, met[1], communities, lead, sweep)

    def _columns(self, members: Array) -> list[Array]:
        label, diffusion, hops, divisor, _ = self._state
        label, others = label.take(members), [self._moved, hops]
        if self._rule.by_modularity:
            return [self._place.take(label), *(each.take(members) for each in others)]
        return [label, *(each.take(members) for each in (*others, diffusion, divisor))]
