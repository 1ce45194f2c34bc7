"""Runs kernels over slices of their work on several threads.

Kernels release the GIL, so plain threads serve. Unlike Numba's own pool, they are safe after a
fork and from several callers at once, and the kernels compile in a fraction of the time.
"""

from __future__ import annotations

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache, partial
from itertools import islice
from pathlib import Path
from threading import Event
from typing import Any, TypeVar

import numba

from dpa_spark._platform import cgroups

T = TypeVar("T")

#: A smaller task costs more to hand out than to run. A larger one delays an interrupt.
_MIN_EDGES_PER_TASK, _MAX_EDGES_PER_TASK = 20_000, 2_000_000
#: More balance the threads better, and each has a fixed cost.
_TASKS_PER_THREAD = 4
#: On a smaller graph Python takes most of the time, and two threads would only wait for its lock.
_MIN_EDGES_BESIDE = 100_000

#: Set when nobody waits any longer for the work of `beside`.
_abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)


@cache
def default_threads(root: Path = Path("/")) -> int:
    """The cores that this process may use. Beyond its container's quota, threads only wait."""
    quotas = [cores for folder in cgroups.folders("cpu", root) if (cores := _quota(folder))]
    return min([int(numba.config.NUMBA_NUM_THREADS), *quotas])  # type: ignore[attr-defined]


def _quota(cgroup: Path) -> int | None:
    """In cores. No limit is written as "max" in version 2, and as -1 in version 1."""
    files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    match " ".join(cgroups.text_of(cgroup / name) for name in files).split():
        case [quota, period] if quota.isdecimal() and period.isdecimal():
            return math.ceil(int(quota) / int(period))
    return None


def slices(count: int, parts: int) -> list[slice]:
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def task_count(edges: int, threads: int) -> int:
    """Small enough to share the work evenly, to bound its memory, and to notice an interrupt."""
    shared = min(edges // _MIN_EDGES_PER_TASK, threads * _TASKS_PER_THREAD) if threads > 1 else 1
    return max(1, shared, edges // _MAX_EDGES_PER_TASK)


def in_parallel(task: Callable[[slice], T], count: int, edges: int, threads: int) -> list[T]:
    """The results of `task` on consecutive slices of `count` items, which touch about `edges`."""
    return map_threads(task, slices(count, max(1, min(task_count(edges, threads), count))), threads)


def in_waves(task: Callable[..., T], items: Iterable[Any], threads: int) -> Iterator[T]:
    """In order, and with only a few items and results alive at once."""
    waiting = iter(items)
    while wave := list(islice(waiting, 2 * threads)):
        yield from map_threads(task, wave, threads)


def map_threads(task: Callable[..., T], items: list[Any], threads: int) -> list[T]:
    """The caller works too: waking a thread can take as long as a small task."""
    waiting = deque((index, partial(task, item)) for index, item in enumerate(items))
    results: dict[int, T] = {}
    work = partial(_work, waiting, results, _abandoned.get())
    helpers = [
        _pool(os.getpid(), threads - 1).submit(work) for _ in range(min(threads, len(items)) - 1)
    ]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    # A cancelled helper stays in the queue of a busy pool, and must keep nothing alive.
    return [results.pop(index) for index in range(len(items))]


def _work(
    waiting: deque[tuple[int, partial[T]]], results: dict[int, T], abandoned: Event | None
) -> None:
    try:
        for index, task in _drained(waiting):
            if abandoned and abandoned.is_set():
                raise CancelledError
            results[index] = task()
    finally:
        waiting.clear()  # after an error, the others stop too


@contextmanager
def beside(task: Callable[[], T], edges: int, threads: int) -> Iterator[Callable[[], T]]:
    """One of the threads runs a task on a graph of so many edges, while the caller goes on.

    If none has begun it by the time that its result is asked for, the caller does.
    """
    if threads == 1 or edges < _MIN_EDGES_BESIDE:
        yield task
        return
    context, abandoned = copy_context(), Event()
    context.run(_abandoned.set, abandoned)
    coming = _pool(os.getpid(), threads - 1).submit(context.run, task)
    try:
        yield lambda: task() if coming.cancel() else coming.result()
    finally:
        abandoned.set()
        if not coming.cancel():
            coming.exception()  # which waits for it


def serial_share(seconds: float, cpu_seconds: float, threads: int) -> float:
    """Of the time, as if one thread had been busy in that share of it, and all in the rest."""
    threads = min(threads, default_threads())
    if threads == 1 or seconds <= 0:
        return 1.0
    return min(max((threads - cpu_seconds / seconds) / (threads - 1), 0.0), 1.0)


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """Another thread makes the next item while the caller works on this one. None is no item."""
    with ThreadPoolExecutor(1, "dpa-reading") as reader:
        coming = reader.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = reader.submit(next, items, None)
            yield item


def _drained(shared: deque[T]) -> Iterator[T]:
    with suppress(IndexError):
        while True:
            yield shared.popleft()


@lru_cache(maxsize=1)
def _pool(process: int, size: int) -> ThreadPoolExecutor:
    """Keyed by the process, as threads do not survive a fork."""
    return ThreadPoolExecutor(size, "dpa")
