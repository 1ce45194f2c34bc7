"""Where the bounds leave no merges that reach a count, some communities are shared out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.graph import Given, Integers, PlaceRule
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel

#: So many choices of the communities that give way are tried, from the smallest upwards.
CHOICES = 4


def packings(
    level: GraphLevel, labels: Labels, count: int, constraints: Constraints, penalty: float
) -> Iterator[Labels]:
    """Each has so many communities within the bounds, but may repeat a distinct value."""
    rank = labels.ranked().label
    ranks = np.arange(rank.max() + 1)
    excess = ranks.size - count
    if excess < 0:
        return
    free = ranks
    if constraints.pins:
        free = np.setdiff1d(ranks, Labels(rank).pairs(constraints.pins).first)
    for first in range(min(CHOICES, free.size - excess + 1)):
        is_kept = ~np.isin(ranks, free[::-1][first : first + excess])
        label = np.where(is_kept, np.cumsum(is_kept) - 1, LEFT_OUT)[rank]
        for size in constraints.sizes:  # first up to the least, and then up to the most
            label = _grown(level, label, size, constraints.distinct, penalty)
            label = _filled(label, size, rank)
        yield Labels.of(label)


def _grown(
    level: GraphLevel, label: Integers, size: int, distinct: Labels | None, penalty: float
) -> Integers:
    """The vertices that are LEFT_OUT join neighbours below that size. Each community takes one at
    first, and then ever more, so that none cuts another off."""
    label, volume, turn = label.copy(), level.graph.vertex_totals().volume, 1
    while (new := np.flatnonzero(label == LEFT_OUT)).size and (room := _room(label, size)).any():
        cost = penalty * np.bincount(label + 1, volume)[1:]
        holder = label.copy()
        holder[new] = room.size + np.arange(new.size)
        held = Given(distinct=distinct).held().moved_to(holder)
        rule = PlaceRule(cost, None, np.minimum(room, turn), held, np.full(new.size, LEFT_OUT))
        label[new], turn = level.graph.placed(label, rule).label, min(2 * turn, size)
        if (label[new] == LEFT_OUT).all():
            break
    return label


def _filled(label: Integers, size: int, before: Integers) -> Integers:
    """The others go wherever there is room, in the order of the communities that they had."""
    label, room, rest = label.copy(), _room(label, size), np.flatnonzero(label == LEFT_OUT)
    rest = rest[np.argsort(before[rest], kind="stable")][: room.sum()]
    roomiest = np.argsort(-room, kind="stable")
    label[rest] = roomiest[np.cumsum(room[roomiest]).searchsorted(np.arange(rest.size), "right")]
    return label


def _room(label: Integers, size: int) -> Integers:
    return np.maximum(size - np.bincount(label + 1)[1:], 0)
