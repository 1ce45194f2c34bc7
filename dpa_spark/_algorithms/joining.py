"""Merges neighbours, as far as the bounds, the fixed labels and the distinct values allow."""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import HeldValues
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel
from dpa_spark._algorithms.rules import MergeRule


def join(
    level: GraphLevel,
    labels: Labels,
    rule: MergeRule,
    distinct: Labels | None = None,
    pins: Labels | None = None,
) -> Labels:
    """Until no community that is small enough has a neighbour to join. `labels` if none had."""
    level.graph.announce("join neighbours")
    network = level.contract(labels)
    held = HeldValues.of(distinct and distinct.label, pins and pins.label)
    return _joined(network, rule, held) or labels


def _joined(network: DerivedLevel, rule: MergeRule, held: HeldValues) -> Labels | None:
    """The values and the result are of the network's parent."""
    graph, held = network.graph, held.moved_to(network.mapping.label)
    with network.work.step("join", graph):
        labels = graph.join_neighbours(rule, held)
    coarser = None
    if not np.array_equal(labels.label, np.arange(graph.shape.vertices)):
        coarser = network.contract(labels)
    graph.free_edges()
    return network.prolong(_joined(coarser, rule, held) or labels) if coarser else None
