"""Graphs derived from one another, and the partitions that travel between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from dpa_spark._algorithms.graph import Graph, Score
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._algorithms.stages import Stage
from dpa_spark._algorithms.work import Work

#: A score is updated from the movers' edges if those are at most this share of all, and so many.
#: Each costs several times as much as in a pass, and comes to the driver.
_MAX_SHARE_OF_MOVERS, _MAX_ENDS_OF_MOVERS = 1 / 8, 1 << 22


@dataclass(frozen=True)
class Partition:
    """Communities of one level, with the score that they give the input graph."""

    name: str
    score: Score
    # Most candidates lose, and are never carried up to the input.
    fetch: Callable[[], Labels] = field(repr=False)
    stage: Stage | None = None  # the propagation that ended in it

    @property
    def labels(self) -> Labels:
        return self.fetch()


@dataclass(frozen=True)
class GraphLevel:
    graph: Graph
    work: Work = field(default_factory=Work)
    outside: Score = field(default_factory=Score)  # of the communities set aside on the way

    def partition(self, name: str, labels: Labels, near: Partition | None = None) -> Partition:
        """`near` may differ from these labels at only a few vertices, which spares a pass."""
        with self.work.step("score"):
            internal = self._internal_from(near, labels) if near else None
        return self.partition_with(name, labels, internal)

    def partition_with(self, name: str, labels: Labels, internal: int | None) -> Partition:
        """`internal` is that of this level's graph, if it is known."""
        labels = self.graph.shelved(labels)
        with self.work.step("score", self.graph if internal is None else None):
            score = self.graph.score(labels, internal)
        return Partition(name, score.plus(self.outside), lambda: labels)

    def _internal_from(self, near: Partition, labels: Labels) -> int | None:
        graph, before = self.graph, near.labels
        movers = np.flatnonzero(before.label != labels.label)
        ends = int(graph.degrees()[movers].sum())
        if ends > min(_MAX_SHARE_OF_MOVERS * 2 * graph.shape.edges, _MAX_ENDS_OF_MOVERS):
            return None
        self.work.visits["score"] += ends
        gain = graph.inner_gain(before, labels, movers) if ends else 0
        return near.score.internal - self.outside.internal + gain

    def communities(self, partition: Partition) -> int:
        return partition.score.communities - self.outside.communities

    def connected_components(self, labels: Labels) -> Labels:
        with self.work.step("connected components", self.graph):
            return self.graph.shelved(self.graph.connected_components(labels))

    def contract(self, labels: Labels) -> DerivedLevel:
        with self.work.step("contract", self.graph):
            graph, mapping = self.graph.contract(labels)
        return DerivedLevel(
            graph, self.work, self.outside, parent=self, mapping=mapping, is_contracted=True
        )

    def core(self, partition: Partition) -> DerivedLevel:
        with self.work.step("subgraph", self.graph):
            graph, mapping = self.graph.core(partition.labels)
            taken = graph.score(partition.labels.restricted(mapping, graph.shape.vertices))
        outside = partition.score.minus(taken)
        return DerivedLevel(graph, self.work, outside, parent=self, mapping=mapping, rest=partition)

    def significant(self, evidence: Evidence) -> FilteredLevel:
        with self.work.step("link test", self.graph):
            graph = self.graph.significant(evidence)
        return FilteredLevel(
            graph, self.work, self.outside, parent=self, mapping=graph.singletons()
        )

    def community_subgraphs(self, labels: Labels, as_own_graphs: bool) -> DerivedLevel:
        """Its scores are of those communities alone."""
        with self.work.step("subgraph", self.graph):
            graph, mapping = self.graph.community_subgraphs(labels, as_own_graphs)
        return DerivedLevel(graph, self.work, parent=self, mapping=mapping)


@dataclass(frozen=True, kw_only=True)
class DerivedLevel(GraphLevel):
    parent: GraphLevel
    mapping: Labels
    rest: Partition | None = None  # the communities of the parent's vertices that are left out
    is_contracted: bool = False

    def prolong(self, labels: Labels) -> Labels:
        return labels.prolonged(self.mapping)

    def prolong_to_input(self, labels: Labels) -> Labels:
        labels, parent = self.prolong(labels), self.parent
        return parent.prolong_to_input(labels) if isinstance(parent, DerivedLevel) else labels

    def prolonged(self, partition: Partition) -> Partition:
        """The same communities, on the parent level."""

        @cache
        def fetch() -> Labels:
            labels = self.prolong(partition.labels)
            labels = self.rest.labels.overlaid(labels) if self.rest else labels
            return self.parent.graph.shelved(labels)

        return replace(partition, fetch=fetch)

    def restricted(self, partition: Partition) -> Partition:
        """Communities of the parent level, on this one."""
        labels = partition.labels.restricted(self.mapping, self.graph.shape.vertices)
        return replace(partition, fetch=lambda: labels)


class FilteredLevel(DerivedLevel):
    """It lacks some edges of its parent, which therefore does its scoring."""

    def partition(self, name: str, labels: Labels, near: Partition | None = None) -> Partition:
        return self.parent.partition(name, labels, near)


def merge_upwards(
    level: GraphLevel, labels: Labels, merge: Callable[[DerivedLevel, Labels], Labels | None]
) -> Labels:
    """Louvain's outer loop on an engine's graph: contract, and merge, until `merge` gives None.

    It is given each community graph, and the mapping from `level` to that. The last is returned.
    """
    network = level.contract(labels)
    mapping = network.mapping
    while merged := merge(network, mapping):
        finer, network = network, network.contract(merged)
        finer.graph.free_edges()
        mapping = network.mapping.prolonged(mapping)
    network.graph.free_edges()
    return mapping
