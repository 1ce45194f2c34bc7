"""Gives new vertices the community that their edges favour. No other vertex moves."""

from typing import Any

import numpy as np

from dpa_spark._algorithms.graph import Placed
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
from dpa_spark._engines.kernels.potts_moves import weigh_others


def place_new(
    rows: Csr, new: Array, label: Array, mass: Array, cost: Array, needs_gain: bool
) -> Placed:
    """A vertex scores its weight to a community, less its mass times that community's cost."""
    row_of, label = np.full(label.size, LEFT_OUT, np.int32), label.astype(np.int32)
    row_of[new] = np.arange(new.size)
    nowhere = np.full(new.size, LEFT_OUT, np.int64)
    placed = Placed(nowhere, nowhere.copy(), np.zeros(new.size))
    table = new_label_table(int(degrees(rows).max(initial=0)))
    queue, is_queued = np.empty(new.size, np.int64), np.zeros(new.size, np.bool_)
    _place_all(rows, new, row_of, label, mass, cost, needs_gain, table, queue, is_queued, placed)
    return placed


@kernel
def _place_all(
    rows: Csr,
    new: Array,
    row_of: Array,
    label: Array,
    mass: Array,
    cost: Array,
    needs_gain: bool,
    table: LabelTable,
    queue: Array,
    is_queued: Array,
    placed: Placed,
) -> None:
    """Outwards from the old vertices, a layer at a time. Then all vote again, on each other too."""
    head = tail = 0
    for row in range(new.size):
        for edge in edges_of(rows, row):
            if row_of[rows.neighbours[edge]] == LEFT_OUT:
                queue[tail], is_queued[row], tail = row, True, tail + 1
                break
    while head < tail:
        layer, head = queue[head:tail], tail
        for row in layer:
            _vote(rows, row, label, mass[row], cost, needs_gain, table, placed)
        for row in layer:
            label[new[row]] = placed.label[row]
            for edge in edges_of(rows, row):
                other = row_of[rows.neighbours[edge]]
                if other != LEFT_OUT and placed.label[row] != LEFT_OUT and not is_queued[other]:
                    queue[tail], is_queued[other], tail = other, True, tail + 1
    for row in queue[:tail]:
        _vote(rows, row, label, mass[row], cost, needs_gain, table, placed)


@step
def _vote(
    rows: Csr,
    row: int,
    label: Array,
    mass: float,
    cost: Array,
    needs_gain: bool,
    table: LabelTable,
    placed: Placed,
) -> None:
    count, _ = weigh_others(rows, row, label, LEFT_OUT, table)
    best, weight, score = _best_but(LEFT_OUT, table, count, mass, cost)
    second, rival, _ = _best_but(best, table, count, mass, cost)
    clear(table, count)
    if best != LEFT_OUT and (score >= 0 or not needs_gain):
        placed.label[row], placed.runner_up[row] = best, second
        placed.confidence[row] = float(weight) / float(weight + rival)


@step
def _best_but(barred: int, table: LabelTable, count: int, mass: float, cost: Array) -> Any:
    """Ties go to the lowest neighbour."""
    best, best_weight, best_score, best_tie = LEFT_OUT, 0, -np.inf, 0
    for slot in table.used[:count]:
        label, weight, tie = table.keys[slot], table.sums[slot], table.notes[slot]
        score = float(weight) - mass * cost[label]
        is_better = score > best_score or (score == best_score and tie < best_tie)
        if is_better and label != barred and weight > 0:
            best, best_weight, best_score, best_tie = label, weight, score, tie
    return best, best_weight, best_score
