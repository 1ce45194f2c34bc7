"""From an edge list to a numbered graph with integer weights, as in `driver.normalising`."""

from __future__ import annotations

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._engines.rows.graph import input_graph
from dpa_spark._engines.spark.numbering import number_ids, with_numbers
from dpa_spark._engines.spark.source import Normalised
from dpa_spark._engines.spark.weights import Weighing
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._tables.spark_edges import SparkEdges


def normalise(edges: SparkEdges, workspace: Workspace) -> Normalised:
    ids, count = number_ids(edges, workspace)
    weighing = Weighing.of(edges, workspace)
    workspace.describe("merge repeated edges")
    counts = "weight != 0" if "weight" in weighing.rows.columns else "src != dst"
    merged = _merged(with_numbers(weighing.rows.where(counts), ids, count, workspace), workspace)
    edges.discard()
    graph = input_graph(count, merged, workspace)
    return Normalised(graph, ids, weighing.exponent, weighing.dropped(graph.shape.edges))


def _merged(rows: DataFrame, workspace: Workspace) -> DataFrame:
    """One stored row for each pair of numbers, src < dst."""
    pair = "shiftleft(least(src, dst), 32) | greatest(src, dst)"  # one key groups fastest
    pairs = rows.withColumn("pair", F.expr(pair)).groupBy("pair")
    ends = "shiftright(pair, 32) AS src", "pair & 4294967295L AS dst"
    if "weight" not in rows.columns:
        distinct = workspace.scratch.store(pairs.count().selectExpr(*ends))
        return distinct.selectExpr("*", "1L AS weight")
    summed = pairs.agg(F.sum("weight").alias("weight"))
    return workspace.scratch.store(summed.selectExpr(*ends, "weight"))
