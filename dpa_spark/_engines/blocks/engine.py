"""The engine interface, on blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type

from dpa_spark._algorithms.graph import LEFT_OUT, Graph, Integers, Labels
from dpa_spark._engines.blocks import steps
from dpa_spark._engines.blocks.flow import Node, local
from dpa_spark._engines.blocks.frames import LabelFrames
from dpa_spark._engines.blocks.graph import BlockGraph
from dpa_spark._engines.blocks.keys import look_up
from dpa_spark._engines.blocks.layout import BlockLabels, label_of, numbers
from dpa_spark._engines.blocks.packing import Packed, pack
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.blocks.vertices import BroadcastLabels, around
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._engines.interface import Description, Found, Matched, Source
from dpa_spark._engines.spark.describing import SparkDescription, hierarchy_column
from dpa_spark._engines.spark.matching import SparkMatched
from dpa_spark._engines.spark.numbering import ids_of
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import BYTES_PER_HANDED_EDGE, COPIES_OF_A_TABLE
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.ids import lookalikes
from dpa_spark._tables.results import candidate_column, pairs_of
from dpa_spark._tables.spark_edges import on_spark
from dpa_spark._tables.spark_ids import suspects
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Named, Table

_EDGE_SCHEMA = pa.schema((name, pa.int64()) for name in ("src", "dst", "weight"))
#: Of the driver's memory, for one of the user's tables and the ids. More spares Spark's joins for
#: larger tables, and leaves less for the labels.
_MATCHING_SHARE = 1 / 4


@dataclass(frozen=True)
class BlockEngine:
    name = "spark"
    rounds = "blocks"

    workspace: Workspace
    platform: Platform

    def spark_usage(self) -> tuple[int, int] | None:
        return self.workspace.usage.totals()

    def normalise(self, edges: Edges) -> Source:
        runner = SparkRunner(self.workspace, self.workspace.blocks)
        return _BlockSource(pack(on_spark(edges, self.workspace.scratch), runner), self.platform)


class _BlockSource:
    def __init__(self, packed: Packed, platform: Platform) -> None:
        self.graph, self.dropped = packed.graph, packed.dropped
        self.weight_exponent = packed.weight_exponent
        self._packed, self._platform = packed, platform
        self._runner, self._workspace = packed.runner, packed.runner.workspace

    def with_graph(self, graph: Graph) -> Source:
        return _BlockSource(replace(self._packed, graph=BlockGraph.of(graph)), self._platform)

    def vertex_ids(self) -> Table:
        return SparkTable(self._ids.selectExpr("given AS id"), self._workspace.scratch)

    def ids_of(self, numbers: Integers) -> pa.Array:
        return ids_of(numbers, self._ids)

    def lookalikes(self) -> list[str]:
        return lookalikes(suspects(self._packed.other_ids, self.graph.shape.vertices))

    def match(self, partition: Named) -> Matched:
        if (pairs := self._in_driver(partition)) is not None:
            return DriverEngine.match(self.graph, self._collected_ids, pairs, partition.origin)
        frames, table = LabelFrames(self._runner), partition.table.on_spark(self._platform)
        as_labels = partial(frames.from_frame, starts=self.graph.layout.starts)
        return SparkMatched(
            self._ids, table, partition.origin, self._workspace, as_labels, frames.as_frame
        )

    def describe(self, found: Found) -> Description:
        graph = self.graph
        graph.announce("describe the communities")
        ranks, count = self._ranked(found.labels)
        inner, by_rank = graph.inner(ranks), graph.grouped(ranks)
        columns = {
            "community": ranks.label,
            "volume": graph.layout.members[1],
            "inner": inner,
            "total": by_rank.spread(by_rank.sums(inner)),
            "in_core": label_of(found.core_members or ranks),
        }
        for number, level in enumerate(found.candidates):
            columns[candidate_column(number)] = self._ranked(level)[0].label
        for number, hierarchy_level in enumerate(found.hierarchy_levels):
            columns[hierarchy_column(number)] = label_of(hierarchy_level.labels)
        if found.confidence:
            columns["confidence"] = label_of(found.confidence)
        if found.signed:
            layout = BlockGraph.of(found.signed).layout
            known = around(ranks, layout)
            columns["signed"] = local(steps.inner_weights, layout.rows, known)
            columns["weakest"] = local(steps.weakest_links, layout.rows, known)
        in_whisker = f"in_core = {LEFT_OUT}" if found.core_members else "CAST(NULL AS BOOLEAN)"
        members = self._packed.rows(**columns).selectExpr("*", f"{in_whisker} AS in_whisker")

        def edges_between() -> DataFrame:
            blocks = self._runner.blocks
            built = graph.contracted(ranks, count * np.arange(1, blocks) // blocks)
            return self._stored_edges(built[0], built[2])

        return SparkDescription(
            self._workspace.scratch.store(members.drop("in_core")),
            ranks,
            count,
            found,
            graph.shape,
            self.weight_exponent,
            self._workspace,
            numbered_edges=lambda: self._stored_edges(graph.layout.rows, graph.known_numbers()),
            edges_between=edges_between,
        )

    def _in_driver(self, partition: Named) -> pa.Table | None:
        """Its two columns, if they fit there with the ids. That spares a dozen jobs."""
        handover, (table, origin) = self._workspace.handover, partition
        if not handover.takes_labels(self.graph.shape):
            return None
        pairs = table.changed(pairs_of(*partition_columns(table.column_names(), origin)))
        size = pairs.bytes_in_arrow()
        room = _MATCHING_SHARE * handover.max_edges * BYTES_PER_HANDED_EDGE
        return pairs.in_arrow(size) if COPIES_OF_A_TABLE * (size + self._id_bytes) <= room else None

    @cached_property
    def _id_bytes(self) -> int:
        count, ids = self.graph.shape.vertices, self._packed.other_ids
        return 8 * count if ids is None else transfer.bytes_of(ids, count)

    @cached_property
    def _collected_ids(self) -> pa.Array:
        """By vertex number."""
        if (ids := self._packed.other_ids) is None:
            names = self.graph.columns(self._packed.names)[0]
            return pa.array(names).cast(to_arrow_type(self._packed.id_type))
        rows = SparkTable(ids, self._workspace.scratch).in_arrow(self._id_bytes)
        return rows["given"].combine_chunks().take(pc.sort_indices(rows["id"]))

    @cached_property
    def _ids(self) -> DataFrame:
        return self._packed.other_ids or self._workspace.scratch.keep(self._packed.rows())

    def _ranked(self, labels: Labels) -> tuple[BlockLabels, int]:
        """Communities numbered from 0: the largest first, then by their lowest vertex."""
        if isinstance(labels, BroadcastLabels):
            _, lowest, place, size = np.unique(
                labels.whole.label, return_index=True, return_inverse=True, return_counts=True
            )
            rank = np.argsort(np.lexsort((lowest, -size)))
            return BlockLabels.of(self.graph.as_labels(rank.take(place))), size.size
        layout, by_label = self.graph.layout, self.graph.grouped(labels)
        in_use, size, lowest = self.graph.columns(
            by_label.keys, by_label.sums(layout.members[0]), by_label.least(numbers(layout.starts))
        )
        rank, order = np.argsort(np.lexsort((lowest, -size))), np.argsort(in_use)
        ranks = look_up(label_of(labels), in_use[order], rank[order], self._runner)
        return BlockLabels.plain(ranks, layout.starts), in_use.size

    def _stored_edges(self, rows: Node[Any], known: Node[Any]) -> DataFrame:
        with self._workspace.tuned():  # the run may be over
            frame = self._runner.as_rows(local(steps.edge_columns, rows, known), _EDGE_SCHEMA)
            return self._workspace.scratch.store(frame)
