"""The ids of vertices, on Spark, as `ids` has them in Arrow."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F
from pyspark.sql.types import (
    DataType,
    IntegralType,
    LongType,
    NullType,
    StringType,
)

from dpa_spark._platform.spark import transfer
from dpa_spark._tables.faults import vertex_list_error
from dpa_spark._tables.id_patterns import FLOAT, PLAIN_INTEGER

#: More finds look-alikes among more ids, and takes more of the driver's memory.
_MAX_SUSPECTS = 500_000
#: So few ids are fetched faster than Spark sifts them.
_FEW_IDS = 10_000


def refuse_repeats(vertices: DataFrame, origin: str) -> None:
    for row in vertices.groupBy("id").count().where("id IS NULL OR count > 1").take(1):
        raise vertex_list_error(origin, row.id)


def common_id_type(kinds: list[DataType]) -> DataType:
    """Of plain ids."""
    present = {kind for kind in kinds if not isinstance(kind, NullType)}
    if not all(isinstance(kind, IntegralType) for kind in present):
        return StringType()
    return present.pop() if len(present) == 1 else LongType()


def matches(text: Column, pattern: str) -> Column:
    """Of a pattern that ends in $, which in Java would also match before a final line break."""
    return text.rlike(pattern.removesuffix("$") + r"\z")


def is_plain_integer(column: str) -> Column:
    plain = matches(F.col(column).cast("string"), PLAIN_INTEGER)
    return plain & F.expr(f"try_cast({column} AS BIGINT)").isNotNull()


def as_whole_number(text: Column) -> Column:
    value = F.when(matches(text, FLOAT), text).cast("double")
    return F.coalesce(F.when(_is_exact(value), value).cast("long").cast("string"), text)


def spelled_as(table: DataFrame, kind: DataType) -> DataFrame:
    """Of its column `id`."""
    if not (isinstance(kind, IntegralType) and isinstance(table.schema["id"].dataType, StringType)):
        return table
    plain = as_whole_number(F.col("id"))
    before, after = table.select(F.count_distinct("id"), F.count_distinct(plain)).collect()[0]
    return table.withColumn("id", plain) if before == after else table


def suspects(ids: DataFrame | None, count: int) -> pa.Array:
    """Those of the column `given` that may look like another. Spark has no Unicode forms."""
    if ids is None or not isinstance(ids.schema["given"].dataType, StringType):
        return pa.array([], pa.string())
    if count <= _FEW_IDS:
        return transfer.collect(ids.select("given"))["given"].combine_chunks()
    # This needs no shuffle, and spares the seconds in which Spark 4 loads its tables of cases.
    if ids.where(F.col("given").rlike(r"[A-Z]|[^\x00-\x7F]")).isEmpty():
        return pa.array([], pa.string())
    twins = F.count("*").over(Window.partitionBy(F.lower("given"))).alias("twins")
    found = ids.select("given", twins).where("twins > 1 OR octet_length(given) > length(given)")
    return transfer.collect(found.limit(_MAX_SUSPECTS))["given"].combine_chunks()


def _is_exact(value: Column) -> Column:
    return (value % 1 == 0) & (F.abs(value) < 2.0**53)
