"""The exact median of each community, without bringing a large one to one block.

From sketches, the owner brackets the median. Values clipped to that bracket have the same median,
and few of them differ.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._engines.blocks.flow import Node, local
from dpa_spark._engines.blocks.keys import Grouping
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.communities import sum_by

#: In the sketch of a community. More bracket its median more tightly, and make the sketch larger.
SAMPLES = 256


def lower_medians(by_label: Grouping, values: Node[Array], samples: int = SAMPLES) -> Node[Array]:
    """For each vertex, that of its community."""
    sketches = by_label.gather(local(_sketch, by_label.index, values, samples))
    bracket = local(_bracket, sketches, samples)
    clipped = local(np.clip, values, by_label.spread(bracket[0]), by_label.spread(bracket[1]))
    return by_label.spread(local(_median, by_label.gather(local(_runs, by_label.index, clipped))))


def _sketch(key: Array, values: Array, samples: int) -> tuple[Array, ...]:
    """Evenly spaced values of each key, each with the number of those that it is the last of."""
    key, values = _sorted(key, values)
    counts = np.bincount(key)
    rank = np.arange(1, key.size + 1) - running_total(counts)[key]
    step = np.maximum(counts // samples, 1)[key]
    return _ends(key, values, (rank % step == 0) | (rank == counts[key]))


def _runs(key: Array, values: Array) -> tuple[Array, ...]:
    key, values = _sorted(key, values)
    is_last = np.ones(key.size, np.bool_)
    is_last[:-1] = (key[1:] != key[:-1]) | (values[1:] != values[:-1])
    return _ends(key, values, is_last)


def _bracket(sketches: list[Array], samples: int) -> tuple[Array, Array]:
    """The sketches hide fewer than total / samples of the values below any one."""
    values, weights, totals = _merged(sketches)
    middle = (totals + 1) // 2
    doubt = middle - totals // samples
    low = _reaching(np.maximum(doubt, 1), values, weights, totals)
    low[doubt < 1] = np.iinfo(np.int64).min
    return low, _reaching(middle, values, weights, totals)


def _median(runs: list[Array]) -> Array:
    values, weights, totals = _merged(runs)
    return _reaching((totals + 1) // 2, values, weights, totals)


def _merged(columns: list[Array]) -> list[Array]:
    key, values, weights = _sorted(*columns)
    return [values, weights, sum_by(key, weights, key.max(initial=-1) + 1)]


def _reaching(targets: Array, values: Array, weights: Array, totals: Array) -> Array:
    """For each key, the first value at which its weights add up to its target."""
    return values[np.searchsorted(np.cumsum(weights), running_total(totals)[:-1] + targets)]


def _sorted(key: Array, values: Array, *others: Array) -> list[Array]:
    order = np.lexsort((values, key))
    return [column.take(order) for column in (key, values, *others)]


def _ends(key: Array, values: Array, is_last: Array) -> tuple[Array, ...]:
    ends = np.flatnonzero(is_last)
    return key[ends], values[ends], np.diff(ends, prepend=-1)
