"""Gives new vertices the community that their edges favour. No other vertex moves.

They settle one after the other, the surest first, so that each sees those before it: their edges,
the room that they took, and their values.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba import typeof

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.graph import Placed, PlaceRule
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, edges_of
from dpa_spark._engines.kernels.choosing import Bounds, Choice, Mover, Tally, admits, best_of, weigh
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.holdings import hand_over, holdings_of
from dpa_spark._engines.kernels.signatures import Flags, Float64s, Int8s, Int32s, Int64s

#: A vertex that has moved so often is not asked again, so that none goes back and forth for ever.
_MOST_MOVES = 8


#: It lists LEFT_OUT too.
_SignedTally = Annotated[Tally, typeof(Tally(np.empty(0, np.int64), np.empty(0, np.int32)))]


class _Newcomers(NamedTuple):
    """One entry a row, but for `row_of`."""

    rows: Csr
    vertex: Int64s
    row_of: Int32s  # of every vertex; LEFT_OUT for an old one
    holder: Int64s  # its number in the holdings
    mass: Float64s
    pin: Int64s
    moves: Int8s
    is_due: Flags


class _Communities(NamedTuple):
    """A last entry stands for LEFT_OUT, and has no room."""

    label: Int32s  # of every vertex
    joined: Int64s  # how many new vertices each has
    first_cost: Float64s  # without those
    cost: Float64s
    bounds: Bounds
    tally: _SignedTally
    density: float
    needs_gain: bool


def place_new(rows: Csr, new: Array, label: Array, mass: Array, rule: PlaceRule) -> Placed:
    """A vertex scores its weight to a community, less its mass times that community's cost."""
    newcomers = _newcomers(rows, new, label.size, mass, rule)
    communities = _communities(rows, label, rule)
    nowhere = np.full(new.size, LEFT_OUT, np.int64)
    placed = Placed(nowhere, nowhere.copy(), np.zeros(new.size))
    due, next_due = np.arange(new.size), np.empty(new.size, np.int64)
    while due.size:
        scores = np.empty(due.size)
        _rate(due, newcomers, communities, scores)
        due = due[np.lexsort((due, -scores))]
        count = _settle(due, newcomers, communities, placed, next_due)
        due = next_due[:count].copy()
    return placed


def _newcomers(rows: Csr, new: Array, vertices: int, mass: Array, rule: PlaceRule) -> _Newcomers:
    row_of = np.full(vertices, LEFT_OUT, np.int32)
    row_of[new] = np.arange(new.size)
    holder = rule.cost.size + np.arange(new.size)
    moves, is_due = np.zeros(new.size, np.int8), np.ones(new.size, np.bool_)
    return _Newcomers(rows, new, row_of, holder, mass, rule.pins.astype(np.int64), moves, is_due)


def _communities(rows: Csr, label: Array, rule: PlaceRule) -> _Communities:
    cost, room = np.r_[rule.cost, 0.0], np.r_[rule.room, 0].astype(np.int64)
    holdings = holdings_of(rule.held, rule.cost.size + rule.pins.size)
    seen = np.empty(degrees(rows).max(initial=0) + 1, np.int32)
    return _Communities(
        label=label.astype(np.int32),
        joined=np.zeros(cost.size, np.int64),
        first_cost=cost,
        cost=cost.copy(),
        bounds=Bounds(MAX_VERTICES, MAX_VERTICES - room, holdings),
        tally=Tally(np.zeros(cost.size, np.int64), seen),
        density=float(rule.density or 0),
        needs_gain=rule.density is not None,
    )


@kernel
def _rate(due: Int64s, newcomers: _Newcomers, communities: _Communities, scores: Float64s) -> None:
    for at, row in enumerate(due):
        best = _best_but(LEFT_OUT, row, newcomers, communities)
        scores[at] = best.score if newcomers.pin[row] == LEFT_OUT else np.inf


@kernel
def _settle(
    due: Int64s, newcomers: _Newcomers, communities: _Communities, placed: Placed, next_due: Int64s
) -> int:
    """Lists and counts those who must be asked again, as a neighbour has moved."""
    count = 0
    for row in due:
        newcomers.is_due[row] = False
        before = placed.label[row]
        _seat(row, LEFT_OUT, newcomers, communities)
        _vote(row, newcomers, communities, placed)
        _seat(row, placed.label[row], newcomers, communities)
        if placed.label[row] == before:
            continue
        newcomers.moves[row] += 1
        for edge in edges_of(newcomers.rows, row):
            other = newcomers.row_of[newcomers.rows.neighbours[edge]]
            if other == LEFT_OUT or newcomers.is_due[other]:
                continue
            if newcomers.moves[other] < _MOST_MOVES:
                newcomers.is_due[other] = True
                next_due[count] = other
                count += 1
    return count


@step
def _seat(row: int, label: int, newcomers: _Newcomers, communities: _Communities) -> None:
    vertex, holder = newcomers.vertex[row], newcomers.holder[row]
    _add_members(communities, communities.label[vertex], -1)
    _add_members(communities, label, 1)
    communities.label[vertex] = label
    hand_over(communities.bounds.holdings, holder, holder if label == LEFT_OUT else label)


@step
def _add_members(communities: _Communities, label: int, count: int) -> None:
    if label != LEFT_OUT:
        communities.bounds.size[label] += count
        communities.joined[label] += count
        added = communities.density * communities.joined[label]
        communities.cost[label] = communities.first_cost[label] + added


@step
def _vote(row: int, newcomers: _Newcomers, communities: _Communities, placed: Placed) -> None:
    placed.label[row] = placed.runner_up[row] = LEFT_OUT
    pin = newcomers.pin[row]
    if pin != LEFT_OUT:
        if admits(communities.bounds, _mover(LEFT_OUT, row, newcomers), pin):
            placed.label[row], placed.confidence[row] = pin, 1.0
        return
    best = _best_but(LEFT_OUT, row, newcomers, communities)
    if best.label == LEFT_OUT or (communities.needs_gain and best.score < 0):
        return
    second = _best_but(best.label, row, newcomers, communities)
    placed.label[row] = best.label
    placed.runner_up[row] = LEFT_OUT if second.label == best.label else second.label
    placed.confidence[row] = float(best.weight) / float(best.weight + second.weight)


@step
def _best_but(barred: int, row: int, newcomers: _Newcomers, communities: _Communities) -> Choice:
    """The barred label itself, if no other admits the vertex."""
    count = weigh(newcomers.rows, row, communities.label, communities.tally, np.uint64(0))
    mover = _mover(barred, row, newcomers)
    return best_of(communities.tally, count, mover, communities.cost, communities.bounds)


@step
def _mover(label: int, row: int, newcomers: _Newcomers) -> Mover:
    return Mover(newcomers.holder[row], 1, newcomers.mass[row], label, -np.inf)
