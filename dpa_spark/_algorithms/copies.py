"""Vertices that stand for the same thing as another. They count for nothing, and follow it.

A copy has one edge, to its original, and no other edge has that weight. Without a density it is the
lightest of all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import Graph, Integers, Limits
from dpa_spark._algorithms.labels import Labels, lowest_member
from dpa_spark._algorithms.rules import MergeRule


class Copies(NamedTuple):
    weight: int
    original: Integers  # of each vertex, which may be itself

    @classmethod
    def in_graph(cls, graph: Graph, weight: int) -> Copies:
        degree, original = graph.degrees(), np.arange(graph.shape.vertices, dtype=np.int32)
        leaf, other, found = graph.merge_offers(MergeRule(), np.flatnonzero(degree == 1))
        is_copy = (found == weight) & ((degree[other] > 1) | (other < leaf))
        original[leaf[is_copy]] = other[is_copy]
        return cls(weight, original)

    def apart(self, labels: Labels) -> Labels:
        """Each copy alone."""
        alone = Labels.of(np.arange(self.original.size))
        return labels.overlaid(alone.only(self.original != alone.label))

    def left_out_of(self, graph: Graph) -> Graph:
        """Without their edges, where those are the lightest."""
        return graph.within(Limits(lightest=self.weight + 1))

    def follow_in(self, labels: Labels) -> bool:
        return bool((labels.label == labels.label[self.original]).all())

    def following(self, labels: Labels) -> Labels:
        return Labels(lowest_member(labels.label[self.original], self.original.size))
