"""One iteration of Leiden (Traag, Waltman and van Eck 2019): pieces of communities change sides."""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.merging import Merging
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import Pieces
from dpa_spark._algorithms.splitting import split


def regrouped(level: GraphLevel, found: Partition, merging: Merging) -> Partition | None:
    """Contract the pieces, move them, and so on upwards. None if nothing changes."""
    run = merging.run
    rule = Pieces(run.penalty, run.salt("pieces"))
    coarse = level.contract(split(level, found.labels, rule, run))
    start, count = coarse.restricted(found), coarse.graph.shape.vertices
    if count not in (found.score.communities, level.graph.shape.vertices):
        changed = _moved_upwards(coarse, start, merging)
    elif count == found.score.communities or run.inertia:
        changed = merging.merged(coarse, start)
    else:  # pieces that no longer join each other are better apart
        apart = coarse.partition("", coarse.graph.singletons())
        changed = merging.merged(coarse, apart) or apart
    coarse.graph.free_edges()
    return coarse.prolonged(changed) if changed else None


def _moved_upwards(level: GraphLevel, start: Partition, merging: Merging) -> Partition | None:
    run = merging.run
    moved = _moved(level, start, run)
    further = regrouped(level, moved, merging)
    if further is None:
        return None if moved.score == start.score else moved
    if run.is_small(level.graph.shape):
        return _moved(level, further, run)  # so that no piece's move is final
    return further


def _moved(level: GraphLevel, start: Partition, run: Run) -> Partition:
    """A piece that is a whole community waits for the merges, if those ask for evidence."""
    pins = None
    if run.needs_evidence:
        label = start.labels.label
        is_whole = np.bincount(label)[label] == 1
        pins = Labels.of(np.where(is_whole, 0, LEFT_OUT))
    return run.move("regroup", level, start, pins)
