"""The tables of a result, on Spark. They equal those of `_driver.describing`."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.arithmetic import scale_factors
from dpa_spark._algorithms.graph import LEFT_OUT
from dpa_spark._spark.frames import aggregate, both_directions, triplets
from dpa_spark._spark.members import central_members, zone
from dpa_spark._spark.normalising import SparkInput
from dpa_spark._spark.numbering import numbered
from dpa_spark._spark.sql import number, quoted
from dpa_spark._spark.workspace import Workspace, hashed
from dpa_spark._tables import attribute_names, level_column


class SparkTables:
    """Lazy views of one stored frame of the members, and of the graph's edges."""

    def __init__(
        self,
        source: SparkInput,
        labels: DataFrame,
        core_members: DataFrame | None = None,
        levels: Sequence[DataFrame] = (),
    ) -> None:
        self._source = source
        self._levels = [level_column(number) for number in range(len(levels))]
        graph, workspace = source.graph, source.graph.workspace
        workspace.describe("describe the communities")
        ends = both_directions(graph.inner_edges(labels)).groupBy(F.col("src").alias("id"))
        members = (
            graph.vertices.select("id", "volume")
            .join(hashed(source.ids), "id")
            .join(hashed(rank_by_size(labels, "community", workspace)), "id")
            .join(hashed(aggregate(ends, inner="sum(weight)")), "id", "left")
            .fillna(0, "inner")
        )
        for name, level in zip(self._levels, levels, strict=True):
            members = members.join(hashed(rank_by_size(level, name, workspace)), "id")
        if core_members is None:
            members = members.selectExpr("*", "CAST(NULL AS BOOLEAN) AS in_whisker")
        else:
            zones = core_members.selectExpr("id", f"label = {LEFT_OUT} AS in_whisker")
            members = members.join(hashed(zones), "id")
        members = workspace.scratch.keep(members)
        totals = hashed(aggregate(members.groupBy("community"), total="sum(inner)"))
        self.members = workspace.scratch.store(members.join(totals, "community"))

    def vertices(self) -> DataFrame:
        return self.numbered_vertices().drop("_number")

    def numbered_vertices(self) -> DataFrame:
        """With `_number`, each vertex's place in the order of the ids."""
        return self.members.selectExpr(
            "given AS id",
            "community",
            "IF(total > 0, CAST(inner AS DOUBLE) / total, 1D) AS diffusion",
            zone("in_whisker"),
            *self._levels,
            "id AS _number",
        )

    def communities(self) -> DataFrame:
        totals = aggregate(
            self.members.groupBy("community"),
            size="count(*)",
            volume="sum(volume)",
            total="sum(inner)",
            whiskers="sum(CAST(in_whisker AS INT))",
        )
        central = central_members(self.members, "given", order="inner DESC, id")
        smaller = f"least(volume, {number(self._source.graph.shape.volume)} - volume)"
        return totals.join(central, "community").selectExpr(
            "community",
            "size",
            f"{self._as_given('total DIV 2')} AS internal_weight",
            f"{self._as_given('volume - total')} AS cut_weight",
            f"IF({smaller} > 0, CAST(volume - total AS DOUBLE) / {smaller}, 0D) AS conductance",
            zone("2 * whiskers > size"),
            "central_members",
        )

    def community_edges(self) -> DataFrame:
        pairs = self._source.graph.weights_between(
            self.members.selectExpr("id", "community AS label")
        )
        return pairs.where("src != dst").selectExpr(
            "src", "dst", f"{self._as_given('weight')} AS weight"
        )

    def edges(self) -> DataFrame:
        ends = triplets(self._source.ids, self._source.graph.edges).orderBy("src.id", "dst.id")
        return ends.selectExpr(
            "src.given AS src", "dst.given AS dst", f"{self._as_given('edge.weight')} AS weight"
        )

    def largest_community(self) -> int:
        return self.members.groupBy("community").count().agg(F.max("count")).collect()[0][0] or 0

    def mean_conductance(self) -> float:
        return self.communities().agg(F.avg("conductance")).collect()[0][0] or 0.0

    def _as_given(self, weight: str) -> str:
        first, second = scale_factors(-self._source.weight_exponent)
        return f"CAST({weight} AS DOUBLE) * {number(first)} * {number(second)}"


def rank_by_size(labels: DataFrame, name: str, workspace: Workspace) -> DataFrame:
    """Communities numbered from 0: the largest first, then by their lowest vertex."""
    sizes = aggregate(labels.groupBy("label"), size="count(*)", lowest="min(id)")
    ranks, _ = numbered(sizes, [F.desc("size"), F.col("lowest")], name, workspace)
    return labels.join(hashed(ranks), "label").select("id", name)


def renamed(frame: DataFrame, column: str, names: DataFrame) -> DataFrame:
    """With each value of the column looked up in a frame of two columns."""
    joined = frame.join(names.toDF(column, "_name"), column)
    return joined.withColumn(column, F.col("_name")).select(*frame.columns)


def with_attributes(vertices: DataFrame, given: DataFrame | None) -> DataFrame:
    names = attribute_names(given.columns, vertices.columns) if given is not None else []
    if given is None or not names:
        return vertices
    return vertices.join(given.select("id", *map(quoted, names)), "id", "left")
