"""What follows the paper's algorithm, so that one run is enough."""

from __future__ import annotations

import math
from dataclasses import replace

from dpa_spark._algorithms.levels import Level, Partition
from dpa_spark._algorithms.propagation import ROUNDING, Run
from dpa_spark._algorithms.rules import MODULARITY

#: Leiden is repeated while it gains this much modularity, and at most MAX_PASSES times.
MIN_GAIN = 1e-4
MAX_PASSES = 10


def repair(level: Level, found: Partition, run: Run, min_gain: float = ROUNDING) -> Partition:
    """Split what flooded, then move single vertices. No two communities are ever merged."""
    shape = level.graph.shape
    # A connected community cannot gain from a split unless resolution·volume² > 8·m·lightest.
    harmless = math.isqrt(int(4 * shape.volume * shape.lightest / run.settings.resolution))
    suspects = level.inside(found, min_volume=min(harmless, shape.volume) + 1)
    if suspects.graph.shape.vertices:
        split = suspects.lift(_louvain("repair: split", suspects, run))
        if run.modularity(split) > run.modularity(found) + min_gain:
            found = split
    return replace(_move("repair: move", level, found, run), name="repair")


def maximise_modularity(level: Level, found: Partition, run: Run) -> Partition:
    for _ in range(MAX_PASSES):
        before = run.modularity(found)
        found = _leiden(level, found, run)
        if run.modularity(found) - before < MIN_GAIN:
            break
    return replace(found, name="modularity")


def _move(name: str, level: Level, start: Partition, run: Run) -> Partition:
    # Vertices that move at once can overshoot together, so the start stays a candidate.
    return run.best([start, run.propagate(name, level, MODULARITY, start.labels)])


def _louvain(name: str, level: Level, run: Run) -> Partition:
    """Move single vertices, contract the communities, and go on while that merges any."""
    moved = run.propagate(name, level, MODULARITY)
    if level.communities(moved) == level.graph.shape.vertices:
        return moved
    network = level.contract(moved)
    return run.best([moved, network.lift(_louvain(name, network, run))])


def _leiden(level: Level, start: Partition, run: Run) -> Partition:
    """Like Louvain, but it contracts the pieces of each community, which can then change sides."""
    moved = _move("modularity: move", level, start, run)
    within = level.inside(moved)
    pieces = within.lift(run.propagate("modularity: pieces", within, MODULARITY))
    if level.communities(pieces) == level.graph.shape.vertices:
        return moved
    network = level.contract(pieces)
    return network.lift(_leiden(network, network.lower(moved), run))
