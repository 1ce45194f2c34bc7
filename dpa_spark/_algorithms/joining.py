"""Merges neighbours within bounds on their size. The bounds are hard, so the driver admits each."""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.arithmetic import salt
from dpa_spark._algorithms.fixing import has_label
from dpa_spark._algorithms.graph import Integers, MergeOffers, VertexTotals
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import MergeRule


def join(
    level: GraphLevel,
    found: Partition,
    run: Run,
    *,
    below: int,
    most: int,
    needs_gain: bool,
    pins: Labels | None = None,
) -> Partition:
    """Communities smaller than `below` join their best neighbours, until none can."""
    level.graph.announce("join by size")
    network = level.contract(found.labels)
    graph = network.graph
    rule = MergeRule(below, most, run.penalty, needs_gain, salt(run.seed, graph.shape.vertices))
    merge_offers = graph.merge_offers(rule)
    if not merge_offers.vertex.size:
        return found
    is_fixed = has_label(network, pins)
    targets = _admit(merge_offers, graph.vertex_totals(), rule, is_fixed.tolist())
    if np.array_equal(targets, np.arange(targets.size)):
        return found
    joined = network.partition(found.name, Labels.of(targets))
    pins = pins and Labels.of(np.where(is_fixed, targets, LEFT_OUT))
    return network.prolonged(
        join(network, joined, run, below=below, most=most, needs_gain=needs_gain, pins=pins)
    )


def _admit(
    merge_offers: MergeOffers, vertex_totals: VertexTotals, rule: MergeRule, is_fixed: list[bool]
) -> Integers:
    """The best offers first, each if it is still allowed."""
    vertex, neighbour, weight = merge_offers
    expected = rule.penalty * vertex_totals.volume[vertex] * vertex_totals.volume[neighbour]
    merit = (weight - expected) / vertex_totals.size[vertex]
    order = np.lexsort((vertex, -merit))
    size, volume = vertex_totals.size.tolist(), vertex_totals.volume.tolist()
    target = list(range(len(size)))

    def root(member: int) -> int:
        while target[member] != member:
            target[member] = target[target[member]]
            member = target[member]
        return member

    for mine, theirs, between in zip(*(each[order].tolist() for each in merge_offers), strict=True):
        mine, theirs = root(mine), root(theirs)
        fits = size[mine] < rule.below and size[mine] + size[theirs] <= rule.most
        fits &= not (is_fixed[mine] and is_fixed[theirs])
        gains = float(between) > rule.penalty * volume[mine] * volume[theirs]
        if mine != theirs and fits and (gains or not rule.needs_gain):
            target[mine] = theirs
            is_fixed[theirs] |= is_fixed[mine]
            size[theirs] += size[mine]
            volume[theirs] += volume[mine]
    return np.array([root(each) for each in range(len(target))])
