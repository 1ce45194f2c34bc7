"""A graph whose edges are a DataFrame. Each operation uploads what it needs of the vertices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.graph import (
    NO_EDGE,
    Agreement,
    Anchors,
    EdgeArrays,
    Given,
    Graph,
    Limits,
    Parts,
    Rounds,
    Schedule,
    Shape,
)
from dpa_spark._algorithms.labels import LEFT_OUT, Labels, lowest_member
from dpa_spark._algorithms.rules import Evidence, Rule, SplitRule
from dpa_spark._engines.driver import DriverGraph
from dpa_spark._engines.graph import EngineGraph, Members
from dpa_spark._engines.kernels.arrays import Array, Csr, running_total
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.rows import links, reweighting
from dpa_spark._engines.rows.components import components
from dpa_spark._engines.rows.frames import (
    both_directions,
    by_vertex,
    ends_agree,
    triplets,
    vertex_rows,
)
from dpa_spark._engines.rows.rounds import RowForm
from dpa_spark._engines.rows.splitting import parts_of
from dpa_spark._engines.spark.graph import SparkGraph
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark.sql import aggregate, number


@dataclass(eq=False)
class RowGraph(SparkGraph):
    edges: DataFrame  # src < dst, weight
    workspace: Workspace
    _coloured: tuple[Schedule, RowForm] | None = field(default=None, init=False)

    @property
    def form(self) -> str:
        return "rows"

    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        if self._coloured is None or self._coloured[0] != schedule:
            self.free_edges()
            self.announce("colour the vertices")
            form = RowForm(self.volume, self.degree, self.edges, schedule, self.workspace)
            self._coloured = schedule, form
        self.announce("start a stage")
        return self._coloured[1].rounds(rule, start)

    def announce(self, step: str) -> None:
        self.workspace.describe(step)

    def free_edges(self) -> None:
        if self._coloured is not None:
            self._coloured[1].release()
            self._coloured = None

    def checksum(self) -> str:
        longs = self.edges.selectExpr(*(f"CAST({name} AS LONG)" for name in EdgeArrays._fields))
        return str(longs.selectExpr("bit_xor(xxhash64(*))").collect()[0][0] or 0)

    def inner_weights(self, label: Array) -> Array:
        self.announce("weigh the communities")
        return self._of_inner_edges(label, "sum(weight)", 0)

    def lightest_edges(self, label: Array) -> Array:
        return self._of_inner_edges(label, "min(weight)", NO_EDGE)

    def connected_components(self, labels: Labels) -> Labels:
        self.announce("split disconnected communities")
        workspace, count = self.workspace, self.shape.vertices
        with workspace.scratch.scope():
            inner = workspace.scratch.store(self._inner_edges(labels.label).drop("weight"))
            (key,) = by_vertex(components(inner, count, workspace), count, workspace, LEFT_OUT)
        return Labels(lowest_member(np.where(key == LEFT_OUT, np.arange(count), key), count))

    def merged(self, place: Array, members: Members) -> EngineGraph:
        with self._storing() as stored:
            stored.append(self.rows_between(place, members.size.size))
        return self._derive(stored[0], members)

    def subgraph(self, label: Array, place: Array, members: Members) -> EngineGraph:
        self.announce("take a subgraph")
        with self._storing() as stored:
            within = self._triplets(label=label, place=place).where(ends_agree("label"))
            ends = "src.place AS src", "dst.place AS dst", "edge.weight"
            stored.append(within.where(f"src.place != {LEFT_OUT}").selectExpr(*ends))
        return self._derive(stored[0], members)

    def significant(self, evidence: Evidence) -> Graph:
        self.announce("test the links")
        with self._storing() as stored:
            vertices = self.vertex_rows(cut=self.cut, volume=self.volume, **evidence._asdict())
            stored.append(links.significant_edges(vertices, self.edges))
        return self._derive(stored[0], self.members)

    def weight_counts(self) -> dict[int, int]:
        return reweighting.weight_counts(self.edges)

    def heaviest(self, least: int, count: int) -> EdgeArrays:
        heavy = self.edges.where(f"weight >= {number(least)}").select(*EdgeArrays._fields)
        first = heavy.orderBy(F.desc("weight"), "src", "dst").limit(count).collect()
        return EdgeArrays(*np.array(first, np.int64).reshape(-1, 3).T)

    def within(self, limits: Limits) -> Graph:
        with self._storing() as stored:
            vertices = self.vertex_rows(degree=self.degree)
            stored.append(reweighting.within(vertices, self.edges, limits))
        return input_graph(self.shape.vertices, stored[0], self.workspace)

    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> Graph:
        with self._storing() as stored:
            vertices = self.vertex_rows(**_side_by_side(runs))
            stored.append(reweighting.agreement_weighted(vertices, self.edges, agreement))
        return input_graph(self.shape.vertices, stored[0], self.workspace)

    def with_anchors(self, anchors: Anchors) -> Graph:
        count, factor, divisor = self.shape.vertices, anchors.factor, anchors.divisor
        with self._storing() as stored:
            added = pa.table(anchors.edges(np.arange(count), count)._asdict())
            weight = f"greatest(weight * {number(factor)} DIV {number(divisor)}, 1L) AS weight"
            own = self.edges.selectExpr("src", "dst", weight)
            stored.append(own.union(self.workspace.scratch.upload([added])))
        return input_graph(count + anchors.added, stored[0], self.workspace)

    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> Labels:
        with self.workspace.scratch.scope():
            vertices = self.vertex_rows(**_side_by_side(runs), label=labels.label)
            steps = reweighting.confidence(vertices, self.edges, divisor)
            return Labels.of(by_vertex(steps, self.shape.vertices, self.workspace, 0)[0])

    def split_communities(self, labels: Labels, rule: SplitRule, given: Given) -> Parts:
        with self.workspace.scratch.scope():
            inner = self._inner_edges(labels.label, "src.label")
            return parts_of(labels.label, self.volume, inner, rule, given, self.workspace)

    def marked_rows(self, is_marked: Array) -> Csr:
        scratch, degree = self.workspace.scratch, self.degree[is_marked]
        with scratch.scope():
            marked = scratch.upload([pa.table({"src": np.flatnonzero(is_marked)})])
            arcs = both_directions(self.edges).join(
                self.workspace.lookup(marked, degree.size), "src"
            )
            table = scratch.gather(arcs, int(degree.sum())).sort_by("src")
        dst, weight = (np.array(table[name].to_numpy(), np.int64) for name in ("dst", "weight"))
        return Csr(running_total(degree), dst.astype(np.uint32), weight)

    def vertex_rows(self, **columns: Array) -> DataFrame:
        return vertex_rows(self.shape.vertices, columns, self.workspace)

    def edge_rows(self) -> DataFrame:
        return self.edges

    def rows_between(self, place: Array, count: int) -> DataFrame:
        between = self._triplets(label=place).where("src.label != dst.label")
        pairs = between.selectExpr(
            "least(src.label, dst.label) AS src",
            "greatest(src.label, dst.label) AS dst",
            "edge.weight",
        )
        return aggregate(pairs.groupBy("src", "dst"), weight="sum(weight)")

    def _triplets(self, **columns: Array) -> DataFrame:
        vertices = self.workspace.lookup(self.vertex_rows(**columns), self.shape.vertices)
        return triplets(vertices, self.edges)

    def _inner_edges(self, label: Array, *more: str) -> DataFrame:
        within = self._triplets(label=label).where(ends_agree("label"))
        return within.selectExpr("edge.src", "edge.dst", "edge.weight", *more)

    def _of_inner_edges(self, label: Array, total: str, default: int) -> Array:
        with self.workspace.scratch.scope():
            ends = both_directions(self._inner_edges(label)).selectExpr("src AS id", "weight")
            totals = aggregate(ends.groupBy("id"), total=total)
            return by_vertex(totals, self.shape.vertices, self.workspace, default)[0]

    @contextmanager
    def _storing(self) -> Iterator[list[DataFrame]]:
        """Stores the frames that are put on the list, and frees what they were made of."""
        scratch = self.workspace.scratch
        with scratch.scope() as survivors:
            yield survivors
            survivors[:] = map(scratch.store, survivors)

    def _derive(self, edges: DataFrame, members: Members) -> EngineGraph:
        """A derived graph goes to the driver when it fits, and stays on Spark when it does not."""
        workspace, count, threads = self.workspace, members.size.size, self.threads
        shape = self.shape.derived(count, edges.count())
        if not workspace.handover.takes(shape):
            degree, cut = _degrees_and_cuts(edges, count, workspace)
            return RowGraph(shape, members, threads, degree, cut, edges, workspace)
        narrow = edges.selectExpr("CAST(src AS INT)", "CAST(dst AS INT)", "weight")
        src, dst, weight = (
            column.to_numpy() for column in workspace.scratch.gather(narrow, shape.edges)
        )
        workspace.scratch.release(edges)
        ends = src.astype(np.uint32), dst.astype(np.uint32)
        csr = load_graph(EdgeList.of(*ends, weight.copy(), count, threads), threads)
        return DriverGraph(shape, members, threads, csr)


def input_graph(count: int, edges: DataFrame, workspace: Workspace) -> RowGraph:
    degree, volume = _degrees_and_cuts(edges, count, workspace)
    lightest = edges.selectExpr("coalesce(min(weight), 1L)").collect()[0][0]
    shape = Shape.of_input(count, int(degree.sum()) // 2, int(volume.sum()), lightest)
    threads = workspace.handover.threads
    return RowGraph(shape, Members.of_input(volume), threads, degree, volume, edges, workspace)


def _degrees_and_cuts(edges: DataFrame, count: int, workspace: Workspace) -> list[Array]:
    ends = both_directions(edges).groupBy(F.col("src").alias("id"))
    return by_vertex(aggregate(ends, degree="count(*)", cut="sum(weight)"), count, workspace, 0)


def _side_by_side(runs: Sequence[Labels]) -> dict[str, Array]:
    return {f"run{at}": each.label for at, each in enumerate(runs)}
