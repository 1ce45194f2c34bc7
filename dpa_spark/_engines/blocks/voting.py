"""One round on one block."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.rules import Divisor, Sweep
from dpa_spark._engines.blocks.adjacency import joined
from dpa_spark._engines.blocks.colouring import ColourRows
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, Csr, degrees, edges_of, weight_of
from dpa_spark._engines.kernels.best_label import STAYS, NeighbourState, new_vote_buffers
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.moves import vote_of
from dpa_spark._engines.kernels.sharing import queue_of
from dpa_spark._engines.kernels.signatures import Flags, Int32s, Int64s, UInt32s
from dpa_spark._engines.kernels.vote import Choices, fill_strengths, new_choices

_UNUSED = np.empty(0, np.int32)


class Outcome(NamedTuple):
    """Of the vertices that the round changes."""

    voters: Array
    choices: Choices
    visits: int

    @classmethod
    def joined(cls, parts: list[Outcome]) -> Outcome:
        voters, *choices = joined([(each.voters, *each.choices) for each in parts])
        return cls(voters, Choices(*choices), sum(each.visits for each in parts))


def by_strength(
    rows: ColourRows, known: list[Array], lead: list[Array] | None, sweep: Sweep
) -> Outcome:
    label, moved, hops, diffusion, divisor = known
    fill_strengths(sweep, diffusion, hops, strength := np.empty(label.size))
    state = label, strength, hops, diffusion, divisor, rows.colours(), rows.volume
    return _outcome(rows, NeighbourState(*state, NO_WEIGHTS, label), moved, lead, sweep)


def by_modularity(
    rows: ColourRows,
    known: list[Array],
    community: Array,
    communities: list[Array],
    lead: list[Array] | None,
    sweep: Sweep,
) -> Outcome:
    """`community` is each known vertex's row in `communities`, which has labels and volumes."""
    (_, moved, hops), (labels, volumes) = known, communities
    state = labels.take(community), np.empty(0), hops, NO_WEIGHTS, _UNUSED, rows.colours()
    neighbours = NeighbourState(*state, rows.volume, volumes, community)
    return _outcome(rows, neighbours, moved, lead, sweep)


def _outcome(
    rows: ColourRows, known: NeighbourState, moved: Array, leads: list[Array] | None, sweep: Sweep
) -> Outcome:
    """Without `leads`, all vote."""
    voters = np.arange(rows.vertices.size, dtype=np.uint32)
    if leads is None:
        return _votes(rows, voters, known, sweep)
    lower_leads(rows.csr, voters, known.label, moved, lead := leads[0].copy())
    rests = np.flatnonzero((lead >= 0) & (lead < leads[0]))
    stay = new_choices(0)._replace(label=np.full(rests.size, STAYS, np.int32), lead=lead[rests])
    voted = _votes(rows, voters.compress(lead < 0), known, sweep)
    return Outcome.joined([voted, Outcome(rows.vertices.take(rests), stay, 0)])


def _votes(rows: ColourRows, voters: Array, known: NeighbourState, sweep: Sweep) -> Outcome:
    choices, degree = new_choices(voters.size), degrees(rows.csr, voters)
    buffers, vertices = new_vote_buffers(int(degree.max(initial=0))), rows.vertices.take(voters)
    queue = queue_of(slice(0, voters.size))
    vote_of(sweep)(rows.csr, voters, vertices, known, sweep, buffers, choices, queue)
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
    return Outcome(vertices.take(changed), choices, int(degree.sum()))


@kernel
def lower_leads(csr: Csr, rows: UInt32s, label: Int32s, moved: Flags, lead: Int64s) -> None:
    """Since a vertex's last round, each neighbour has had just one: so its flag tells all."""
    for index, row in enumerate(rows):
        for edge in edges_of(csr, row):
            neighbour = csr.neighbours[edge]
            if moved[neighbour] and label[neighbour] != label[row]:
                lead[index] -= weight_of(csr, edge)
                if lead[index] < 0:
                    break
