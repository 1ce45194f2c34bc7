"""A graph as DataFrames of vertices and edges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.arithmetic import SQUARE_SCALE
from dpa_spark._algorithms.graph import (
    LEFT_OUT,
    PINNED,
    Agreement,
    EdgeArrays,
    Graph,
    Labels,
    Limits,
    MergeOffers,
    Pairs,
    Parts,
    Rounds,
    Schedule,
    Score,
    Shape,
    Store,
    VertexTotals,
)
from dpa_spark._algorithms.rules import Evidence, MergeRule, Rule, SplitRule
from dpa_spark._engines.driver import DriverGraph
from dpa_spark._engines.kernels.arrays import Array, ArrayLabels
from dpa_spark._engines.kernels.communities import count_pairs
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.rows import links, reweighting
from dpa_spark._engines.rows.components import components
from dpa_spark._engines.rows.frames import both_directions, ends_agree, triplets, with_weights
from dpa_spark._engines.rows.rounds import RowForm
from dpa_spark._engines.rows.splitting import parts_of
from dpa_spark._engines.rows.state import LabelRows, degree_counts, frame_of
from dpa_spark._engines.spark.numbering import lowest_member, numbered
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark import committing
from dpa_spark._platform.spark.sql import aggregate, number
from dpa_spark._platform.spark.stores import spark_path


@dataclass(eq=False)
class RowGraph(Graph):
    form = "rows"

    shape: Shape
    vertices: DataFrame  # id, size, volume, internal, degree
    edges: DataFrame  # src < dst, weight
    workspace: Workspace
    _coloured: tuple[Schedule, RowForm] | None = field(default=None, init=False)

    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        if self._coloured is None or self._coloured[0] != schedule:
            self.free_edges()
            self.workspace.describe("colour the vertices")
            self._coloured = schedule, RowForm(self.vertices, self.edges, schedule, self.workspace)
        self.workspace.describe("start a stage")
        return self._coloured[1].rounds(rule, frame_of(start) if start else None)

    def announce(self, step: str) -> None:
        self.workspace.describe(step)

    def free_edges(self) -> None:
        if self._coloured is not None:
            self._coloured[1].release()
            self._coloured = None

    def singletons(self) -> Labels:
        return LabelRows(self.vertices.selectExpr("id", "id AS label"))

    def score(self, labels: Labels, internal: int | None = None) -> Score:
        self.workspace.describe("modularity")
        share = f"CAST(volume AS DOUBLE) / {number(float(max(self.shape.volume, 1)))}"
        square = f"CAST({share} * ({share}) * {number(SQUARE_SCALE)} AS BIGINT) AS square"
        terms = self._totals(labels).selectExpr("size", "internal", square, "1L AS count")
        if internal is None:
            terms = terms.union(self.inner_edges(labels).selectExpr("0L", "2 * weight", "0L", "0L"))
        by_size = terms.groupBy("size").sum("internal", "square", "count").collect()
        return Score(
            sum(row[1] for row in by_size) if internal is None else internal,
            sum(row[2] for row in by_size),
            Counter({size: count for size, *_, count in by_size if count}),
        )

    def checksum(self, labels: Labels | None = None) -> str:
        longs = (f"CAST({name} AS LONG)" for name in ("src", "dst", "weight"))
        frame = self.edges.selectExpr(*longs) if labels is None else frame_of(labels)
        return str(frame.selectExpr("bit_xor(xxhash64(*))").collect()[0][0] or 0)

    def save(self, labels: Labels, path: str, store: Store) -> None:
        committing.save(frame_of(labels).write.format("parquet"), path, self.workspace.spark)

    def load(self, path: str, store: Store) -> Labels:
        # Copied, as the folder's own run may be alive, and delete it.
        spark = self.workspace.spark
        return LabelRows(self.workspace.scratch.keep(spark.read.parquet(spark_path(path, spark))))

    def without_borders(self, labels: Labels) -> Labels:
        self.workspace.describe("relabel the borders")
        # A vertex is above the median if at least half of its community is strictly below it.
        values = frame_of(labels).groupBy("label", "diffusion").count()
        below = "sum(count) OVER (PARTITION BY label ORDER BY diffusion) - count"
        central = f"2 * ({below}) >= sum(count) OVER (PARTITION BY label) AS central"
        marked = frame_of(labels).join(
            hashed(values.selectExpr("label", "diffusion", central)), ["label", "diffusion"]
        )
        keyed = marked.selectExpr(
            "id",
            "IF(central, label, -1 - id) AS key",
            "IF(central, diffusion, 0L) AS diffusion",
            "IF(central, hops, 0) AS hops",
        )
        return self._relabelled(keyed)

    def pinned(self, labels: Labels, pins: Labels) -> Labels:
        hops = frame_of(pins).selectExpr("id", f"IF(label = {LEFT_OUT}, 0, {PINNED}) AS hops")
        return LabelRows(frame_of(labels).select("id", "label").join(hashed(hops), "id"))

    def pairs(self, first: Labels, second: Labels) -> Pairs:
        others = frame_of(second).where(f"label != {LEFT_OUT}").selectExpr("id", "label AS other")
        both = frame_of(first).join(hashed(others), "id").groupBy("label", "other").count()
        table = self.workspace.scratch.gather(both, self.shape.vertices)
        return count_pairs(*(column.to_numpy() for column in table))

    def connected_components(self, labels: Labels) -> Labels:
        self.workspace.describe("split disconnected communities")
        scratch = self.workspace.scratch
        with scratch.scope() as survivors:
            inner = scratch.store(self.inner_edges(labels).drop("weight"))
            keys = hashed(components(inner, self.shape.vertices, self.workspace))
            keyed = self.vertices.join(keys, "id", "left").selectExpr(
                "id", "coalesce(key, id) AS key"
            )
            survivors.append(self._relabelled(keyed).frame)
        return LabelRows(survivors[0])

    def contract(self, labels: Labels) -> tuple[Graph, Labels]:
        self.workspace.describe("contract the communities")
        scratch = self.workspace.scratch
        totals, count = numbered(self._totals(labels), [F.col("label")], "place", self.workspace)
        placed = frame_of(labels).join(hashed(totals), "label").selectExpr("id", "place AS label")
        mapping = LabelRows(scratch.keep(placed))
        pairs = scratch.store(self.weights_between(mapping))
        loops = pairs.where("src = dst").selectExpr("src AS place", "2 * weight AS loop")
        vertices = totals.join(hashed(loops), "place", "left").selectExpr(
            "place AS id", "size", "volume", "internal + coalesce(loop, 0L) AS internal"
        )
        return self._derive(vertices, count, pairs.where("src != dst")), mapping

    def core(self, labels: Labels) -> tuple[Graph, Labels]:
        largest = self._totals(labels).selectExpr("min(struct(-size, label)).label").collect()[0][0]
        return self._subgraph(self._members(labels).where(f"label = {largest}"))

    def community_subgraphs(self, labels: Labels, as_own_graphs: bool) -> tuple[Graph, Labels]:
        members = self._members(labels).where(f"label != {LEFT_OUT}")
        if not as_own_graphs:
            return self._subgraph(members)
        members = with_weights(members, self.inner_edges(labels), "inner")
        members = members.withColumn("inner", F.expr("inner + internal"))
        return self._subgraph(links.subgraph_volumes(members, self.shape.volume))

    def significant(self, evidence: Evidence) -> tuple[Graph, Labels]:
        self.workspace.describe("test the links")
        scratch = self.workspace.scratch
        terms = pa.table({"id": np.arange(self.shape.vertices), **evidence._asdict()})
        vertex_totals = with_weights(self.vertices, self.edges, "cut").join(
            hashed(scratch.upload([terms])), "id"
        )
        edges = scratch.store(links.significant_edges(vertex_totals, self.edges))
        graph = self._derive(self.vertices.drop("degree"), self.shape.vertices, edges)
        return graph, self.singletons()

    def degree_totals(self, mapping: Labels, count: int) -> Array:
        sums = aggregate(self._members(mapping).groupBy("label"), total="sum(degree)")
        table, totals = self.workspace.scratch.gather(sums, count), np.zeros(count, np.int64)
        totals[table["label"].to_numpy()] = table["total"].to_numpy()
        return totals

    def degree_counts(self) -> dict[int, int]:
        return degree_counts(self.vertices)

    def weight_counts(self) -> dict[int, int]:
        return reweighting.weight_counts(self.edges)

    def heaviest(self, least: int, count: int) -> EdgeArrays:
        heavy = self.edges.where(f"weight >= {number(least)}").select(*EdgeArrays._fields)
        first = heavy.orderBy(F.desc("weight"), "src", "dst").limit(count).collect()
        return EdgeArrays(*np.array(first, np.int64).reshape(-1, 3).T)

    def within(self, limits: Limits) -> Graph:
        return self._as_input(reweighting.within(self.vertices, self.edges, limits))

    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> Graph:
        return self._as_input(
            reweighting.agreement_weighted(self._side_by_side(runs), self.edges, agreement)
        )

    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> Labels:
        steps = reweighting.confidence(
            self._side_by_side(runs), frame_of(labels), self.edges, divisor
        )
        return LabelRows(self.workspace.scratch.keep(steps))

    def split_communities(self, labels: Labels, rule: SplitRule, *given: Labels | None) -> Parts:
        members, inner = self._members(labels), self.inner_edges(labels, "src.label")
        return parts_of(members, inner, rule, given, self.shape.vertices, self.workspace)

    def vertex_totals(self) -> VertexTotals:
        vertex_totals = with_weights(self.vertices, self.edges, "cut")
        return VertexTotals(
            *_by_id(self.workspace, vertex_totals, self.shape.vertices, *VertexTotals._fields)
        )

    def merge_offers(self, merge_rule: MergeRule) -> MergeOffers:
        merge_offers = links.best_offers(self.vertices, self.edges, merge_rule)
        table = self.workspace.scratch.gather(merge_offers, self.shape.vertices)
        return MergeOffers(*(column.to_numpy() for column in table))

    def as_array(self, labels: Labels) -> Array:
        return _by_id(self.workspace, frame_of(labels), self.shape.vertices, "label")[0]

    def as_labels(self, array: Array) -> Labels:
        columns = {"id": np.arange(array.size), "label": array.astype(np.int64)}
        return LabelRows(self.workspace.scratch.upload([pa.table(columns)]))

    def prolong(self, mapping: Labels, derived: Labels) -> Labels:
        if isinstance(derived, ArrayLabels):
            derived = self.as_labels(derived.label)
        found = hashed(frame_of(derived).selectExpr("id AS label", "label AS found"))
        pulled = frame_of(mapping).join(found, "label", "left")
        labels = pulled.selectExpr("id", f"coalesce(found, {LEFT_OUT}) AS label")
        return LabelRows(self.workspace.scratch.keep(labels))

    def restrict(self, mapping: Labels, labels: Labels, derived: Graph) -> Labels:
        if derived.shape.vertices == 0:
            return derived.singletons()
        placed = frame_of(mapping).where(f"label != {LEFT_OUT}").selectExpr("id", "label AS place")
        keyed = placed.join(hashed(frame_of(labels)), "id").selectExpr(
            "place AS id", "label AS key"
        )
        pushed = self._relabelled(keyed.distinct())
        if isinstance(derived, RowGraph):
            return pushed
        (label,) = _by_id(self.workspace, pushed.frame, derived.shape.vertices, "label")
        return ArrayLabels(label.astype(np.int32))

    def overlay(self, labels: Labels, patch: Labels) -> Labels:
        both = frame_of(labels).join(
            hashed(frame_of(patch).selectExpr("id", "label AS patch")), "id"
        )
        return self._relabelled(
            both.selectExpr("id", f"IF(patch = {LEFT_OUT}, label, -1 - patch) AS key")
        )

    def inner_edges(self, labels: Labels, *more: str) -> DataFrame:
        within = self._labelled_edges(labels).where(ends_agree("label"))
        return within.selectExpr("edge.src", "edge.dst", "edge.weight", *more)

    def weights_between(self, labels: Labels) -> DataFrame:
        """One row for each pair of adjacent labels, src <= dst."""
        pairs = self._labelled_edges(labels).selectExpr(
            "least(src.label, dst.label) AS src",
            "greatest(src.label, dst.label) AS dst",
            "edge.weight",
        )
        return aggregate(pairs.groupBy("src", "dst"), weight="sum(weight)")

    def _side_by_side(self, runs: Sequence[Labels]) -> DataFrame:
        return self.workspace.scratch.keep(reweighting.side_by_side(list(map(frame_of, runs))))

    def _as_input(self, edges: DataFrame) -> RowGraph:
        stored = self.workspace.scratch.store(edges)
        return input_graph(self.vertices.select("id"), self.shape.vertices, stored, self.workspace)

    def _labelled_edges(self, labels: Labels) -> DataFrame:
        return triplets(self.workspace.lookup(frame_of(labels), self.shape.vertices), self.edges)

    def _members(self, labels: Labels) -> DataFrame:
        return self.vertices.join(hashed(frame_of(labels).select("id", "label")), "id")

    def _totals(self, labels: Labels) -> DataFrame:
        members = self._members(labels).groupBy("label")
        return aggregate(members, size="sum(size)", volume="sum(volume)", internal="sum(internal)")

    def _relabelled(self, keyed: DataFrame) -> LabelRows:
        return LabelRows(self.workspace.scratch.keep(lowest_member(keyed)))

    def _subgraph(self, members: DataFrame) -> tuple[Graph, Labels]:
        self.workspace.describe("take a subgraph")
        members, count = numbered(members, [F.col("id")], "place", self.workspace)
        placed = self.vertices.join(hashed(members.select("id", "place")), "id", "left")
        mapping = LabelRows(placed.selectExpr("id", f"coalesce(place, {LEFT_OUT}) AS label"))
        within = triplets(self.workspace.lookup(members, count), self.edges.where(F.lit(count > 0)))
        edges = within.where(ends_agree("label")).selectExpr(
            "src.place AS src", "dst.place AS dst", "edge.weight"
        )
        vertices = members.selectExpr("place AS id", "size", "volume", "internal")
        return self._derive(vertices, count, self.workspace.scratch.store(edges)), mapping

    def _derive(self, vertices: DataFrame, count: int, edges: DataFrame) -> Graph:
        """A derived graph goes to the driver when it fits, and stays on Spark when it does not."""
        workspace = self.workspace
        shape = replace(self.shape, vertices=count, edges=edges.count(), is_input=False)
        if workspace.handover.takes(shape):
            return _collected(shape, vertices, edges, workspace)
        degrees = both_directions(edges).groupBy(F.col("src").alias("id")).count()
        vertices = vertices.join(hashed(degrees), "id", "left").selectExpr(
            *vertices.columns, "coalesce(count, 0L) AS degree"
        )
        return RowGraph(shape, workspace.scratch.keep(vertices), edges, workspace)


def input_graph(ids: DataFrame, count: int, edges: DataFrame, workspace: Workspace) -> RowGraph:
    ends = both_directions(edges).groupBy(F.col("src").alias("id"))
    sums = ends.agg(F.count("*").alias("degree"), F.sum("weight").alias("volume"))
    vertices = ids.join(hashed(sums), "id", "left").selectExpr(
        "id",
        "1L AS size",
        "coalesce(volume, 0L) AS volume",
        "0L AS internal",
        "coalesce(degree, 0L) AS degree",
    )
    totals = "count(*)", "coalesce(2 * sum(weight), 0L)", "coalesce(min(weight), 1L)"
    shape = Shape.of_input(count, *edges.selectExpr(*totals).collect()[0])
    return RowGraph(shape, workspace.scratch.keep(vertices), edges, workspace)


def _collected(
    shape: Shape, vertices: DataFrame, edges: DataFrame, workspace: Workspace
) -> DriverGraph:
    threads = workspace.handover.threads
    narrow = edges.selectExpr("CAST(src AS INT)", "CAST(dst AS INT)", "weight")
    src, dst, weight = (
        column.to_numpy() for column in workspace.scratch.gather(narrow, shape.edges)
    )
    ends = src.astype(np.uint32), dst.astype(np.uint32)
    csr = load_graph(EdgeList.of(*ends, weight.copy(), shape.vertices, threads), threads)
    size, volume, internal = _by_id(
        workspace, vertices, shape.vertices, "size", "volume", "internal"
    )
    return DriverGraph(shape, csr, size, volume, internal, threads)


def _by_id(workspace: Workspace, frame: DataFrame, count: int, *names: str) -> list[Array]:
    table = workspace.scratch.gather(frame.select("id", *names), count).sort_by("id")
    return [table[name].to_numpy().copy() for name in names]
