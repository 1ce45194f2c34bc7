"""The rounds where the vertices stay on the blocks. A sweep is one job, and a round one exchange.

That updates the ghosts. The modularity rule needs two more, which add up the volume of each
community.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import UNIFORM_DIFFUSION
from dpa_spark._algorithms.graph import MoveCounts, Schedule
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks.assembly import Members
from dpa_spark._engines.blocks.colouring import Coloured, ColourRows
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, exchange, local
from dpa_spark._engines.blocks.keys import Grouping, joined
from dpa_spark._engines.blocks.layout import BlockLabels, BlockLayout, VertexState
from dpa_spark._engines.blocks.voting import lower_leads
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, ArrayLabels, degrees
from dpa_spark._engines.kernels.best_label import NeighbourState, new_vote_buffers
from dpa_spark._engines.kernels.moves import PropagationState, first_state, follow_choices, vote_of
from dpa_spark._engines.kernels.vote import fill_strengths, new_choices


class _GhostUpdate(NamedTuple):
    """What a vote reads of a neighbour. A column that the rule ignores travels empty."""

    label: Array
    moved: Array
    diffusion: Array
    hops: Array
    divisor: Array
    community_volume: Array


_GHOST_DEFAULTS = _GhostUpdate(*map(np.array, (0, False, UNIFORM_DIFFUSION, 0, 1, 0)))


class BlockRounds:
    def __init__(
        self,
        layout: BlockLayout,
        coloured: Coloured,
        runner: Runner,
        rule: Rule,
        schedule: Schedule,
        start: BlockLabels,
    ) -> None:
        self._layout, self._coloured, self._runner, self._rule = layout, coloured, runner, rule
        self._prepare(local(_first, rule, schedule, start.vertex_state, layout.degree), colour=0)

    def labels(self) -> BlockLabels:
        return BlockLabels(self._vertex_state, self._layout.starts)

    def sweep(self, sweep: Sweep) -> MoveCounts:
        rows_by_colour, starts = self._coloured.rows_by_colour, self._layout.starts
        visits = []
        for colour, colour_rows in enumerate(rows_by_colour):
            known = self._vertex_state, self._community_volume, self._ghost_updates
            after = local(_round, colour_rows, *known, starts, HERE, sweep)
            self._prepare(after[0], (colour + 1) % len(rows_by_colour))
            visits.append(after[1])
        # With the next round's updates on their way, the next job needs no stage to send them.
        kept = self._vertex_state, self._community_volume, self._ghost_updates
        all_counts = self._runner.collect(local(_move_counts, self._vertex_state, *visits), kept)
        return MoveCounts(*map(sum, zip(*all_counts, strict=True)))

    def _prepare(self, vertex_state: Node[VertexState], colour: int) -> None:
        self._vertex_state, self._community_volume = (
            vertex_state,
            local(_no_community_volumes, vertex_state),
        )
        if self._rule.by_modularity:
            by_label = Grouping(vertex_state[0], self._runner.blocks)
            self._community_volume = by_label.spread(
                by_label.sums(local(_volume, self._layout.members, vertex_state))
            )
        halo = self._coloured.halos[colour]
        self._ghost_updates = exchange(
            _updates_to_send, vertex_state, self._community_volume, halo, self._rule
        )


def _first(rule: Rule, schedule: Schedule, start: VertexState, degree: Array) -> VertexState:
    state = first_state(rule, schedule, ArrayLabels(*start[:-1]), degree)
    if start.moved is None:
        return VertexState(
            *state[:-1], np.zeros(degree.size, np.int64), np.zeros(degree.size, np.bool_)
        )
    return VertexState(*state, start.moved)


def _no_community_volumes(vertex_state: VertexState) -> Array:
    return NO_WEIGHTS


def _volume(members: Members, vertex_state: VertexState) -> Array:
    """It takes `vertex_state` so as to run in its stage, and not to be carried there."""
    return members.volume


def _own_update(vertex_state: VertexState, community_volume: Array) -> _GhostUpdate:
    label, diffusion, hops, divisor, _, moved = vertex_state
    return _GhostUpdate._make([label, moved, diffusion, hops, divisor, community_volume])


def _updates_to_send(
    vertex_state: VertexState, community_volume: Array, halo: list[Array], rule: Rule
) -> list[_GhostUpdate]:
    has_diffusion = rule.divisor or rule.prefers_degree
    matters = (
        True,
        True,
        has_diffusion,
        rule.attenuation != "none",
        rule.divisor,
        community_volume.size,
    )
    columns = list(zip(_own_update(vertex_state, community_volume), matters, strict=True))
    return [
        _GhostUpdate(
            *(column.take(vertices) if is_sent else column[:0] for column, is_sent in columns)
        )
        for vertices in halo
    ]


def _round(
    colour_rows: ColourRows,
    vertex_state: VertexState,
    community_volume: Array,
    ghost_updates: list[_GhostUpdate],
    starts: Array,
    block: int,
    sweep: Sweep,
) -> tuple[VertexState, int]:
    own, ghosts = vertex_state.label.size, colour_rows.colour.size - vertex_state.label.size
    known = _GhostUpdate._make(
        np.concatenate([mine, sent if sent.size else np.full(ghosts, default, mine.dtype)])
        for mine, sent, default in zip(
            _own_update(vertex_state, community_volume),
            joined(ghost_updates),
            _GHOST_DEFAULTS,
            strict=True,
        )
    )
    assert vertex_state.lead is not None
    voters, lead = colour_rows.voters, vertex_state.lead.copy()
    if not sweep.wakes_all:
        lower_leads(colour_rows.csr, voters, known.label, known.moved, left := lead.take(voters))
        lead[voters] = left
        voters = voters.compress(left < 0)

    strength, choices = np.empty(own + ghosts), new_choices(voters.size)
    fill_strengths(sweep, known.diffusion, known.hops, strength)
    neighbour_state = NeighbourState(
        known.label,
        strength,
        known.hops,
        known.diffusion,
        known.divisor,
        colour_rows.colour,
        colour_rows.volume,
        known.community_volume,
        community_key=np.arange(
            known.community_volume.size if sweep.penalty else 0, dtype=np.int32
        ),
    )
    degree = degrees(colour_rows.csr, voters)
    buffers = new_vote_buffers(int(degree.max(initial=0)))
    vote_of(sweep)(
        colour_rows.csr,
        voters,
        voters + np.uint32(starts[block]),
        neighbour_state,
        sweep,
        buffers,
        choices,
    )

    state = PropagationState(
        known.label[:own], known.diffusion[:own], known.hops[:own], known.divisor[:own], lead
    )
    follow_choices(state, voters, choices, sweep)
    moved = known.moved[:own]
    moved[colour_rows.voters] = False
    moved[voters] = choices.label >= 0
    return VertexState(*state, moved), int(degree.sum())


def _move_counts(vertex_state: VertexState, *visits: int) -> MoveCounts:
    """After its round, only a vertex that was held is still awake."""
    assert vertex_state.moved is not None and vertex_state.lead is not None
    held = np.count_nonzero(vertex_state.lead < 0)
    return MoveCounts(int(vertex_state.moved.sum()), int(held), sum(visits))
