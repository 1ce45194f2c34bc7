"""The entities of a table on Spark, with their attributes."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, MapType, StructType

from dpa_spark._linking.coded import (
    is_compared,
    no_entity_error,
    place_of,
    several_values_error,
)
from dpa_spark._platform.access import Platform
from dpa_spark._tables import spark_cells
from dpa_spark._tables.faults import value_type_error
from dpa_spark._tables.spark_id_types import with_plain_ids


def with_entities(
    rows: DataFrame, name: str, platform: Platform, origin: str
) -> tuple[DataFrame, int]:
    """The rows that have an id, and how many have none."""
    asked, written = platform.settings, with_plain_ids(rows, ["id"], origin)
    rows = written.withColumn("id", spark_cells.present(written, "id", asked.literal))
    rows = spark_cells.respelled(rows, ["id"], place_of(origin, name))
    bad_rows = rows.where("id IS NULL").count()
    if bad_rows and asked.on_bad_rows == "stop":
        spellings = spark_cells.spellings_among(written, "id", asked.literal)
        raise no_entity_error(origin, name, bad_rows, spellings)
    return rows.dropna(subset="id") if bad_rows else rows, bad_rows


def with_attributes(
    rows: DataFrame, names: list[str], platform: Platform, origin: str
) -> DataFrame:
    """id and its attributes."""
    plain = [f"attribute{number}" for number in range(len(names))]
    scratch = platform.cluster.scratch
    if not names:
        return scratch.store(rows.select("id").distinct())
    for name, each in zip(names, plain, strict=True):
        rows = _with_present_attribute(rows, each, name, platform, origin)
    lowest = (F.min(each).alias(each) for each in plain)
    highest = (F.max(each).alias(f"{each}_max") for each in plain)
    stored = scratch.store(rows.groupBy("id").agg(*lowest, *highest))
    for name, each in zip(names, plain, strict=True):
        for row in stored.where(f"{each} != {each}_max").orderBy("id").take(1):
            raise several_values_error(origin, row.id, name)
    return stored.select("id", *plain).toDF("id", *names)


def _with_present_attribute(
    rows: DataFrame, column: str, name: str, platform: Platform, origin: str
) -> DataFrame:
    kind, place = rows.schema[column].dataType, place_of(origin, name)
    if is_compared(name, platform.settings):
        return spark_cells.with_labels_of_the_driver(rows, column, place, platform)
    if isinstance(kind, MapType | StructType):
        raise value_type_error(place, kind.simpleString())
    if isinstance(kind, ArrayType):
        return rows.withColumn(column, F.when(F.size(column) > 0, F.col(column)))
    return rows.withColumn(column, spark_cells.present(rows, column, platform.settings.literal))
