"""A graph in the driver's memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from operator import xor
from typing import TypeVar

import numpy as np

from dpa_spark._algorithms.graph import (
    Agreement,
    Anchors,
    EdgeArrays,
    Given,
    Limits,
    Parts,
    Rounds,
    Schedule,
    Shape,
)
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Evidence, Rule, SplitRule
from dpa_spark._engines.driver.rounds import ColouredRounds, SequentialRounds
from dpa_spark._engines.graph import EngineGraph, Members
from dpa_spark._engines.kernels import building, communities, links, reweighting
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.colouring import colour_vertices
from dpa_spark._engines.kernels.filling import Fill, filled, rows_of, stretches
from dpa_spark._engines.kernels.hashing import edge_checksum
from dpa_spark._engines.kernels.moves import first_state
from dpa_spark._engines.kernels.sketching import sided_weights
from dpa_spark._engines.kernels.splitting import split
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import beside, in_parallel

T = TypeVar("T")


@dataclass(eq=False)
class DriverGraph(EngineGraph):
    csr: Csr
    scratch_folder: ScratchFolder | None = None  # for large derived graphs
    _colouring: tuple[Schedule, Array] | None = field(default=None, init=False)

    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        state = first_state(rule, schedule, start or self.singletons(), self.degrees())
        if schedule.sequential:
            return SequentialRounds(self.csr, self.volume, state, rule, schedule.reshuffles)
        if self._colouring is None or self._colouring[0] != schedule:
            self._colouring = schedule, colour_vertices(self.csr, schedule, self.threads)
        return ColouredRounds(self.csr, self.volume, state, rule, self._colouring[1], self.threads)

    def beside(self, task: Callable[[], T]) -> AbstractContextManager[Callable[[], T]]:
        return beside(task, self.shape.edges, self.threads)

    def free_edges(self) -> None:
        del self.csr

    def degrees(self) -> Array:
        return degrees(self.csr)

    def cuts(self) -> Array:
        return self.volume if self.shape.is_input else self._cuts

    @cached_property
    def _cuts(self) -> Array:
        return building.row_weights(self.csr, self.threads)

    def inner_weights(self, label: Array) -> Array:
        return communities.inner_weights(self.csr, label, self.threads)

    def sided_weights(self, key: Array) -> Array:
        return sided_weights(self.csr, key, self.threads)

    def lightest_edges(self, label: Array) -> Array:
        return communities.lightest_edges(self.csr, label)

    def checksum(self) -> str:
        unnumbered = np.empty(0, np.int32)
        parts = self._on_rows(lambda rows, first: edge_checksum(rows, first, unnumbered))
        return str(reduce(xor, parts))

    def connected_components(self, labels: Labels) -> Labels:
        return Labels(communities.connected_parts(self.csr, labels.label, self.threads))

    def contracted(self, place: Array, members: Members) -> DriverGraph:
        groups = building.group_by(place, members.size.size)
        csr, inner = building.merge(
            self.csr, groups, self.threads, scratch_folder=self.scratch_folder
        )
        return self._derive(csr, members._replace(internal=members.internal + inner))

    def subgraph(self, label: Array, place: Array, members: Members) -> DriverGraph:
        csr = building.within_labels(self.csr, label, place, self.threads, self.scratch_folder)
        return self._derive(csr, members)

    def significant(self, evidence: Evidence) -> DriverGraph:
        cut = self.cuts()
        test = partial(links.significant_edges, cut=cut, volume=self.volume, evidence=evidence)
        csr = building.passing(self.csr, test, self.threads, self.scratch_folder)
        return self._derive(csr, self.members)

    def weight_counts(self) -> dict[int, int]:
        parts = self._on_rows(lambda rows, _: reweighting.weight_counts(rows.weights))
        return reweighting.edges_by_weight(parts)

    def heaviest(self, least: int, count: int) -> EdgeArrays:
        parts = self._on_rows(partial(reweighting.heaviest, least=least, count=count))
        return EdgeArrays(*map(np.concatenate, zip(*parts, strict=True))).heaviest(count)

    def within(self, limits: Limits) -> DriverGraph:
        degree = degrees(self.csr)

        def keep(part: slice, kept: Csr) -> None:
            reweighting.fill_within(rows_of(self.csr, part), part.start, degree, limits, kept)

        return self._refilled(keep, weighted=self.csr.weights.size > 0)

    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> DriverGraph:
        labels = np.column_stack([each.label for each in runs])

        def weigh(part: slice, new: Csr) -> None:
            rows = rows_of(self.csr, part)
            new.neighbours[:] = rows.neighbours
            reweighting.fill_agreement_weighted(rows, part.start, labels, agreement, new.weights)

        return self._refilled(weigh, weighted=True)

    def with_anchors(self, anchors: Anchors) -> DriverGraph:
        (offsets, neighbours, weights), count = self.csr, self.shape.vertices
        weights = anchors.rescaled(weights if weights.size else np.ones(neighbours.size, np.int64))
        vertex, anchor, weight = anchors.edges(np.arange(count), count)
        places = np.r_[offsets[vertex + 1], np.full(vertex.size, neighbours.size)]
        by_anchor = np.argsort(anchor, kind="stable")
        degree = np.bincount(np.r_[vertex, anchor], minlength=count + anchors.added)
        degree[:count] += self.degrees()
        csr = Csr(
            running_total(degree),
            np.insert(neighbours, places, np.r_[anchor, vertex[by_anchor]]),
            np.insert(weights, places, np.r_[weight, weight[by_anchor]]),
        )
        return input_graph(csr, self.threads, self.scratch_folder)

    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> Labels:
        of_runs = np.column_stack([each.label for each in runs])
        steps = np.empty(self.shape.vertices, np.int32)
        self._on_rows(
            lambda rows, first: reweighting.fill_confidence(
                rows, first, labels.label, of_runs, divisor, steps[first:]
            )
        )
        return Labels(steps)

    def split_communities(self, labels: Labels, rule: SplitRule, given: Given) -> Parts:
        found, visits = split(self.csr, labels.label, self.volume, rule, given, self.threads)
        return Parts(Labels(found), visits)

    def rows_of(self, vertices: Array) -> Csr:
        return building.take_rows(self.csr, vertices.astype(np.uint32))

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

    def _derive(self, csr: Csr, members: Members) -> DriverGraph:
        shape = self.shape.derived(members.size.size, csr.neighbours.size // 2)
        return DriverGraph(shape, members, self.threads, csr, self.scratch_folder)


def input_graph(csr: Csr, threads: int, scratch_folder: ScratchFolder | None = None) -> DriverGraph:
    volume = building.row_weights(csr, threads)
    lightest = int(csr.weights.min()) if csr.weights.size else 1
    shape = Shape.of_input(volume.size, csr.neighbours.size // 2, int(volume.sum()), lightest)
    return DriverGraph(shape, Members.of_input(volume), threads, csr, scratch_folder)
