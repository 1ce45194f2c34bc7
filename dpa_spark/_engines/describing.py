"""The tables of a result. The labels lie in the driver, and so their figures are worked out there.

An engine gives the rows their ids, and adds the tables that read the edges.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.arithmetic import CONFIDENCE_STEPS, scale_factors
from dpa_spark._algorithms.graph import NO_EDGE, Graph, Integers
from dpa_spark._algorithms.hierarchy import HierarchyLevel
from dpa_spark._algorithms.labels import LEFT_OUT, Array, Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.graph import EngineGraph
from dpa_spark._engines.kernels.arrays import Csr, degrees
from dpa_spark._engines.kernels.communities import are_representative, sum_by
from dpa_spark._engines.kernels.filling import rows_of, stretches
from dpa_spark._engines.kernels.scattering import reduce_at
from dpa_spark._engines.matching import Matched
from dpa_spark._platform.threads import slices
from dpa_spark._tables.keys import mapped
from dpa_spark._tables.results import CENTRAL_MEMBERS, NO_PARENT, zones
from dpa_spark._tables.table import ArrowTable, BatchedTable, Table

#: More make larger row groups, and need more memory while they are written.
_ROWS_AT_ONCE = 1 << 21
#: Long ids make fewer rows at once.
_ID_BYTES_AT_ONCE = 64 << 20

#: The rows of a range of the vertices or of the communities, with numbers in place of the ids.
NumberedRows = Callable[[slice], pa.Table]


class Found(NamedTuple):
    """What there is to describe."""

    labels: Labels
    core_members: Labels | None = None  # None if there are no zones
    candidates: Sequence[Labels] = ()
    hierarchy_levels: Sequence[HierarchyLevel] = ()
    confidence: Labels | None = None  # as `Graph.confidence` gives it
    signed: Graph | None = None  # on which densities are measured, if they are wanted
    gaps: Integers | None = None  # what each vertex lacks, if representatives are wanted
    is_for_driver: bool = False  # its tables are wanted there, whatever the engine


class Description(ABC):
    """Communities are numbered by their rank in size."""

    def __init__(
        self,
        found: Found,
        graph: EngineGraph,
        weight_exponent: int,
        ids_of: Callable[[Integers], pa.Array],
        id_bytes: int,
    ) -> None:
        """It makes its passes over the edges at once, as a part of the run."""
        self._found, self._graph, self._ids_of = found, graph, ids_of
        self._id_bytes = id_bytes  # of those that are in the driver
        self._scale = scale_factors(-weight_exponent)
        #: Of each vertex.
        self.community = found.labels.ranked().label
        self._sizes = np.bincount(self.community)
        self._inner = graph.inner_weights(self.community)
        self._inner_totals = self._totals(self._inner)
        if found.gaps is not None:
            self._is_representative = are_representative(self.community, found.gaps, self._inner)
        if found.signed:
            signed = EngineGraph.of(found.signed)
            self._signed_totals = self._totals(signed.inner_weights(self.community))
            self._weakest = np.full(self._sizes.size, NO_EDGE)
            of_members = signed.lightest_edges(self.community)
            reduce_at(np.minimum, self._weakest, self.community, of_members)

    def vertices(self) -> Table:
        """id, community, diffusion, zone, and any confidence, representative and levels."""
        candidates = [each.ranked().label for each in self._found.candidates]
        return self._by_vertex(lambda part: self._vertex_rows(part, candidates))

    def communities(self, traits: pa.Table | None = None) -> Table:
        """community, size, internal_weight, cut_weight, conductance, zone, central_members, and
        any confidence, density and weakest_link. The traits are more columns, by rank."""
        return self._by_community(lambda part: self._community_rows(part, traits))

    def largest(self, count: int, traits: pa.Table | None) -> pa.Table:
        """The first few rows of `communities`, without the work for the others."""
        return self._with_ids(self._community_rows(slice(0, count), traits))

    def hierarchy(self) -> Table:
        """id, level, community, parent: by vertex, then by level."""
        return self._by_vertex(self._hierarchy_rows, "level")

    def edges(self) -> Table:
        """src, dst, weight: the graph as it was understood, with the ids as given."""
        return self._edges_of(self._graph)

    def signed_edges(self) -> Table:
        """The same, with the negative ones."""
        return self._edges_of(self._found.signed or self._graph)

    @abstractmethod
    def community_edges(self) -> Table:
        """src, dst, weight: one row for each pair of adjacent communities, with src < dst."""

    @abstractmethod
    def memberships(self, evidence: Evidence) -> Table:
        """id, community, share, primary: by vertex, its own community first, then by community.

        Another needs two links or more, which pass the test with the volumes in place of the cuts.
        """

    def signed_weight(self) -> float:
        """Of all edges of `Found.signed` that lie inside communities."""
        return float(self._as_given(self._signed_totals.sum() // 2))

    def mean_conductance(self) -> float:
        return pc.mean(self._conductance(slice(None))).as_py() or 0.0

    def overlaps(self, matched: Matched) -> pa.Table:
        """known, community, count: the shared vertices, by the user's ids and by ours."""
        return matched.overlaps(Labels(self.community))

    def _by_vertex(self, rows: NumberedRows, *then_by: str) -> Table:
        """All those rows, with their ids. They are in the order of the vertices."""

        def with_ids(part: slice) -> pa.Table:
            return self._with_ids(rows(part))

        parts = ranges(self.community.size, at_least=self._id_bytes // _ID_BYTES_AT_ONCE + 1)
        return BatchedTable([partial(with_ids, part) for part in parts])

    def _by_community(self, rows: NumberedRows) -> Table:
        """All those rows, with the ids of the central members."""
        return ArrowTable(self._with_ids(rows(slice(0, self._sizes.size))))

    def _edge_table(self, whole: Csr, ids: pa.Array) -> Table:
        def rows(part: slice) -> pa.Table:
            csr = rows_of(whole, part)
            src = np.repeat(np.arange(part.start, part.stop), degrees(csr))
            once = np.flatnonzero(src < csr.neighbours)
            once = once[np.argsort(src[once] << 32 | csr.neighbours[once])]
            weights = csr.weights[once] if csr.weights.size else np.ones(once.size)
            ends = {"src": ids.take(src[once]), "dst": ids.take(csr.neighbours[once])}
            return pa.table(ends | {"weight": self._as_given(weights)})

        return BatchedTable([partial(rows, part) for part in stretches(whole.offsets, 1)])

    @abstractmethod
    def _edges_of(self, graph: Graph) -> Table: ...

    def _vertex_rows(self, part: slice, candidates: list[Array]) -> pa.Table:
        community = self.community[part]
        total, even = self._inner_totals[community], 1 / self._sizes[community]
        columns = {
            "id": np.arange(part.start, part.stop, dtype=np.int32),
            "community": community.astype(np.int64),
            "diffusion": np.divide(self._inner[part], total, out=even, where=total > 0),
            "zone": self._zones(self._in_whisker(part)),
        }
        if self._found.confidence:
            columns["confidence"] = self._found.confidence.label[part] / CONFIDENCE_STEPS
        if self._found.gaps is not None:
            columns["representative"] = self._is_representative[part]
        for number, rank in enumerate(candidates):
            columns[f"level_{number}"] = rank[part].astype(np.int64)
        return pa.table(columns)

    def _community_rows(self, part: slice, traits: pa.Table | None) -> pa.Table:
        sizes, inner = self._sizes[part], self._inner_totals[part]
        members = np.flatnonzero((self.community >= part.start) & (self.community < part.stop))
        row = self.community[members] - part.start
        whiskers = np.bincount(row[self._in_whisker(members)], minlength=sizes.size)
        columns = {
            "community": part.start + np.arange(sizes.size),
            "size": sizes,
            "internal_weight": self._as_given(inner // 2),
            "cut_weight": self._as_given(self._volumes[part] - inner),
            "conductance": self._conductance(part),
            "zone": self._zones(2 * whiskers > sizes),
            "central_members": _most_central(members, row, self._inner[members]),
        }
        if self._found.confidence:
            steps = sum_by(row, self._found.confidence.label[members], sizes.size)
            columns["confidence"] = steps / sizes / CONFIDENCE_STEPS
        if self._found.signed:
            columns |= self._densities(part)
        if traits is not None:
            columns |= zip(traits.column_names, traits[part].columns, strict=True)
        return pa.table(columns)

    def _hierarchy_rows(self, part: slice) -> pa.Table:
        levels = self._found.hierarchy_levels
        path = [np.full(part.stop - part.start, NO_PARENT, np.int64), self.community[part]]
        # The communities of each level are numbered on from those above.
        firsts = accumulate((each.communities for each in levels), initial=self._sizes.size)
        for hierarchy_level, first in zip(levels, firsts, strict=False):
            label = hierarchy_level.labels.label[part].astype(np.int64)
            path.append(np.where(label == LEFT_OUT, LEFT_OUT, label + first))
        paths = np.column_stack(path)
        vertex, level = np.nonzero(paths[:, 1:] != LEFT_OUT)
        columns = {
            "id": (part.start + vertex).astype(np.int32),
            "level": level.astype(np.int32),
            "community": paths[vertex, level + 1],
            "parent": paths[vertex, level],
        }
        return pa.table(columns)

    def _conductance(self, part: slice) -> Array:
        volume = self._volumes[part]
        cut = volume - self._inner_totals[part]
        smaller = np.minimum(volume, self._graph.shape.volume - volume)
        return np.divide(cut, smaller, out=np.zeros(cut.size), where=smaller > 0)

    def _densities(self, part: slice) -> dict[str, pa.Array]:
        sizes, weakest = self._sizes[part], self._weakest[part]
        density = self._as_given(self._signed_totals[part]) / np.maximum(sizes * (sizes - 1), 1)
        has_none = weakest == NO_EDGE
        return {
            "density": pa.array(density, mask=sizes == 1),
            "weakest_link": pa.array(self._as_given(weakest * ~has_none), mask=has_none),
        }

    @cached_property
    def _volumes(self) -> Array:
        return self._totals(self._graph.volume)

    def _totals(self, by_vertex: Array) -> Array:
        return sum_by(self.community, by_vertex, self._sizes.size)

    def _in_whisker(self, vertices: slice | Array) -> Array:
        return (self._found.core_members or self._found.labels).label[vertices] == LEFT_OUT

    def _zones(self, in_whisker: Array) -> pa.Array:
        return zones(in_whisker, are_known=self._found.core_members is not None)

    def _with_ids(self, rows: pa.Table) -> pa.Table:
        return mapped(rows, ["id"], lambda each: pa.chunked_array([self._ids_of(each.to_numpy())]))

    def _as_given(self, weights: Any) -> Any:
        """Of an array, or of a column of doubles on Spark."""
        first, second = self._scale
        return weights * first * second


def ranges(count: int, at_least: int = 1) -> list[slice]:
    """Of so many vertices, whose rows are made together."""
    return slices(count, max(count // _ROWS_AT_ONCE + 1, at_least))


def _most_central(members: Array, row: Array, centrality: Array) -> pa.Array:
    """A list for each row. Ties go to the earlier member. It uses up the centralities."""
    sizes, nobody = np.bincount(row), members.size
    chosen = np.full((CENTRAL_MEMBERS, sizes.size), nobody)
    for first in chosen:  # a few passes cost less than a sort
        highest = np.zeros(sizes.size, centrality.dtype)
        reduce_at(np.maximum, highest, row, centrality)
        best = np.flatnonzero(centrality == highest.take(row))
        reduce_at(np.minimum, first, row[best], best)
        centrality[first[first != nobody]] = -1
    offsets = np.cumsum(np.r_[0, np.minimum(sizes, CENTRAL_MEMBERS)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, members[chosen.T[nobody != chosen.T]])
