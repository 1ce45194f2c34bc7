"""What leaves Spark for the driver: derived graphs, and the edges of a few vertices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.stages import runs_sequentially
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._platform.footprint import BYTES_PER_HANDED_EDGE
from dpa_spark._platform.memory import driver_max_edges
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import default_threads
from dpa_spark._settings import Settings

#: A larger array that the driver keeps goes to a mapped file, which gives way when memory is short.
SHELVED_BYTES = 4 << 20


class Handover(NamedTuple):
    settings: Settings

    @property
    def threads(self) -> int:
        return self.settings.threads or default_threads()

    @property
    def max_edges(self) -> int:
        """At this moment, and so beside the vertices that the driver holds."""
        return driver_max_edges(self.settings, BYTES_PER_HANDED_EDGE)

    @property
    def shelf(self) -> ScratchFolder:
        return ScratchFolder.at(self.settings.scratch_dir, SHELVED_BYTES)

    def shelved(self, *parts: Array) -> Array:
        return self.shelf.shelved(*parts)

    def joined(self, messages: Sequence[Sequence[Array]]) -> list[Array]:
        """The columns of all blocks' messages, end to end."""
        return [self.shelved(*column) for column in zip(*messages, strict=True)]

    def takes(self, shape: Shape) -> bool:
        return shape.edges <= self.max_edges or runs_sequentially(shape, self.settings)
