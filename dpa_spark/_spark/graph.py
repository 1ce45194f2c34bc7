"""A graph on Spark. Labels are DataFrames of id and label."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.arithmetic import SQUARE_SCALE
from dpa_spark._algorithms.graph import LEFT_OUT, Graph, Labels, Rounds, Schedule, Score, Shape
from dpa_spark._algorithms.propagation import runs_sequentially
from dpa_spark._algorithms.rules import Rule
from dpa_spark._driver.arrays import Array, Labelling
from dpa_spark._driver.building import from_edges
from dpa_spark._driver.graph import DriverGraph
from dpa_spark._driver.threads import default_threads
from dpa_spark._spark import transfer
from dpa_spark._spark.blocks import BlockForm
from dpa_spark._spark.components import components
from dpa_spark._spark.frames import aggregate, both_directions, ends_agree, lowest_member, triplets
from dpa_spark._spark.numbering import numbered
from dpa_spark._spark.rows import RowForm, first_state
from dpa_spark._spark.sql import number
from dpa_spark._spark.workspace import Workspace, hashed


@dataclass(eq=False)
class SparkGraph(Graph):
    shape: Shape
    vertices: DataFrame  # id, size, volume, internal, degree
    edges: DataFrame  # src < dst, weight
    workspace: Workspace
    _coloured: tuple[Schedule, RowForm | BlockForm] | None = field(default=None, init=False)

    def rounds(self, rule: Rule, schedule: Schedule, start: DataFrame | None) -> Rounds:
        if self._coloured is None or self._coloured[0] != schedule:
            self.free_edges()
            self._coloured = schedule, self._colour(schedule)
        form = self._coloured[1]
        self.workspace.describe("start a stage")
        return form.rounds(first_state(form.vertices, rule, start))

    def announce(self, step: str) -> None:
        self.workspace.describe(step)

    def free_edges(self) -> None:
        if self._coloured is not None:
            self._coloured[1].release()
            self._coloured = None

    def singletons(self) -> DataFrame:
        return self.vertices.selectExpr("id", "id AS label")

    def score(self, labels: DataFrame, internal: int | None = None) -> Score:
        self.workspace.describe("modularity")
        share = f"CAST(volume AS DOUBLE) / {number(float(max(self.shape.volume, 1)))}"
        terms = self._totals(labels).selectExpr(
            "internal", f"CAST({share} * ({share}) * {number(SQUARE_SCALE)} AS BIGINT)", "1L"
        )
        if internal is None:
            terms = terms.union(self.inner_edges(labels).selectExpr("2 * weight", "0L", "0L"))
        sums = terms.toDF(*Score._fields).groupBy().sum().collect()[0]
        score = Score(*(total or 0 for total in sums))
        return score if internal is None else score._replace(internal=internal)

    def checksum(self, labels: DataFrame | None = None) -> str:
        frame = self.edges if labels is None else labels
        return str(tuple(frame.selectExpr("count(*)", "bit_xor(xxhash64(*))").collect()[0]))

    def without_borders(self, labels: DataFrame) -> DataFrame:
        self.workspace.describe("relabel the borders")
        # A vertex is above the median if at least half of its community is strictly below it.
        values = labels.groupBy("label", "diffusion").count()
        below = "sum(count) OVER (PARTITION BY label ORDER BY diffusion) - count"
        central = f"2 * ({below}) >= sum(count) OVER (PARTITION BY label) AS central"
        marked = labels.join(
            hashed(values.selectExpr("label", "diffusion", central)), ["label", "diffusion"]
        )
        keyed = marked.selectExpr(
            "id",
            "IF(central, label, -1 - id) AS key",
            "IF(central, diffusion, 0L) AS diffusion",
            "IF(central, hops, 0) AS hops",
        )
        return self._relabelled(keyed)

    def split(self, labels: DataFrame) -> DataFrame:
        self.workspace.describe("split disconnected communities")
        scratch = self.workspace.scratch
        with scratch.scope() as survivors:
            inner = scratch.store(self.inner_edges(labels).drop("weight"))
            keys = hashed(components(inner, self.shape.vertices, self.workspace))
            keyed = self.vertices.join(keys, "id", "left").selectExpr(
                "id", "coalesce(key, id) AS key"
            )
            survivors.append(self._relabelled(keyed))
        return survivors[0]

    def contract(self, labels: DataFrame) -> tuple[Graph, DataFrame]:
        self.workspace.describe("contract the communities")
        scratch = self.workspace.scratch
        totals, count = numbered(self._totals(labels), [F.col("label")], "place", self.workspace)
        places = labels.join(hashed(totals), "label").selectExpr("id", "place AS label")
        places = scratch.keep(places)
        pairs = scratch.store(self.weights_between(places))
        loops = pairs.where("src = dst").selectExpr("src AS place", "2 * weight AS loop")
        vertices = totals.join(hashed(loops), "place", "left").selectExpr(
            "place AS id", "size", "volume", "internal + coalesce(loop, 0L) AS internal"
        )
        return self._derive(vertices, count, pairs.where("src != dst")), places

    def core(self, labels: DataFrame) -> tuple[Graph, DataFrame]:
        largest = self._totals(labels).selectExpr("min(struct(-size, label)).label").collect()[0][0]
        return self._subgraph(labels.where(f"label = {largest}"))

    def inside(self, labels: DataFrame, min_volume: int) -> tuple[Graph, DataFrame]:
        large = self._totals(labels).where(f"volume >= {number(min_volume)}").select("label")
        return self._subgraph(labels.join(hashed(large), "label"))

    def pull(self, places: DataFrame, derived: Labels) -> DataFrame:
        if isinstance(derived, Labelling):
            columns = {"id": np.arange(derived.label.size), "label": derived.label.astype(np.int64)}
            derived = transfer.upload(self.workspace.spark, pa.table(columns))
        found = hashed(derived.selectExpr("id AS label", "label AS found"))
        pulled = places.join(found, "label", "left")
        return self.workspace.scratch.keep(
            pulled.selectExpr("id", f"coalesce(found, {LEFT_OUT}) AS label")
        )

    def push(self, places: DataFrame, labels: DataFrame, derived: Graph) -> Labels:
        placed = places.where(f"label != {LEFT_OUT}").selectExpr("id", "label AS place")
        keyed = placed.join(hashed(labels), "id").selectExpr("place AS id", "label AS key")
        pushed = self._relabelled(keyed.distinct())
        if isinstance(derived, SparkGraph):
            return pushed
        (label,) = _by_id(pushed, derived.shape.vertices, "label")
        return Labelling(label.astype(np.int32))

    def overlay(self, labels: DataFrame, patch: DataFrame) -> DataFrame:
        both = labels.join(hashed(patch.selectExpr("id", "label AS patch")), "id")
        return self._relabelled(
            both.selectExpr("id", f"IF(patch = {LEFT_OUT}, label, -1 - patch) AS key")
        )

    def inner_edges(self, labels: DataFrame) -> DataFrame:
        within = self._labelled_edges(labels).where(ends_agree("label"))
        return within.selectExpr("edge.src", "edge.dst", "edge.weight")

    def weights_between(self, labels: DataFrame) -> DataFrame:
        """One row for each pair of adjacent labels, src <= dst."""
        pairs = self._labelled_edges(labels).selectExpr(
            "least(src.label, dst.label) AS src",
            "greatest(src.label, dst.label) AS dst",
            "edge.weight",
        )
        return aggregate(pairs.groupBy("src", "dst"), weight="sum(weight)")

    def _colour(self, schedule: Schedule) -> RowForm | BlockForm:
        self.workspace.describe("colour the vertices")
        if not (self.shape.edges and self.workspace.in_blocks):
            return RowForm(self.vertices, self.edges, schedule, self.workspace)
        all_weigh_1 = self.shape.is_input and self.shape.volume == 2 * self.shape.edges
        edges = self.edges.drop("weight") if all_weigh_1 else self.edges
        return BlockForm(self.vertices, edges, schedule, self.workspace)

    def _labelled_edges(self, labels: DataFrame) -> DataFrame:
        return triplets(self.workspace.lookup(labels, self.shape.vertices), self.edges)

    def _totals(self, labels: DataFrame) -> DataFrame:
        members = self.vertices.join(hashed(labels), "id").groupBy("label")
        return aggregate(members, size="sum(size)", volume="sum(volume)", internal="sum(internal)")

    def _relabelled(self, keyed: DataFrame) -> DataFrame:
        return self.workspace.scratch.keep(lowest_member(keyed))

    def _subgraph(self, members: DataFrame) -> tuple[Graph, DataFrame]:
        self.workspace.describe("take a subgraph")
        members = self.vertices.join(hashed(members.select("id", "label")), "id")
        members, count = numbered(members, [F.col("id")], "place", self.workspace)
        placed = self.vertices.join(hashed(members.select("id", "place")), "id", "left")
        places = placed.selectExpr("id", f"coalesce(place, {LEFT_OUT}) AS label")
        within = triplets(self.workspace.lookup(members, count), self.edges.where(F.lit(count > 0)))
        edges = within.where(ends_agree("label")).selectExpr(
            "src.place AS src", "dst.place AS dst", "edge.weight"
        )
        vertices = members.selectExpr("place AS id", "size", "volume", "internal")
        return self._derive(vertices, count, self.workspace.scratch.store(edges)), places

    def _derive(self, vertices: DataFrame, count: int, edges: DataFrame) -> Graph:
        """A derived graph goes to the driver when it fits, and stays on Spark when it does not."""
        workspace = self.workspace
        shape = replace(self.shape, vertices=count, edges=edges.count(), is_input=False)
        fits = max(shape.edges, shape.vertices) <= workspace.driver_max_edges
        if fits or runs_sequentially(shape, workspace.settings):
            return _collected(
                shape, vertices, edges, workspace.settings.threads or default_threads()
            )
        degrees = both_directions(edges).groupBy(F.col("src").alias("id")).count()
        vertices = vertices.join(hashed(degrees), "id", "left").selectExpr(
            *vertices.columns, "coalesce(count, 0L) AS degree"
        )
        return SparkGraph(shape, workspace.scratch.keep(vertices), edges, workspace)


def _collected(shape: Shape, vertices: DataFrame, edges: DataFrame, threads: int) -> DriverGraph:
    narrow = edges.selectExpr("CAST(src AS INT)", "CAST(dst AS INT)", "weight")
    src, dst, weight = (
        column.to_numpy() for column in transfer.collect_in_chunks(narrow, shape.edges)
    )
    csr = from_edges(
        src.astype(np.uint32), dst.astype(np.uint32), weight.copy(), shape.vertices, threads
    )
    size, volume, internal = _by_id(vertices, shape.vertices, "size", "volume", "internal")
    return DriverGraph(shape, csr, size, volume, internal, threads)


def _by_id(frame: DataFrame, count: int, *names: str) -> list[Array]:
    table = transfer.collect_in_chunks(frame.select("id", *names), count).sort_by("id")
    return [table[name].to_numpy().copy() for name in names]
