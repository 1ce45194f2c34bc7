"""Gives new vertices the community that their edges favour. No other vertex moves.

They settle one after the other, the surest first, so that each sees those before it: their edges,
the room that they took, and their values.
"""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import Placed, PlaceRule
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    clear,
    degrees,
    edges_of,
    new_label_table,
)
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.holdings import NONE, Holdings, hand_over, holdings_of, rival
from dpa_spark._engines.kernels.potts_moves import weigh_others

#: A vertex that has moved so often is not asked again, so that none goes back and forth for ever.
_MOST_MOVES = 8


class _Newcomers(NamedTuple):
    """One entry a row, but for `row_of`."""

    vertex: Array
    row_of: Array  # of every vertex; LEFT_OUT for an old one
    mass: Array
    pin: Array
    moves: Array
    is_due: Array


class _Communities(NamedTuple):
    label: Array  # of every vertex
    cost: Array
    joined: Array  # how many new vertices each has
    room: Array
    holdings: Holdings
    density: float
    needs_gain: bool


def place_new(rows: Csr, new: Array, label: Array, mass: Array, rule: PlaceRule) -> Placed:
    """A vertex scores its weight to a community, less its mass times that community's cost."""
    row_of = np.full(label.size, LEFT_OUT, np.int32)
    row_of[new] = np.arange(new.size)
    moves, is_due = np.zeros(new.size, np.int8), np.ones(new.size, np.bool_)
    newcomers = _Newcomers(new, row_of, mass, rule.pins.astype(np.int64), moves, is_due)
    communities = _Communities(
        label.astype(np.int32),
        rule.cost.astype(np.float64),
        np.zeros(rule.cost.size, np.int64),
        rule.room.astype(np.int64),
        holdings_of(rule.held, np.arange(rule.cost.size + new.size)),
        float(rule.density or 0),
        rule.density is not None,
    )
    nowhere = np.full(new.size, LEFT_OUT, np.int64)
    placed = Placed(nowhere, nowhere.copy(), np.zeros(new.size))
    table = new_label_table(int(degrees(rows).max(initial=0)))
    due, next_due = np.arange(new.size), np.empty(new.size, np.int64)
    while due.size:
        scores = np.empty(due.size)
        _rate(rows, due, newcomers, communities, table, scores)
        due = due[np.lexsort((due, -scores))]
        count = _settle(rows, due, newcomers, communities, table, placed, next_due)
        due = next_due[:count].copy()
    return placed


@kernel
def _rate(
    rows: Csr,
    due: Array,
    newcomers: _Newcomers,
    communities: _Communities,
    table: LabelTable,
    scores: Array,
) -> None:
    for at, row in enumerate(due):
        count, _ = weigh_others(rows, row, communities.label, LEFT_OUT, table)
        _, _, score = _best_but(LEFT_OUT, row, newcomers, communities, table, count)
        clear(table, count)
        scores[at] = score if newcomers.pin[row] == LEFT_OUT else np.inf


@kernel
def _settle(
    rows: Csr,
    due: Array,
    newcomers: _Newcomers,
    communities: _Communities,
    table: LabelTable,
    placed: Placed,
    next_due: Array,
) -> int:
    """Lists and counts those who must be asked again, as a neighbour has moved."""
    count = 0
    for row in due:
        newcomers.is_due[row] = False
        before = placed.label[row]
        _seat(row, LEFT_OUT, newcomers, communities)
        _vote(rows, row, newcomers, communities, table, placed)
        _seat(row, placed.label[row], newcomers, communities)
        if placed.label[row] == before:
            continue
        newcomers.moves[row] += 1
        for edge in edges_of(rows, row):
            other = newcomers.row_of[rows.neighbours[edge]]
            if other == LEFT_OUT or newcomers.is_due[other]:
                continue
            if newcomers.moves[other] < _MOST_MOVES:
                newcomers.is_due[other] = True
                next_due[count] = other
                count += 1
    return count


@step
def _seat(row: int, label: int, newcomers: _Newcomers, communities: _Communities) -> None:
    vertex, holder = newcomers.vertex[row], communities.cost.size + row
    if communities.label[vertex] != LEFT_OUT:
        communities.joined[communities.label[vertex]] -= 1
    if label != LEFT_OUT:
        communities.joined[label] += 1
    communities.label[vertex] = label
    hand_over(communities.holdings, holder, holder if label == LEFT_OUT else label)


@step
def _vote(
    rows: Csr,
    row: int,
    newcomers: _Newcomers,
    communities: _Communities,
    table: LabelTable,
    placed: Placed,
) -> None:
    placed.label[row] = placed.runner_up[row] = LEFT_OUT
    pin = newcomers.pin[row]
    if pin != LEFT_OUT:
        if _admits(pin, row, communities):
            placed.label[row], placed.confidence[row] = pin, 1.0
        return
    count, _ = weigh_others(rows, row, communities.label, LEFT_OUT, table)
    best, weight, score = _best_but(LEFT_OUT, row, newcomers, communities, table, count)
    second, its_weight, _ = _best_but(best, row, newcomers, communities, table, count)
    clear(table, count)
    if best != LEFT_OUT and (score >= 0 or not communities.needs_gain):
        placed.label[row], placed.runner_up[row] = best, second
        placed.confidence[row] = float(weight) / float(weight + its_weight)


@step
def _best_but(
    barred: int,
    row: int,
    newcomers: _Newcomers,
    communities: _Communities,
    table: LabelTable,
    count: int,
) -> Any:
    """Ties go to the lowest neighbour."""
    best, best_weight, best_score, best_tie = LEFT_OUT, 0, -np.inf, 0
    for slot in table.used[:count]:
        label, weight, tie = table.keys[slot], table.sums[slot], table.notes[slot]
        cost = communities.cost[label] + communities.density * communities.joined[label]
        score = float(weight) - newcomers.mass[row] * cost
        is_better = score > best_score or (score == best_score and tie < best_tie)
        if is_better and label != barred and weight > 0 and _admits(label, row, communities):
            best, best_weight, best_score, best_tie = label, weight, score, tie
    return best, best_weight, best_score


@step
def _admits(label: int, row: int, communities: _Communities) -> Any:
    has_room = communities.joined[label] < communities.room[label]
    return has_room and rival(communities.holdings, communities.cost.size + row, label) == NONE
