"""Judges the edges of a community graph. It mirrors `kernels.links`, to the last bit."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.rows.frames import triplets
from dpa_spark._engines.spark.evidence import is_significant
from dpa_spark._engines.spark.workspace import hashed


def significant_edges(vertices: DataFrame, edges: DataFrame) -> DataFrame:
    """The vertices have cut, volume and the fields of `Evidence`."""
    evidence = Evidence(*(F.col(f"src.{name}") for name in Evidence._fields))
    weight, first, second = (
        F.col(name).cast("double") for name in ("edge.weight", "src.volume", "dst.volume")
    )
    is_strong = is_significant("edge.weight", ("src.cut", "dst.cut"), evidence)
    is_strong &= weight > first * second * evidence.penalty
    kept = triplets(hashed(vertices), edges).where(is_strong)
    return kept.selectExpr("edge.src", "edge.dst", "edge.weight")
