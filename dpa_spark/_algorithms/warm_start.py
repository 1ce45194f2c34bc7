"""A warm start: the loop from earlier communities, which change only as the graph demands."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms import rules
from dpa_spark._algorithms.drift import Marked
from dpa_spark._algorithms.labels import Array, Labels
from dpa_spark._algorithms.length import description_length
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import LARGE_GAIN, refine
from dpa_spark._algorithms.steadiness import without_false_merges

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
    marked: Marked | None = None  # these communities, in the user's graph
    is_settled: Array | None = None  # for each vertex, whether its community needs no search
    bonus: Array | None = None  # each vertex's for staying, in mean weights; 0 if it is unknown
    homes: Labels | None = None  # once those are edges to anchors: the known vertices' labels


def is_doubtful(start: WarmStart, found: Partition, level: GraphLevel, run: Run) -> bool:
    """Whether a fresh run may do better. Communities that have faded can still hold each member."""
    fall = 0.0 if start.modularity is None else start.modularity - run.modularity(found)
    is_new = start.unknown > MAX_UNKNOWN_SHARE * level.graph.shape.vertices
    return not start.is_unchanged and (is_new or fall > LARGE_GAIN)


def is_unrecorded(start: WarmStart) -> bool:
    """Then only a fresh run can tell whether the communities have faded."""
    return start.modularity is None and not start.is_unchanged


def warm_start(level: GraphLevel, start: WarmStart, run: Run) -> tuple[Partition, bool]:
    """The result, and whether it has put off some changes."""
    if run.settings.refinement == "none" and not start.is_unchanged:
        rule = rules.MODULARITY if run.settings.algorithm == "lpaq" else rules.MAJORITY
        return run.propagate("previous", level, rule, start.labels), False
    known = start.marked.internal if start.marked and start.marked.graph is level.graph else None
    earlier = level.partition_with("", start.labels, known)
    if start.is_unchanged:
        return earlier, False
    if start.homes:  # the anchors take the place of inertia
        found = refine(level, earlier, run)[-1]
        return without_false_merges(level, found, earlier, start.homes, run), False

    def refined(inertia: float) -> list[Partition]:
        return refine(level, earlier, replace(run, inertia=inertia), start.is_settled)

    steps = refined(INERTIA)
    found = steps[-1]
    gain, shape = run.gain(found, earlier), level.graph.shape
    # Each new id gains its inertia, so a small gain cannot have cost too many.
    is_slight = gain < INERTIA * MAX_RELABELLED_SHARE
    # Without a summary the graph may be the same, and what a run leaves over says nothing new.
    if is_slight and start.is_unchanged is None and not start.unknown:
        counts = {each.score.communities for each in steps if each.name != "regroup"}
        is_news = counts != {earlier.score.communities}
        before, after = (description_length(each.score, shape) for each in (earlier, found))
        return found if is_news and after < before else earlier, False
    most = MAX_RELABELLED_SHARE * shape.vertices + start.unknown
    if is_slight or gain >= LARGE_GAIN or _relabelled(level, earlier, found) <= most:
        return found, False
    calmer = _calmer(level, earlier, refined, most)
    return calmer or found, calmer is not None


def _calmer(
    level: GraphLevel, earlier: Partition, refined: Callable[[float], list[Partition]], most: float
) -> Partition | None:
    """With about the least inertia that gives at most so many new ids, found by bisection."""
    low, high, best = INERTIA, 1.0, None
    for _ in range(4):
        inertia = math.sqrt(low * high)
        found = refined(inertia)[-1]
        if _relabelled(level, earlier, found) <= most:
            best, high = found, inertia
        else:
            low = inertia
    return best


def _relabelled(level: GraphLevel, before: Partition, after: Partition) -> int:
    """The vertices outside the overlaps that are the largest of both their communities."""
    pairs = before.labels.pairs(after.labels)
    order = np.argsort(-pairs.vertices, kind="stable")
    first, second = (np.unique(each[order], return_index=True)[1] for each in pairs[:2])
    kept = pairs.vertices[order][np.intersect1d(first, second)]
    return level.graph.shape.vertices - int(kept.sum())
