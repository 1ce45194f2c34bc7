"""Splits communities into connected parts, all of one depth at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES, salt
from dpa_spark._algorithms.graph import Given
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import MergeRule, SearchRule
from dpa_spark._algorithms.splitting import split


class HierarchyLevel(NamedTuple):
    """The communities at one depth below the result's."""

    labels: Labels  # of the input's vertices: from 0, largest first; LEFT_OUT in an unsplit branch
    communities: int


def hierarchy_levels(
    level: GraphLevel,
    found: Partition,
    run: Run,
    leaf_size: int | None,
    by_structure: bool,
    earlier: Sequence[Labels] = (),
    keeps: bool = False,
) -> Iterator[HierarchyLevel]:
    """The refinement's search, a depth at a time. It also splits what is larger than `leaf_size`.

    The parts at each depth grow from the `earlier` ones, or are those if it `keeps` them.
    """
    graph, limit, starts = level.graph, leaf_size or MAX_VERTICES, iter(earlier)
    parent = found.labels.label
    for depth in count():
        size = _sizes(parent)
        is_due = size > (1 if by_structure else limit)
        if not is_due.any():
            return
        parents, start = Labels(parent).only(is_due), next(starts, None)
        if not keeps:
            rule = SearchRule(
                run.settings.resolution,
                salt(run.seed, "parts", depth),
                penalty=0.0,
                by_structure=by_structure,
                max_size=limit,
                recurses=False,
            )
            start = split(level, parents, rule, run, start)
        elif start is None:
            return
        # The others are alone, so that no edge of theirs is followed.
        parts = level.connected_components(graph.singletons().overlaid(start))
        part = np.where(is_due, parts.label, LEFT_OUT)
        if (is_stuck := (size > limit) & (_sizes(part) == size)).any():
            part = np.where(is_stuck, _packed(level, part, is_stuck, limit, run), part)
        # An earlier hierarchy does not list the vertices of a leaf, which so are all alone.
        has_parts = np.bincount(parent + 1, _sizes(part) > 1)[parent + 1] > 0
        is_split = is_due & (_sizes(part) < size) & (has_parts | (size > limit))
        if not is_split.any():
            return
        ranks = Labels(part).only(is_split).ranked()
        parent = ranks.label
        yield HierarchyLevel(ranks, int(parent.max()) + 1)


def _sizes(label: np.ndarray) -> np.ndarray:
    """For each vertex, that of its community, or 0 if it is left out."""
    return np.bincount(label + 1)[label + 1] * (label != LEFT_OUT)


def _packed(
    level: GraphLevel, part: np.ndarray, is_stuck: np.ndarray, limit: int, run: Run
) -> np.ndarray:
    """A clique or a star has no structure to follow, so its vertices are packed up to the limit."""
    graph = level.graph
    stuck = level.community_subgraphs(Labels(part).only(is_stuck), True)
    rule = MergeRule(limit, limit, run.penalty)
    packed = join(stuck, stuck.graph.singletons(), rule, Given())
    return graph.singletons().overlaid(stuck.prolong(packed)).label
