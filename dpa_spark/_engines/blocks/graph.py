"""A graph whose edges lie on blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import xor

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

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
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Evidence, Rule, SplitRule
from dpa_spark._engines.blocks import assembly, steps
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows, joined
from dpa_spark._engines.blocks.colouring import Colouring
from dpa_spark._engines.blocks.components import lowest_reached
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, exchange, local
from dpa_spark._engines.blocks.layout import Layout
from dpa_spark._engines.blocks.one_task import OneTask, OneTaskRounds
from dpa_spark._engines.blocks.rounds import BlockRounds
from dpa_spark._engines.blocks.splitting import parts_of
from dpa_spark._engines.driver import DriverGraph
from dpa_spark._engines.graph import EngineGraph, Members
from dpa_spark._engines.kernels import reweighting
from dpa_spark._engines.kernels.arrays import Array, Csr, running_total
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.moves import first_state
from dpa_spark._engines.spark.graph import SparkGraph
from dpa_spark._engines.spark.handover import Handover

_BYTES_PER_VERTEX = _BYTES_PER_EDGE = 24


@dataclass(eq=False)
class BlockGraph(SparkGraph):
    layout: Layout
    handover: Handover
    _coloured: Colouring | OneTask | None = field(default=None, init=False)

    @property
    def form(self) -> str:
        return super().form if self._fits_one_task else "blocks"

    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        if self._coloured is None or self._coloured.schedule != schedule:
            self._coloured = None  # to be freed first
            self._coloured = self._with_colours(schedule)
        state = first_state(rule, schedule, start or self.singletons(), self.degree)
        if isinstance(self._coloured, OneTask):
            return OneTaskRounds(self._coloured, rule, state.labels())
        return BlockRounds(self._coloured, rule, state, start.moved if start else None)

    def shelved(self, labels: Labels) -> Labels:
        columns = labels.columns().items()
        return Labels(**{name: self.handover.shelved(column) for name, column in columns})

    def announce(self, step: str) -> None:
        self.layout.runner.announce(step)

    def free_edges(self) -> None:
        self.layout, self._coloured = self.layout._replace(rows=Node()), None

    def checksum(self) -> str:
        self.announce("checksum")
        return str(reduce(xor, self.layout.collect(steps.edge_checksum)))

    def inner_weights(self, label: Array) -> Array:
        self.announce("weigh the communities")
        size = 4 if self.shape.is_unweighted else 8
        return self._by_vertex(steps.inner_weights, *self.layout.around(label), size=size)

    def inner_weight(self, label: Array) -> int:
        self.announce("weigh the communities")
        return sum(self.layout.collect(steps.inner_weight, *self.layout.around(label)))

    def sided_weights(self, key: Array) -> Array:
        self.announce("sketch the communities")
        return self._by_vertex(steps.sided_weights, *self.layout.around(key), size=16).reshape(
            -1, 2
        )

    def lightest_edges(self, label: Array) -> Array:
        return self._by_vertex(steps.lightest_edges, *self.layout.around(label), size=8)

    def connected_components(self, labels: Labels) -> Labels:
        self.announce("split disconnected communities")
        return Labels(lowest_reached(self.layout, labels.label))

    def merged(self, place: Array, members: Members) -> EngineGraph:
        rows, ends = self._merged(place, members.size.size)
        return self._derive(rows, members, ends)

    def subgraph(self, label: Array, place: Array, members: Members) -> EngineGraph:
        self.announce("take a subgraph")
        rows = local(steps.subgraph, self.layout.rows, *self.layout.around(label, place))
        return self._derive(rows, members, int(self.degree[place != LEFT_OUT].sum()))

    def significant(self, evidence: Evidence) -> Graph:
        self.announce("test the links")
        known = *self.layout.around(self.cut, self.volume), *self.layout.own(*evidence)
        rows = local(steps.significant, self.layout.rows, *known)
        return self._derive(rows, self.members, 2 * self.shape.edges)

    def weight_counts(self) -> dict[int, int]:
        return reweighting.edges_by_weight(self.layout.collect(steps.weight_counts))

    def heaviest(self, least: int, count: int) -> EdgeArrays:
        found = self.layout.collect(steps.heaviest, least, count)
        return EdgeArrays(*joined(found)).heaviest(count)

    def within(self, limits: Limits) -> Graph:
        return self._as_input(steps.within, *self.layout.around(self.degree), limits)

    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> Graph:
        known = self.layout.around(*(each.label for each in runs))
        return self._as_input(steps.agreement_weighted, agreement, *known)

    def with_anchors(self, anchors: Anchors) -> Graph:
        count, runner = self.shape.vertices, self.layout.runner
        members = np.bincount(anchors.anchor[anchors.anchor != LEFT_OUT])
        splitters = self._splitters(running_total(np.r_[self.degree, members] + 1))
        known = count, *self.layout.own(*anchors[:2]), *anchors[2:]
        sent = exchange(assembly.rows_with_anchors, self.layout.rows, splitters, *known)
        rows = local(assembly.assemble, splitters, HERE, sent)
        counted = census(rows, runner, count + anchors.added, self.handover)
        return input_graph(rows, counted, runner, self.handover)

    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> Labels:
        known = self.layout.around(*(each.label for each in (labels, *runs)))
        return Labels(self._by_vertex(steps.confidence, divisor, *known, size=4))

    def split_communities(self, labels: Labels, rule: SplitRule, given: Given) -> Parts:
        return parts_of(self.layout, labels.label, self.volume, self.degree, rule, given)

    def marked_rows(self, is_marked: Array) -> Csr:
        size = _BYTES_PER_VERTEX * int(is_marked.sum()) + 12 * int(self.degree[is_marked].sum())
        (known,) = self.layout.own(is_marked.astype(np.int32))
        return LooseRows.joined(self.layout.collect(steps.marked_rows, known, size=size)).csr()

    def edge_rows(self) -> DataFrame:
        return self._stored(self.layout.rows)

    def rows_between(self, place: Array, count: int) -> DataFrame:
        return self._stored(self._merged(place, count)[0])

    @property
    def _fits_one_task(self) -> bool:
        """Then a sweep is one job, where it would be one for each colour."""
        size = max(self.shape.edges, self.shape.vertices)
        return self.layout.runner.blocks == 1 or size <= self.layout.block_edges

    def _with_colours(self, schedule: Schedule) -> Colouring | OneTask:
        if self._fits_one_task:
            return OneTask(self.layout, self.volume, schedule)
        return Colouring(self.layout, self.degree, self.volume, schedule, self.handover)

    def _by_vertex(self, step: Callable[..., Array], *arguments: object, size: int) -> Array:
        size *= self.shape.vertices
        return self.handover.shelved(*self.layout.collect(step, *arguments, size=size))

    def _merged(self, place: Array, count: int) -> tuple[Node[Rows], int]:
        """The blocks get equal shares of the most ends that there can be. Also their number."""
        load = running_total(np.minimum(sum_by(place, self.degree, count), count) + 1)
        splitters, known = self._splitters(load), self.layout.around(place)
        sent = exchange(assembly.rows_of_communities, self.layout.rows, *known, splitters)
        return local(assembly.assemble, splitters, HERE, sent), int(load[-1])

    def _splitters(self, load: Array) -> Array:
        """The first vertex of each block but the first, from a running total."""
        return np.searchsorted(load, np.linspace(0, load[-1], self.layout.runner.blocks + 1)[1:-1])

    def _stored(self, rows: Node[Rows]) -> DataFrame:
        columns = local(steps.edge_columns, rows)
        schema = pa.schema((name, pa.int64()) for name in EdgeArrays._fields)
        return self.layout.runner.stored_rows(columns, schema)

    def _as_input(self, step: Callable[..., Rows], *arguments: object) -> BlockGraph:
        rows, runner = local(step, self.layout.rows, *arguments), self.layout.runner
        counted = census(rows, runner, self.shape.vertices, self.handover)
        return input_graph(rows, counted, runner, self.handover)

    def _derive(self, rows: Node[Rows], members: Members, most_ends: int) -> EngineGraph:
        """A derived graph goes to the driver when it fits, and stays on Spark when it does not."""
        count, layout = members.size.size, self.layout._replace(rows=rows)
        members = Members._make(map(self.handover.shelved, members))
        most_edges = min(2 * self.shape.edges, count * (count - 1), most_ends) // 2
        if not self.handover.takes(shape := self.shape.derived(count, most_edges)):
            _, degree, cut, _ = census(rows, layout.runner, count, self.handover)
            if not self.handover.takes(shape := self.shape.derived(count, int(degree.sum()) // 2)):
                return BlockGraph(shape, members, self.threads, degree, cut, layout, self.handover)
        size = _BYTES_PER_VERTEX * count + _BYTES_PER_EDGE * shape.edges
        csr = LooseRows(*self.handover.joined(layout.collect(Rows.exported, size=size))).csr()
        shape = self.shape.derived(count, csr.neighbours.size // 2)
        return DriverGraph(shape, members, self.threads, csr, self.handover.shelf)


def census(
    rows: Node[Rows], runner: Runner, most_vertices: int, handover: Handover
) -> steps.Census:
    """It keeps the rows."""
    found = runner.collect(local(steps.census, rows.kept()), _BYTES_PER_VERTEX * most_vertices)
    return steps.Census(*handover.joined(found))


def input_graph(
    rows: Node[Rows], counted: steps.Census, runner: Runner, handover: Handover
) -> BlockGraph:
    _, degree, volume, lightest = counted
    least = int(lightest.min()) if lightest.min() < NO_EDGE else 1
    shape = Shape.of_input(degree.size, int(degree.sum()) // 2, int(volume.sum()), least)
    layout = Layout(rows, runner, shape.edges // runner.blocks)
    degree = volume if np.array_equal(degree, volume) else degree
    members = Members.of_input(volume)
    return BlockGraph(shape, members, handover.threads, degree, volume, layout, handover)
