"""A planted partition with power-law degrees, at any size: each edge is a function of its number.

Communities are runs of consecutive vertices, with sizes that fall off as 1/size and repeat in a
cycle. An edge joins two members of one community or, with the chance mu, a member and a vertex
drawn from a power law over the whole graph. Those draws make the hubs.
"""

from __future__ import annotations

import math
from itertools import accumulate

from pyspark.sql import DataFrame, SparkSession

from dpa_spark._evaluation.options import Generation
from dpa_spark._platform.spark.cluster import Cluster
from dpa_spark._platform.spark.sql import number
from dpa_spark._tables.spark_table import OrderedTable

#: More sizes make a smoother distribution, and a longer expression for Spark to plan.
_SIZES_IN_CYCLE = 16
#: Larger partitions make fewer files, and need more memory in a task.
_EDGES_PER_PARTITION = 4_000_000


def planted_tables(spec: Generation, cluster: Cluster) -> list[OrderedTable]:
    frames = planted_partition(spec, cluster.spark)
    return [OrderedTable.by(each, each.columns, spec.vertices, cluster.scratch) for each in frames]


def planted_partition(spec: Generation, spark: SparkSession) -> tuple[DataFrame, DataFrame]:
    vertices, draws = spec.vertices, spec.vertices * spec.mean_degree // 2

    def uniform(stream: int) -> str:
        bits = f"shiftrightunsigned(xxhash64({number(spec.seed)}, {stream}L, id), 11)"
        return f"({bits} / {number(2.0**53)})"

    # A rank r is drawn with a chance that falls as (r + 1)^(-1 / (exponent - 1)).
    power = 1 - 1 / (spec.degree_exponent - 1)
    top = float(vertices + 1)
    if abs(power) < 1e-9:
        rank = f"pow({number(top)}, {uniform(2)})"
    else:
        rank = f"pow(1 + {uniform(2)} * {number(top**power - 1)}, {number(1 / power)})"
    hub = f"pmod(xxhash64({number(spec.seed)}, floor({rank})), {vertices}L)"
    member = f"first + floor({uniform(1)} * (least(next, {vertices}L) - first))"

    sources = spark.range(draws, numPartitions=max(2, math.ceil(draws / _EDGES_PER_PARTITION)))
    ends = _with_community(sources.selectExpr("id", f"id % {vertices} AS vertex"), spec).selectExpr(
        "vertex", f"IF({uniform(0)} < {number(float(spec.mu))}, {hub}, {member}) AS other"
    )
    # A filter would repeat all of the above in one generated method, too long for Java to compile.
    edge = "struct(least(vertex, other) AS src, greatest(vertex, other) AS dst)"
    edges = ends.selectExpr(f"inline(IF(vertex != other, array({edge}), NULL))")
    truth = _with_community(spark.range(vertices).selectExpr("id AS vertex"), spec)
    return edges.distinct(), truth.selectExpr("vertex AS id", "community")


def _with_community(frame: DataFrame, spec: Generation) -> DataFrame:
    """Adds the community of `vertex`, its `first` vertex, and the first of the `next`."""
    ratio = spec.max_community / spec.min_community
    steps = (at / (_SIZES_IN_CYCLE - 1) for at in range(_SIZES_IN_CYCLE))
    *starts, cycle = accumulate(
        (round(spec.min_community * ratio**step) for step in steps), initial=0
    )
    place = " + ".join(f"CAST(vertex % {cycle} >= {start} AS INT)" for start in starts[1:])
    bounds = f"array({', '.join(f'{start}L' for start in [*starts, cycle])})"
    return frame.selectExpr("*", f"vertex DIV {cycle} AS turn", f"{place} AS place").selectExpr(
        *frame.columns,
        f"turn * {_SIZES_IN_CYCLE} + place AS community",
        f"turn * {cycle} + {bounds}[place] AS first",
        f"turn * {cycle} + {bounds}[place + 1] AS next",
    )
