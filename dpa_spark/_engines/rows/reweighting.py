"""The weights of a graph: their distribution, and new ones. It mirrors `kernels.reweighting`."""

from __future__ import annotations

from pyspark.sql import DataFrame

from dpa_spark._algorithms.arithmetic import CONFIDENCE_STEPS, WEIGHT_BITS
from dpa_spark._algorithms.graph import Agreement, Limits
from dpa_spark._engines.rows.frames import both_directions, triplets
from dpa_spark._engines.spark.workspace import hashed
from dpa_spark._platform.spark.sql import aggregate, number


def weight_counts(edges: DataFrame) -> dict[int, int]:
    shift = f"greatest(0, length(bin(weight)) - {WEIGHT_BITS})"
    rounded = edges.selectExpr(f"shiftleft(shiftright(weight, {shift}), {shift}) AS weight")
    return dict(map(tuple, rounded.groupBy("weight").count().collect()))


def within(vertices: DataFrame, edges: DataFrame, limits: Limits) -> DataFrame:
    heavy, counts_as, max_degree, lightest = map(number, limits)
    ends = triplets(hashed(vertices.select("id", "degree")), edges.where(f"weight >= {lightest}"))
    return ends.where(f"greatest(src.degree, dst.degree) <= {max_degree}").selectExpr(
        "edge.src", "edge.dst", f"IF(edge.weight >= {heavy}, {counts_as}, edge.weight) AS weight"
    )


def agreement_weighted(runs: DataFrame, edges: DataFrame, agreement: Agreement) -> DataFrame:
    factor = f"{number(agreement.base)} + {number(agreement.bonus)} * {_together(runs)}"
    weight = f"{_divided(agreement.divisor)} * ({factor}) AS weight"
    return triplets(hashed(runs), edges).selectExpr("edge.src", "edge.dst", weight)


def confidence(known: DataFrame, edges: DataFrame, divisor: int) -> DataFrame:
    """id and the confidence. The vertices have id, their label in each run, and label."""
    runs = known.drop("label")
    arcs = triplets(hashed(known), both_directions(edges)).selectExpr(
        "src.id AS id",
        f"{_divided(divisor)} AS weight",
        f"{_together(runs)} AS together",
        "src.label = dst.label AS is_inside",
        "dst.label AS theirs",
    )
    by_label = aggregate(
        arcs.groupBy("id", "theirs", "is_inside"),
        weight="sum(weight)",
        agreed="sum(weight * together)",
    )
    sums = aggregate(
        by_label.groupBy("id"),
        in_both="sum(IF(is_inside, agreed, 0L))",
        in_either=f"sum(IF(is_inside, weight * {len(runs.columns) - 1}, agreed))",
        own="max(IF(is_inside, weight, 0L))",
        rival="max(IF(is_inside, 0L, weight))",
    )
    hold = "IF(own > 0, CAST(own AS DOUBLE) / (own + rival), 1D)"
    share = "IF(in_either > 0, CAST(in_both AS DOUBLE) / in_either, 1D)"
    steps = f"floor({share} * {hold} * {CONFIDENCE_STEPS} + 0.5D) AS label"
    return runs.select("id").join(hashed(sums), "id", "left").selectExpr("id", steps)


def _together(runs: DataFrame) -> str:
    return f"({' + '.join(f'CAST(src.{run} = dst.{run} AS INT)' for run in runs.columns[1:])})"


def _divided(divisor: int) -> str:
    return f"greatest(1L, edge.weight DIV {number(divisor)})"
