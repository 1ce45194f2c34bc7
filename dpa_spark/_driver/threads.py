"""Runs kernels over slices of their work on several threads.

Kernels release the GIL, so plain threads serve. Unlike Numba's own pool, they are safe after a
fork and from several callers at once, and the kernels compile in a fraction of the time.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

T = TypeVar("T")

_MIN_EDGES_A_TASK = 50_000
_TASKS_A_THREAD = 4


def default_threads() -> int:
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def slices(count: int, parts: int) -> list[slice]:
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def in_parallel(task: Callable[[slice], T], count: int, edges: int, threads: int) -> list[T]:
    """The results of `task` on consecutive slices of `count` items, which touch about `edges`."""
    parts = max(1, min(edges // _MIN_EDGES_A_TASK, threads * _TASKS_A_THREAD, count))
    return map_threads(task, slices(count, parts), threads)


def map_threads(task: Callable[..., T], items: list[Any], threads: int) -> list[T]:
    if threads == 1 or len(items) <= 1:
        return [task(item) for item in items]
    with ThreadPoolExecutor(min(threads, len(items))) as pool:
        return list(pool.map(task, items))
