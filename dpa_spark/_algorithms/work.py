"""Counts the work of a run. The passes are the same on every engine, and need no clock."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from dpa_spark._algorithms.graph import Graph


@dataclass
class Work:
    """By the names of the steps, in the order in which they first ran."""

    visits: Counter[str] = field(default_factory=Counter)  # ends of edges that were read
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def step(self, name: str, reading: Graph | None = None) -> Iterator[None]:
        """Steps do not nest. One that is `reading` a graph makes a pass over its edges."""
        began = time.perf_counter()
        self.visits[name] += 2 * reading.shape.edges if reading else 0
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - began

    def add(self, other: Work) -> None:
        """That of another thread."""
        self.visits.update(other.visits)
        for name, seconds in other.seconds.items():
            self.seconds[name] = self.seconds.get(name, 0.0) + seconds
