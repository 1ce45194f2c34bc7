"""A warm start: the loop from earlier communities, which change only as the graph demands."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms import rules
from dpa_spark._algorithms.graph import Labels
from dpa_spark._algorithms.length import description_length
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import LARGE_GAIN, refine

#: A split, a merge or the move of a piece must gain this share of the volume that gets a new id.
#: Lower follows the graph more closely, and higher keeps more ids.
INERTIA = 0.02
#: Changes that gain less than `LARGE_GAIN` give a new id to at most this share of the vertices, if
#: more inertia can see to that. The others wait for later runs.
MAX_RELABELLED_SHARE = 0.045
#: With more unknown vertices than this, the algorithm also runs afresh, and the better result wins.
#: Lower guards the quality, and costs time and stable ids.
MAX_UNKNOWN_SHARE = 0.1


class WarmStart(NamedTuple):
    labels: Labels  # an unknown vertex is on its own
    unknown: int
    is_unchanged: bool | None = None  # the graph and the labels, if an earlier summary tells
    modularity: float | None = None  # that the labels had then


def is_doubtful(start: WarmStart, found: Partition, level: GraphLevel, run: Run) -> bool:
    """Whether a fresh run may do better. Communities that have faded can still hold each member."""
    has_faded = (
        start.modularity is not None and start.modularity - run.modularity(found) > LARGE_GAIN
    )
    return not start.is_unchanged and (
        has_faded or start.unknown > MAX_UNKNOWN_SHARE * level.graph.shape.vertices
    )


def warm_start(level: GraphLevel, start: WarmStart, run: Run) -> Partition:
    if run.settings.refinement == "none" and not start.is_unchanged:
        rule = rules.MODULARITY if run.settings.algorithm == "lpaq" else rules.MAJORITY
        return run.propagate("previous", level, rule, start.labels)
    earlier = level.partition("", start.labels)
    if start.is_unchanged:
        return earlier
    found = refine(level, earlier, replace(run, inertia=INERTIA))[-1]
    gain = run.gain(found, earlier)
    # Without a summary the graph may be the same, and what a run leaves over says nothing new.
    may_be_unchanged = start.is_unchanged is None and not start.unknown
    if may_be_unchanged and gain < INERTIA * MAX_RELABELLED_SHARE:
        is_news = found.score.communities != earlier.score.communities
        before, after = (
            description_length(each.score, level.graph.shape) for each in (earlier, found)
        )
        return found if is_news and after < before else earlier
    most = MAX_RELABELLED_SHARE * level.graph.shape.vertices + start.unknown
    # Each new id gains its inertia, so a smaller gain cannot have cost too many.
    if (
        not INERTIA * MAX_RELABELLED_SHARE < gain < LARGE_GAIN
        or _relabelled(level, earlier, found) <= most
    ):
        return found
    low, high = INERTIA, 1.0
    while high > 1.3 * low:  # a bisection in four steps
        inertia = math.sqrt(low * high)
        calmer = refine(level, earlier, replace(run, inertia=inertia))[-1]
        if _relabelled(level, earlier, calmer) <= most:
            found, high = calmer, inertia
        else:
            low = inertia
    return found


def _relabelled(level: GraphLevel, before: Partition, after: Partition) -> int:
    """The vertices outside the overlaps that are the largest of both their communities."""
    pairs = level.graph.pairs(before.labels, after.labels)
    order = np.argsort(-pairs.vertices, kind="stable")
    first, second = (np.unique(each[order], return_index=True)[1] for each in pairs[:2])
    return level.graph.shape.vertices - int(
        pairs.vertices[order][np.intersect1d(first, second)].sum()
    )
