"""What follows the paper's algorithm, so that one run is enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from dpa_spark._algorithms.graph import Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import ROUNDING, Run
from dpa_spark._algorithms.rules import MODULARITY

#: Leiden is repeated while it gains this much modularity, and at most MAX_PASSES times. A pass
#: costs as much as the first, and gains far less.
MIN_GAIN = 1e-4
MAX_PASSES = 10
#: After moves that gain this much modularity, the repair looks for floods once more. Lower finds
#: more of them, and pays for a second split more often.
RESPLIT_GAIN = 0.1
#: `settle` divides the tolerance by this. Higher gains a little more, in many more sweeps.
TOLERANCE_DIVISOR = 10


class Refined(NamedTuple):
    start: Partition
    tried: list[Partition]
    kept: Partition


def repair(level: GraphLevel, found: Partition, run: Run, min_gain: float = ROUNDING) -> Partition:
    """Split what flooded, then move single vertices. No two communities are ever merged."""
    start = _split(level, found, run, min_gain)
    moved = move("repair: move", level, start, run)
    if run.modularity(moved) > run.modularity(start) + RESPLIT_GAIN:
        # The moves have made whole groups of a flood's scattered members, so now they can part.
        start = _split(level, moved, run, min_gain)
        moved = moved if start is moved else move("repair: move", level, start, run)
    return replace(moved, name="repair")


def _split(level: GraphLevel, found: Partition, run: Run, min_gain: float) -> Partition:
    """Louvain's best level within the communities."""
    least = run.modularity(found) + min_gain
    splits = [each for each in splits_of(level, found, run) if run.modularity(each) > least]
    return run.best(splits) if splits else found


def splits_of(level: GraphLevel, found: Partition, run: Run) -> list[Partition]:
    """Louvain's levels within the communities that are large enough to gain."""
    shape = level.graph.shape
    # A connected community cannot gain from a split unless resolution·volume² > 8·m·lightest.
    harmless = math.isqrt(int(4 * shape.volume * shape.lightest / run.settings.resolution))
    suspects = level.without_cut_edges(found, min_volume=min(harmless, shape.volume) + 1)
    if not suspects.graph.shape.vertices:
        return []
    splits = list(map(suspects.lift, _levels("repair: split", suspects, run)))
    suspects.graph.free_edges()
    return splits


def maximise_modularity(level: GraphLevel, found: Partition, run: Run) -> Partition:
    for _ in range(MAX_PASSES):
        before = run.modularity(found)
        found = _leiden(level, found, run)
        if run.modularity(found) - before < MIN_GAIN:
            break
    return replace(found, name="modularity")


def move(
    name: str, level: GraphLevel, start: Partition, run: Run, pins: Labels | None = None
) -> Partition:
    labels = level.graph.pinned(start.labels, pins) if pins else start.labels
    # Vertices that move at once can overshoot together, so the start stays a candidate.
    return run.best([start, run.propagate(name, level, MODULARITY, labels)])


def settle(name: str, level: GraphLevel, start: Partition, run: Run) -> Partition:
    """Moves to the end. In a dense graph a border between large communities shifts by a few
    vertices a sweep, which passes for convergence."""
    return move(name, level, start, run.with_tolerance(run.settings.tolerance / TOLERANCE_DIVISOR))


def connected(level: GraphLevel, found: Partition) -> Partition:
    """A label can outlive the vertex through which it spread, and leave a community in two."""
    labels = level.graph.split(found.labels)
    score = level.graph.score(labels, found.score.internal)  # no edge joins two of the parts
    return replace(found, score=score, fetch=lambda: labels)


def louvain(name: str, level: GraphLevel, run: Run, start: Labels | None = None) -> Partition:
    return run.best(_levels(name, level, run, start))


def _levels(
    name: str, level: GraphLevel, run: Run, start: Labels | None = None
) -> Iterator[Partition]:
    """Move single vertices, contract the communities, and go on while that merges any."""
    moved = run.propagate(name, level, MODULARITY, start)
    yield moved
    if level.communities(moved) < level.graph.shape.vertices:
        network = level.contract(moved)
        yield from map(network.lift, _levels(name, network, run))
        network.graph.free_edges()


def _leiden(level: GraphLevel, start: Partition, run: Run) -> Partition:
    """Like Louvain, but it contracts the pieces of each community, which can then change sides."""
    moved = settle("modularity: move", level, start, run)
    within = level.without_cut_edges(moved)
    pieces = within.lift(run.propagate("modularity: pieces", within, MODULARITY))
    if level.communities(pieces) == level.graph.shape.vertices:
        return moved
    network = level.contract(pieces)
    return network.lift(_leiden(network, network.lower(moved), run))
