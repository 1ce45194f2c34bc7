"""A result beside its graph, with one name for each vertex. It is filtered, never collected."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._engines.describing import Found
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._job.inputs import graph_of
from dpa_spark._job.weights import load
from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.options import Reading
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.periods import last_period
from dpa_spark._tables.table import ArrowTable, Table


class LabelledGraph(NamedTuple):
    vertices: Table
    edges: Table
    holders: Callable[[], Table] | None  # as in `Linked`
    platform: Platform
    is_as_given: bool = False  # the edges may still repeat, or be too light

    @classmethod
    def read(
        cls, result: ResultTables, given: str | GraphTables, reading: Reading, platform: Platform
    ) -> LabelledGraph:
        period = last_period(result.table("vertices")) if platform.settings.period else None
        edges, linked, *_ = graph_of(given, None, reading, platform, period)
        rows, holders = edges.keys.labelled(edges.rows(), "src", "dst"), linked and linked.holders
        return cls(result.labelled("vertices"), rows, holders, platform, is_as_given=True)

    def understood(self, edges: Table) -> Table:
        """Some of the edges, as the run saw them: src, dst and weight, once for each pair."""
        if not self.is_as_given:
            return edges
        rows: pa.Table = edges.in_arrow()
        with _progress.muted():
            source = load(LocalEdges.of(rows), DriverEngine(1), self.platform.settings).source
        return ArrowTable(source.describe(Found(source.graph.singletons())).edges().in_arrow())
