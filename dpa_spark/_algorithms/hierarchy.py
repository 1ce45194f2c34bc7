"""Splits communities into connected parts, all of one depth at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.arithmetic import MAX_VERTICES, salt
from dpa_spark._algorithms.evidence import edge_ends
from dpa_spark._algorithms.graph import LEFT_OUT, Integers, Labels, VertexTotals
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.length import length_of, times_log
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import louvain, move

#: Two pairs are the least that can have structure.
_MIN_DIVISIBLE = 4


class HierarchyLevel(NamedTuple):
    """The communities at one depth below the result's."""

    labels: Labels  # of the input's vertices: from 0, largest first; LEFT_OUT in an unsplit branch
    communities: int


class Parts(NamedTuple):
    network: DerivedLevel  # a vertex for each part
    vertex_totals: VertexTotals
    parent: Integers  # of each part, numbered from 0

    def total(self, values: Integers | NDArray[np.floating]) -> NDArray[np.floating]:
        """For each part, the sum over all parts of its parent."""
        return np.bincount(self.parent, values).astype(float)[self.parent]

    def labels(self, of_parts: Integers) -> Labels:
        return self.network.pull(self.network.graph.as_labels(of_parts))


#: For each part, whether its parent is to be split.
Criterion = Callable[[Parts], NDArray[np.bool_]]


def hierarchy_levels(
    whole: GraphLevel,
    found: Partition,
    run: Run,
    leaf_size: int | None,
    criterion: Criterion | None,
    earlier: Sequence[Labels] = (),
    keeps: bool = False,
) -> Iterator[HierarchyLevel]:
    """Split what is larger than `leaf_size` and what meets the criterion, if there is one.

    The parts at each depth grow from the `earlier` ones, or are those if it `keeps` them.
    """
    by_structure = criterion is not None
    limit = leaf_size or MAX_VERTICES
    smallest = min(limit + 1, _MIN_DIVISIBLE) if by_structure else limit + 1
    if found.score.largest < smallest:
        return
    seed = salt(run.seed, len(run.stages), by_structure)
    run = replace(run, seed=seed, stages=[], scores_the_input=False)
    level, parents = whole, found.labels if by_structure else _at_least(whole, found, smallest)
    while True:
        above, level = level.graph, level.community_subgraphs(parents)
        parents = above.push(level.mapping, parents, level.graph)
        earlier = [above.push(level.mapping, each, level.graph) for each in earlier]
        if above is not whole.graph:
            above.free_edges()
        start = level.graph.split(earlier.pop(0)) if earlier else None
        if not keeps:
            parts = _louvain_parts(level, parents, run, limit, start)
        elif start:
            parts = _parts(level, start, parents)
        else:
            return
        size = parts.vertex_totals.size
        is_split = parts.total(size) > limit
        if criterion:
            is_split |= criterion(parts)
        if not is_split.any():
            return
        count = int(is_split.sum())
        rank = np.full(size.size, LEFT_OUT)
        rank[np.argsort(-size * is_split, kind="stable")[:count]] = np.arange(count)
        yield HierarchyLevel(level.pull_to_input(parts.labels(rank)), count)

        goes_on = is_split & (size >= smallest)
        if not goes_on.any():
            return
        parents = parts.labels(np.where(goes_on, rank, LEFT_OUT))


def divided(
    level: GraphLevel, found: Partition, run: Run, criterion: Criterion, among: Labels | None = None
) -> Partition:
    """The leaves of the hierarchy below `found`, or `found` itself if it has none.

    `among` has the labels of `found`, but leaves out the communities that need no search.
    """
    labels, searched = None, replace(found, fetch=lambda: among or found.labels)
    for hierarchy_level in hierarchy_levels(
        GraphLevel(level.graph), searched, run, None, criterion
    ):
        labels = level.graph.overlay(labels or found.labels, hierarchy_level.labels)
    return found if labels is None else level.partition(found.name, labels)


def _at_least(level: GraphLevel, found: Partition, size: int) -> Labels:
    """The communities of this size or more."""
    network = level.contract(found)
    sizes = network.graph.vertex_totals().size
    return network.pull(
        network.graph.as_labels(np.where(sizes >= size, np.arange(sizes.size), LEFT_OUT))
    )


def _louvain_parts(
    level: GraphLevel, parents: Labels, run: Run, limit: int, start: Labels | None
) -> Parts:
    graph = level.graph
    found = move("divide: move", level, louvain("divide", level, run, start), run)
    labels = graph.split(found.labels)
    parts = _parts(level, labels, parents)
    size = parts.vertex_totals.size
    is_stuck = (size > limit) & (parts.total(size) == size)
    if not is_stuck.any():
        return parts
    # A clique or a star has no structure to follow, so its vertices are packed up to the limit.
    stuck = level.community_subgraphs(
        parts.labels(np.where(is_stuck, np.arange(size.size), LEFT_OUT))
    )
    singles = stuck.partition("", stuck.graph.singletons())
    packed = join(stuck, singles, run, below=limit, most=limit, needs_gain=False)
    return _parts(level, graph.overlay(labels, stuck.pull(packed.labels)), parents)


def _parts(level: GraphLevel, labels: Labels, parents: Labels) -> Parts:
    graph, mapping = level.graph.contract(labels)
    parent = graph.as_array(level.graph.push(mapping, parents, graph))
    network = DerivedLevel(graph, parent=level, mapping=mapping, rest=None)
    return Parts(network, graph.vertex_totals(), np.unique(parent, return_inverse=True)[1])


def have_structure(parts: Parts) -> NDArray[np.bool_]:
    """Whether a part's parent has a shorter description in parts than whole."""
    size, _, internal, cut = (column.astype(float) for column in parts.vertex_totals)
    vertices, volume = parts.total(size), parts.total(internal + cut)
    count, share = parts.total(np.ones(size.size)), 1 / np.maximum(volume, 1)
    in_parts = length_of(
        vertices,
        count,
        spread=parts.total(times_log(size, size)),
        edges=parts.total(edge_ends(parts.network, parts.vertex_totals)) / 2,
        inside=parts.total(internal) * share,
        by_chance=parts.total(((internal + cut) * share) ** 2),
    )
    return (count > 1) & (in_parts < length_of(vertices, 1, times_log(vertices, vertices), 0, 1, 1))
