"""Edges and vertices so far beyond the others that they would decide every community near them.

The default refinement finds the communities without them, and then places them.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dpa_spark._algorithms.arithmetic import rounded_weight
from dpa_spark._algorithms.fixing import has_label
from dpa_spark._algorithms.graph import Graph, Integers, Limits
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import connected
from dpa_spark._algorithms.rules import MergeRule
from dpa_spark._algorithms.work import Work

#: The cap on weights is the higher of these multiples of the median and of the 95th percentile.
#: Lower ones guard smaller communities, and flatten more of a long tail.
OF_MEDIAN, OF_95TH_PERCENTILE = 30, 10
#: A long tail is part of the data. It ends where a weight is this many times the next lower one,
#: and is capped only if this share of all weight lies above the cap. Lower values catch milder
#: outliers, and alter more real weights.
WEIGHT_GAP, MAX_EXCESS = 4, 0.2
#: Hubs have this many times the degree of any other vertex. Lower catches lesser hubs, and then the
#: natural top of a power law too.
HUB_GAP = 4
#: And this many edges for each hub that there is. Lower allows more hubs, and may take one side of
#: a bipartite graph for them.
EDGES_PER_HUB = 20


@dataclass(frozen=True)
class Outliers:
    given: Graph  # the user's
    capped: Graph  # in which no edge is heavier than `cap`
    ordinary: Graph  # in which hubs have no edges, and edges beyond a gap have a common weight
    hubs: Integers  # by falling degree
    hub_degrees: Integers
    cap: int | None = None
    heavy_edges: int = 0

    @property
    def capped_share(self) -> float:
        """Of all weight, that which lies above the cap."""
        return 1 - self.capped.shape.volume / self.given.shape.volume if self.cap else 0.0

    @classmethod
    def none(cls, graph: Graph) -> Outliers:
        return cls(graph, graph, graph, np.zeros(0, np.int64), np.zeros(0, np.int64))

    @classmethod
    def of(cls, graph: Graph, work: Work) -> Outliers:
        graph.announce("look for outliers")
        found, is_unweighted = cls.none(graph), graph.shape.is_unweighted
        with work.step("outliers", None if is_unweighted else graph):
            weights = {} if is_unweighted else graph.weight_counts()
            degrees = graph.degree_counts()

        def within(limits: Limits) -> Graph:
            with work.step("outliers", graph):
                return graph.within(limits)

        limits = capping = Limits()
        if heavy := _heavy_weights(weights):
            cap, counts_as = heavy
            limits, capping = Limits(cap, counts_as), Limits(cap, cap)
            count = sum(edges for weight, edges in weights.items() if weight >= cap)
            capped = within(capping)
            found = replace(found, capped=capped, ordinary=capped, cap=cap, heavy_edges=count)
        if max_degree := _max_degree(degrees):
            limits, degree = limits._replace(max_degree=max_degree), graph.degrees()
            hubs = np.flatnonzero(degree > max_degree)
            hubs = hubs[np.argsort(-degree[hubs], kind="stable")]
            found = replace(found, hubs=hubs, hub_degrees=degree[hubs])
        return found if limits == capping else replace(found, ordinary=within(limits))

    def placed(
        self, level: GraphLevel, found: Partition, run: Run, pins: Labels | None
    ) -> Partition:
        """From the ordinary graph to the capped one. Only the ends of heavy edges may move, and
        the vertices that have no neighbours but hubs."""
        graph = self.capped
        is_free = self.ordinary.degrees() == 0
        if self.cap:
            is_free |= self.given.vertex_totals().volume != graph.vertex_totals().volume
        is_free[self.hubs] = False
        if pins:
            is_free &= pins.label == LEFT_OUT
        if is_free.any():
            others = Labels.of(np.where(is_free, LEFT_OUT, 0))
            found = connected(level, run.move("outliers: move", level, found, others))
        if self.hubs.size:
            found = self._with_hubs_joined(level.contract(found.labels), pins)
        return replace(found, name="outliers")

    def _with_hubs_joined(self, network: DerivedLevel, pins: Labels | None) -> Partition:
        """A hub joins a community only if most of its weight goes there."""
        of_hubs, vertex_totals = network.mapping.label[self.hubs], network.graph.vertex_totals()
        vertex, neighbour, weight = network.graph.merge_offers(MergeRule(), np.unique(of_hubs))
        joins = ~np.isin(neighbour, of_hubs)
        joins &= ~has_label(network, pins)[vertex]
        joins &= 2 * weight > vertex_totals.cut[vertex] + vertex_totals.internal[vertex] // 2
        target = np.arange(network.graph.shape.vertices)
        target[vertex[joins]] = neighbour[joins]
        return network.prolonged(network.partition("", Labels.of(target)))


def _heavy_weights(counts: Mapping[int, int]) -> tuple[int, int] | None:
    """The cap, and what an edge that reaches it weighs in the ordinary graph."""
    if not counts:
        return None
    weights, edges = np.array(sorted(counts.items()), np.int64).T
    below = np.cumsum(edges)
    median, high = (
        int(weights[np.searchsorted(below, math.floor(share * below[-1]))]) for share in (0.5, 0.95)
    )
    # One of the counted weights, so that the edges which reach it are known exactly.
    cap = rounded_weight(max(OF_MEDIAN * median, OF_95TH_PERCENTILE * high))
    if cap > int(weights[-1]):
        return None
    tail = np.r_[cap, weights[weights > cap]]
    gaps = np.flatnonzero(tail[1:] // WEIGHT_GAP > tail[:-1])
    end = int(tail[gaps[0] if gaps.size else -1])
    before_gap = np.where(weights <= end, weights * edges.astype(float), 0)
    if (before_gap * (1 - np.minimum(cap / weights, 1))).sum() > MAX_EXCESS * before_gap.sum():
        return cap, cap
    if not gaps.size:
        return None
    return cap if end == cap else 2 * end, high


def _max_degree(vertices_by_degree: Mapping[int, int]) -> int | None:
    """The highest degree below the hubs, if there are any."""
    ends = sum(degree * count for degree, count in vertices_by_degree.items())
    vertices = sum(count for degree, count in vertices_by_degree.items() if degree)
    limit, hubs, of_hubs = None, 0, 0
    for degree, below in pairwise(sorted(vertices_by_degree, reverse=True)):
        hubs += vertices_by_degree[degree]
        of_hubs += degree * vertices_by_degree[degree]
        # Below √2m, chance would put no edge between two such vertices.
        is_ordinary = degree**2 < ends or degree < EDGES_PER_HUB * hubs
        leaves_a_graph = ends // 2 - of_hubs >= vertices
        if is_ordinary or not leaves_a_graph:
            break
        if degree >= HUB_GAP * below:
            limit = below
    return limit
