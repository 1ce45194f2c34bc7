"""Known labels that bind. Pins give each fixed vertex its label, and leave the others out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.graph import Given, Graph, Integers
from dpa_spark._algorithms.joining import join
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
    """Each label gets one community. A community with several is shared out among them."""
    labels = found.labels
    count = np.bincount(labels.pairs(pins).first, minlength=labels.label.size)
    if (is_contested := count[labels.label] > 1).any():
        contested = labels.only(is_contested)
        labels = labels.overlaid(_shared_out(level, contested, pins, run))
    bound = _gathered(level, labels, pins)
    if is_settled and not is_contested.any():
        return bound
    network = level.contract(bound.labels)
    target = _targets(network.graph, has_label(network, pins))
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


def _shared_out(level: GraphLevel, contested: Labels, pins: Labels, run: Run) -> Labels:
    """A part for each label of each community. Each vertex ends in one of them."""
    within = level.community_subgraphs(contested, as_own_graphs=False)
    community, pin = (each.label[contested.label != LEFT_OUT] for each in (contested, pins))
    part = np.unique(community.astype(np.int64) << 32 | pin + 1, return_inverse=True)[1]
    seeds = Labels(part).only(pin != LEFT_OUT)
    start = within.graph.singletons().overlaid(seeds)
    parts = join(within, start, MergeRule(penalty=run.penalty), Given(pins=seeds))
    within.graph.free_edges()
    return within.prolong(parts)


def _gathered(level: GraphLevel, labels: Labels, pins: Labels) -> Partition:
    """The communities with one label become one. None has two."""
    network = level.contract(labels)
    graph, mapping = network.graph, network.mapping
    vertex, label, _ = mapping.pairs(pins)
    _, first, index = np.unique(label, return_index=True, return_inverse=True)
    target = np.arange(graph.shape.vertices)
    target[vertex] = vertex[first][index]
    return network.prolonged(network.partition(NAME, Labels.of(target)))


def _targets(graph: Graph, is_fixed: NDArray[np.bool_]) -> Integers:
    """The fixed vertex that each one leans on, alone or with others; or LEFT_OUT."""
    count = is_fixed.size
    vertex, neighbour, weight = graph.merge_offers(MergeRule(), np.flatnonzero(~is_fixed))
    leans = weight >= ADOPTING_SHARE * graph.vertex_totals().volume[vertex]
    if not leans.any():
        return np.where(is_fixed, np.arange(count), LEFT_OUT)
    ahead, lowest = np.arange(count), np.arange(count)
    ahead[vertex[leans]] = neighbour[leans]
    for _ in range(count.bit_length()):  # each chain ends at a vertex, or in a circle
        lowest, ahead = np.minimum(lowest, lowest[ahead]), ahead[ahead]
    ends, mapping = np.unique(lowest[ahead], return_inverse=True)
    target = _targets(graph.contract(Labels.of(mapping))[0], is_fixed[ends])[mapping]
    return np.where(target == LEFT_OUT, LEFT_OUT, ends[target])
