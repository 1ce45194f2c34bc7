"""The description length of a partition, in nats, under a planted-partition model.

Unlike modularity, it charges for each community and for each vertex's choice among them, and so has
no resolution limit to speak of. Compare Zhang and Peixoto (2020).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from dpa_spark._algorithms.arithmetic import SQUARE_SCALE
from dpa_spark._algorithms.graph import Score, Shape

Log = Callable[[float], float]


def description_length(score: Score, shape: Shape) -> float:
    """On the input graph, whose weights count in units of their mean."""
    spread = sum(count * size * math.log(size) for size, count in sorted(score.sizes.items()))
    shares = score.internal / max(shape.volume, 1), score.squares / SQUARE_SCALE
    if not shape.vertices:
        return 0.0
    excess = length_formula(math.log)(
        shape.vertices, score.communities, spread, shape.edges, *shares
    )
    return excess + 1 + math.log(shape.vertices)


def fitted_resolution(score: Score, shape: Shape) -> float:
    """That at which modularity weighs a merge as the model does (Newman 2016)."""
    a, b = score.internal / max(shape.volume, 1), score.squares / SQUARE_SCALE
    if not 0 < b < a < 1:
        return 1.0
    inside, outside = a / b, (1 - a) / (1 - b)
    return max(1.0, (inside - outside) / math.log(inside / outside))


def length_formula(log: Log) -> Callable[..., Any]:
    """The excess over one community: for Python or for a kernel, given its logarithm."""

    def length(n: float, k: float, spread: float, edges: float, a: float, b: float) -> float:
        """`spread` is Σ size·ln(size). `a` is the share of the weight inside, and `b` by chance."""
        nats = (n - 1) * log(n) - spread + k - 1 + k * log(n / k)
        if a > b > 0:
            nats -= edges * a * log(a / b)
            nats -= edges * (1 - a) * log((1 - a) / (1 - b)) if a < 1 else 0.0
        return nats

    return length
