"""The tables of a result, on Spark. They equal those of `driver.describing`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.arithmetic import CONFIDENCE_STEPS, scale_factors
from dpa_spark._algorithms.graph import NO_LINK, Shape
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.interface import Found
from dpa_spark._engines.matching import Matched
from dpa_spark._engines.spark.evidence import is_significant
from dpa_spark._engines.spark.graph import SparkGraph
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark.sql import aggregate, number
from dpa_spark._tables.results import NO_PARENT, candidate_column
from dpa_spark._tables.spark_members import central_members, zone
from dpa_spark._tables.spark_table import OrderedTable, SparkTable


def hierarchy_column(number: int) -> str:
    return f"tier_{number}"


@dataclass(frozen=True)
class SparkDescription:
    """Lazy views of one stored frame of the members, and of the graph's edges."""

    #: id, given, community, volume, inner, its community's total (or minus its size, if that is 0),
    #: in_whisker, and as found the confidence, candidates and hierarchy, and the sum and the
    #: weakest of its signed edges.
    members: DataFrame
    ranks: Labels  # the same communities
    count: int  # of the communities
    found: Found
    shape: Shape
    weight_exponent: int
    workspace: Workspace
    numbered_edges: Callable[[], DataFrame]  # both give src < dst and an integer weight
    edges_between: Callable[[], DataFrame]

    def vertices(self) -> SparkTable:
        rows = self.members.selectExpr(
            "given AS id",
            "community",
            "IF(total > 0, CAST(inner AS DOUBLE) / total, -1D / total) AS diffusion",
            zone("in_whisker"),
            *self._confidence("confidence"),
            *["representative = 1 AS representative"] * (self.found.gaps is not None),
            *map(candidate_column, range(len(self.found.candidates))),
            "id AS _number",
        )
        return self._ordered(rows, ["_number"], self.shape.vertices)

    def communities(self) -> SparkTable:
        totals = aggregate(
            self.members.groupBy("community"),
            size="count(*)",
            volume="sum(volume)",
            total="sum(inner)",
            whiskers="sum(CAST(in_whisker AS INT))",
            confidence="sum(confidence)" if self.found.confidence else "sum(0)",
            signed="sum(signed)" if self.found.signed else "sum(0)",
            weakest=f"nullif(min(weakest), {number(NO_LINK)})" if self.found.signed else "sum(0)",
        )
        central = central_members(self.members, "given", order="inner DESC, id")
        smaller = f"least(volume, {number(self.shape.volume)} - volume)"
        densities = [
            f"{self._as_given('signed')} / nullif(size * (size - 1), 0) AS density",
            f"{self._as_given('weakest')} AS weakest_link",
        ]
        rows = totals.join(central, "community").selectExpr(
            "community",
            "size",
            f"{self._as_given('total DIV 2')} AS internal_weight",
            f"{self._as_given('volume - total')} AS cut_weight",
            f"IF({smaller} > 0, CAST(volume - total AS DOUBLE) / {smaller}, 0D) AS conductance",
            zone("2 * whiskers > size"),
            "central_members",
            *self._confidence("CAST(confidence AS DOUBLE) / size"),
            *densities * bool(self.found.signed),
        )
        return self._ordered(rows, ["community"], self.count)

    def community_edges(self) -> SparkTable:
        rows = self.edges_between().selectExpr(
            "src", "dst", f"{self._as_given('weight')} AS weight"
        )
        return self._ordered(rows, ["src", "dst"], self.count)

    def edges(self) -> SparkTable:
        return self._with_ids(self.numbered_edges())

    def signed_edges(self) -> SparkTable:
        signed = self.found.signed
        return self._with_ids(SparkGraph.of(signed).edge_rows()) if signed else self.edges()

    def _with_ids(self, ends: DataFrame) -> SparkTable:
        for end in ("src", "dst"):
            ends = ends.join(self.members.selectExpr(f"id AS {end}", f"given AS {end}_id"), end)
        weight = f"{self._as_given('weight')} AS weight"
        rows = ends.selectExpr("src_id AS src", "dst_id AS dst", weight, "src AS _a", "dst AS _b")
        return self._ordered(rows, ["_a", "_b"], self.shape.vertices)

    def hierarchy(self) -> SparkTable:
        path = [number(NO_PARENT), "community"]
        for depth, first in enumerate(self.found.first_ids(self.count)):
            path.append(f"nullif({hierarchy_column(depth)}, {LEFT_OUT}) + {number(first)}")
        steps = (
            f"struct({level} AS level, {community} AS community, {parent} AS parent)"
            for level, (parent, community) in enumerate(pairwise(path))
        )
        rows = self.members.selectExpr(
            "given AS id", f"inline(array({', '.join(steps)}))", "id AS _number"
        )
        return self._ordered(
            rows.dropna(subset="community"), ["_number", "level"], self.shape.vertices
        )

    def memberships(self, evidence: Evidence) -> SparkTable:
        members, ends = self.members, self.numbered_edges()
        arcs = ends.selectExpr(
            "inline(array(struct(src AS id, dst AS other), struct(dst AS id, src AS other)))",
            "weight",
        )
        reached = arcs.join(members.selectExpr("id AS other", "community AS joined"), "other")
        links = aggregate(reached.groupBy("id", "joined"), weight="sum(weight)", links="count(*)")
        volumes = aggregate(
            members.selectExpr("community AS joined", "volume").groupBy("joined"),
            community_volume="sum(volume)",
        )
        candidates = links.where("links > 1").join(members, "id").where("joined != community")
        is_strong = is_significant("weight", ("volume", "community_volume"), evidence)
        further = (
            candidates.join(volumes, "joined")
            .where(is_strong)
            .selectExpr("id", "given", "joined", "weight", "volume", "1")
        )
        own = members.selectExpr("id", "given", "community", "inner", "volume", "0 AS _further")
        rows = own.union(further).selectExpr(
            "given AS id",
            "community",
            "IF(volume > 0, CAST(inner AS DOUBLE) / volume, 1D) AS share",
            "_further = 0 AS primary",
            "id AS _number",
            "_further",
        )
        return self._ordered(rows, ["_number", "_further", "community"], self.shape.vertices)

    def signed_weight(self) -> float:
        return self.members.selectExpr(self._as_given("sum(signed) DIV 2")).collect()[0][0] or 0.0

    def mean_conductance(self) -> float:
        return self.communities().frame.agg(F.avg("conductance")).collect()[0][0] or 0.0

    def overlaps(self, matched: Matched) -> pa.Table:
        return matched.overlaps(self.ranks)

    def _confidence(self, steps: str) -> list[str]:
        column = f"{steps} / {number(float(CONFIDENCE_STEPS))} AS confidence"
        return [column] if self.found.confidence else []

    def _ordered(self, rows: DataFrame, order: list[str], keys: int) -> SparkTable:
        return OrderedTable.by(rows, order, keys, self.workspace.scratch)

    def _as_given(self, weight: str) -> str:
        first, second = scale_factors(-self.weight_exponent)
        return f"CAST({weight} AS DOUBLE) * {number(first)} * {number(second)}"
