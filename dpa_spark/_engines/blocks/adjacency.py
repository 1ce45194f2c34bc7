"""A block's edges, and how it learns about its ghosts: the neighbours that other blocks own.

A block numbers its own vertices from 0, then its ghosts, both in the graph's order. Each edge lies
in both its ends' blocks, so a block can tell by itself which of its vertices the others need.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._engines.blocks.keys import cut
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, running_total
from dpa_spark._engines.kernels.building import with_edges, within_labels
from dpa_spark._engines.kernels.compiled import kernel


class Rows(NamedTuple):
    csr: Csr
    ghosts: Array  # where each block's begin among the ghosts, and where the last end

    @property
    def own(self) -> int:
        return self.csr.offsets.size - 1

    def owners(self) -> Array:
        """Of the ghosts."""
        return np.repeat(np.arange(self.ghosts.size - 1, dtype=np.int32), np.diff(self.ghosts))


class Pruned(NamedTuple):
    rows: Rows
    sources: Array  # the number that each vertex and each ghost had before


def halo(rows: Rows) -> list[Array]:
    """For each block, our vertices that are its ghosts."""
    return neighbours_of_groups(rows, rows.owners(), rows.ghosts.size - 1)


def neighbours_of_groups(rows: Rows, group_of_ghost: Array, groups: int) -> list[Array]:
    counts = np.zeros(groups, np.int64)
    _list_neighbours(rows.csr, group_of_ghost, np.full(groups, -1), counts, np.empty(0, np.uint32))
    offsets = running_total(counts)
    listed = np.empty(offsets[-1], np.uint32)
    _list_neighbours(rows.csr, group_of_ghost, np.full(groups, -1), offsets[:-1].copy(), listed)
    return cut(listed, offsets)


def extended(own: Array, of_ghosts: list[Array]) -> Array:
    return np.concatenate([own, *of_ghosts])


def only_edges(rows: Rows, kept: Array) -> Pruned:
    return without_idle_ghosts(rows._replace(csr=with_edges(rows.csr, kept)))


def subgraph(rows: Rows, label: Array, kept: Array) -> Pruned:
    """The edges within one label, among the kept vertices. No label is kept in part."""
    sources = np.flatnonzero(np.append(kept, np.ones(rows.ghosts[-1], np.bool_)))
    mapping = np.full(label.size, -1, np.int32)
    mapping[sources] = np.arange(sources.size)
    pruned = without_idle_ghosts(rows._replace(csr=within_labels(rows.csr, label, mapping, 1)))
    return pruned._replace(sources=sources.take(pruned.sources))


def without_idle_ghosts(rows: Rows) -> Pruned:
    in_use = np.zeros(rows.own + rows.ghosts[-1], np.bool_)
    in_use[rows.csr.neighbours] = in_use[: rows.own] = True
    before = running_total(in_use)
    csr = rows.csr._replace(neighbours=before.astype(np.uint32).take(rows.csr.neighbours))
    return Pruned(Rows(csr, before[rows.own + rows.ghosts] - rows.own), np.flatnonzero(in_use))


@kernel
def _list_neighbours(csr: Csr, group_of: Array, last: Array, cursor: Array, listed: Array) -> None:
    """Without room to list them, it only counts."""
    own = csr.offsets.size - 1
    for row in range(own if group_of.size else 0):
        for edge in edges_of(csr, row):
            ghost = np.int64(csr.neighbours[edge]) - own
            if ghost >= 0 and last[group_of[ghost]] != row:
                group = group_of[ghost]
                last[group] = row
                if listed.size:
                    listed[cursor[group]] = row
                cursor[group] += 1
