"""Lets the threads of one kernel take its rows a few at a time.

Each thread then passes through Python once, and all end together whatever the degrees are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import atomic_add, step
from dpa_spark._platform.threads import map_threads, slices, task_count

#: More end the threads closer together, and begin more often with nothing prefetched.
_CLAIMS_PER_THREAD = 48


def queue_of(rows: slice, threads: int = 1) -> Array:
    """The next row, the end, and how many a thread takes at once."""
    claims = _CLAIMS_PER_THREAD * threads if threads > 1 else 1
    return np.array([rows.start, rows.stop, (rows.stop - rows.start) // claims + 1], np.int64)


def share_rows(
    task: Callable[[Array], None], rows: int, edges: int, threads: int, longest: int = 0
) -> None:
    """Each thread calls `task` with the same queue. Many edges take several queues in turn."""
    # Beside a hub more threads would idle, and each needs room for its row.
    busy = min(threads, task_count(edges, threads), 1 + edges // (longest + 1))
    for part in slices(rows, task_count(edges // busy, 1) if rows else 0):
        map_threads(task, [queue_of(part, busy)] * busy, threads)


@step
def claim(queue: Array) -> tuple[Any, Any]:
    """The bounds of the next rows. The first is not below the second once none are left."""
    first = atomic_add(queue, 0, queue[2])
    return first, min(first + queue[2], queue[1])
