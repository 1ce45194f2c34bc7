"""A random graph like a given one, of bounded size, and how far chance strays from its modularity.

A sparse random graph has a high modularity too. That depends on its degrees and its weights, and
hardly on its size, so a small one serves for any.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

#: More edges give a surer figure, and take longer.
MAX_EDGES = 15_000
#: A larger graph is also thinned to this mean degree, or its copy would be nearly complete.
MAX_MEAN_DEGREE = 16
#: By so much the copy may differ at any size; and by so much more, over the root of the edges.
#: Lower finds fainter structure, and takes more random graphs for structured ones.
BIAS, NOISE = 0.03, 0.7

Floats = NDArray[np.float64]


class RandomGraph(NamedTuple):
    src: NDArray[np.int64]
    dst: NDArray[np.int64]
    weight: Floats
    thinning: float  # the factor on its degrees

    @classmethod
    def like(cls, sides: Sequence[Mapping[int, int]], weights: Mapping[int, int]) -> RandomGraph:
        """From how many vertices of one or two sides have each degree, and edges each weight."""
        sides = [{degree: count for degree, count in each.items() if degree} for each in sides]
        edges = sum(weights.values())
        vertices = sum(sum(each.values()) for each in sides)
        share = min(1.0, MAX_EDGES / edges)
        thinning = max(share, min(1.0, MAX_MEAN_DEGREE * vertices / (2 * edges)))
        random, ends = np.random.RandomState(0), []  # whose stream no release of NumPy changes
        for side, counts in enumerate(sides):
            total = _running_sample(counts, share / thinning) * thinning
            degrees = np.diff(np.floor(total + 0.5)).astype(np.int64)
            ends.append(random.permutation((2 * np.arange(degrees.size) + side).repeat(degrees)))
        src, dst = ends if len(ends) == 2 else (ends[0][::2], ends[0][1::2])
        count = min(src.size, dst.size)
        weight = random.permutation(np.diff(_running_sample(weights, count / edges)))
        return cls(src[:count], dst[:count], weight, thinning)

    def for_the_original(self, modularity: float, resolution: float) -> float:
        """What a dense random graph has beyond one community falls with the root of its degrees
        (Reichardt and Bornholdt 2006)."""
        whole = max(0.0, 1 - resolution)
        return whole + (modularity - whole) * math.sqrt(self.thinning)


def margin(weights: Mapping[int, int], resolution: float) -> float:
    """Where a few edges hold most of the weight, the graph counts as a smaller one."""
    total, squares = (sum(n * weight**power for weight, n in weights.items()) for power in (1, 2))
    return min(resolution, 1) * (BIAS + NOISE * math.sqrt(squares) / total)


def _running_sample(counts: Mapping[int, int], share: float) -> Floats:
    """The running total of a share of the values. Each stands for an equal run of the sorted
    ones, and is their mean, so that the rare high ones keep their part of the sum."""
    values, repeats = np.array(sorted(counts.items()), float).T
    size = max(1, round(share * repeats.sum()))
    marks = np.linspace(0, repeats.sum(), size + 1)
    totals = np.interp(marks, np.r_[0, repeats.cumsum()], np.r_[0, (values * repeats).cumsum()])
    return totals * share
