"""All that a job asks of an engine. The operations of its graph are in `_algorithms.graph`."""

from __future__ import annotations

from typing import Protocol

import pyarrow as pa

from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._engines.describing import Description, Found
from dpa_spark._engines.matching import Matched
from dpa_spark._tables.columns import Dropped
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named, Table


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def rounds(self) -> str | None:
        """The form of its rounds, if it has several."""

    def normalise(self, edges: Edges) -> Source:
        """Number the vertices, make the weights integers, and merge repeated edges."""

    def spark_usage(self) -> tuple[int, int] | None:
        """The jobs so far, and the bytes that they have shuffled, if Spark tells."""

    def serial_share(self, seconds: float, cpu_seconds: float) -> float | None:
        """Of a run that has taken so long, the share that more cores would not shorten."""


class Source(Protocol):
    """The input graph, and the way between its numbers and the user's ids."""

    @property
    def graph(self) -> Graph: ...

    @property
    def dropped(self) -> Dropped: ...

    @property
    def weight_exponent(self) -> int:
        """The graph's weights are the user's times 2 to this power."""

    def with_graph(self, graph: Graph) -> Source:
        """Another input on the same vertices."""

    def vertex_ids(self) -> Table:
        """One column, id."""

    def ids_of(self, numbers: Integers) -> pa.Array:
        """In the driver."""

    def id_hashes(self) -> Integers:
        """For each vertex, 32 bits that it has in any graph and on any engine."""

    def lookalikes(self) -> list[str]:
        """Two ids that differ only in case or in Unicode form, if there are any."""

    def match(self, partition: Named) -> Matched: ...

    def describe(self, found: Found) -> Description: ...
