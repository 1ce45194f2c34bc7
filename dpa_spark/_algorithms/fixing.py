"""Known labels that bind. Pins give each fixed vertex its label, and leave the others out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.arithmetic import MAX_VERTICES, salt
from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import MergeRule

NAME = "fixed"
#: A community without a label goes with the neighbour that has this share of its volume. Lower
#: spreads the labels further, and higher leaves more new communities.
ADOPTING_SHARE = 1 / 8


def bind(
    level: GraphLevel, found: Partition, pins: Labels, run: Run, is_settled: bool
) -> Partition:
    """Each label gets one community. A community with several is dissolved, and grows again."""
    graph, network = level.graph, level.contract(found.labels)
    count = network.graph.shape.vertices
    is_contested = np.bincount(network.mapping.pairs(pins).first, minlength=count) > 1
    uncontested = Labels.of(np.where(is_contested, LEFT_OUT, np.arange(count)))
    bound = _gathered(level, graph.singletons().overlaid(network.prolong(uncontested)), pins)
    if is_settled and not is_contested.any():
        return bound
    if is_contested.any():
        bound = run.move("fixed: move", level, bound, pins)
    network = level.contract(bound.labels)
    target = _targets(network.graph, has_label(network, pins), run)
    adopted = np.where(target == LEFT_OUT, np.arange(target.size), target)
    bound = network.prolonged(network.partition(NAME, Labels.of(adopted)))
    moved = run.move("fixed: move", level, bound, pins)
    return replace(
        _gathered(level, level.connected_components(moved.labels), pins), stage=moved.stage
    )


def has_label(network: DerivedLevel, pins: Labels | None) -> NDArray[np.bool_]:
    """For each vertex of a community graph."""
    flags = np.zeros(network.graph.shape.vertices, np.bool_)
    if pins:
        flags[network.mapping.pairs(pins).first] = True
    return flags


def _gathered(level: GraphLevel, labels: Labels, pins: Labels) -> Partition:
    """The communities with one label become one. None has two."""
    network = level.contract(labels)
    graph, mapping = network.graph, network.mapping
    vertex, label, _ = mapping.pairs(pins)
    _, first, index = np.unique(label, return_index=True, return_inverse=True)
    target = np.arange(graph.shape.vertices)
    target[vertex] = vertex[first][index]
    return network.prolonged(network.partition(NAME, Labels.of(target)))


def _targets(graph: Graph, is_fixed: NDArray[np.bool_], run: Run) -> Integers:
    """The fixed vertex that each one leans on, alone or with others; or LEFT_OUT."""
    count = is_fixed.size
    heaviest = MergeRule(MAX_VERTICES, MAX_VERTICES, 0.0, False, salt(run.seed, NAME, count))
    vertex, neighbour, weight = graph.merge_offers(heaviest)
    leans = ~is_fixed[vertex] & (weight >= ADOPTING_SHARE * graph.vertex_totals().volume[vertex])
    if not leans.any():
        return np.where(is_fixed, np.arange(count), LEFT_OUT)
    ahead, lowest = np.arange(count), np.arange(count)
    ahead[vertex[leans]] = neighbour[leans]
    for _ in range(count.bit_length()):  # each chain ends at a vertex, or in a circle
        lowest, ahead = np.minimum(lowest, lowest[ahead]), ahead[ahead]
    ends, mapping = np.unique(lowest[ahead], return_inverse=True)
    target = _targets(graph.contract(Labels.of(mapping))[0], is_fixed[ends], run)[mapping]
    return np.where(target == LEFT_OUT, LEFT_OUT, ends[target])
