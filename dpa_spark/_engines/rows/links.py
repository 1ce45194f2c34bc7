"""Judges the edges of a community graph. It mirrors `kernels.links`, to the last bit."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.rules import Evidence, MergeRule
from dpa_spark._engines.rows.frames import both_directions, triplets
from dpa_spark._engines.spark.evidence import is_significant
from dpa_spark._engines.spark.workspace import hashed
from dpa_spark._platform.spark.sql import aggregate, number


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


def best_offers(vertices: DataFrame, edges: DataFrame, merge_rule: MergeRule) -> DataFrame:
    volumes = "CAST(src.volume AS DOUBLE) * CAST(dst.volume AS DOUBLE)"
    gain = f"CAST(edge.weight AS DOUBLE) - {number(merge_rule.penalty)} * {volumes}"
    below, most = number(merge_rule.below), number(merge_rule.most)
    allowed = f"src.size < {below} AND src.size + dst.size <= {most}"
    merge_offers = triplets(hashed(vertices), both_directions(edges)).where(
        f"{allowed} AND {gain} > 0" if merge_rule.needs_gain else allowed
    )
    tie = f"xxhash64({number(merge_rule.salt)}, src.id, dst.id)"
    ranked = merge_offers.selectExpr(
        "src.id AS id", f"struct({gain}, {tie}, dst.id AS neighbour, edge.weight) AS offer"
    )
    best = aggregate(ranked.groupBy("id"), best="max(offer)")
    return best.select("id", "best.neighbour", "best.weight")
