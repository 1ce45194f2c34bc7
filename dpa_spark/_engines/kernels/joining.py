"""Lets vertices of a community graph join their neighbours, within hard bounds."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import HeldValues, MergeOffers
from dpa_spark._algorithms.rules import MergeRule
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    clear,
    degrees,
    new_label_table,
)
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.holdings import NONE, Holdings, hand_over, holdings_of, rival
from dpa_spark._engines.kernels.potts_moves import weigh_others


class Joining(NamedTuple):
    """A label is the vertex that the others have joined."""

    holdings: Holdings
    size: Array
    mass: Array  # a pair of communities costs the penalty times the product of these
    is_alone: Array

    @classmethod
    def of(cls, size: Array, mass: Array, held: HeldValues) -> "Joining":
        holdings = holdings_of(held, np.arange(size.size))
        size, mass = np.array([size, mass], np.int64)
        return cls(holdings, size, mass, np.ones(size.size, np.bool_))


def choose(
    rows: Csr, vertices: Array, joining: Joining, rule: MergeRule, moves: bool
) -> MergeOffers:
    """The best that is allowed for each vertex that is still alone. `moves` carries it out."""
    best, weight = np.empty((2, vertices.size), np.int64)
    table = new_label_table(int(degrees(rows).max(initial=0)))
    _choose_all(rows, vertices, joining, rule, moves, table, best, weight)
    return MergeOffers(*(column[best != NONE] for column in (vertices, best, weight)))


@kernel
def _choose_all(
    rows: Csr,
    vertices: Array,
    joining: Joining,
    rule: MergeRule,
    moves: bool,
    table: LabelTable,
    best: Array,
    weight: Array,
) -> None:
    for row, vertex in enumerate(vertices):
        best[row] = NONE
        if not joining.is_alone[vertex]:
            continue
        count, _ = weigh_others(rows, row, joining.holdings.label, vertex, table)
        best[row], weight[row] = _best_of(table, count, vertex, joining, rule)
        clear(table, count)
        if moves and best[row] != NONE:
            hand_over(joining.holdings, vertex, best[row])
            joining.size[best[row]] += joining.size[vertex]
            joining.mass[best[row]] += joining.mass[vertex]
            joining.is_alone[vertex] = joining.is_alone[best[row]] = False


@step
def _best_of(table: LabelTable, count: int, vertex: int, joining: Joining, rule: MergeRule) -> Any:
    """Ties go to the lowest neighbour."""
    best, best_weight, best_merit, best_tie = NONE, 0, -np.inf, 0
    for slot in table.used[:count]:
        label, weight, tie = table.keys[slot], table.sums[slot], table.notes[slot]
        together = joining.size[vertex] + joining.size[label]
        cost = rule.penalty * float(joining.mass[vertex]) * float(joining.mass[label])
        merit = float(weight) - cost
        if weight <= 0 or together > rule.most or (rule.needs_gain and merit <= 0.0):
            continue
        if merit > 0.0 and together > 2 * rule.below:
            merit *= 2 * rule.below / together
        is_better = merit > best_merit or (merit == best_merit and tie < best_tie)
        if is_better and rival(joining.holdings, vertex, label) == NONE:
            best, best_weight, best_merit, best_tie = label, weight, merit, tie
    return best, best_weight
