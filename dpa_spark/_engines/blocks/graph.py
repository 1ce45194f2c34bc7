"""A graph on blocks.

Its labels lie in the driver if they fit there, and are broadcast. Else they lie on the blocks, and
are lazy: most operations join the job that next needs a figure. Each operation takes either kind.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import xor
from typing import Any, Protocol

import numpy as np

from dpa_spark._algorithms.graph import (
    LEFT_OUT,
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
from dpa_spark._engines.blocks import adjacency, assembly, steps
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.assembly import Assembled, Members
from dpa_spark._engines.blocks.broadcast_colouring import colouring
from dpa_spark._engines.blocks.broadcast_rounds import BroadcastRounds
from dpa_spark._engines.blocks.colouring import colour
from dpa_spark._engines.blocks.components import lowest_by_links, lowest_reached
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, bundle, exchange, local
from dpa_spark._engines.blocks.keys import Grouping, cut, distinct, joined, look_up
from dpa_spark._engines.blocks.layout import (
    BlockLabels,
    BlockLayout,
    VertexState,
    label_of,
    numbers,
)
from dpa_spark._engines.blocks.medians import lower_medians
from dpa_spark._engines.blocks.rounds import BlockRounds
from dpa_spark._engines.blocks.splitting import parts_of
from dpa_spark._engines.blocks.vertices import Vertices, around
from dpa_spark._engines.driver import DriverGraph
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, ArrayLabels, Csr, running_total
from dpa_spark._engines.kernels.building import row_weights
from dpa_spark._engines.kernels.communities import count_pairs, lowest_member, sum_by
from dpa_spark._engines.kernels.links import subgraph_volumes
from dpa_spark._engines.spark.handover import Handover

_BYTES_PER_VERTEX, _BYTES_PER_EDGE = 32, 24


class Archive(Protocol):
    """Labels in files, from which any number of blocks can load them."""

    def save(self, labels: BlockLabels, path: str) -> None: ...
    def load(self, path: str, starts: Array) -> BlockLabels: ...


@dataclass(eq=False)
class BlockGraph(Graph):
    form = "blocks"

    shape: Shape
    layout: BlockLayout
    runner: Runner
    handover: Handover
    archive: Archive
    _coloured: tuple[Schedule, Any] | None = field(default=None, init=False)

    @cached_property
    def _vertices(self) -> Vertices | None:
        """With one block there is no exchange to spare."""
        runner = self.runner
        if runner.blocks == 1 or not runner.can_share or not self.handover.takes_labels(self.shape):
            return None
        return Vertices(self.shape, self.layout, self.runner, self.handover)

    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        layout, runner, vertices = self.layout, self.runner, self._vertices
        if self._coloured is None or self._coloured[0] != schedule:
            self.announce("colour the vertices")
            made = colouring(vertices, schedule) if vertices else colour(layout, schedule, runner)
            self._coloured = schedule, made
        first = BlockLabels.of(start or self.singletons())
        coloured: Any = self._coloured[1]
        if vertices:
            return BroadcastRounds(vertices, coloured, rule, schedule, vertices.vertex_state(first))
        return BlockRounds(layout, coloured, runner, rule, schedule, first)

    def announce(self, step: str) -> None:
        self.runner.announce(step)

    def free_edges(self) -> None:
        vertices = self._vertices  # which reads the layout when it is first asked for
        self.layout, self._coloured = self.layout.without_nodes(), None
        if vertices:
            vertices.layout = self.layout

    def singletons(self) -> BlockLabels:
        if vertices := self._vertices:
            return vertices.labels(np.arange(vertices.count, dtype=np.int32))
        return self._labels(self._numbers())

    def score(self, labels: Labels, internal: int | None = None) -> Score:
        self.announce("modularity")
        if vertices := self._vertices:
            array_labels = vertices.array_labels(labels)
            if internal is None:
                inner = local(int, local(np.sum, self.inner(labels)))
                internal = sum(self.runner.collect(inner)) + int(vertices.graph.internal.sum())
            return vertices.graph.score(array_labels, internal)
        members, by_label = self.layout.members, self.grouped(labels)
        inside = (
            0 if internal is not None else local(steps.internal_weight, self.inner(labels), members)
        )
        totals = by_label.sums(members[0]), by_label.sums(members[1])
        terms: list[Any] = self.runner.collect(
            local(steps.score_terms, inside, *totals, self.shape.volume)
        )
        scores = (Score(weight, squares, Counter(dict(sizes))) for weight, squares, sizes in terms)
        return reduce(Score.plus, scores, Score(internal or 0))

    def checksum(self, labels: Labels | None = None) -> str:
        if labels is None:
            parts = local(steps.edge_checksum, self.layout.rows, self.known_numbers())
        else:
            parts = local(
                steps.label_checksum, self._numbers(), BlockLabels.of(labels).vertex_state
            )
        return str(reduce(xor, self.runner.collect(parts)))

    def save(self, labels: Labels, path: str, store: Store) -> None:
        self.archive.save(BlockLabels.of(labels), path)

    def load(self, path: str, store: Store) -> Labels:
        return self.archive.load(path, self.layout.starts)

    def without_borders(self, labels: Labels) -> Labels:
        if vertices := self._vertices:
            cores = vertices.graph.without_borders(ArrayLabels(*vertices.vertex_state(labels)[:3]))
            return vertices.with_vertex_state(VertexState(cores.label, cores.diffusion, cores.hops))
        label, diffusion, hops = (BlockLabels.of(labels).vertex_state[each] for each in range(3))
        median = lower_medians(self.grouped(labels), diffusion)
        key = local(steps.border_keys, label, diffusion, median, self._numbers())
        starts = self.layout.starts
        vertex_state = local(
            steps.without_borders, _lowest_member(key, starts), diffusion, hops, key
        )
        return BlockLabels(vertex_state, starts)

    def pinned(self, labels: Labels, pins: Labels) -> Labels:
        vertex_state = local(steps.pinned, label_of(labels), label_of(pins))
        return BlockLabels(vertex_state, self.layout.starts)

    def pairs(self, first: Labels, second: Labels) -> Pairs:
        return count_pairs(*self._joined(local(count_pairs, label_of(first), label_of(second))))

    def connected_components(self, labels: Labels) -> Labels:
        self.announce("split disconnected communities")
        if vertices := self._vertices:
            return vertices.labels(lowest_by_links(vertices, labels))
        lowest, is_final = lowest_reached(self.layout, around(labels, self.layout), self.runner)
        if is_final:
            return self._labels(lowest)
        network, mapping = self.contract(self._labels(lowest))
        parts = self.prolong(
            mapping, network.connected_components(self.restrict(mapping, labels, network))
        )
        return self._labels(_lowest_member(parts.label, self.layout.starts))

    def contract(self, labels: Labels) -> tuple[Graph, Labels]:
        self.announce("contract the communities")
        mapping, reach = self._numbered(labels)
        # Equal shares of the most edges that the communities can have.
        load = running_total(np.minimum(reach, reach.size) + 1)
        starts = np.searchsorted(load, np.linspace(0, load[-1], self.runner.blocks + 1))
        built = self.contracted(mapping, starts[1:-1])
        return self._derive(built[0], built[1], built[2], reach.size, int(load[-1])), mapping

    def core(self, labels: Labels) -> tuple[Graph, Labels]:
        by_label = self.grouped(labels)
        largest = local(steps.largest, by_label.keys, by_label.sums(self.layout.members[0]))
        _, label = min(each for found in self.runner.collect(largest) for each in found)
        return self._subgraph(labels, local(np.equal, label_of(labels), label))

    def community_subgraphs(self, labels: Labels, as_own_graphs: bool) -> tuple[Graph, Labels]:
        if vertices := self._vertices:
            return self._subgraphs_of(vertices, labels, as_own_graphs)
        members = self.layout.members
        if as_own_graphs:
            inner, by_label = local(np.add, self.inner(labels), members[2]), self.grouped(labels)
            totals = by_label.spread(by_label.sums(inner))
            members = local(steps.subgraph_members, members, inner, totals, self.shape.volume)
        return self._subgraph(labels, local(np.not_equal, label_of(labels), LEFT_OUT), members)

    def significant(self, evidence: Evidence) -> tuple[Graph, Labels]:
        self.announce("test the links")
        layout = self.layout
        of_blocks = zip(*(cut(each, layout.starts) for each in evidence), strict=True)
        dealt = self.runner.deal(list(map(Evidence._make, of_blocks)))
        vertex_totals = local(steps.vertex_totals, layout.rows, layout.members)
        ends = map(layout.around, (vertex_totals[3], vertex_totals[1]))
        pruned = local(steps.significant, layout.rows, *ends, dealt)
        known = local(np.take, self.known_numbers(), pruned[1])
        return self._derive(
            pruned[0], layout.members, known, self.shape.vertices
        ), self.singletons()

    def degree_totals(self, mapping: Labels, count: int) -> Array:
        if vertices := self._vertices:
            return sum_by(vertices.array_labels(mapping).label, vertices.degree, count)
        by_place, totals = self.grouped(mapping), np.zeros(count, np.int64)
        in_use, sums = self.columns(by_place.keys, by_place.sums(self.layout.degree))
        totals[in_use] = sums
        return totals

    def degree_counts(self) -> Counter[int]:
        return self.layout.vertices_by_degree

    def weight_counts(self) -> dict[int, int]:
        counts: Counter[int] = Counter()
        for part in self.runner.collect(local(steps.weight_counts, self.layout.rows)):
            counts.update(dict(part))
        return {weight: ends // 2 for weight, ends in counts.items()}

    def heaviest(self, least: int, count: int) -> EdgeArrays:
        found = local(steps.heaviest, self.layout.rows, self.known_numbers(), least, count)
        return EdgeArrays(*joined(self.runner.collect(found))).heaviest(count)

    def within(self, limits: Limits) -> Graph:
        layout = self.layout
        return self._as_input(
            local(steps.within, layout.rows, layout.around(layout.degree), limits)
        )

    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> Graph:
        known = (around(each, self.layout) for each in runs)
        return self._as_input(local(steps.agreement_weighted, self.layout.rows, agreement, *known))

    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> Labels:
        label, *known = (around(each, self.layout) for each in (labels, *runs))
        return self._labels(local(steps.confidence, self.layout.rows, label, divisor, *known))

    def split_communities(self, labels: Labels, rule: SplitRule, *given: Labels | None) -> Parts:
        found, visits = parts_of(self.layout, labels, rule, given)
        if vertices := self._vertices:
            label, counts = self.columns(found, local(np.atleast_1d, visits))
            return Parts(vertices.labels(label), int(counts.sum()))
        parts = self._labels(found)
        return Parts(parts, sum(self.runner.collect(visits, [parts.vertex_state])))

    def vertex_totals(self) -> VertexTotals:
        return VertexTotals(
            *self._joined(local(steps.vertex_totals, self.layout.rows, self.layout.members))
        )

    def merge_offers(self, merge_rule: MergeRule) -> MergeOffers:
        layout = self.layout
        known = self.known_numbers(), *(layout.around(layout.members[each]) for each in (0, 1))
        return MergeOffers(
            *self._joined(local(steps.merge_offers, layout.rows, *known, merge_rule))
        )

    def as_array(self, labels: Labels) -> Array:
        if vertices := self._vertices:
            return vertices.array_labels(labels).label
        return self.columns(label_of(labels))[0]

    def as_labels(self, array: Array) -> Labels:
        if vertices := self._vertices:
            return vertices.labels(array.astype(np.int32))
        return self._labels(self.runner.deal(cut(array, self.layout.starts)))

    def prolong(self, mapping: Labels, derived: Labels) -> BlockLabels:
        if vertices := self._vertices:
            pulled = vertices.graph.prolong(
                vertices.array_labels(mapping), vertices.array_labels(derived)
            )
            return vertices.labels(pulled.label)
        if isinstance(derived, ArrayLabels):
            table = np.arange(LEFT_OUT, derived.label.size), np.insert(derived.label, 0, LEFT_OUT)
            return self._labels(look_up(label_of(mapping), *table, self.runner))
        source = BlockLabels.of(derived)
        by_place = Grouping(label_of(mapping), self.runner.blocks, source.starts)
        found = local(steps.labels_at, by_place.keys, source.vertex_state, source.starts, HERE)
        return self._labels(by_place.spread(found))

    def restrict(self, mapping: Labels, labels: Labels, derived: Graph) -> Labels:
        count, blocks = derived.shape.vertices, self.runner.blocks
        if count == 0:
            return derived.singletons()
        if vertices := self._vertices:
            pushed = vertices.graph.restrict(
                vertices.array_labels(mapping), vertices.array_labels(labels), derived
            )
            return derived.as_labels(pushed.label)
        stays = isinstance(derived, BlockGraph)
        evenly = count * np.arange(blocks + 1) // blocks
        starts = derived.layout.starts if isinstance(derived, BlockGraph) else evenly
        by_place = Grouping(label_of(mapping), blocks, starts)
        key = local(steps.without_left_out, by_place.keys, by_place.least(label_of(labels)))
        if stays:
            return BlockLabels.plain(_lowest_member(key, starts), starts)
        keys, index = distinct(self.columns(key)[0])
        return ArrayLabels(lowest_member(index, keys.size))

    def overlay(self, labels: Labels, patch: Labels) -> Labels:
        if vertices := self._vertices:
            both = vertices.array_labels(labels), vertices.array_labels(patch)
            return vertices.labels(vertices.graph.overlay(*both).label)
        key = local(steps.overlaid_keys, label_of(labels), label_of(patch))
        return self._labels(_lowest_member(key, self.layout.starts))

    def grouped(self, labels: Labels) -> Grouping:
        return Grouping(label_of(labels), self.runner.blocks)

    def inner(self, labels: Labels) -> Node[Array]:
        """For each vertex, the weight of its edges to its own community."""
        return local(steps.inner_weights, self.layout.rows, around(labels, self.layout))

    def known_numbers(self) -> Node[Array]:
        return self.layout.known

    def contracted(self, mapping: Labels, splitters: Array) -> Node[Assembled]:
        layout = self.layout
        known = around(mapping, layout)
        sent = exchange(assembly.rows_of_communities, splitters, layout.rows, layout.members, known)
        return local(assembly.assemble, splitters, HERE, sent)

    def columns(self, *columns: Node[Array]) -> list[Array]:
        """In the driver. They have no more entries than there are vertices."""
        return self._joined(local(bundle, *columns))

    def _joined(self, columns: Node[Any], edges: int = 0) -> list[Array]:
        size = _BYTES_PER_VERTEX * self.shape.vertices + _BYTES_PER_EDGE * edges
        return joined(self.runner.collect(columns, size=size))

    def _as_input(self, rows: Node[Rows]) -> BlockGraph:
        layout = BlockLayout.of(rows, local(assembly.members_of_input, rows[0]), self.runner)
        return BlockGraph(layout.shape_of_input(), layout, self.runner, self.handover, self.archive)

    def _numbers(self) -> Node[Array]:
        return numbers(self.layout.starts)

    def _labels(self, label: Node[Array]) -> BlockLabels:
        return BlockLabels.plain(label, self.layout.starts)

    def _numbered(self, labels: Labels) -> tuple[BlockLabels, Array]:
        """The communities from 0, in the labels' order, and the sum of the degrees in each."""
        if vertices := self._vertices:
            in_use, place = distinct(vertices.array_labels(labels).label)
            return vertices.labels(place), sum_by(place, vertices.degree, in_use.size)
        by_label = self.grouped(labels)
        in_use, reach = self.columns(by_label.keys, by_label.sums(self.layout.degree))
        order, place = np.argsort(in_use), np.arange(in_use.size, dtype=np.int32)
        mapping = look_up(label_of(labels), in_use[order], place, self.runner)
        return self._labels(mapping), reach[order]

    def _subgraphs_of(
        self, vertices: Vertices, labels: Labels, as_own_graphs: bool
    ) -> tuple[Graph, Labels]:
        self.announce("take a subgraph")
        kept = vertices.array_labels(labels).label != LEFT_OUT
        layout, count, whole = self.layout, int(np.count_nonzero(kept)), self.shape.volume
        mapping = vertices.labels(np.where(kept, np.cumsum(kept) - 1, LEFT_OUT))
        if not count:
            return self._empty(), mapping
        label, ends = vertices.array_labels(labels).label[kept], int(vertices.degree[kept].sum())
        known = around(labels, layout), around(mapping, layout)
        size, volume, internal = vertices.members(kept)

        def volumes(inner: Array) -> Array:
            return subgraph_volumes(inner, sum_by(label, inner, vertices.count).take(label), whole)

        if self.handover.takes(shape := self._at_most(count, ends)):
            edges = self._joined(local(steps.inner_edges, layout.rows, *known), shape.edges)
            graph = self._in_driver([*edges, size, volume, internal])
            graph.volume = volumes(internal + row_weights(graph.csr)) if as_own_graphs else volume
            return graph, mapping
        is_kept, members = local(np.not_equal, mapping.label, LEFT_OUT), layout.members
        if as_own_graphs:
            (inner,) = self.columns(local(np.compress, is_kept, self.inner(labels)))
            volume = np.zeros(vertices.count, np.int64)
            volume[kept] = volumes(internal + inner)
            members = local(Members, members[0], vertices.on_blocks(volume), members[2])
            ends = min(ends, int(inner.sum()) // self.shape.lightest)
        pruned = local(adjacency.subgraph, layout.rows, known[0], is_kept)
        members = local(steps.kept_members, members, is_kept)
        ghosts = local(np.take, known[1], pruned[1])
        return self._derive(pruned[0], members, ghosts, count, ends), mapping

    def _at_most(self, vertices: int, ends: float) -> Shape:
        """A bound on a derived graph."""
        edges = int(min(2 * self.shape.edges, vertices * (vertices - 1), ends)) // 2
        return replace(self.shape, vertices=vertices, edges=edges, is_input=False)

    def _empty(self) -> DriverGraph:
        return self._in_driver([NO_WEIGHTS, np.empty(0, np.uint32), *[NO_WEIGHTS] * 4])

    def _subgraph(
        self, labels: Labels, kept: Node[Array], members: Node[Members] | None = None
    ) -> tuple[Graph, Labels]:
        self.announce("take a subgraph")
        layout = self.layout
        members = local(steps.kept_members, members or layout.members, kept)
        counts = self.runner.collect(local(steps.count, kept), [kept, members])
        mapping = self._labels(local(steps.mapping, kept, running_total(np.array(counts)), HERE))
        if not any(counts):
            return self._empty(), mapping
        pruned = local(adjacency.subgraph, layout.rows, around(labels, layout), kept)
        known = local(np.take, layout.around(mapping.label), pruned[1])
        return self._derive(pruned[0], members, known, sum(counts)), mapping

    def _derive(
        self,
        rows: Node[Rows],
        members: Node[Members],
        known: Node[Array],
        vertices: int,
        most_ends: float = math.inf,
    ) -> Graph:
        """A derived graph goes to the driver when it fits, and stays on Spark when it does not."""
        shape = self._at_most(vertices, most_ends)
        if not self.handover.takes(shape):
            layout = BlockLayout.of(rows, members, self.runner, known=known)
            shape = replace(shape, edges=layout.edges)
            if not self.handover.takes(shape):
                return BlockGraph(shape, layout, self.runner, self.handover, self.archive)
        packed = local(steps.for_the_driver, rows, known, members)
        return self._in_driver(self._joined(packed, shape.edges))

    def _in_driver(self, columns: list[Array]) -> DriverGraph:
        degree, neighbours, weights, size, volume, internal = columns
        shape = replace(self.shape, vertices=size.size, edges=neighbours.size // 2, is_input=False)
        csr = Csr(running_total(degree), neighbours, weights)
        return DriverGraph(shape, csr, size, volume, internal, self.handover.threads)


def _lowest_member(key: Node[Array], starts: Array) -> Node[Array]:
    by_key = Grouping(key, starts.size - 1)
    return by_key.spread(by_key.least(numbers(starts)))
