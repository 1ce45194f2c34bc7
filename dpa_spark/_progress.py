"""Progress, as records of the logger `dpa_spark`. The CLI chooses how they look.

Notes are for INFO. Sweeps and other details are for DEBUG, but for one that breaks a long silence.
"""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from dpa_spark._messages import counted, redact

T = TypeVar("T")

LOGGER = logging.getLogger("dpa_spark")
#: Shorter shows sooner that a long run is alive, and fills a cluster's log faster.
MAX_SILENCE_SECONDS = 30.0
#: A step tells of its progress after this long, and then ever less often.
FIRST_REPORT_SECONDS = 1.0
#: Less than this tells too little of the time left.
_LEAST_SHARE = 0.02

_last_line_at = time.monotonic()
_is_muted = ContextVar("muted", default=False)
_subject = ContextVar[tuple[str, set[str]] | None]("subject", default=None)


def note(message: str) -> None:
    if _subject.get():
        detail(message)
    else:
        _log(logging.INFO, "note", message)


def warn(message: str) -> None:
    _log(logging.WARNING, "warning", message)


def detail(message: str, event: str = "note", **facts: object) -> None:
    is_due = time.monotonic() - _last_line_at >= MAX_SILENCE_SECONDS
    _log(logging.INFO if is_due else logging.DEBUG, event, message, **facts)


def swept(stage: str, sweep: int, moves: int, vertices: int) -> None:
    message = f"{stage}, sweep {sweep}: {moves:,} of {counted(vertices, 'vertex')} moved"
    detail(message, "sweep", stage=stage, sweep=sweep, moves=moves, vertices=vertices)


def stage_ended(stage: str, sweeps: int, communities: int, modularity: float) -> None:
    message = f"{stage}: {counted(communities, 'community')}, modularity {modularity:.4f}"
    detail(
        message, "stage", stage=stage, sweeps=sweeps, communities=communities, modularity=modularity
    )


@contextmanager
def muted() -> Iterator[None]:
    """For work on a graph that is not the user's. Other threads are still heard."""
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


@contextmanager
def about(subject: str, warned: set[str]) -> Iterator[None]:
    """For one of many like runs. Its notes are details, and a warning is not given twice."""
    token = _subject.set((subject, warned))
    try:
        yield
    finally:
        _subject.reset(token)


def _log(level: int, event: str, message: str, **facts: object) -> None:
    global _last_line_at
    if _is_muted.get():
        return
    if current := _subject.get():
        subject, warned = current
        if message in warned:
            return
        if level == logging.WARNING:
            warned.add(message)
        message = f"{subject}: {message}"
    if level >= logging.INFO:
        _last_line_at = time.monotonic()
    if LOGGER.isEnabledFor(level):
        LOGGER.log(level, "%s", redact(message), extra={"event": event, "facts": facts})


class Meter:
    """Tells how far a long step has come, and how long the rest will take."""

    def __init__(self, step: str, total: float) -> None:
        self._step, self._total, self._done = step, total, 0.0
        self._began, self._due = time.monotonic(), FIRST_REPORT_SECONDS

    def advance(self, amount: float) -> None:
        self._done += amount
        taken = time.monotonic() - self._began
        if taken < self._due or not _LEAST_SHARE <= self._done / max(self._total, 1) < 1:
            return
        self._due, share = 1.3 * taken + FIRST_REPORT_SECONDS, self._done / self._total
        left = round(taken / share - taken)
        message = f"{self._step}: {share:.0%}, {left // 60}:{left % 60:02} left"
        detail(message, "progress", step=self._step, share=round(share, 3), seconds_left=left)


def metered(step: str, items: Sequence[T]) -> Iterator[T]:
    meter = Meter(step, len(items))
    for item in items:
        yield item
        meter.advance(1)
