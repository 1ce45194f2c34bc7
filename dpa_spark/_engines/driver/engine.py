"""The engine interface, in the driver."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pyarrow as pa

from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._engines.describing import Description, Found
from dpa_spark._engines.driver.describing import LocalDescription
from dpa_spark._engines.driver.graph import DriverGraph
from dpa_spark._engines.driver.id_codes import CodingSpool
from dpa_spark._engines.driver.normalising import LocalInput, normalise
from dpa_spark._engines.id_hashes import id_hashes
from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import serial_share
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.ids import is_text, lookalikes
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.table import ArrowTable, Named, Table

#: The table of ids may treble for a moment, as it grows.
_CODING_SHARE = 1 / 8


@dataclass(frozen=True)
class DriverEngine:
    name = "driver"
    rounds = None

    threads: int
    scratch_folder: ScratchFolder = field(default_factory=ScratchFolder)

    def normalise(self, edges: Edges) -> Source:
        return _DriverSource(
            **vars(normalise(edges.collect(self.scratch_folder), self.threads, self.scratch_folder))
        )

    def spark_usage(self) -> None:
        return None

    def serial_share(self, seconds: float, cpu_seconds: float) -> float:
        return serial_share(seconds, cpu_seconds, self.threads)

    def new_spool(self, free_memory: int) -> Spool:
        """For edges that are yet to be read, and will likely come to this engine."""
        return CodingSpool(self.scratch_folder, self.threads, int(_CODING_SHARE * free_memory))


class _DriverSource(LocalInput):
    def with_graph(self, graph: Graph) -> Source:
        return replace(self, graph=DriverGraph.of(graph))

    def vertex_ids(self) -> Table:
        return ArrowTable(pa.table({"id": self.ids}))

    def ids_of(self, numbers: Integers) -> pa.Array:
        return self.ids.take(numbers)

    def id_hashes(self) -> Integers:
        return id_hashes(self.ids)

    def lookalikes(self) -> list[str]:
        return lookalikes(self.ids) if is_text(self.ids.type) else []

    def match(self, partition: Named) -> Matched:
        return Matched.in_driver(self.ids, partition.table.in_arrow(), partition.origin)

    def describe(self, found: Found) -> Description:
        return LocalDescription(found, self)
