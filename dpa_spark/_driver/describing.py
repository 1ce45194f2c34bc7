"""The tables of a result, in Arrow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.arithmetic import scale_factors
from dpa_spark._algorithms.graph import LEFT_OUT
from dpa_spark._driver.arrays import Array, Csr, Labelling, degrees
from dpa_spark._driver.building import running_total
from dpa_spark._driver.communities import inner_weights, lowest_member, sum_by
from dpa_spark._driver.normalising import LocalInput
from dpa_spark._tables import CENTRAL_MEMBERS, CORE, WHISKER, attribute_names, level_column


@dataclass
class LocalTables:
    source: LocalInput
    labels: Labelling
    core_members: Labelling | None = None  # None if the algorithm has no zones
    levels: Sequence[Labelling] = ()

    def vertices(self) -> pa.Table:
        community = self._community
        total = self._inner_totals[community]
        columns = {
            "id": self.source.ids,
            "community": community.astype(np.int64),
            "diffusion": np.divide(self._inner, total, out=np.ones(total.size), where=total > 0),
            "zone": self._zones(self._in_whisker),
        }
        for number, level in enumerate(self.levels):
            columns[level_column(number)] = rank_by_size(level.label).astype(np.int64)
        return pa.table(columns)

    def communities(self) -> pa.Table:
        graph, sizes = self.source.graph, self._sizes
        volume = sum_by(self._community, graph.volume, sizes.size)
        cut = volume - self._inner_totals
        smaller = np.minimum(volume, graph.shape.volume - volume)
        whiskers = np.bincount(self._community[self._in_whisker], minlength=sizes.size)
        return pa.table(
            {
                "community": np.arange(sizes.size),
                "size": sizes,
                "internal_weight": self._as_given(self._inner_totals // 2),
                "cut_weight": self._as_given(cut),
                "conductance": np.divide(cut, smaller, out=np.zeros(cut.size), where=smaller > 0),
                "zone": self._zones(2 * whiskers > sizes),
                "central_members": central_members(self.source.ids, self._community, self._inner),
            }
        )

    def community_edges(self) -> pa.Table:
        return self._edge_table(self.source.graph.contract(Labelling(self._community))[0].csr)

    def edges(self) -> pa.Table:
        numbered, ids = self._edge_table(self.source.graph.csr), self.source.ids
        return numbered.set_column(0, "src", ids.take(numbered["src"])).set_column(
            1, "dst", ids.take(numbered["dst"])
        )

    def largest_community(self) -> int:
        return int(self._sizes.max(initial=0))

    def mean_conductance(self) -> float:
        return pc.mean(self.communities()["conductance"]).as_py() or 0.0

    @cached_property
    def _community(self) -> Array:
        return rank_by_size(self.labels.label)

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(self._community)

    @cached_property
    def _inner(self) -> Array:
        return inner_weights(self.source.graph.csr, self._community, self.source.graph.threads)

    @cached_property
    def _inner_totals(self) -> Array:
        return sum_by(self._community, self._inner, self._sizes.size)

    @property
    def _in_whisker(self) -> Array:
        members = self.core_members or self.labels
        return np.equal(members.label, LEFT_OUT)

    def _zones(self, in_whisker: Array) -> pa.Array:
        if self.core_members is None:
            return pa.nulls(in_whisker.size, pa.string())
        return pc.if_else(pa.array(in_whisker), WHISKER, CORE)

    def _edge_table(self, csr: Csr) -> pa.Table:
        src = np.repeat(np.arange(csr.offsets.size - 1), degrees(csr))
        once = src < csr.neighbours
        weights = csr.weights[once] if csr.weights.size else np.ones(src.size // 2)
        edges = {
            "src": src[once],
            "dst": csr.neighbours[once].astype(np.int64),
            "weight": self._as_given(weights),
        }
        return pa.table(edges).sort_by([("src", "ascending"), ("dst", "ascending")])

    def _as_given(self, weights: Array) -> Array:
        first, second = scale_factors(-self.source.weight_exponent)
        return weights * first * second


def central_members(ids: pa.Array, community: Array, centrality: Array) -> pa.Array:
    """A list for each community from 0 on. Ties go to the earlier id."""
    order, sizes = np.lexsort((-centrality, community)), np.bincount(community)
    rank = np.arange(order.size) - running_total(sizes)[community[order]]
    offsets = running_total(np.minimum(sizes, CENTRAL_MEMBERS)).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, ids.take(order[rank < CENTRAL_MEMBERS]))


def rank_by_size(label: Array) -> Array:
    """Communities numbered from 0: the largest first, then by their lowest vertex."""
    lowest = lowest_member(label, label.size)
    sizes = np.bincount(lowest, minlength=label.size)
    in_use = np.flatnonzero(sizes)
    rank = np.empty(label.size, np.int32)
    rank[in_use[np.argsort(-sizes[in_use], kind="stable")]] = np.arange(in_use.size)
    return rank[lowest]


def with_attributes(vertices: pa.Table, given: pa.Table | None) -> pa.Table:
    names = attribute_names(given.column_names, vertices.column_names) if given is not None else []
    if given is None or not names:
        return vertices
    rows = pc.index_in(vertices["id"], given["id"].cast(vertices["id"].type).combine_chunks())
    for name, column in zip(given.column_names, given.columns, strict=True):
        if name in names:
            vertices = vertices.append_column(name, column.take(rows))
    return vertices
