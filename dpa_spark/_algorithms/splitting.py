"""Splits communities, each by itself: in one thread or task, or by rounds if it is too large."""

from __future__ import annotations

import math

import numpy as np

from dpa_spark._algorithms.evidence import PartTotals, edge_ends, split_test
from dpa_spark._algorithms.labels import LEFT_OUT, Labels, lowest_member
from dpa_spark._algorithms.length import length_formula
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import LOCAL_MOVING, Pieces, SearchRule

#: One thread or task takes a community whose members have up to so many edges. Higher spares
#: rounds, and needs more memory in that task.
MAX_TASK_EDGES = 5_000_000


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
        key = np.where(is_giant, parts + np.int64(label.size), label)
        again = _by_key(key, ~is_giant | goes_on)
        found = split(level, again, rule, run, start).label
        return _by_key(np.where(is_giant & ~goes_on, parts, found), label != LEFT_OUT)
    graph.announce(name)
    with level.work.step(name, graph):
        split_up = graph.split_communities(labels, rule, start)
    level.work.visits[name] += split_up.visits
    return split_up.labels


def giants_among(level: GraphLevel, labels: Labels) -> Labels | None:
    """The communities that are too large for one task, if any. The others are LEFT_OUT."""
    graph = level.graph
    if graph.shape.edges <= MAX_TASK_EDGES:
        return None
    # A last entry stands for the vertices that are left out.
    is_giant = graph.degree_totals(labels, graph.shape.vertices + 1) > 2 * MAX_TASK_EDGES
    is_giant[LEFT_OUT] = False
    if not is_giant.any():
        return None
    label = labels.label
    return Labels.of(np.where(is_giant[label], label, LEFT_OUT))


def _by_rounds(
    level: GraphLevel, giants: Labels, rule: SearchRule | Pieces, run: Run, start: Labels | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each vertex, the lowest one of its part, and whether that part is to be searched."""
    own = run.ending_early().settings
    run = Run(own, rule.salt, run.volume, run.checkpointer, scores_the_input=False)
    within = level.community_subgraphs(giants, isinstance(rule, SearchRule) and rule.as_own_graph)
    if isinstance(rule, Pieces):
        found = run.propagate("pieces", within, LOCAL_MOVING)
        is_split, goes_on = np.ones(1, np.bool_), np.zeros(1, np.bool_)
        part = within.prolong(found.labels).label
    else:
        first = start and start.restricted(within.mapping, within.graph.shape.vertices)
        found = run.propagate("search", within, LOCAL_MOVING, _louvain(within, run, first).labels)
        coarse = within.contract(found.labels)
        part = within.prolong(coarse.mapping).label
        has_structure, is_split = _judged(level, coarse, part, giants.label, rule)
        coarse.graph.free_edges()
        is_split, goes_on = is_split[part], has_structure[part] & rule.recurses
    within.graph.free_edges()
    key = np.where(is_split, part + np.int64(part.size), giants.label)
    return _by_key(key, part != LEFT_OUT).label, goes_on


def _louvain(level: GraphLevel, run: Run, start: Labels | None = None) -> Partition:
    moved = run.propagate("search", level, LOCAL_MOVING, start)
    if level.communities(moved) == level.graph.shape.vertices:
        return moved
    coarse = level.contract(moved.labels)
    found = coarse.prolonged(_louvain(coarse, run))
    coarse.graph.free_edges()
    return found


def _judged(
    level: GraphLevel, coarse: DerivedLevel, part: np.ndarray, label: np.ndarray, rule: SearchRule
) -> np.ndarray:
    """`split_test` for each part, which is a vertex of `coarse`."""
    members, totals = np.flatnonzero(part != LEFT_OUT), coarse.graph.vertex_totals()
    volume = np.bincount(part[members], level.graph.vertex_totals().volume[members])
    parent = np.empty(volume.size, np.int64)
    parent[part[members]] = label[members]
    size, _, internal, cut = (column.astype(float) for column in totals)
    inner, ends = internal + cut, edge_ends(coarse, totals)
    judge = split_test(length_formula(math.log))
    terms = (np.ones(size.size), size, ends / 2, size * np.log(size), internal, inner, inner**2)
    verdicts = np.empty((2, size.size), np.bool_)
    for own in (parent == each for each in np.unique(parent)):
        sums = (each[own].sum() for each in (*terms, volume, volume**2))
        found = PartTotals._make([*sums, volume[own].max()])
        verdicts.T[own] = judge(found, rule) if found.inner else (False, True)
    return verdicts


def _by_key(key: np.ndarray, kept: np.ndarray) -> Labels:
    """The lowest vertex of each key. Those not kept, and the key LEFT_OUT, are left out."""
    key = np.where(kept, key, LEFT_OUT)
    return Labels.of(np.where(key == LEFT_OUT, LEFT_OUT, lowest_member(key, 2 * key.size + 1)))
