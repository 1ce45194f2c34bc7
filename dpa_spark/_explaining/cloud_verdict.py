"""The verdict on vectors: whether they have more structure than one cloud of the same shape.

The neighbours of any points have a high modularity, so shuffled edges are no fair rival. A sample
is compared with Gaussian clouds that have its covariance. That shows a few groups. Many small ones
show in the whole result, against what a cloud of its size would reach.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from statistics import fmean, stdev
from typing import Any

import numpy as np
from numpy.random import RandomState

from dpa_spark import _progress
from dpa_spark._algorithms.graph import EdgeArrays
from dpa_spark._algorithms.levels import GraphLevel
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rivals import louvain
from dpa_spark._algorithms.search import Detection
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._explaining.verdict import NO_VERDICT, Chance, level_of
from dpa_spark._neighbours.exact import RADIUS, lengths_of, nearest
from dpa_spark._neighbours.search import Neighbours
from dpa_spark._neighbours.steps import are_others
from dpa_spark._settings import Method

#: A few groups far apart show only at a low resolution. At 1, a cloud is cut as cheaply.
RESOLUTIONS = (1.0, 0.1, 0.01)
CLOUDS, LEAD = 4, 3.0
#: Of what a cloud's modularity lacks of 1, the share that the points' must make up. A cloud that is
#: not Gaussian makes up a little. One that is larger than the sample is only projected.
SURE_GAIN, SURE_PROJECTED_GAIN = 0.25, 0.5
#: A small sample with many neighbours would be nearly a clique.
_POINTS_PER_NEIGHBOUR, _MAX_NEIGHBOURS = 8, 15


def verdict_on_points(neighbours: Neighbours, detection: Detection) -> dict[str, Any]:
    if detection.unconstrained is None:
        return NO_VERDICT
    graph, score = detection.unconstrained
    found, chance = 0.0, Chance(0.0, 1.0)
    if len(neighbours.sample) > 2:
        with detection.level.work.step("chance"), _progress.muted():
            found, chance = _deciding(
                _trials(neighbours, score.modularity(graph.shape.volume, 1.0))
            )
    return chance.verdict_on(found)


def _deciding(trials: Iterator[tuple[float, Chance]]) -> tuple[float, Chance]:
    """The first that the points win, or else the first of all."""
    lost = []
    for found, chance in trials:
        if found > chance.bar:
            return found, chance
        lost.append((found, chance))
    return lost[0]


def _trials(neighbours: Neighbours, of_all: float) -> Iterator[tuple[float, Chance]]:
    """The points' modularity, and a cloud's."""
    sample, points = neighbours.sample, neighbours.summary["points"]
    count = min(neighbours.summary["count"], _MAX_NEIGHBOURS, len(sample) // _POINTS_PER_NEIGHBOUR)
    count = max(count, 2)

    @cache
    def cloud(seed: int, size: int = len(sample)) -> GraphLevel:
        return _graph_of(_cloud_like(sample, size, RandomState(seed), neighbours.origin), count)

    if points > len(sample):
        # What it lacks of 1 falls as a power of its size, and ever more slowly.
        small, large = (1 - _modularity(each, 1) for each in (cloud(0, len(sample) // 4), cloud(0)))
        lack = large * min(large / small, 1) ** math.log(points / len(sample), 4)
        lack *= math.sqrt(min(neighbours.summary["count"] / count, 1))
        yield of_all, Chance(1 - lack, SURE_PROJECTED_GAIN * lack)
    own = _graph_of(sample, count)
    for resolution in RESOLUTIONS:
        reached = [_modularity(cloud(seed), resolution) for seed in range(CLOUDS)]
        margin = SURE_GAIN * (1 - fmean(reached)) + LEAD * stdev(reached)
        yield _modularity(own, resolution), Chance(fmean(reached), margin)


def _cloud_like(sample: Array, size: int, random: RandomState, origin: Array | None) -> Array:
    """Sums of the points with random signs, which are exact. Cosines lie around their `origin`."""
    mean = np.rint(sample.sum(axis=0, dtype=np.int64) / len(sample))
    signs = 2.0 * random.randint(0, 2, (size, len(sample)), np.int8) - 1
    cloud = signs @ (sample - mean) / math.sqrt(len(sample))
    if origin is not None:
        cloud += mean - origin
        cloud /= np.maximum(lengths_of(cloud), 1)[:, None]
        cloud -= cloud[0].copy()
    longest = lengths_of(cloud).max() or 1.0
    return np.rint(cloud * (RADIUS[sample.dtype] / longest)).astype(sample.dtype)


def _graph_of(points: Array, count: int) -> GraphLevel:
    found, rows = nearest(points, points, count + 1).number, np.arange(len(points))
    dst = found[are_others(found, rows, count)]
    return level_of(EdgeArrays(rows.repeat(count), dst, np.tile(range(count, 0, -1), rows.size)))


def _modularity(level: GraphLevel, resolution: float) -> float:
    run = Run(Method(resolution=resolution), 0, level.graph.shape.volume)
    return run.modularity(louvain(level, run))
