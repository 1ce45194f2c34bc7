"""A user's partition, matched with the vertices on Spark."""

from __future__ import annotations

from collections.abc import Callable

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.graph import LEFT_OUT, Labels
from dpa_spark._engines.interface import Sizes
from dpa_spark._engines.spark.numbering import lowest_member
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.spark_edges import by_position
from dpa_spark._tables.spark_id_types import with_plain_ids
from dpa_spark._tables.spark_ids import (
    common_id_type,
    refuse_repeats,
    spelled_as,
)


class SparkMatched:
    def __init__(
        self,
        ids: DataFrame,
        table: DataFrame,
        origin: str,
        workspace: Workspace,
        as_labels: Callable[[DataFrame], Labels],
        as_frame: Callable[[Labels], DataFrame],
    ) -> None:
        self._scratch = scratch = workspace.scratch
        self._as_frame, self._as_labels = as_frame, as_labels
        vertex, community = partition_columns(table.columns, origin)
        table = with_plain_ids(by_position(table, id=vertex, known=community), ["known"], origin)
        table = spelled_as(table, ids.schema["given"].dataType)
        kind = common_id_type([table.schema["id"].dataType, ids.schema["given"].dataType])
        name_kind = common_id_type([table.schema["known"].dataType])
        self._table = scratch.store(
            table.select(F.col("id").cast(kind), F.col("known").cast(name_kind))
        )
        refuse_repeats(self._table, origin)
        given = self._table.selectExpr("id AS given", "known").where("known IS NOT NULL")
        ids = ids.withColumn("given", F.col("given").cast(kind))
        self._known = scratch.keep(ids.join(hashed(given), "given").drop("given"))
        patch = hashed(lowest_member(self._known.withColumnRenamed("known", "key")))
        self._patched = scratch.keep(ids.join(patch, "id", "left").select("id", "label"))
        self.labels = as_labels(self._patched.selectExpr("id", "coalesce(label, id) AS label"))
        self.missing = self._patched.where("label IS NULL").count()

    def overlap_sizes(self, labels: Labels) -> tuple[Sizes, Sizes, Sizes]:
        pairs = self._known.join(hashed(self._as_frame(labels)), "id")
        return _sizes(pairs, "known"), _sizes(pairs, "label"), _sizes(pairs, "known", "label")

    def labels_where(self, *, matched: bool) -> Labels:
        label = f"coalesce(label, {LEFT_OUT})" if matched else f"IF(label IS NULL, id, {LEFT_OUT})"
        return self._as_labels(self._patched.selectExpr("id", f"{label} AS label"))

    def overlaps(self, labels: Labels) -> pa.Table:
        members = self._as_frame(labels).where(f"label != {LEFT_OUT}")
        members = members.selectExpr("id", "CAST(label AS LONG) AS community")
        pairs = self._known.join(hashed(members), "id")
        return self._collect(pairs.groupBy("known", "community").count())

    def sizes(self) -> pa.Table:
        sizes = self._table.dropna(subset="known").groupBy("known").count()
        return self._collect(sizes.toDF("known", "size"))

    def _collect(self, frame: DataFrame) -> pa.Table:
        stored = self._scratch.store(frame)
        return self._scratch.gather(stored, stored.count())


def _sizes(pairs: DataFrame, *keys: str) -> Sizes:
    sizes = pairs.groupBy(*keys).agg(F.count("*").alias("size")).groupBy("size").count()
    return {size: count for size, count in sizes.collect()}  # noqa: C416
