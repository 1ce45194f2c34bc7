"""The half of a graph that lies in the driver: its vertices, and all work on them alone.

An engine holds the edges, and adds the operations that read them.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import (
    Graph,
    HeldValues,
    MergeOffers,
    Placed,
    PlaceRule,
    Score,
    Shape,
    Sketch,
    VertexTotals,
)
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import MergeRule
from dpa_spark._engines.kernels.arrays import Array, Csr
from dpa_spark._engines.kernels.colouring import degree_counts
from dpa_spark._engines.kernels.communities import (
    above_median,
    inner_gain,
    places_of,
    score_of,
    sum_by,
    sums_by,
)
from dpa_spark._engines.kernels.joining import Joining, choose
from dpa_spark._engines.kernels.placing import place_new
from dpa_spark._engines.kernels.sketching import sim_hashes

#: So many ends of edges come to the driver at once. More takes fewer passes, and more memory.
_ENDS_AT_ONCE = 1 << 24


class Members(NamedTuple):
    """What each vertex stands for."""

    size: Array
    volume: Array
    internal: Array  # twice the weight among those input vertices

    @classmethod
    def of_input(cls, volume: Array) -> Members:
        size, internal = (np.broadcast_to(np.int64(each), volume.size) for each in (1, 0))
        return cls(size, volume, internal)

    def where(self, kept: Array) -> Members:
        """A constant column, as the input has, still takes no memory."""
        count = np.count_nonzero(kept)
        return Members(*(each[:count] if each.strides == (0,) else each[kept] for each in self))


@dataclass(eq=False)
class EngineGraph(Graph):
    shape: Shape
    members: Members
    threads: int

    @abstractmethod
    def cuts(self) -> Array:
        """For each vertex, the weight of its edges."""

    @abstractmethod
    def inner_weights(self, label: Array) -> Array:
        """For each vertex, the weight of its edges to its own community."""

    @abstractmethod
    def lightest_edges(self, label: Array) -> Array:
        """For each vertex, its lightest edge to its own community, or NO_EDGE."""

    @abstractmethod
    def contracted(self, place: Array, members: Members) -> EngineGraph:
        """A vertex for each place. The edges within a place are yet to be added to `members`."""

    @abstractmethod
    def subgraph(self, label: Array, place: Array, members: Members) -> EngineGraph:
        """The edges within one label, among the vertices that have a place. Those rise."""

    @abstractmethod
    def rows_of(self, vertices: Array) -> Csr:
        """The edges of these vertices, in the driver and in this order."""

    @property
    def volume(self) -> Array:
        return self.members.volume

    def inner_weight(self, label: Array) -> int:
        return int(self.inner_weights(label).sum())

    def sided_weights(self, key: Array) -> Array:
        """As `sketching.sided_weights`."""
        return np.column_stack([self.inner_weights(key >> 1), self.inner_weights(key)])

    def inner_gain(self, before: Labels, after: Labels, movers: Array) -> int:
        return inner_gain(self.rows_of(movers), movers, before.label, after.label)

    def sketch(self, labels: Labels, id_hashes: Array) -> Sketch:
        label = labels.label
        weights = self.sided_weights(label << 1 | id_hashes & 1)
        bits = sim_hashes(label, weights, self.degrees(), id_hashes, self.threads)
        return Sketch(int(weights[:, 0].sum()), bits, sum_by(label, self.volume, bits.size))

    def score(self, labels: Labels, internal: int | None = None) -> Score:
        if internal is None:
            internal = self.inner_weight(labels.label) + int(self.members.internal.sum())
        columns = [self.members.size, self.volume]
        sizes, volumes = sums_by(labels.label, columns, self.shape.vertices, self.threads)
        in_use = np.flatnonzero(sizes > 0)
        return score_of(internal, sizes[in_use], volumes[in_use], self.shape.volume)

    def without_borders(self, labels: Labels) -> Labels:
        assert labels.diffusion is not None and labels.hops is not None
        central = above_median(labels.label, labels.diffusion, self.threads)
        cores = self.singletons().overlaid(labels.only(central))
        return Labels(cores.label, labels.diffusion * central, labels.hops * central)

    def contract(self, labels: Labels) -> tuple[EngineGraph, Labels]:
        mapping = self.shelved(Labels(places_of(labels.label)))
        count = int(mapping.label.max(initial=-1)) + 1
        totals = sums_by(mapping.label, list(self.members), count, self.threads)
        return self.contracted(mapping.label, Members(*totals)), mapping

    def core(self, labels: Labels) -> tuple[EngineGraph, Labels]:
        sizes = sum_by(labels.label, self.members.size, self.shape.vertices)
        return self._of_kept(labels, labels.label == np.argmax(sizes))

    def community_subgraphs(
        self, labels: Labels, as_own_graphs: bool
    ) -> tuple[EngineGraph, Labels]:
        kept = labels.label != LEFT_OUT
        graph, mapping = self._of_kept(labels, kept)
        if as_own_graphs:
            inner, label = graph.members.internal + graph.cuts(), labels.label[kept]
            totals = sum_by(label, inner, self.shape.vertices).take(label)
            factor = np.sqrt(float(self.shape.volume) / np.maximum(totals, 1))
            volume = np.floor(inner * factor + 0.5).astype(np.int64)
            graph.members = graph.members._replace(volume=volume)
        return graph, mapping

    def degree_totals(self, mapping: Labels, count: int) -> Array:
        return sum_by(mapping.label, self.degrees(), count)

    def degree_counts(self) -> dict[int, int]:
        return degree_counts(self.degrees())

    def vertex_totals(self) -> VertexTotals:
        return VertexTotals(*self.members, self.cuts())

    def merge_offers(self, rule: MergeRule, vertices: Array) -> MergeOffers:
        joining = Joining.of(rule, self.members.size, self.volume, HeldValues.of())
        return self._choose(vertices, joining, moves=False)

    def join_neighbours(self, rule: MergeRule, held: HeldValues, most: int | None = None) -> Labels:
        size = self.members.size
        joining = Joining.of(rule, size, self.volume, held)
        small = np.flatnonzero((size < rule.below) & (self.degrees() > 0))
        vertex, neighbour, weight = self._choose(small, joining, moves=False)
        loss = rule.penalty * joining.mass[vertex] * joining.mass[neighbour] - weight
        if most is None:
            loss /= size[vertex]
        self._choose(vertex[np.argsort(loss, kind="stable")[:most]], joining, moves=True)
        return Labels(joining.label)

    def placed(self, label: Array, rule: PlaceRule) -> Placed:
        new = np.flatnonzero(label == LEFT_OUT)
        mass = self.volume[new].astype(float) if rule.density is None else np.ones(new.size)
        return place_new(self.rows_of(new), new, label, mass, rule)

    def _choose(self, vertices: Array, joining: Joining, moves: bool) -> MergeOffers:
        offers = [choose(rows, batch, joining, moves) for batch, rows in self._batches(vertices)]
        return MergeOffers(*np.concatenate([np.empty((3, 0), np.int64), *offers], axis=1))

    def _batches(self, vertices: Array) -> Iterator[tuple[Array, Csr]]:
        number = np.cumsum(self.degrees()[vertices]) // _ENDS_AT_ONCE
        batches = np.split(vertices.astype(np.int64), np.flatnonzero(np.diff(number)) + 1)
        return ((batch, self.rows_of(batch)) for batch in batches if batch.size)

    def _of_kept(self, labels: Labels, kept: Array) -> tuple[EngineGraph, Labels]:
        place = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, np.int32(LEFT_OUT))
        graph = self.subgraph(labels.label, place, self.members.where(kept))
        return graph, self.shelved(Labels(place))
