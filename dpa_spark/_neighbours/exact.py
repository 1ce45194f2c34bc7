"""Nearest neighbours by matrix products, whose every sum is exact.

A point has integer coordinates and a bounded length, so no partial sum of a product is rounded, in
whatever order a machine adds. The result is therefore the same on any BLAS and any threads.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.nearest import Rows, keep_nearer, measure_rows
from dpa_spark._platform.threads import map_threads, slices

NARROW, WIDE = np.dtype(np.int16), np.dtype(np.int32)
#: The longest point of either type, with room for rounding. Products take 24 and 53 bits.
RADIUS = {NARROW: 3900.0, WIDE: float(1 << 25)}
_PRODUCT = {NARROW: np.float32, WIDE: np.float64}
NONE = -1
#: One product has so many rows and columns at most, and so stays in a core's cache.
_TILE_ROWS, _TILE_COLUMNS = 512, 1024
#: Fewer points in a task make smaller products, and more take more memory.
_MIN_POINTS_PER_TASK, _MAX_POINTS_PER_TASK = 256, 400_000


class Nearest(NamedTuple):
    """A row for each point, with its nearest first."""

    number: Array  # NONE where too few were found
    distance: Array  # squared, like `farthest`


def nearest(points: Array, others: Array, count: int, threads: int = 1) -> Nearest:
    """Among all the others."""
    asked, home = np.zeros((len(points), 1), np.int32), np.zeros(len(others), np.int32)
    return nearest_in(points, asked, others, home, count, threads)


def nearest_in(
    points: Array,
    asked: Array,
    others: Array,
    home: Array,
    count: int,
    threads: int,
    farthest: float = math.inf,
) -> Nearest:
    """Among the others whose home is in a point's row of `asked`. Either may be NONE."""
    beyond = np.array([NONE, np.float32(farthest / 2).view(np.int32)], np.int32).view(np.int64)
    best, members = np.full((len(points), count), beyond), _by_label(home)
    # Points that ask the same first ask much the same, so a task gets few large products.
    order = np.argsort(asked[:, 0], kind="stable")
    shared = min(2 * threads, order.size // _MIN_POINTS_PER_TASK) if threads > 1 else 1
    tasks = slices(order.size, max(shared, order.size // _MAX_POINTS_PER_TASK, 1))

    def search(task: slice) -> None:
        try:
            for label, places in _by_label(asked[order[task]].ravel()).items():
                if (own := members.get(label)) is not None:
                    _compare(points, order[task][places // asked.shape[1]], others, own, best)
        except BaseException:
            members.clear()  # a task is long, and the others must not delay an interrupt
            raise

    map_threads(search, tasks, threads)
    return Nearest(best.view(np.int32)[:, ::2], 2 * best.view(np.float32)[:, 1::2])


def _compare(points: Array, askers: Array, others: Array, members: Array, best: Array) -> None:
    for some in np.array_split(members, math.ceil(members.size / _TILE_COLUMNS)):
        tile, columns = _taken(others, some)
        for first in range(0, askers.size, _TILE_ROWS):
            floats, rows = _taken(points, askers[first : first + _TILE_ROWS])
            keep_nearer(floats @ tile.T, rows, columns, best)


def _taken(points: Array, rows: Array) -> tuple[Array, Rows]:
    floats = points.take(rows, axis=0).astype(_PRODUCT[points.dtype])
    return floats, Rows(rows, np.einsum("ij,ij->i", floats, floats).astype(np.float64) / 2)


def _by_label(labels: Array) -> dict[int, Array]:
    """The places of each but NONE."""
    order, ends = np.argsort(labels, kind="stable"), running_total(np.bincount(labels - NONE))[1:]
    used = np.flatnonzero(np.diff(ends)).tolist()
    return {label: order[ends[label] : ends[label + 1]] for label in used}


def means_by(labels: Array, points: Array) -> dict[int, Array]:
    """Rounded towards 0, so that none is longer than the points."""
    return {
        label: (points[rows].sum(axis=0, dtype=np.int64) / rows.size).astype(points.dtype)
        for label, rows in _by_label(labels).items()
    }


def lengths_of(matrix: Array) -> Array:
    """NumPy's own sum may differ in its last bit from one processor to the next."""
    lengths = np.empty(len(matrix))
    measure_rows(np.require(matrix, np.float64, ["C", "W"]), lengths)
    return lengths
