"""The aggregates of `in_arrow`, for Spark DataFrames. Only their small results are collected."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._platform.spark.sql import aggregate, quoted
from dpa_spark._platform.spark.transfer import collect, upload
from dpa_spark._tables.columns import find_column, partition_columns, result_columns
from dpa_spark._tables.faults import no_community_error
from dpa_spark._tables.results import BRANCH, CORE, WHISKER
from dpa_spark._tables.spark_edges import by_position
from dpa_spark._tables.spark_id_types import with_plain_ids
from dpa_spark._tables.spark_ids import refuse_repeats
from dpa_spark._tables.spark_members import central_members, zone
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Table


class SparkAggregates:
    def __init__(self, table: Table) -> None:
        assert isinstance(table, SparkTable)
        self._rows = table.frame

    def size_counts(self) -> pa.Table:
        return collect(aggregate(self._rows.groupBy("size", "zone"), communities="count(*)"))

    def largest(self, count: int) -> pa.Table:
        return collect(self._rows.orderBy(F.desc("size"), "community").limit(count))

    def lowest(self, column: str, count: int) -> pa.Table:
        known = F.col(quoted(column))
        return collect(self._rows.where(known.isNotNull()).orderBy(known, "community").limit(count))

    def heaviest_links(self, names: list[str], count: int) -> pa.Table:
        weight = "weight" if "weight" in self._rows.columns else "1D AS weight"
        both = self._rows.selectExpr(
            "inline(array(struct(src, dst), struct(dst AS src, src AS dst)))", weight
        )
        return _first_of_each(_naming(both, ["src"], names), "src", "weight DESC, dst", count)

    def lightest_edges(self, names: list[str]) -> pa.Table:
        inside = _naming(self._rows, ["community"], names)
        return _first_of_each(inside, "community", "weight, src, dst", 1)

    def branches(self, count: int, origin: str) -> pa.Table:
        positions = {name: find_column(self._rows.columns, name, origin) for name in BRANCH}
        keys = by_position(self._rows, **positions).groupBy(*BRANCH)
        text = (f"CAST({name} AS STRING)" for name in BRANCH)
        sizes = aggregate(keys, size="count(*)").selectExpr(*text, "size")
        return SparkAggregates(SparkTable(sizes)).largest(count)

    def bridges(self, count: int) -> pa.Table:
        further = self._rows.where(~F.col("primary"))
        return collect(further.orderBy(F.desc("share"), "id").limit(count))

    def naming(self, columns: Sequence[str], names: list[str]) -> pa.Table:
        return collect(_naming(self._rows, columns, names))

    def as_vertices(self, origin: str) -> Table:
        table = self._rows
        vertex, community = partition_columns(table.columns, origin)
        ours = result_columns(table.columns)
        table = by_position(table, id=vertex, community=community, **ours)
        table = with_plain_ids(table, ["id", "community"], origin)
        refuse_repeats(table, origin)
        if not table.where("community IS NULL").isEmpty():
            raise no_community_error(origin)
        diffusion, given = (name if name in ours else "NULL" for name in ("diffusion", "zone"))
        known = f"CAST({given} AS STRING) IN ('{CORE}', '{WHISKER}')"
        rows = table.selectExpr(
            "id",
            "community",
            f"{_as_number(diffusion)} AS diffusion",
            f"IF({known}, CAST({given} AS STRING), NULL) AS zone",
            *[f"{_as_number('confidence')} AS confidence"] * ("confidence" in ours),
        )
        return SparkTable(rows)

    def communities(self) -> Table:
        vertices = self._rows
        mean = {"confidence": "avg(confidence)"} if "confidence" in vertices.columns else {}
        totals = aggregate(
            vertices.groupBy("community"),
            **mean,
            size="count(*)",
            whiskers=f"sum(CAST(zone = '{WHISKER}' AS INT))",
        )
        central = central_members(vertices, "id", order="diffusion DESC, id")
        rows = totals.join(central, "community").selectExpr(
            "community", "size", zone("2 * whiskers > size"), "central_members", *mean
        )
        return SparkTable(rows)


def _naming(rows: DataFrame, columns: Sequence[str], names: list[str]) -> DataFrame:
    known = upload(rows.sparkSession, pa.table({"_name": pa.array(names, pa.string())}))
    for column in columns:
        rows = rows.join(F.broadcast(known), F.col(column).cast("string") == F.col("_name"), "semi")
    return rows


def _first_of_each(rows: DataFrame, key: str, order: str, count: int) -> pa.Table:
    rank = F.expr(f"row_number() OVER (PARTITION BY {key} ORDER BY {order})")
    return collect(rows.withColumn("_rank", rank).where(f"_rank <= {count}").drop("_rank"))


def _as_number(column: str) -> str:
    return f"coalesce(try_cast(replace(CAST({column} AS STRING), ',', '.') AS DOUBLE), 0D)"
