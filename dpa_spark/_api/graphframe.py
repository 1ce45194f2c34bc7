"""A result as a GraphFrame."""

from __future__ import annotations

from graphframes import GraphFrame
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from dpa_spark._errors import DpaError
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jars
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._tables.columns import SIDES, choose_columns
from dpa_spark._tables.spark_keys import label
from dpa_spark._tables.table import Table


def graphframe_of(vertices: Table, edges: Table, platform: Platform, is_open: bool) -> GraphFrame:
    """A result of local input holds no session, and takes the caller's."""
    spark = platform.spark if is_open else _active_session()
    jars.require_graphframes(spark, platform.settings)
    members, links = (
        table.on_spark(platform) if is_open else Scratch(spark, None, 0).upload(table.pieces())
        for table in (vertices, edges)
    )
    roles = choose_columns(links.columns, platform.settings, "The edges").roles
    kind = members.schema["id"].dataType
    src, dst = roles["src"], roles["dst"]

    def end(side: str) -> Column:
        ids = F.col(f"_{roles[side]}").cast(kind)
        if f"{side}_dataset" in roles:
            return label(ids, F.col(f"_{roles[f'{side}_dataset']}"))
        return label(ids, F.lit(side)) if platform.settings.bipartite else ids

    ends = [end(side).alias(side) for side in SIDES]
    others = [
        F.col(f"_{at}").alias(name)
        for at, name in enumerate(links.columns)
        if at not in (src, dst) and name.casefold() not in ("src", "dst")
    ]
    by_position = links.toDF(*(f"_{at}" for at in range(len(links.columns))))
    return GraphFrame(members, by_position.select(*ends, *others))


def with_labels(vertices: DataFrame, found: DataFrame) -> DataFrame:
    """As `labelPropagation` returns them, and like its result in need of no scratch space."""
    labels = found.selectExpr("id AS _dpa_id", "community AS label").localCheckpoint()
    kept = [F.col(quoted(name)) for name in vertices.columns if name.casefold() != "label"]
    is_same = F.col("id").cast(labels.schema["_dpa_id"].dataType) == F.col("_dpa_id")
    return vertices.select(*kept).join(labels, is_same).drop("_dpa_id")


def _active_session() -> SparkSession:
    try:
        return SparkSession.active()
    except PySparkException:
        raise DpaError("A GraphFrame needs a Spark session. Start one first.") from None
