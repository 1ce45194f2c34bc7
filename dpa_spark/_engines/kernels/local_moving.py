"""The vote under the modularity rule, which reads labels and volumes alone."""

from typing import Any

import numpy as np

from dpa_spark._algorithms.labels import PINNED
from dpa_spark._algorithms.rules import Sweep
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    OuterEdges,
    add_to,
    clear,
    edges_of,
    find_slot,
    list_outer,
    look_ahead,
    slot_mask,
    take_out,
    weight_of,
)
from dpa_spark._engines.kernels.best_label import STAYS, NeighbourState, VoteBuffers
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.hashing import extend_hash, salted_hash
from dpa_spark._engines.kernels.sharing import claim
from dpa_spark._engines.kernels.signatures import Int64s, UInt32s
from dpa_spark._engines.kernels.vote import HELD, Choices, must_wait


@kernel
def vote_by_modularity(
    csr: Csr,
    rows: UInt32s,
    vertices: UInt32s,
    neighbours: NeighbourState,
    sweep: Sweep,
    buffers: VoteBuffers,
    choices: Choices,
    queue: Int64s,
) -> None:
    """As `vote.vote`."""
    first, end = claim(queue)
    while first < end:
        for index in range(first, end):
            look_ahead(csr, rows, index, neighbours.label)
            choices.label[index], choices.lead[index] = best_community(
                csr, rows[index], vertices[index], neighbours, sweep, buffers
            )
        first, end = claim(queue)


@step
def best_community(
    csr: Csr, row: int, vertex: int, neighbours: NeighbourState, sweep: Sweep, buffers: VoteBuffers
) -> tuple[Any, Any]:
    """The new label or STAYS or HELD, and the new lead."""
    if neighbours.hops[row] == PINNED:
        return STAYS, 0
    own, volume = neighbours.label[row], neighbours.volume[row]
    inner, count, heaviest = _weigh(csr, row, neighbours.label, buffers)
    others = neighbours.community_volume[neighbours.community_key[row]] - volume
    rate = sweep.penalty * float(volume)
    own_score = float(inner) - rate * float(others) + sweep.inertia * float(volume)
    if 2.0 * float(heaviest) <= own_score:  # so clear a lead needs no other community's volume
        clear(buffers.table, count)
        return STAYS, np.int64(sweep.lead_share * (own_score - float(heaviest)))

    best, best_score, best_expected = STAYS, min(own_score, 0.0), 0.0
    for entry in range(count):
        label, weight = take_out(buffers.table, entry)
        if float(weight) < best_score:
            continue
        member = csr.neighbours[np.uint64(csr.offsets[row] + buffers.table.notes[entry])]
        others = neighbours.community_volume[neighbours.community_key[member]]
        expected = rate * float(others) * sweep.join_penalty
        score = float(weight) - expected
        if score > best_score or (
            score == best_score > own_score and _wins_tie(label, best, vertex, sweep)
        ):
            best, best_score, best_expected = label, score, expected
    if best_score <= own_score:
        return STAYS, np.int64(sweep.lead_share * (own_score - best_score))
    may_wait = neighbours.colour.size and must_wait(own, best, sweep)
    if may_wait and float(_steady_weight(csr, row, best, neighbours)) - best_expected <= own_score:
        return HELD, 0
    return best, 0


@step
def _weigh(csr: Csr, row: int, label: Array, buffers: VoteBuffers) -> tuple[Any, ...]:
    """The weight to its own community, the number of others, and the most weight to one of them.

    Only the others go through the table, which notes an edge to each.
    """
    first, listed = np.uint64(csr.offsets[row]), buffers.supporters[0]
    outer_degree, inner = list_outer(
        csr, row, label, label[row], OuterEdges(buffers.labels, listed)
    )
    table, count, heaviest = buffers.table, 0, 0
    mask = slot_mask(table, np.int64(outer_degree))
    for entry in range(outer_degree):
        slot = find_slot(table, mask, buffers.labels[entry])
        table.notes[np.uint64(count)] = listed[entry]
        weight = weight_of(csr, first + listed[entry])
        count = add_to(table, count, slot, buffers.labels[entry], weight)
        heaviest = max(heaviest, table.sums[slot])
    return inner, count, heaviest


@step
def _wins_tie(label: int, other: int, vertex: int, sweep: Sweep) -> Any:
    prefix = salted_hash(sweep.tie_salt, vertex)
    return extend_hash(prefix, label) > extend_hash(prefix, other)


@step
def _steady_weight(csr: Csr, row: int, label: int, neighbours: NeighbourState) -> Any:
    """To the members that have another colour, and so cannot leave in this round."""
    weight = 0
    for edge in edges_of(csr, row):
        other = csr.neighbours[edge]
        is_steady = neighbours.colour[other] != neighbours.colour[row]
        weight += weight_of(csr, edge) * (is_steady & (neighbours.label[other] == label))
    return weight
