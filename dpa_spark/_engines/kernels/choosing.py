"""The choice of the best label for one vertex, wherever vertices move one at a time.

A label scores the vertex's weight to it, less penalty × the vertex's mass × the label's mass.
Ties go to the vertex's own label, and then to the lower one, so the order of a row has no say.
"""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, weight_of
from dpa_spark._engines.kernels.compiled import step
from dpa_spark._engines.kernels.holdings import NONE, Holdings, rival
from dpa_spark._engines.kernels.signatures import Int64s, UInt32s


class Tally(NamedTuple):
    """The weight to each label."""

    weight: Int64s  # all 0 between two uses
    seen: UInt32s  # the labels, in a list


class Mover(NamedTuple):
    vertex: int
    size: int  # in input vertices
    rate: float  # penalty × its mass
    label: int
    score: float  # that another label must beat


class Bounds(NamedTuple):
    """No label may grow beyond `most` input vertices, or hold a value twice."""

    most: int
    size: Int64s  # of each label
    holdings: Holdings
    enough: int = MAX_VERTICES  # a gain counts for less as a label grows beyond this size


class Choice(NamedTuple):
    label: int
    weight: int  # to that label, unless it is the vertex's own
    score: float
    next_score: float  # at least 0; of use only without bounds


@step
def weigh(csr: Csr, row: int, label: Array, tally: Tally, count: np.uint64) -> np.uint64:
    """Add a row to a tally of so many labels, and return their new number.

    A label whose weights cancel on the way is listed again.
    """
    for edge in edges_of(csr, row):  # without a branch, which could not be predicted
        theirs = label[csr.neighbours[edge]]
        tally.seen[count] = theirs
        count += np.uint64(tally.weight[theirs] == 0)
        tally.weight[theirs] += weight_of(csr, edge)
    return count


@step
def best_of(
    tally: Tally, count: np.uint64, mover: Mover, mass: Array, bounds: Bounds | None
) -> Choice:
    """Of the labels with a positive weight. It clears the tally.

    Without bounds, their code is left out when this is compiled.
    """
    best, best_weight, best_score, next_score = mover.label, 0, mover.score, 0.0
    tally.weight[mover.label] = 0
    for entry in range(count):
        label = tally.seen[entry]
        weight, tally.weight[label] = tally.weight[label], 0
        score = float(weight) - mover.rate * float(mass[label])
        score = score if weight > 0 else -np.inf
        if bounds is not None and score >= best_score:
            score = _within(bounds, mover, label, score)
        wins_tie = (score == best_score) & (best != mover.label) & (label < best)
        wins = (score > best_score) | wins_tie
        next_score = max(next_score, min(score, best_score))
        best = label if wins else best
        best_weight = weight if wins else best_weight
        best_score = max(score, best_score)
    return Choice(best, best_weight, best_score, next_score)


@step
def admits(bounds: Bounds, mover: Mover, label: int) -> Any:
    has_room = bounds.size[label] + mover.size <= bounds.most
    return has_room and rival(bounds.holdings, mover.vertex, label) == NONE


@step
def _within(bounds: Bounds, mover: Mover, label: int, score: float) -> float:
    if not admits(bounds, mover, label):
        return -np.inf
    together = bounds.size[label] + mover.size
    if score > 0.0 and together > bounds.enough:
        return score * (bounds.enough / together)
    return score
