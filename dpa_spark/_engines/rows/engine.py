"""The engine interface, on rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.graph import LEFT_OUT, NO_LINK, Graph, Integers, Labels
from dpa_spark._engines.interface import Description, Found, Matched, Source
from dpa_spark._engines.rows.frames import both_directions, with_weights
from dpa_spark._engines.rows.graph import RowGraph
from dpa_spark._engines.rows.normalising import RowInput, normalise
from dpa_spark._engines.rows.state import LabelRows, frame_of
from dpa_spark._engines.spark.describing import SparkDescription, hierarchy_column
from dpa_spark._engines.spark.matching import SparkMatched
from dpa_spark._engines.spark.numbering import ids_of, numbered
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark.sql import aggregate, number
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.ids import lookalikes
from dpa_spark._tables.results import candidate_column
from dpa_spark._tables.spark_edges import on_spark
from dpa_spark._tables.spark_ids import suspects
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Named, Table


@dataclass(frozen=True)
class RowEngine:
    name = "spark"
    rounds = "rows"

    workspace: Workspace
    platform: Platform

    def spark_usage(self) -> tuple[int, int] | None:
        return self.workspace.usage.totals()

    def normalise(self, edges: Edges) -> Source:
        source = normalise(on_spark(edges, self.workspace.scratch), self.workspace)
        return _RowSource(**vars(source), platform=self.platform)


@dataclass(frozen=True)
class _RowSource(RowInput):
    platform: Platform

    def with_graph(self, graph: Graph) -> Source:
        return replace(self, graph=RowGraph.of(graph))

    def vertex_ids(self) -> Table:
        return SparkTable(self.ids.selectExpr("given AS id"), self.graph.workspace.scratch)

    def ids_of(self, numbers: Integers) -> pa.Array:
        return ids_of(numbers, self.ids)

    def lookalikes(self) -> list[str]:
        return lookalikes(suspects(self.ids, self.graph.shape.vertices))

    def match(self, partition: Named) -> Matched:
        table, workspace = partition.table.on_spark(self.platform), self.graph.workspace
        return SparkMatched(self.ids, table, partition.origin, workspace, LabelRows, frame_of)

    def describe(self, found: Found) -> Description:
        graph, scratch = self.graph, self.graph.workspace.scratch
        graph.announce("describe the communities")
        ranks, count = self._ranked(found.labels, "community")
        columns = [self.ids, ranks]
        for at, level in enumerate(found.candidates):
            columns.append(self._ranked(level, candidate_column(at))[0])
        for at, hierarchy_level in enumerate(found.hierarchy_levels):
            columns.append(
                frame_of(hierarchy_level.labels).selectExpr(
                    "id", f"label AS {hierarchy_column(at)}"
                )
            )
        if found.confidence:
            columns.append(frame_of(found.confidence).selectExpr("id", "label AS confidence"))
        if found.signed:
            columns.append(_signed_links(RowGraph.of(found.signed), found.labels))
        in_whisker = f"label = {LEFT_OUT}" if found.core_members else "CAST(NULL AS BOOLEAN)"
        zones = frame_of(found.core_members or found.labels)
        columns.append(zones.selectExpr("id", f"{in_whisker} AS in_whisker"))

        members = graph.vertices.select("id", "volume")
        for column in columns:
            members = members.join(hashed(column), "id")
        members = scratch.keep(with_weights(members, graph.inner_edges(found.labels), "inner"))
        totals = hashed(aggregate(members.groupBy("community"), total="sum(inner)"))
        members = scratch.store(members.join(totals, "community"))
        ranked = LabelRows(members.selectExpr("id", "community AS label"))
        return SparkDescription(
            members,
            ranked,
            count,
            found,
            graph.shape,
            self.weight_exponent,
            graph.workspace,
            numbered_edges=lambda: graph.edges,
            edges_between=lambda: graph.weights_between(ranked).where("src != dst"),
        )

    def _ranked(self, labels: Labels, name: str) -> tuple[DataFrame, int]:
        """Communities numbered from 0: the largest first, then by their lowest vertex."""
        sizes = aggregate(frame_of(labels).groupBy("label"), size="count(*)", lowest="min(id)")
        ranks, count = numbered(
            sizes, [F.desc("size"), F.col("lowest")], name, self.graph.workspace
        )
        return frame_of(labels).join(hashed(ranks), "label").select("id", name), count


def _signed_links(graph: RowGraph, labels: Labels) -> DataFrame:
    """id, and the sum and the weakest of its edges inside its community."""
    ends = both_directions(graph.inner_edges(labels)).selectExpr("src AS id", "weight")
    links = aggregate(ends.groupBy("id"), signed="sum(weight)", weakest="min(weight)")
    return graph.vertices.join(hashed(links), "id", "left").selectExpr(
        "id", "coalesce(signed, 0L) AS signed", f"coalesce(weakest, {number(NO_LINK)}) AS weakest"
    )
