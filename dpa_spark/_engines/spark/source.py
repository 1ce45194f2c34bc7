"""The input graph on Spark, in either form, and the way between its numbers and the user's ids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.interface import Description, Found, Source
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.communities import are_representative, sum_by
from dpa_spark._engines.matching import Matched
from dpa_spark._engines.spark.describing import SparkDescription, hierarchy_column
from dpa_spark._engines.spark.graph import SparkGraph
from dpa_spark._engines.spark.matching import matched_on_spark
from dpa_spark._engines.spark.numbering import ids_of
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import BYTES_PER_HANDED_EDGE, COPIES_OF_A_TABLE
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.columns import Dropped, partition_columns
from dpa_spark._tables.ids import lookalikes
from dpa_spark._tables.results import candidate_column, pairs_of
from dpa_spark._tables.spark_ids import suspects
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Named, Table

#: Of the driver's memory, for one of the user's tables and the ids. More spares Spark's joins for
#: larger tables, and leaves less for the labels.
_MATCHING_SHARE = 1 / 4
#: So many numbers can stand in a query.
_FEW_IDS = 100


class Normalised(NamedTuple):
    graph: SparkGraph
    ids: DataFrame | pa.Array  # id, the number, and given; or integers, by their numbers
    weight_exponent: int
    dropped: Dropped


@dataclass(frozen=True)
class SparkSource:
    graph: SparkGraph
    ids: DataFrame | pa.Array
    weight_exponent: int
    dropped: Dropped
    workspace: Workspace
    platform: Platform

    def with_graph(self, graph: Graph) -> Source:
        return replace(self, graph=SparkGraph.of(graph))

    def vertex_ids(self) -> Table:
        return SparkTable(self._id_rows.selectExpr("given AS id"), self.workspace.scratch)

    def ids_of(self, numbers: Integers) -> pa.Array:
        if isinstance(self.ids, pa.Array) or numbers.size > _FEW_IDS:
            return self._collected_ids.take(numbers)
        return ids_of(numbers, self.ids)

    def lookalikes(self) -> list[str]:
        if isinstance(self.ids, pa.Array):
            return []
        return lookalikes(suspects(self.ids, self.graph.shape.vertices))

    def match(self, partition: Named) -> Matched:
        """In the driver if its two columns fit there with the ids. That spares a dozen jobs."""
        table, origin = partition
        pairs = table.changed(pairs_of(*partition_columns(table.column_names(), origin)))
        size = pairs.bytes_in_arrow()
        room = _MATCHING_SHARE * self.workspace.handover.max_edges * BYTES_PER_HANDED_EDGE
        if COPIES_OF_A_TABLE * (size + self._id_bytes) <= room:
            return Matched.in_driver(self._collected_ids, pairs.in_arrow(size), origin)
        count, scratch = self.graph.shape.vertices, self.workspace.scratch
        return matched_on_spark(
            self._id_rows, count, table.on_spark(self.platform), origin, scratch
        )

    def describe(self, found: Found) -> Description:
        graph, ranks = self.graph, found.labels.ranked()
        graph.announce("describe the communities")
        community, count = ranks.label, int(ranks.label.max(initial=-1)) + 1
        totals = sum_by(community, inner := graph.inner_weights(community), count)
        columns = {
            "community": community,
            "volume": graph.volume,
            "inner": inner,
            "total": np.where(totals > 0, totals, -np.bincount(community)).take(community),
            "whisker": (found.core_members or ranks).label == LEFT_OUT,
        }
        for number, candidate in enumerate(found.candidates):
            columns[candidate_column(number)] = candidate.ranked().label
        for number, hierarchy_level in enumerate(found.hierarchy_levels):
            columns[hierarchy_column(number)] = hierarchy_level.labels.label
        if found.confidence:
            columns["confidence"] = found.confidence.label
        if found.gaps is not None:
            chosen = are_representative(community, found.gaps, inner)
            columns["representative"] = chosen.astype(np.int32)
        if found.signed:
            signed = SparkGraph.of(found.signed)
            columns["signed"] = signed.inner_weights(community)
            columns["weakest"] = signed.weakest_links(community)
        graph.announce("describe the communities")
        in_whisker = "whisker = 1" if found.core_members else "CAST(NULL AS BOOLEAN)"
        members = self._with_ids(**columns).selectExpr("*", f"{in_whisker} AS in_whisker")
        return SparkDescription(
            self.workspace.scratch.store(members.drop("whisker")),
            ranks,
            count,
            found,
            graph.shape,
            self.weight_exponent,
            self.workspace,
            numbered_edges=graph.edge_rows,
            edges_between=partial(graph.rows_between, community, count),
        )

    def _with_ids(self, **columns: Array) -> DataFrame:
        """A row for each vertex: id, these columns as longs, and given."""
        if not isinstance(self.ids, pa.Array):
            return self.graph.vertex_rows(**columns).join(hashed(self.ids), "id")
        rows = self.graph.vertex_rows(**columns, given=self.ids.to_numpy())
        return rows.withColumn("given", rows["given"].cast(transfer.spark_type(self.ids.type)))

    @cached_property
    def _id_rows(self) -> DataFrame:
        is_frame = not isinstance(self.ids, pa.Array)
        return self.ids if is_frame else self.workspace.scratch.keep(self._with_ids())

    @cached_property
    def _id_bytes(self) -> int:
        if isinstance(self.ids, pa.Array):
            return 8 * len(self.ids)
        return transfer.bytes_of(self.ids, self.graph.shape.vertices)

    @cached_property
    def _collected_ids(self) -> pa.Array:
        """By vertex number."""
        if isinstance(self.ids, pa.Array):
            return self.ids
        rows = SparkTable(self.ids, self.workspace.scratch).in_arrow(self._id_bytes)
        return rows["given"].combine_chunks().take(pc.sort_indices(rows["id"]))
