"""A bonus for staying: each vertex gets one more edge, to an anchor of its earlier community.

The anchors are vertices like any other, so every step of the loop weighs the bonus, and knows
nothing of it. The bonus is for single vertices. Whole groups part or merge by whether the edges
tell them apart, as the search for parts judges that: each part of an earlier community gets an
anchor of its own, and two communities stay apart while they would be such parts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dpa_spark._algorithms.arithmetic import SUM_BITS
from dpa_spark._algorithms.graph import Anchors, Integers
from dpa_spark._algorithms.labels import LEFT_OUT, Array, Labels, lowest_member
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.mattering import least_that_matters
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import SearchRule
from dpa_spark._algorithms.splitting import split

#: Of the search for those parts. Higher cuts two sparse halves into more, which fail the test.
COARSE = 0.5
#: Small weights get so many more bits, so that the bonus can be a fraction of one.
_FRACTION_BITS = 12


def anchors_of(
    level: GraphLevel, earlier: Labels, bonus: Array, run: Run, most_volume: int
) -> Anchors:
    """`most_volume` is that of the heaviest graph that will get them."""
    shape, known, homes = level.graph.shape, np.flatnonzero(bonus), earlier.only(bonus > 0)
    part = _parts(level, homes, run)[known] if shape.edges else known
    anchor = np.full(shape.vertices, LEFT_OUT, np.int32)
    anchor[known] = np.unique(_without_crumbs(homes.label[known], part), return_inverse=True)[1]

    mean = shape.volume / (2 * shape.edges) if shape.edges else 1.0
    room = SUM_BITS - round(most_volume + 2 * known.size * bonus.max() * mean).bit_length()
    shift = min(room, _FRACTION_BITS if mean < 1 << _FRACTION_BITS else 0)
    weight = np.maximum(np.rint(bonus * mean * 2.0**shift), 1).astype(np.int64)
    return Anchors(anchor, weight, factor=1 << max(shift, 0), divisor=1 << max(-shift, 0))


def at_anchors(anchors: Anchors) -> Labels:
    """In the anchored graph, each vertex with its anchor, or else alone."""
    count = anchors.anchor.size
    label = np.arange(count + anchors.added)
    label[:count] = np.where(anchors.anchor == LEFT_OUT, label[:count], count + anchors.anchor)
    return Labels.of(label)


def without_false_merges(
    level: GraphLevel, found: Partition, start: Partition, homes: Labels, run: Run
) -> Partition:
    """A merge that chance has made would be undone by the next period, as a split."""
    label = found.labels.label
    community, _, shared = found.labels.pairs(homes)
    sides = community[shared >= least_that_matters(np.bincount(label)[community])]
    is_merger = np.bincount(sides, minlength=label.size)[label] > 1
    if not is_merger.any():
        return found
    part = _parts(level, found.labels.only(is_merger), run, start.labels)
    part[is_merger] = _without_crumbs(label[is_merger], part[is_merger])
    return replace(level.partition("", found.labels.overlaid(Labels(part))), stage=found.stage)


def without_anchors(labels: Labels, count: int) -> Labels:
    """Of the first so many vertices."""
    return Labels(lowest_member(labels.label[:count], labels.label.size))


def _parts(level: GraphLevel, labels: Labels, run: Run, start: Labels | None = None) -> Array:
    rule = SearchRule(COARSE * run.settings.resolution, run.salt("anchors"), 0.0, recurses=False)
    return split(level, labels, rule, run, start).label.copy()


def _without_crumbs(whole: Integers, part: Integers) -> Array:
    """A part that is too small to matter goes with the largest part of its whole."""
    size = np.bincount(part)[part]
    order = np.lexsort((part, -size, whole))
    _, first, index = np.unique(whole[order], return_index=True, return_inverse=True)
    largest = np.empty_like(part)
    largest[order] = part[order[first]][index]
    matters = size >= np.maximum(least_that_matters(np.bincount(whole)[whole]), 2)
    return np.where(matters, part, largest)
