"""A round on some rows, given the state of all vertices. Blocks and the driver both run these."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.rules import Divisor, Sweep
from dpa_spark._engines.blocks.keys import joined
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    degrees,
    edges_of,
    running_total,
    weight_of,
)
from dpa_spark._engines.kernels.best_label import STAYS, NeighbourState, new_vote_buffers
from dpa_spark._engines.kernels.building import take_rows
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.moves import PropagationState, follow_choices, vote_of
from dpa_spark._engines.kernels.vote import Choices, fill_strengths, new_choices


class VertexRows(NamedTuple):
    """The edges of some vertices. They and their neighbours have the whole graph's numbers."""

    vertices: Array  # uint32
    csr: Csr  # a row for each of them

    @classmethod
    def joined(cls, parts: Sequence[VertexRows]) -> VertexRows:
        vertices, lengths, neighbours, weights = joined(
            [(each.vertices, degrees(each.csr), *each.csr[1:]) for each in parts]
        )
        return cls(vertices, Csr(running_total(lengths), neighbours, weights))

    def take(self, rows: Array) -> VertexRows:
        return VertexRows(self.vertices.take(rows), take_rows(self.csr, rows.astype(np.uint32)))

    def by_vertex(self, count: int) -> Csr:
        """Indexed by the vertices' numbers. Those must rise, and no other row may be read."""
        offsets = np.empty(count + 1, np.int64)
        offsets[self.vertices] = self.csr.offsets[:-1]
        offsets[1:][self.vertices] = self.csr.offsets[1:]
        return self.csr._replace(offsets=offsets)


class GraphState(NamedTuple):
    """A vertex votes if the moves of neighbours with another label outweigh its lead."""

    state: PropagationState
    moved: Array  # in its last round, unless the leads of its neighbours are lowered already
    colour: Array
    volume: Array


class Outcome(NamedTuple):
    """Of the voters of one round that it changes."""

    voters: Array
    choices: Choices
    visits: int

    @classmethod
    def joined(cls, parts: list[Outcome]) -> Outcome:
        voters, *choices = joined([(each.voters, *each.choices) for each in parts])
        return cls(voters, Choices(*choices), sum(each.visits for each in parts))


def neighbour_state(graph: GraphState, sweep: Sweep) -> tuple[GraphState, NeighbourState]:
    label, diffusion, hops, divisor, _ = graph.state
    strength, community_volume = np.empty(0), NO_WEIGHTS
    if sweep.penalty:
        community_volume = sum_by(label, graph.volume, label.size)
    else:
        strength = np.empty(label.size)
        fill_strengths(sweep, diffusion, hops, strength)
    return graph, NeighbourState(
        label,
        strength,
        hops,
        diffusion,
        divisor,
        graph.colour,
        graph.volume,
        community_volume,
        label,
    )


def outcome_of(csr: Csr, voters: Array, known: NeighbourState, sweep: Sweep) -> Outcome:
    choices, degree = new_choices(voters.size), degrees(csr, voters)
    buffers = new_vote_buffers(int(degree.max(initial=0)))
    vote_of(sweep)(csr, voters, voters, known, sweep, buffers, choices)
    counts_degrees = sweep.divisor == Divisor.INNER_DEGREE
    changed = np.flatnonzero((choices.label != STAYS) | bool(counts_degrees or sweep.lead_share))
    label, hops, divisor, diffusion, lead = (column.take(changed) for column in choices)
    # What the vote has not filled in travels empty, or as zeros.
    choices = Choices(
        label,
        hops[:0] if sweep.penalty else hops,
        divisor if counts_degrees else divisor[:0],
        diffusion * (label >= 0) if sweep.divisor else diffusion[:0],
        lead if sweep.lead_share else lead[:0],
    )
    return Outcome(voters.take(changed), choices, int(degree.sum()))


def resting(vertices: Array, lead: Array) -> Outcome:
    """Vertices that did not vote, and whose lead has shrunk."""
    nothing = new_choices(0)
    stays = np.full(vertices.size, STAYS, np.int32)
    return Outcome(vertices, nothing._replace(label=stays, lead=lead), 0)


def follow(graph: GraphState, change: tuple[int, Outcome, Sweep]) -> None:
    """End the round of a colour."""
    colour, (voters, choices, _), sweep = change
    has_voted = graph.colour == colour
    np.maximum(graph.state.lead, 0, out=graph.state.lead, where=has_voted)
    graph.moved[has_voted] = False
    follow_choices(graph.state, voters, choices, sweep)
    graph.moved[voters] = choices.label >= 0


@kernel
def lower_leads(csr: Csr, rows: Array, label: Array, moved: Array, lead: Array) -> None:
    """Since a vertex's last round, each neighbour has had just one: so its flag tells all."""
    for index, row in enumerate(rows):
        for edge in edges_of(csr, row):
            neighbour = csr.neighbours[edge]
            if moved[neighbour] and label[neighbour] != label[row]:
                lead[index] -= weight_of(csr, edge)
                if lead[index] < 0:
                    break
