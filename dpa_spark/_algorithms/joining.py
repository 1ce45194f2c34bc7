"""Merges neighbours, as far as the bounds, the fixed labels and the distinct values allow."""

from __future__ import annotations

from dpa_spark._algorithms.graph import Given
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, merge_upwards
from dpa_spark._algorithms.rules import MergeRule


def join(level: GraphLevel, labels: Labels, rule: MergeRule, given: Given) -> Labels:
    """Until no community that is small enough has a neighbour to join."""
    held = given.held()

    def merge(network: DerivedLevel, mapping: Labels) -> Labels | None:
        with level.work.step("join", network.graph):
            joined = network.graph.join_neighbours(rule, held.moved_to(mapping.label))
        return joined if joined.communities < network.graph.shape.vertices else None

    level.graph.announce("join neighbours")
    return merge_upwards(level, labels, merge)
