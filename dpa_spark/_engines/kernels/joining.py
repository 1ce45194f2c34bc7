"""Lets vertices of a community graph join their neighbours, within hard bounds."""

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import HeldValues, MergeOffers
from dpa_spark._algorithms.rules import MergeRule
from dpa_spark._engines.kernels.arrays import Array, Csr
from dpa_spark._engines.kernels.choosing import Bounds, Mover, Tally, best_of, weigh
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.holdings import hand_over, holdings_of
from dpa_spark._engines.kernels.signatures import Flags, Int64s


class Joining(NamedTuple):
    """A label is the vertex that the others have joined."""

    rule: MergeRule
    bounds: Bounds
    mass: Int64s
    is_alone: Flags
    tally: Tally

    @classmethod
    def of(cls, rule: MergeRule, size: Array, volume: Array, held: HeldValues) -> "Joining":
        count, mass = size.size, size if rule.by_size else volume
        bounds = Bounds(rule.most, size.astype(np.int64), holdings_of(held, count), 2 * rule.below)
        tally = Tally(np.zeros(count, np.int64), np.empty(count + 1, np.uint32))
        return cls(rule, bounds, mass.astype(np.int64), np.ones(count, np.bool_), tally)

    @property
    def label(self) -> Array:
        return self.bounds.holdings.label


def choose(rows: Csr, vertices: Array, joining: Joining, moves: bool) -> MergeOffers:
    """The best that is allowed for each vertex that is still alone. `moves` carries it out."""
    offers = MergeOffers(vertices, vertices.copy(), np.empty(vertices.size, np.int64))
    _choose_all(rows, joining, moves, offers)
    has_offer = offers.neighbour != vertices
    return MergeOffers(*(column[has_offer] for column in offers))


@kernel
def _choose_all(rows: Csr, joining: Joining, moves: bool, offers: MergeOffers) -> None:
    rule, bounds, mass, is_alone, tally = joining
    to_beat = 0.0 if rule.needs_gain else -np.inf
    for row, vertex in enumerate(offers.vertex):
        if not is_alone[vertex]:
            continue
        count = weigh(rows, row, bounds.holdings.label, tally, np.uint64(0))
        rate = rule.penalty * float(mass[vertex])
        mover = Mover(vertex, bounds.size[vertex], rate, vertex, to_beat)
        best = best_of(tally, count, mover, mass, bounds)
        offers.neighbour[row], offers.weight[row] = best.label, best.weight
        if moves and best.label != vertex:
            hand_over(bounds.holdings, vertex, best.label)
            bounds.size[best.label] += mover.size
            mass[best.label] += mass[vertex]
            is_alone[vertex] = is_alone[best.label] = False
