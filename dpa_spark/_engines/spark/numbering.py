"""Numbers rows 0, 1, 2, … in a given order, without passing them through one task."""

from __future__ import annotations

from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType

from dpa_spark._algorithms.arithmetic import refuse_too_many
from dpa_spark._algorithms.graph import Integers
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.spark_edges import SparkEdges
from dpa_spark._tables.spark_ids import is_plain_integer


def number_ids(edges: SparkEdges, workspace: Workspace) -> tuple[DataFrame, int]:
    """given and id, its number in the canonical order; and how many there are."""
    workspace.describe("number the vertices")
    given = edges.frame.selectExpr("explode(array(src, dst)) AS given")
    if edges.vertices is not None:
        given = given.union(edges.vertices.select("id"))
    with workspace.scratch.scope() as survivors:
        distinct = workspace.scratch.keep(given.distinct())
        ids, count = numbered(distinct, [canonical_order(distinct)], "id", workspace)
        survivors.append(ids)
    refuse_too_many(count)
    return ids, count


def canonical_order(ids: DataFrame) -> Column:
    """Of the column given: as numbers if all are plain integers, else as text."""
    numeric = isinstance(ids.schema["given"].dataType, IntegralType)
    numeric = numeric or ids.where(~is_plain_integer("given")).isEmpty()
    return F.col("given").cast("long" if numeric else "string")


def ids_of(numbers: Integers, ids: DataFrame) -> pa.Array:
    found = transfer.collect(ids.where(F.col("id").isin(numbers.tolist())))
    mapping = pc.index_in(pa.array(numbers, pa.int64()), found["id"].combine_chunks())
    return found["given"].take(mapping).combine_chunks()


def with_numbers(rows: DataFrame, ids: DataFrame, count: int, workspace: Workspace) -> DataFrame:
    """src and dst become their numbers."""
    others = rows.columns[2:]
    for end in ("src", "dst"):
        numbers = ids.selectExpr(f"given AS {end}", f"id AS {end}_number")
        rows = rows.join(workspace.lookup(numbers, count), end)
    return rows.selectExpr("src_number AS src", "dst_number AS dst", *others)


def numbered(
    frame: DataFrame, order: list[Column], name: str, workspace: Workspace
) -> tuple[DataFrame, int]:
    """The frame with the numbers as a column, kept, and its length. The order must be total.

    Range partitions are sampled, so they are materialised before they are counted. The numbers
    depend on the order alone, and stay the same if a stage is recomputed.
    """
    scratch = workspace.scratch
    if workspace.partitions == 1:
        number = F.row_number().over(Window.partitionBy(F.spark_partition_id()).orderBy(*order))
        result = scratch.keep(frame.coalesce(1).withColumn(name, (number - 1).cast("long")))
        return result, result.count()
    with scratch.scope() as survivors:
        ranges = scratch.keep(frame).repartitionByRange(workspace.partitions, *order)
        ranges = scratch.keep(ranges.withColumn("_range", F.spark_partition_id()))
        counts = dict(ranges.groupBy("_range").count().collect())  # type: ignore[var-annotated]
        *starts, total = accumulate(
            (counts.get(at, 0) for at in range(workspace.partitions)), initial=0
        )
        start = F.expr(f"array({', '.join(f'{start}L' for start in starts)})[_range]")
        within = F.row_number().over(Window.partitionBy("_range").orderBy(*order)) - 1
        # Hashing as many ranges as partitions would leave some tasks with several, and some idle.
        spread = ranges.repartition(4 * workspace.partitions, "_range")
        result = spread.withColumn(name, start + within).drop("_range")
        survivors.append(scratch.keep(result.coalesce(workspace.partitions)))
    return survivors[0], total
