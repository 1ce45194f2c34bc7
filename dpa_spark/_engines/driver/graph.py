"""A graph in the driver's memory."""

from __future__ import annotations

import hashlib
import io
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import xor
from typing import Any, TypeVar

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
from dpa_spark._engines.driver.rounds import ColouredRounds, SequentialRounds
from dpa_spark._engines.kernels import building, communities, links, reweighting
from dpa_spark._engines.kernels.arrays import Array, ArrayLabels, Csr, degrees
from dpa_spark._engines.kernels.colouring import colour_vertices, degree_counts
from dpa_spark._engines.kernels.communities import lowest_member, sum_by, sums_by
from dpa_spark._engines.kernels.filling import Fill, filled, rows_of, stretches
from dpa_spark._engines.kernels.hashing import edge_checksum
from dpa_spark._engines.kernels.moves import first_state
from dpa_spark._engines.kernels.splitting import split
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import in_parallel

T = TypeVar("T")


@dataclass(eq=False)
class DriverGraph(Graph):
    form = "driver"

    shape: Shape
    csr: Csr
    size: Array
    volume: Array
    internal: Array  # twice the weight among the input vertices that a vertex stands for
    threads: int
    scratch_folder: ScratchFolder | None = None  # for large derived graphs
    _colouring: tuple[Schedule, Array] | None = field(default=None, init=False)

    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        labels = ArrayLabels.of(start or self.singletons())
        state = first_state(rule, schedule, labels, degrees(self.csr))
        if schedule.sequential:
            return SequentialRounds(self.csr, self.volume, state, rule, schedule.reshuffles)
        if self._colouring is None or self._colouring[0] != schedule:
            self._colouring = schedule, colour_vertices(self.csr, schedule, self.threads)
        return ColouredRounds(self.csr, self.volume, state, rule, self._colouring[1], self.threads)

    def free_edges(self) -> None:
        del self.csr

    def singletons(self) -> ArrayLabels:
        return ArrayLabels(np.arange(self.shape.vertices, dtype=np.int32))

    def score(self, labels: Labels, internal: int | None = None) -> Score:
        if internal is None:
            inner = communities.inner_weights(self.csr, _label(labels), self.threads)
            internal = int(inner.sum() + self.internal.sum())
        sizes, volumes = sums_by(
            _label(labels), [self.size, self.volume], self.shape.vertices, self.threads
        )
        in_use = np.flatnonzero(sizes > 0)
        return communities.score_of(internal, sizes[in_use], volumes[in_use], self.shape.volume)

    def checksum(self, labels: Labels | None = None) -> str:
        if labels is None:
            unnumbered = np.empty(0, np.int32)
            parts = self._on_rows(lambda rows, first: edge_checksum(rows, first, unnumbered))
            return str(reduce(xor, parts))
        return hashlib.blake2b(
            b"".join(map(np.ndarray.tobytes, _arrays(labels).values()))
        ).hexdigest()

    def save(self, labels: Labels, path: str, store: Store) -> None:
        content = io.BytesIO()
        np.savez(content, **_arrays(labels))
        store.write(path, content.getvalue())

    def load(self, path: str, store: Store) -> ArrayLabels:
        return ArrayLabels(**np.load(io.BytesIO(store.read(path))))

    def without_borders(self, labels: Labels) -> ArrayLabels:
        state = ArrayLabels.of(labels)
        label, diffusion, hops = state.label, state.diffusion, state.hops
        assert diffusion is not None and hops is not None
        central = communities.above_median(label, diffusion, self.threads)
        cores = ArrayLabels(np.where(central, label, LEFT_OUT))
        return ArrayLabels(
            self.overlay(self.singletons(), cores).label, diffusion * central, hops * central
        )

    def pinned(self, labels: Labels, pins: Labels) -> ArrayLabels:
        return ArrayLabels(_label(labels), hops=communities.hops_of_pins(_label(pins)))

    def pairs(self, first: Labels, second: Labels) -> Pairs:
        return communities.count_pairs(_label(first), _label(second))

    def connected_components(self, labels: Labels) -> ArrayLabels:
        return ArrayLabels(communities.connected_parts(self.csr, _label(labels), self.threads))

    def contract(self, labels: Labels) -> tuple[DriverGraph, ArrayLabels]:
        in_use = self._in_use(labels)
        place = (np.cumsum(in_use, dtype=np.int32) - 1).take(_label(labels))
        count = int(np.count_nonzero(in_use))
        groups = building.group_by(place, count)
        csr, inner = building.merge(
            self.csr, groups, self.threads, scratch_folder=self.scratch_folder
        )
        columns = [self.size, self.volume, self.internal]
        size, volume, internal = sums_by(place, columns, count, self.threads)
        return self._derive(csr, size, volume, internal + inner), ArrayLabels(place)

    def core(self, labels: Labels) -> tuple[DriverGraph, ArrayLabels]:
        return self._subgraph(labels, _label(labels) == np.argmax(self._totals(labels, self.size)))

    def community_subgraphs(
        self, labels: Labels, as_own_graphs: bool
    ) -> tuple[DriverGraph, ArrayLabels]:
        kept = _label(labels) != LEFT_OUT
        graph, mapping = self._subgraph(labels, kept)
        if as_own_graphs:
            inner, label = graph.internal + building.row_weights(graph.csr), _label(labels)[kept]
            totals = sum_by(label, inner, self.shape.vertices)[label]
            graph.volume = links.subgraph_volumes(inner, totals, self.shape.volume)
        return graph, mapping

    def significant(self, evidence: Evidence) -> tuple[DriverGraph, ArrayLabels]:
        cut = building.row_weights(self.csr)
        test = partial(links.significant_edges, cut=cut, volume=self.volume, evidence=evidence)
        csr = building.passing(self.csr, test, self.threads, self.scratch_folder)
        return self._derive(csr, self.size, self.volume, self.internal), self.singletons()

    def degree_totals(self, mapping: Labels, count: int) -> Array:
        return sum_by(_label(mapping), degrees(self.csr), count)

    def degree_counts(self) -> dict[int, int]:
        return degree_counts(self.csr)

    def weight_counts(self) -> dict[int, int]:
        counts: Counter[int] = Counter()
        for part in self._on_rows(lambda rows, _: reweighting.weight_counts(rows.weights)):
            counts.update(dict(part))
        return {weight: ends // 2 for weight, ends in counts.items()}

    def heaviest(self, least: int, count: int) -> EdgeArrays:
        parts = self._on_rows(partial(reweighting.heaviest, least=least, count=count))
        return EdgeArrays(*map(np.concatenate, zip(*parts, strict=True))).heaviest(count)

    def within(self, limits: Limits) -> DriverGraph:
        degree = degrees(self.csr)

        def keep(part: slice, kept: Csr) -> None:
            reweighting.fill_within(rows_of(self.csr, part), part.start, degree, limits, kept)

        return self._refilled(keep, weighted=self.csr.weights.size > 0)

    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> DriverGraph:
        labels = np.column_stack([_label(each) for each in runs])

        def weigh(part: slice, new: Csr) -> None:
            rows = rows_of(self.csr, part)
            new.neighbours[:] = rows.neighbours
            reweighting.fill_agreement_weighted(rows, part.start, labels, agreement, new.weights)

        return self._refilled(weigh, weighted=True)

    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> ArrayLabels:
        of_runs = np.column_stack([_label(each) for each in runs])
        steps = np.empty(self.shape.vertices, np.int32)
        self._on_rows(
            lambda rows, first: reweighting.fill_confidence(
                rows, first, _label(labels), of_runs, divisor, steps[first:]
            )
        )
        return ArrayLabels(steps)

    def split_communities(self, labels: Labels, rule: SplitRule, *given: Labels | None) -> Parts:
        columns = [_label(each) if each else None for each in given]
        found, visits = split(self.csr, _label(labels), self.volume, rule, columns, self.threads)
        return Parts(ArrayLabels(found), visits)

    def vertex_totals(self) -> VertexTotals:
        return VertexTotals(self.size, self.volume, self.internal, building.row_weights(self.csr))

    def merge_offers(self, merge_rule: MergeRule) -> MergeOffers:
        vertices = np.arange(self.shape.vertices)
        return links.best_offers(self.csr, vertices, self.size, self.volume, merge_rule)

    def as_array(self, labels: Labels) -> Array:
        return _label(labels)

    def as_labels(self, array: Array) -> ArrayLabels:
        return ArrayLabels(array.astype(np.int32))

    def prolong(self, mapping: Labels, derived: Labels) -> ArrayLabels:
        # A mapping to LEFT_OUT indexes the appended last entry.
        return ArrayLabels(np.append(_label(derived), np.int32(LEFT_OUT)).take(_label(mapping)))

    def restrict(self, mapping: Labels, labels: Labels, derived: Graph) -> ArrayLabels:
        key = np.empty(derived.shape.vertices + 1, np.int32)
        key[_label(mapping)] = _label(labels)
        return ArrayLabels(lowest_member(key[:-1], self.shape.vertices))

    def overlay(self, labels: Labels, patch: Labels) -> ArrayLabels:
        count = self.shape.vertices
        key = np.where(_label(patch) == LEFT_OUT, _label(labels), _label(patch) + np.int64(count))
        return ArrayLabels(lowest_member(key, 2 * count))

    def _on_rows(self, task: Callable[[Csr, int], T]) -> list[T]:
        """On stretches of the rows, each with the number of its first."""
        csr, vertices = self.csr, self.shape.vertices
        return in_parallel(
            lambda part: task(rows_of(csr, part), part.start),
            vertices,
            csr.neighbours.size,
            self.threads,
        )

    def _refilled(self, fill: Fill, weighted: bool) -> DriverGraph:
        parts = stretches(self.csr.offsets, self.threads)
        csr = filled(self.csr.offsets, weighted, fill, parts, self.threads, self.scratch_folder)
        return input_graph(csr, self.threads, self.scratch_folder)

    def _totals(self, labels: Labels, column: Array) -> Array:
        return sum_by(_label(labels), column, self.shape.vertices)

    def _in_use(self, labels: Labels) -> Array:
        in_use = np.zeros(self.shape.vertices, np.bool_)
        in_use[_label(labels)] = True
        return in_use

    def _subgraph(self, labels: Labels, kept: Array) -> tuple[DriverGraph, ArrayLabels]:
        place = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, np.int32(LEFT_OUT))
        csr = building.within_labels(
            self.csr, _label(labels), place, self.threads, self.scratch_folder
        )
        columns = (_of_kept(each, kept) for each in (self.size, self.volume, self.internal))
        return self._derive(csr, *columns), ArrayLabels(place)

    def _derive(self, csr: Csr, size: Array, volume: Array, internal: Array) -> DriverGraph:
        edges = csr.neighbours.size // 2
        shape = replace(self.shape, vertices=size.size, edges=edges, is_input=False)
        return DriverGraph(shape, csr, size, volume, internal, self.threads, self.scratch_folder)


def input_graph(csr: Csr, threads: int, scratch_folder: ScratchFolder | None = None) -> DriverGraph:
    vertices = csr.offsets.size - 1
    volume = building.row_weights(csr)
    lightest = int(csr.weights.min()) if csr.weights.size else 1
    shape = Shape.of_input(vertices, csr.neighbours.size // 2, int(volume.sum()), lightest)
    size, internal = (np.broadcast_to(np.int64(each), vertices) for each in (1, 0))
    return DriverGraph(shape, csr, size, volume, internal, threads, scratch_folder)


def _of_kept(column: Array, kept: Array) -> Array:
    """A constant column, as the input has, still takes no memory."""
    return column[: np.count_nonzero(kept)] if column.strides == (0,) else column[kept]


def _label(labels: Labels) -> Array:
    return ArrayLabels.of(labels).label


def _arrays(labels: Labels) -> dict[str, Any]:
    return {name: each for name, each in vars(ArrayLabels.of(labels)).items() if each is not None}
