"""Shuffled copies of a graph, or of a small model of it.

A sparse random graph has a high modularity too. That depends on its degrees and its weights, and
little on its size, so a model of bounded size can stand for a graph of any size.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState  # whose stream no release of NumPy changes

from dpa_spark._algorithms.graph import EdgeArrays, Integers

#: A copy is shuffled once it has had so many swaps for each edge. A dense graph refuses most
#: swaps, and its copy stays closer to it after so many rounds.
SWAPS, MAX_ROUNDS = 1.5, 20


def vertices_to_sample(degree: Integers, edges: int, random: RandomState) -> Integers:
    """Those that give a `Sample` of about so many edges, or of all if there are no more."""
    ends = int(degree.sum())
    if ends <= 2 * edges:
        return np.flatnonzero(degree)
    count = math.ceil(degree.size * 2 * edges / ends)
    marks = (np.arange(count) + random.random_sample(count)) * degree.size / count
    chosen = np.unique(marks.astype(np.int64))
    # A hub's row is long, and has next to no neighbours of a higher degree.
    return chosen[degree[chosen] <= max(edges, math.isqrt(ends))]


class Sample(NamedTuple):
    """Some or all of a graph's edges. Each array but the last has a column for either end,
    that of lower degree first."""

    vertex: Integers  # numbered anew, from 0
    side: Integers
    degree: Integers  # in the graph
    weight: Integers

    @classmethod
    def of(cls, rows: EdgeArrays, degree: Integers, side: Integers | None) -> Sample:
        """From the rows of some vertices. An edge counts in that of its end of lower degree."""
        src, dst, weight = rows
        rises = (degree.take(src) << 32 | src) < (degree.take(dst) << 32 | dst)
        order = np.flatnonzero(rises)
        order = order[np.argsort(src[order] << 32 | dst[order])]
        vertex = np.column_stack([src.take(order), dst.take(order)])
        sides = np.zeros_like(vertex) if side is None else side[vertex].astype(np.int64)
        is_met = np.zeros(degree.size, np.bool_)
        is_met[vertex] = True
        numbers = np.cumsum(is_met, dtype=np.int32).take(vertex).astype(np.int64) - 1
        return cls(numbers, sides, degree[vertex].astype(np.int64), weight[order])

    @property
    def edges(self) -> EdgeArrays:
        return EdgeArrays(self.vertex[:, 0], self.vertex[:, 1], self.weight)

    def shuffled(self, keeps_mixing: bool, random: RandomState) -> EdgeArrays:
        """A copy of all edges with the same degrees, and with no loop or repeated edge."""
        vertex, kind = self.vertex.copy(), self._kinds(keeps_mixing)
        swaps = 0
        for _ in range(MAX_ROUNDS):
            swaps += _swap_ends(vertex, kind, random)
            if swaps >= SWAPS * len(vertex):
                break
        weight = _permuted(self.weight, _pair_keys(*kind.T), random)
        return self._replace(vertex=vertex, weight=weight).edges

    def model(self, edges: int, keeps_mixing: bool, random: RandomState) -> EdgeArrays:
        """A random graph of so many edges, whose ends are like the sample's.

        A degree that is too high for so small a graph is lowered, which favours chance. A hub
        keeps its share of the edges.
        """
        drawn = random.randint(0, len(self.weight), edges)
        chosen = Sample(*(each.take(drawn, axis=0) for each in self))
        vertex, side, degree = (each.ravel() for each in chosen[:3])
        as_hub = np.bincount(vertex[1::2], minlength=vertex.max() + 1)[vertex]
        degree = np.minimum(degree, np.maximum(as_hub, math.isqrt(edges // 2)))
        order = np.lexsort((vertex, degree, side))
        ends = np.empty_like(order)
        ends[order] = _filling(degree[order])
        kind = chosen._kinds(keeps_mixing).ravel()
        mixed = _permuted(ends, kind, random)
        return EdgeArrays(mixed[::2], mixed[1::2], chosen.weight)

    def _kinds(self, keeps_mixing: bool) -> Integers:
        """Only ends of one kind change places. With the mixing, their degrees are within a factor
        of two: leaves then stay with hubs, and heavy edges between hubs stay between hubs."""
        return self.side + 2 * np.frexp(self.degree)[1] * keeps_mixing


def _filling(degree: Integers) -> Integers:
    """A vertex for each end: so many in a row share one as their degree says."""
    whole = 1 << 32
    share = whole // degree
    return (np.cumsum(share) - share // 2) // whole


def _swap_ends(vertex: Integers, kind: Integers, random: RandomState) -> int:
    """Pairs the edges, and swaps an end of each pair where the graph stays simple. How many did."""
    edge = random.permutation(len(vertex))
    end = random.randint(0, 2, edge.size)
    order = np.argsort(kind[edge, end].astype(np.uint8), kind="stable")[: edge.size // 2 * 2]
    edge, end = edge[order].reshape(-1, 2), end[order].reshape(-1, 2)
    staying, coming, kinds = vertex[edge, 1 - end], vertex[edge, end][:, ::-1], kind[edge, end]
    keys = np.r_[_pair_keys(staying, coming).ravel(), _pair_keys(*vertex.T)]
    _, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_new = (counts[index[: edge.size]] == 1).reshape(-1, 2) & (staying != coming)
    swaps = is_new.all(axis=1) & (kinds[:, 0] == kinds[:, 1])
    vertex[edge[swaps], end[swaps]] = coming[swaps]
    return int(swaps.sum())


def _pair_keys(one: Integers, other: Integers) -> Integers:
    return np.minimum(one, other) << 32 | np.maximum(one, other)


def _permuted(values: Integers, kind: Integers, random: RandomState) -> Integers:
    """Among those of one kind."""
    mixed, permuted = random.permutation(values.size), np.empty_like(values)
    by_kind = mixed[np.argsort(kind[mixed], kind="stable")]
    permuted[np.argsort(kind, kind="stable")] = values[by_kind]
    return permuted
