"""Graphs derived from one another, and the partitions that travel between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.graph import Graph, Labels, Score
from dpa_spark._algorithms.rules import Evidence


@dataclass(frozen=True)
class Partition:
    """Communities of one level, with the score that they give the input graph."""

    name: str
    score: Score
    # Most candidates lose, and are never carried up to the input.
    fetch: Callable[[], Labels] = field(repr=False)
    stage: int | None = None  # the number of the propagation that ended in it

    @property
    def labels(self) -> Labels:
        return self.fetch()


@dataclass(frozen=True)
class GraphLevel:
    graph: Graph
    outside: Score = field(default_factory=Score)  # of the communities set aside on the way

    def partition(self, name: str, labels: Labels) -> Partition:
        return Partition(name, self.graph.score(labels).plus(self.outside), lambda: labels)

    def communities(self, partition: Partition) -> int:
        return partition.score.communities - self.outside.communities

    def contract(self, partition: Partition) -> DerivedLevel:
        graph, mapping = self.graph.contract(partition.labels)
        return DerivedLevel(graph, self.outside, parent=self, mapping=mapping, rest=None)

    def core(self, partition: Partition) -> DerivedLevel:
        return self._part(partition, *self.graph.core(partition.labels))

    def without_cut_edges(self, partition: Partition, min_volume: int = 0) -> DerivedLevel:
        return self._part(partition, *self.graph.without_cut_edges(partition.labels, min_volume))

    def significant(self, evidence: Evidence, is_tree_like: NDArray[np.bool_]) -> FilteredLevel:
        graph, mapping = self.graph.significant(evidence, is_tree_like)
        return FilteredLevel(graph, self.outside, parent=self, mapping=mapping, rest=None)

    def community_subgraphs(self, labels: Labels) -> DerivedLevel:
        """Its scores are of the communities as graphs of their own, not of the input."""
        graph, mapping = self.graph.community_subgraphs(labels)
        return DerivedLevel(graph, parent=self, mapping=mapping, rest=None)

    def _part(self, partition: Partition, graph: Graph, mapping: Labels) -> DerivedLevel:
        taken = graph.score(self.graph.push(mapping, partition.labels, graph))
        outside = partition.score.minus(taken)
        return DerivedLevel(graph, outside, parent=self, mapping=mapping, rest=partition)


@dataclass(frozen=True, kw_only=True)
class DerivedLevel(GraphLevel):
    parent: GraphLevel
    mapping: Labels
    rest: Partition | None  # the communities of the parent's vertices that are left out

    def pull(self, labels: Labels) -> Labels:
        return self.parent.graph.pull(self.mapping, labels)

    def pull_to_input(self, labels: Labels) -> Labels:
        labels = self.pull(labels)
        return (
            self.parent.pull_to_input(labels) if isinstance(self.parent, DerivedLevel) else labels
        )

    def lift(self, partition: Partition) -> Partition:
        """The same communities, on the parent level."""

        @cache
        def fetch() -> Labels:
            labels = self.pull(partition.labels)
            if self.rest is None:
                return labels
            return self.parent.graph.overlay(self.rest.labels, labels)

        return replace(partition, fetch=fetch)

    def lower(self, partition: Partition) -> Partition:
        """Communities of the parent level, on this one."""
        labels = self.parent.graph.push(self.mapping, partition.labels, self.graph)
        return replace(partition, fetch=lambda: labels)


class FilteredLevel(DerivedLevel):
    """It lacks some edges of its parent, which therefore does its scoring."""

    def partition(self, name: str, labels: Labels) -> Partition:
        return replace(self.parent.partition(name, self.pull(labels)), fetch=lambda: labels)
