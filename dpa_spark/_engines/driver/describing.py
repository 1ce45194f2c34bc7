"""The tables of a result, in Arrow."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.arithmetic import CONFIDENCE_STEPS, scale_factors
from dpa_spark._algorithms.graph import NO_LINK
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.driver.graph import DriverGraph
from dpa_spark._engines.driver.normalising import LocalInput
from dpa_spark._engines.interface import Found
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees
from dpa_spark._engines.kernels.communities import are_representative, sum_by
from dpa_spark._engines.kernels.filling import rows_of, stretches
from dpa_spark._engines.kernels.links import further_communities
from dpa_spark._engines.kernels.scattering import reduce_at
from dpa_spark._engines.matching import Matched
from dpa_spark._platform.pieces import detached
from dpa_spark._platform.threads import slices
from dpa_spark._tables.results import CORE, NO_PARENT, WHISKER, candidate_column, central_members
from dpa_spark._tables.table import ArrowTable, PiecewiseTable, Table

#: Larger pieces make larger row groups, and need more memory while they are written.
_ROWS_PER_PIECE, _ID_BYTES_PER_PIECE = 1 << 21, 64 << 20


@dataclass
class LocalDescription:
    source: LocalInput
    found: Found

    def vertices(self) -> Table:
        candidates = [level.ranked().label for level in self.found.candidates]

        def rows(part: slice) -> pa.Table:
            community = self._community[part]
            total, even = self._inner_totals[community], 1 / self._sizes[community]
            columns = {
                "id": detached(self.source.ids[part]),
                "community": community.astype(np.int64),
                "diffusion": np.divide(self._inner[part], total, out=even, where=total > 0),
                "zone": self._zones(self._in_whisker[part]),
            }
            if self.found.confidence:
                columns["confidence"] = self.found.confidence.label[part] / CONFIDENCE_STEPS
            if self.found.gaps is not None:
                columns["representative"] = self._is_representative[part]
            for number, level in enumerate(candidates):
                columns[candidate_column(number)] = level[part].astype(np.int64)
            return pa.table(columns)

        return self._by_vertex(rows)

    def communities(self) -> Table:
        graph, sizes = self.source.graph, self._sizes
        volume = sum_by(self._community, graph.volume, sizes.size)
        cut = volume - self._inner_totals
        smaller = np.minimum(volume, graph.shape.volume - volume)
        whiskers = np.bincount(self._community[self._in_whisker], minlength=sizes.size)
        columns = {
            "community": np.arange(sizes.size),
            "size": sizes,
            "internal_weight": self._as_given(self._inner_totals // 2),
            "cut_weight": self._as_given(cut),
            "conductance": np.divide(cut, smaller, out=np.zeros(cut.size), where=smaller > 0),
            "zone": self._zones(2 * whiskers > sizes),
            "central_members": central_members(self.source.ids, self._community, self._inner),
        }
        if self.found.confidence:
            steps = sum_by(self._community, self.found.confidence.label, sizes.size)
            columns["confidence"] = steps / sizes / CONFIDENCE_STEPS
        return ArrowTable(pa.table(columns | (self._densities() if self.found.signed else {})))

    def community_edges(self) -> Table:
        network = DriverGraph.of(self.source.graph.contract(Labels(self._community))[0])
        return self._edge_table(network.csr, pa.array(np.arange(self._sizes.size)))

    def edges(self) -> Table:
        return self._edge_table(self.source.graph.csr, self.source.ids)

    def signed_edges(self) -> Table:
        return self._edge_table(self._signed.csr, self.source.ids)

    def hierarchy(self) -> Table:
        def rows(part: slice) -> pa.Table:
            path = [np.full(part.stop - part.start, NO_PARENT, np.int64), self._community[part]]
            firsts = self.found.first_ids(self._sizes.size)
            for hierarchy_level, first in zip(self.found.hierarchy_levels, firsts, strict=True):
                label = hierarchy_level.labels.label[part].astype(np.int64)
                path.append(np.where(label == LEFT_OUT, LEFT_OUT, label + first))
            paths = np.column_stack(path)
            vertex, level = np.nonzero(paths[:, 1:] != LEFT_OUT)
            columns = {
                "id": self.source.ids[part].take(vertex),
                "level": level.astype(np.int32),
                "community": paths[vertex, level + 1],
                "parent": paths[vertex, level],
            }
            return pa.table(columns)

        return self._by_vertex(rows)

    def memberships(self, evidence: Evidence) -> Table:
        graph, community = self.source.graph, self._community
        volumes = sum_by(community, graph.volume, self._sizes.size)

        def rows(part: slice) -> pa.Table:
            others = further_communities(
                rows_of(graph.csr, part),
                community[part],
                community,
                graph.volume[part],
                volumes,
                evidence,
            )
            own = np.arange(part.start, part.stop)
            vertex = np.r_[own, np.repeat(own, degrees(others))]
            joined = np.r_[community[part], others.neighbours].astype(np.int64)
            weight, volume = np.r_[self._inner[part], others.weights], graph.volume[vertex]
            columns = {
                "id": self.source.ids.take(vertex),
                "community": joined,
                "share": np.divide(weight, volume, out=np.ones(vertex.size), where=volume > 0),
                "primary": np.arange(vertex.size) < own.size,
            }
            return pa.table(columns).take(np.lexsort((joined, ~columns["primary"], vertex)))

        return PiecewiseTable([partial(rows, part) for part in stretches(graph.csr.offsets, 1)])

    def overlaps(self, matched: Matched) -> pa.Table:
        return matched.overlaps(Labels(self._community))

    def signed_weight(self) -> float:
        return float(self._as_given(self._signed_totals.sum() // 2))

    def mean_conductance(self) -> float:
        return pc.mean(self.communities().in_arrow()["conductance"]).as_py() or 0.0

    @cached_property
    def _community(self) -> Array:
        return self.found.labels.ranked().label

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(self._community)

    @cached_property
    def _inner(self) -> Array:
        return self.source.graph.inner_weights(self._community)

    @cached_property
    def _is_representative(self) -> Array:
        assert self.found.gaps is not None
        return are_representative(self._community, self.found.gaps, self._inner)

    @cached_property
    def _inner_totals(self) -> Array:
        return sum_by(self._community, self._inner, self._sizes.size)

    @property
    def _signed(self) -> DriverGraph:
        return DriverGraph.of(self.found.signed or self.source.graph)

    @cached_property
    def _signed_totals(self) -> Array:
        inner = self._signed.inner_weights(self._community)
        return sum_by(self._community, inner, self._sizes.size)

    def _densities(self) -> dict[str, pa.Array]:
        sizes, weakest = self._sizes, np.full(self._sizes.size, NO_LINK)
        of_members = self._signed.weakest_links(self._community)
        reduce_at(np.minimum, weakest, self._community, of_members)
        density = self._as_given(self._signed_totals) / np.maximum(sizes * (sizes - 1), 1)
        has_none = weakest == NO_LINK
        return {
            "density": pa.array(density, mask=sizes == 1),
            "weakest_link": pa.array(self._as_given(weakest * ~has_none), mask=has_none),
        }

    @cached_property
    def _in_whisker(self) -> Array:
        return np.equal((self.found.core_members or self.found.labels).label, LEFT_OUT)

    def _zones(self, in_whisker: Array) -> pa.Array:
        if self.found.core_members is None:
            return pa.nulls(in_whisker.size, pa.string())
        return pc.if_else(pa.array(in_whisker), WHISKER, CORE)

    def _by_vertex(self, rows: Callable[[slice], pa.Table]) -> Table:
        count = self.source.graph.shape.vertices
        pieces = max(count // _ROWS_PER_PIECE, self.source.ids.nbytes // _ID_BYTES_PER_PIECE) + 1
        parts = slices(count, pieces)
        return PiecewiseTable([partial(rows, part) for part in parts])

    def _edge_table(self, whole: Csr, ids: pa.Array) -> Table:
        def rows(part: slice) -> pa.Table:
            csr = rows_of(whole, part)
            src = np.repeat(np.arange(part.start, part.stop), degrees(csr))
            once = np.flatnonzero(src < csr.neighbours)
            once = once[np.argsort(src[once] << 32 | csr.neighbours[once])]
            weights = csr.weights[once] if csr.weights.size else np.ones(once.size)
            ends = {"src": ids.take(src[once]), "dst": ids.take(csr.neighbours[once])}
            return pa.table(ends | {"weight": self._as_given(weights)})

        return PiecewiseTable([partial(rows, part) for part in stretches(whole.offsets, 1)])

    def _as_given(self, weights: Array) -> Array:
        first, second = scale_factors(-self.source.weight_exponent)
        return weights * first * second
