"""The functions of `in_arrow`, for Spark DataFrames. Only their small results are collected."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark import _edges
from dpa_spark._spark.edge_list import by_position, common_id_type, refuse_repeats
from dpa_spark._spark.frames import aggregate
from dpa_spark._spark.members import central_members, zone
from dpa_spark._spark.transfer import collect
from dpa_spark._tables import CORE, WHISKER


def size_counts(communities: DataFrame) -> pa.Table:
    return collect(aggregate(communities.groupBy("size", "zone"), communities="count(*)"))


def largest(communities: DataFrame, count: int) -> pa.Table:
    return collect(communities.orderBy(F.desc("size"), "community").limit(count))


def naming(table: DataFrame, columns: Sequence[str], names: list[str]) -> pa.Table:
    for column in columns:
        table = table.where(F.col(column).cast("string").isin(names))
    return collect(table)


def stored_vertices(table: DataFrame, origin: str) -> DataFrame:
    vertex, community = _edges.partition_columns(table.columns, origin)
    ours = _edges.result_columns(table.columns)
    table = by_position(table, id=vertex, community=community, **ours)
    for name in ("id", "community"):
        table = table.withColumn(
            name, F.col(name).cast(common_id_type([table.schema[name].dataType], origin))
        )
    refuse_repeats(table, origin)
    if not table.where("community IS NULL").isEmpty():
        raise _edges.no_community_error(origin)
    diffusion, given = (name if name in ours else "NULL" for name in ("diffusion", "zone"))
    with_point = f"replace(CAST({diffusion} AS STRING), ',', '.')"
    known = f"CAST({given} AS STRING) IN ('{CORE}', '{WHISKER}')"
    return table.selectExpr(
        "id",
        "community",
        f"coalesce(try_cast({with_point} AS DOUBLE), 0D) AS diffusion",
        f"IF({known}, CAST({given} AS STRING), NULL) AS zone",
    )


def communities_of(vertices: DataFrame) -> DataFrame:
    totals = aggregate(
        vertices.groupBy("community"),
        size="count(*)",
        whiskers=f"sum(CAST(zone = '{WHISKER}' AS INT))",
    )
    central = central_members(vertices, "id", order="diffusion DESC, id")
    return totals.join(central, "community").selectExpr(
        "community", "size", zone("2 * whiskers > size"), "central_members"
    )
