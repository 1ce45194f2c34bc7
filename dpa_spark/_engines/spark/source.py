"""The input graph on Spark, in either form, and the way between its numbers and the user's ids."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.describing import Description, Found
from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._engines.spark.describing import SparkDescription
from dpa_spark._engines.spark.graph import SparkGraph
from dpa_spark._engines.spark.ids import Ids
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import BYTES_PER_HANDED_EDGE, COPIES_OF_A_TABLE
from dpa_spark._platform.spark.sql import aggregate
from dpa_spark._tables.columns import Dropped, partition_columns
from dpa_spark._tables.ids import lookalikes
from dpa_spark._tables.results import pairs_of
from dpa_spark._tables.spark_id_types import with_plain_ids
from dpa_spark._tables.spark_ids import common_id_type, refuse_repeats, spelled_as, suspects
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Named, Table

#: Of the driver's memory, for one of the user's tables and the ids. More spares Spark's joins for
#: larger tables, and leaves less for the labels.
_MATCHING_SHARE = 1 / 4


class Normalised(NamedTuple):
    graph: SparkGraph
    ids: DataFrame | pa.Array  # as `Ids.given`
    weight_exponent: int
    dropped: Dropped


@dataclass(frozen=True)
class SparkSource:
    graph: SparkGraph
    ids: Ids
    weight_exponent: int
    dropped: Dropped
    workspace: Workspace
    platform: Platform

    def with_graph(self, graph: Graph) -> Source:
        return replace(self, graph=SparkGraph.of(graph))

    def vertex_ids(self) -> Table:
        return SparkTable(self.ids.rows.selectExpr("given AS id"), self.workspace.scratch)

    def ids_of(self, numbers: Integers) -> pa.Array:
        return self.ids.take(numbers)

    def id_hashes(self) -> Integers:
        return self.ids.hashes

    def lookalikes(self) -> list[str]:
        return [] if self.ids.are_in_driver else lookalikes(suspects(self.ids.rows, self.ids.count))

    def match(self, partition: Named) -> Matched:
        """In the driver if its two columns fit there with the ids. That spares a dozen jobs."""
        table, origin = partition
        pairs = table.changed(pairs_of(*partition_columns(table.column_names(), origin)))
        size = pairs.bytes_in_arrow()
        room = _MATCHING_SHARE * self.workspace.handover.max_edges * BYTES_PER_HANDED_EDGE
        if COPIES_OF_A_TABLE * (size + self.ids.bytes_in_arrow) <= room:
            return Matched.in_driver(self.ids.collected, pairs.in_arrow(size), origin)
        return matched_by_join(self.ids, pairs.on_spark(self.platform), origin)

    def describe(self, found: Found) -> Description:
        return SparkDescription(found, self.graph, self.weight_exponent, self.ids)


def matched_by_join(ids: Ids, pairs: DataFrame, origin: str) -> Matched:
    """Of id and community. A number for each vertex and a row for each community come back."""
    own, scratch = ids.rows, ids.workspace.scratch
    pairs = spelled_as(with_plain_ids(pairs, ["community"], origin), own.schema["given"].dataType)
    kind = common_id_type([pairs.schema["id"].dataType, own.schema["given"].dataType])
    known = F.col("community").cast(common_id_type([pairs.schema["community"].dataType]))
    own = own.select(F.col("id").alias("number"), F.col("given").cast(kind).alias("id"))
    with scratch.scope():
        pairs = scratch.store(pairs.select(F.col("id").cast(kind), known.alias("known")))
        refuse_repeats(pairs, origin)
        numbered = scratch.keep(pairs.dropna().join(hashed(own), "id", "left").drop("id"))
        totals = aggregate(numbered.groupBy("known"), size="count(*)", lowest="min(number)")
        totals = scratch.keep(totals)
        members = numbered.dropna().join(hashed(totals), "known").select("number", "lowest")
        vertices = scratch.gather(members, ids.count)
        communities = scratch.gather(totals, totals.count()).sort_by("lowest")
    matched = communities.drop_null()
    code = np.full(ids.count, LEFT_OUT, np.int32)
    code[vertices["number"].to_numpy()] = np.searchsorted(matched["lowest"], vertices["lowest"])
    sizes = communities.select(["known", "size"])
    return Matched(code, matched["known"].combine_chunks(), lambda: sizes)
