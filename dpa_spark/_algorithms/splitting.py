"""Splits communities, each by itself: in one thread or task, or by rounds if it is too large."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.evidence import PartTotals, edge_ends, split_test
from dpa_spark._algorithms.graph import Given, Integers
from dpa_spark._algorithms.labels import LEFT_OUT, Labels, lowest_member
from dpa_spark._algorithms.length import length_formula
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, merge_upwards
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import LOCAL_MOVING, Pieces, SearchRule

#: One thread or task takes a community whose members have up to so many edges. Higher spares
#: rounds, and needs more memory in that task.
MAX_TASK_EDGES = 5_000_000

Flags = NDArray[np.bool_]


class _Verdicts(NamedTuple):
    """Of `split_test`, for each part."""

    has_structure: Flags
    is_split: Flags


def split(
    level: GraphLevel,
    labels: Labels,
    rule: SearchRule | Pieces,
    run: Run,
    start: Labels | None = None,
) -> Labels:
    """The parts of the communities that are not LEFT_OUT."""
    graph, name = level.graph, "pieces" if isinstance(rule, Pieces) else "search"
    if giants := giants_among(level, labels):
        label, is_giant = labels.label, giants.label != LEFT_OUT
        parts, goes_on = _by_rounds(level, giants, rule, run, start)
        # What is split on its structure is searched again, with the smaller communities.
        key = np.where(is_giant, parts.label + np.int64(label.size), label)
        found = split(level, _by_key(key, ~is_giant | goes_on), rule, run, start)
        return _by_key(np.where(is_giant & ~goes_on, parts.label, found.label), label != LEFT_OUT)
    graph.announce(name)
    with level.work.step(name):
        split_up = graph.split_communities(labels, rule, Given(start))
    gathered = int(graph.degrees().sum(where=labels.label != LEFT_OUT))
    level.work.visits[name] += gathered + split_up.visits
    return split_up.labels


def giants_among(level: GraphLevel, labels: Labels) -> Labels | None:
    """The communities that are too large for one task, if any. The others are LEFT_OUT."""
    graph = level.graph
    if graph.shape.edges <= MAX_TASK_EDGES:
        return None
    # A last entry stands for the vertices that are left out.
    is_giant = graph.degree_totals(labels, graph.shape.vertices + 1) > 2 * MAX_TASK_EDGES
    is_giant[LEFT_OUT] = False
    return labels.only(is_giant[labels.label]) if is_giant.any() else None


def _by_rounds(
    level: GraphLevel, giants: Labels, rule: SearchRule | Pieces, run: Run, start: Labels | None
) -> tuple[Labels, Flags]:
    """The parts, and for each vertex whether its part is to be searched."""
    settings = run.ending_early().settings
    run = Run(settings, rule.salt, run.volume, run.checkpointer, scores_the_input=False)
    as_own_graphs = isinstance(rule, SearchRule) and rule.as_own_graph
    within = level.community_subgraphs(giants, as_own_graphs)
    if isinstance(rule, Pieces):
        part = within.prolong(run.propagate("pieces", within, LOCAL_MOVING).labels).label
        is_split, goes_on = np.ones(part.size, np.bool_), np.zeros(part.size, np.bool_)
    else:
        coarse = within.contract(_louvain(within, run, start))
        part = within.prolong(coarse.mapping).label
        verdicts = _judged(level, coarse, part, giants.label, rule)
        coarse.graph.free_edges()
        is_split, goes_on = verdicts.is_split[part], verdicts.has_structure[part] & rule.recurses
    within.graph.free_edges()
    key = np.where(is_split, part + np.int64(part.size), giants.label)
    return _by_key(key, part != LEFT_OUT), goes_on


def _louvain(within: DerivedLevel, run: Run, start: Labels | None) -> Labels:
    """`start` is of the parent level."""

    def merge(network: DerivedLevel, _: Labels) -> Labels | None:
        moved = run.propagate("search", network, LOCAL_MOVING)
        return moved.labels if network.communities(moved) < network.graph.shape.vertices else None

    if start:
        start = start.restricted(within.mapping, within.graph.shape.vertices)
    moved = run.propagate("search", within, LOCAL_MOVING, start)
    merged = merge_upwards(within, moved.labels, merge)
    return run.propagate("search", within, LOCAL_MOVING, merged).labels


def _judged(
    level: GraphLevel, coarse: DerivedLevel, part: Integers, label: Integers, rule: SearchRule
) -> _Verdicts:
    """Each part is a vertex of `coarse`."""
    members, totals = np.flatnonzero(part != LEFT_OUT), coarse.graph.vertex_totals()
    volume = np.bincount(part[members], level.graph.vertex_totals().volume[members])
    parent = np.empty(volume.size, np.int64)
    parent[part[members]] = label[members]
    size, _, internal, cut = (column.astype(float) for column in totals)
    inner, ends = internal + cut, edge_ends(coarse, totals)
    judge = split_test(length_formula(math.log))
    # A community without inner edges falls apart.
    verdicts = _Verdicts(np.zeros(size.size, np.bool_), np.ones(size.size, np.bool_))
    for community in np.unique(parent[inner > 0]):
        own = parent == community
        sums = PartTotals(
            parts=float(own.sum()),
            vertices=size[own].sum(),
            edges=ends[own].sum() / 2,
            spread=(size[own] * np.log(size[own])).sum(),
            internal=internal[own].sum(),
            inner=inner[own].sum(),
            inner_squares=(inner[own] ** 2).sum(),
            volume=volume[own].sum(),
            volume_squares=(volume[own] ** 2).sum(),
            largest=volume[own].max(),
        )
        verdicts.has_structure[own], verdicts.is_split[own] = judge(sums, rule)
    return verdicts


def _by_key(key: Integers, is_kept: Flags) -> Labels:
    """The lowest vertex of each key. Those not kept, and the key LEFT_OUT, are left out."""
    key = np.where(is_kept, key, LEFT_OUT)
    return Labels(lowest_member(key, 2 * key.size + 1)).only(key != LEFT_OUT)
