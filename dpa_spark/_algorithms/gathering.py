"""Whole components have no neighbours. Where the count leaves them no community, they share one."""

from __future__ import annotations

import heapq

import numpy as np

from dpa_spark._algorithms.fixing import has_label
from dpa_spark._algorithms.graph import Graph, HeldValues, Integers, Shape
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.length import fitted_resolution
from dpa_spark._algorithms.levels import DerivedLevel
from dpa_spark._algorithms.rules import MergeRule


def pairs_to_gather(
    graph: Graph, shape: Shape, held: HeldValues, rule: MergeRule, merges: int
) -> Integers:
    """Those among the best so many merges of a community graph that are not of neighbours.

    Each row is a vertex, and the whole component that joins it. `shape` is the input's.
    """
    totals, has_edges = graph.vertex_totals(), graph.degrees() > 0
    if has_edges.all():
        return np.empty((0, 2), np.int64)
    pairs = _lightest_pairs(graph, held, rule.most)
    # Modularity alone would sooner merge two small, clear groups than take in a stray vertex.
    score = graph.score(graph.singletons(), int(totals.internal.sum()))
    penalty = rule.penalty * fitted_resolution(score, shape)
    vertex, neighbour, weight = graph.merge_offers(rule, np.flatnonzero(has_edges))
    others = penalty * totals.volume[vertex] * totals.volume[neighbour] - weight
    if held.value.size:  # which may bar those offers
        joined = graph.join_neighbours(rule, held, 1)
        if joined.communities == graph.shape.vertices:
            others = others[:0]
    costs = penalty * totals.volume[pairs[:, 0]] * totals.volume[pairs[:, 1]]
    best = np.argsort(np.r_[costs, others], kind="stable")[:merges]
    return pairs[best[best < costs.size]]


def _lightest_pairs(graph: Graph, held: HeldValues, most: int) -> Integers:
    """Of the whole components and the lightest other vertex, each with the next in volume."""
    totals, has_edges = graph.vertex_totals(), graph.degrees() > 0
    order = np.argsort(totals.volume, kind="stable")
    order = np.delete(order, np.flatnonzero(has_edges[order])[1:])
    pairs = order[: order.size // 2 * 2].reshape(-1, 2)
    pairs = np.where(has_edges[pairs[:, 1:]], pairs[:, ::-1], pairs)
    pair_of = np.arange(len(pairs), len(pairs) + has_edges.size)
    pair_of[pairs] = np.arange(len(pairs))[:, None]
    holdings = np.column_stack([pair_of[held.holder], held.value])
    holdings, times = np.unique(holdings, axis=0, return_counts=True)
    has_repeat = np.isin(np.arange(len(pairs)), holdings[times > 1, 0])
    return pairs[~has_repeat & (totals.size[pairs].sum(axis=1) <= most)]


def balanced(network: DerivedLevel, labels: Labels, pins: Labels | None) -> Labels:
    """Deals out the whole components that have no fixed vertex: the heaviest first, each to the
    lightest community. `network` has a vertex for each connected part of `labels`."""
    graph, volume = network.graph, network.graph.vertex_totals().volume
    label = labels.restricted(network.mapping, graph.shape.vertices).label
    is_free = (graph.degrees() == 0) & (volume > 0) & ~has_label(network, pins)
    load = np.bincount(label, np.where(is_free, 0, volume))
    loads = sorted((load[each], each) for each in np.unique(label).tolist())
    free = np.flatnonzero(is_free)
    for vertex in free[np.argsort(-volume[free], kind="stable")]:
        lightest, label[vertex] = loads[0]
        heapq.heapreplace(loads, (lightest + volume[vertex], loads[0][1]))
    return network.prolong(Labels(label))
