"""What leaves Spark for the driver: derived graphs, labels, and the edges of a few vertices."""

from __future__ import annotations

from typing import NamedTuple

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.propagation import runs_sequentially
from dpa_spark._platform.threads import default_threads
from dpa_spark._settings import Settings

#: A Python worker holds up to 32 bytes for each vertex whose label is broadcast, and may have 1 GB.
MAX_BROADCAST_VERTICES = 16_000_000
#: With all the labels of a run, a vertex takes as much of the driver's memory as so many edges.
_EDGES_PER_VERTEX = 2


class Handover(NamedTuple):
    settings: Settings
    max_edges: int

    @property
    def threads(self) -> int:
        return self.settings.threads or default_threads()

    def takes(self, shape: Shape) -> bool:
        fits = max(shape.edges, shape.vertices) <= self.max_edges
        return fits or runs_sequentially(shape, self.settings)

    def takes_labels(self, shape: Shape) -> bool:
        return shape.vertices <= min(self.max_edges // _EDGES_PER_VERTEX, MAX_BROADCAST_VERTICES)

    def spare_edges(self, shape: Shape) -> int:
        """How many fit beside the labels. They need less than a graph's, as none are derived."""
        return self.max_edges - shape.vertices
