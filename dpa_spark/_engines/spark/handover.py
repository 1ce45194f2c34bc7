"""What leaves Spark for the driver: derived graphs, and the edges of a few vertices."""

from __future__ import annotations

from typing import NamedTuple

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.propagation import runs_sequentially
from dpa_spark._platform.footprint import BYTES_PER_HANDED_EDGE
from dpa_spark._platform.memory import driver_max_edges
from dpa_spark._platform.threads import default_threads
from dpa_spark._settings import Settings


class Handover(NamedTuple):
    settings: Settings

    @property
    def threads(self) -> int:
        return self.settings.threads or default_threads()

    @property
    def max_edges(self) -> int:
        """At this moment, and so beside the vertices that the driver holds."""
        return driver_max_edges(self.settings, BYTES_PER_HANDED_EDGE)

    def takes(self, shape: Shape) -> bool:
        return shape.edges <= self.max_edges or runs_sequentially(shape, self.settings)
