"""Pairs of vertices that have several rows, on Spark, as `repeats` has them in Arrow."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import aggregate, number
from dpa_spark._tables.repeats import Merged, Merging, Span


def span_of(edges: DataFrame) -> Span:
    figures = edges.where("weight != 0").selectExpr(
        "min(abs(weight))", "max(abs(weight))", "greatest(max(weight), 0D)"
    )
    return Span(*(each or 0.0 for each in figures.collect()[0]))


def one_row_a_pair(
    edges: DataFrame, rows: int, merging: Merging, scratch: Scratch
) -> tuple[DataFrame, Merged]:
    """Stored, with further columns."""
    scale, (floor, ceiling) = number(merging.scale(rows)), map(number, merging.bounds)
    given = edges.selectExpr(
        "least(src, dst) AS src",
        "greatest(src, dst) AS dst",
        f"{_clipped('weight', floor, ceiling)} AS weight",
    )
    steps = f"ceil(abs(weight) * {scale})"
    pairs = aggregate(
        given.groupBy("src", "dst"),
        lowest="min(weight)",
        highest="max(weight)",
        count="count(*)",
        plus=f"sum(IF(weight > 0, {steps}, 0L))",
        pluses="greatest(count_if(weight > 0), 1L)",
        minus=f"sum(IF(weight < 0, -{steps}, 0L))",
        minuses="greatest(count_if(weight < 0), 1L)",
    )
    bounds = "highest + (count - 1) * lowest", "lowest + (count - 1) * highest"
    total = _clipped(f"(plus + minus) / {scale}", *bounds)
    mean = _clipped(f"{total} / count", "lowest", "highest")
    signed = _clipped(f"(plus / pluses + minus / minuses) / {scale}", "lowest", "highest")
    weights = {
        "min": "lowest",
        "max": "highest",
        "sum": total,
        "mean": mean,
        "score": f"IF(lowest > 0, {mean}, {signed})",
    }
    weight, score = F.expr(weights[merging.how]), F.expr(weights["score"])
    least, most = merging.light
    is_edge = (F.col("src") != F.col("dst")) & (weight != 0)
    is_light = is_edge & (weight >= least) & (weight < most)
    stored = scratch.store(
        pairs.select(
            "src",
            "dst",
            F.when(is_light, 0.0).otherwise(weight).alias("weight"),
            is_light.alias("is_light"),
            (is_edge & (score < most) & (weight >= most)).alias("is_carried"),
        )
    )
    counts = stored.selectExpr("count(*)", "count_if(is_light)", "count_if(is_carried)")
    count, light, carried = counts.collect()[0]
    return stored, Merged(rows - count, light, carried)


def _clipped(value: str, lowest: str, highest: str) -> str:
    return f"least({highest}, greatest({lowest}, {value}))"
