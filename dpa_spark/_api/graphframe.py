"""A result as a GraphFrame."""

from __future__ import annotations

from graphframes import GraphFrame
from pyspark.errors import PySparkException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from dpa_spark._errors import DpaError, InputError
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jars
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._tables.columns import SIDE, SIDES, choose_columns
from dpa_spark._tables.compound_keys import CompoundKeys
from dpa_spark._tables.id_types import for_spark, without_views
from dpa_spark._tables.spark_keys import label
from dpa_spark._tables.table import Table


def graphframe_of(
    result: ResultTables, edges: Table | None, platform: Platform, is_open: bool
) -> GraphFrame:
    """Without the user's own `edges`, it has the run's. A local result takes the active session."""
    spark = platform.spark if is_open else _active_session()
    jars.require_graphframes(spark, platform.settings)

    def on_spark(table: Table) -> DataFrame:
        if is_open:
            return table.on_spark(platform)
        return Scratch(spark, None, 0).upload(map(for_spark, map(without_views, table.batches())))

    if edges is None:
        return GraphFrame(*(on_spark(result.labelled(name)) for name in ("vertices", "edges")))
    has_labels = isinstance(result.keys, CompoundKeys)
    members = on_spark(result.labelled("vertices") if has_labels else result.table("vertices"))
    links = on_spark(edges)
    roles = choose_columns(links.columns, platform.settings, "The edges").roles
    kind = members.schema["id"].dataType
    src, dst = roles["src"], roles["dst"]

    def end(side: str) -> Column:
        ids = F.col(f"_{roles[side]}").cast(kind)
        if f"{side}_dataset" in roles:
            return label(ids, F.col(f"_{roles[f'{side}_dataset']}"))
        return label(ids, F.lit(side)) if has_labels else ids

    ends = [end(side).alias(side) for side in SIDES]
    others = [
        F.col(f"_{at}").alias(name)
        for at, name in enumerate(links.columns)
        if at not in (src, dst) and name.casefold() not in ("src", "dst")
    ]
    by_position = links.toDF(*(f"_{at}" for at in range(len(links.columns))))
    return GraphFrame(members, by_position.select(*ends, *others))


def with_needed_attributes(graph: GraphFrame, has_sides: bool, distinct: str | None) -> GraphFrame:
    if has_sides and SIDE not in graph.vertices.columns:
        raise InputError(
            'With bipartite, the vertices of the GraphFrame need a column "side": src or dst. '
            "Add it, or drop bipartite."
        )
    keys = ["id", SIDE] if has_sides else ["id"]
    needed = graph.vertices if distinct else graph.vertices.select(*keys)
    return GraphFrame(needed, graph.edges)


def with_labels(graph: GraphFrame, found: DataFrame) -> DataFrame:
    """As `labelPropagation` returns them, and like its result in need of no scratch space."""
    keys = found.columns[: found.columns.index("community")]
    named = (F.col(quoted(key)).alias(f"_dpa_{at}") for at, key in enumerate(keys))
    labels = found.select(*named, F.col("community").alias("label")).localCheckpoint()
    kept = [F.col(quoted(name)) for name in graph.vertices.columns if name.casefold() != "label"]
    are_same = [
        F.col(quoted(key)).cast(field.dataType) == F.col(field.name)
        for key, field in zip(keys, labels.schema, strict=False)
    ]
    return graph.vertices.select(*kept).join(labels, are_same).drop(*labels.columns[:-1])


def _active_session() -> SparkSession:
    try:
        return SparkSession.active()
    except PySparkException:
        raise DpaError("A GraphFrame needs a Spark session. Start one first.") from None
