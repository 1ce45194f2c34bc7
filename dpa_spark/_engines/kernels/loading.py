"""Builds a CSR from an edge list in batches, in two passes: count, then fill."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dpa_spark import _progress
from dpa_spark._engines.kernels import filling
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    add_to,
    clear,
    degrees,
    find_slot,
    new_label_table,
    slot_mask,
    weight_of,
)
from dpa_spark._engines.kernels.compiled import kernel, prefetch
from dpa_spark._engines.kernels.signatures import Int64Rows, Int64s, UInt32s
from dpa_spark._platform.footprint import BUILDING_SHARE, RESIDENT_SHARE
from dpa_spark._platform.memory import free_memory
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import map_threads, slices

#: More threads scatter the edges faster, and each needs its own counter for every vertex.
_MAX_LANES = 4
#: The distance of prefetching, as in `arrays`.
_EDGES_AHEAD = 16

Batch = tuple[Array, Array, Array]  # src and dst as uint32; weights, or NO_WEIGHTS


class EdgeList(NamedTuple):
    load: Callable[[int], Batch]  # by its number, from any thread
    batches: int
    vertices: int
    weighted: bool

    @classmethod
    def of(
        cls, src: Array, dst: Array, weights: Array, vertices: int, batches: int = 1
    ) -> "EdgeList":
        parts = [(src[each], dst[each], weights[each]) for each in slices(src.size, batches)]
        return cls(parts.__getitem__, batches, vertices, weights.size > 0)


def load_graph(edges: EdgeList, threads: int, scratch_folder: ScratchFolder | None = None) -> Csr:
    """Both directions of each edge but the self-loops, with repeated edges merged.

    What is too large for memory is built in ranges of vertices, with a pass for each.
    """
    cursors = np.zeros((max(1, min(threads, edges.batches, _MAX_LANES)), edges.vertices), np.int64)
    _each_batch("Counting", edges, cursors, lambda src, dst, _, own: _count_ends(src, dst, own))
    offsets = np.empty(edges.vertices + 1, np.int64)
    _counts_to_cursors(cursors, offsets)

    def build(first: int, last: int) -> tuple[Csr, list[Csr]]:
        room = filling.empty_csr(offsets[first : last + 1] - offsets[first], edges.weighted)
        cursors[:, first:last] -= offsets[first]
        _each_batch("Building", edges, cursors, lambda *batch: _scatter(*batch, first, room))
        parts = filling.stretches(room.offsets, threads)
        return room, filling.fill_in_place(room, _merge_repeats, parts, threads)

    size = filling.csr_bytes(offsets[-1], edges.weighted)
    if not (scratch_folder and scratch_folder.takes(size)):
        return filling.closed_up(*build(0, edges.vertices))
    free = free_memory()
    if size <= RESIDENT_SHARE * free:
        return filling.closed_up(*build(0, edges.vertices))

    def in_ranges() -> Iterator[Csr]:
        shares = np.linspace(0, offsets[-1], int(size / (BUILDING_SHARE * free + 1)) + 2)[1:-1]
        for first, last in pairwise([0, *np.searchsorted(offsets, shares), edges.vertices]):
            yield from build(first, last)[1]

    return filling.in_scratch_file(in_ranges(), scratch_folder)


def _each_batch(step: str, edges: EdgeList, cursors: Array, task: Callable[..., None]) -> None:
    """In both passes a batch meets the same lane of cursors."""
    lanes = len(cursors)
    for first in _progress.metered(step, range(0, edges.batches, lanes)):
        wave = list(range(first, min(first + lanes, edges.batches)))
        map_threads(lambda number: task(*edges.load(number), cursors[number % lanes]), wave, lanes)


def _merge_repeats(_: slice, rows: Csr) -> None:
    _merge_in_place(rows, new_label_table(int(degrees(rows).max(initial=0))))


@kernel
def _count_ends(src: UInt32s, dst: UInt32s, counts: Int64s) -> None:
    for edge in range(src.size):
        if edge + _EDGES_AHEAD < src.size:
            prefetch(counts, src[edge + _EDGES_AHEAD])
            prefetch(counts, dst[edge + _EDGES_AHEAD])
        counts[src[edge]] += src[edge] != dst[edge]
        counts[dst[edge]] += src[edge] != dst[edge]


@kernel
def _counts_to_cursors(cursors: Int64Rows, offsets: Int64s) -> None:
    total = offsets[0] = 0
    for vertex in range(offsets.size - 1):
        for part in range(cursors.shape[0]):
            cursors[part, vertex], total = total, total + cursors[part, vertex]
        offsets[vertex + 1] = total


@kernel
def _scatter(
    src: UInt32s, dst: UInt32s, weights: Int64s, cursor: Int64s, first: int, room: Csr
) -> None:
    """`room` has the rows from `first` on."""
    last = first + room.offsets.size - 1
    for edge in range(src.size):
        if edge + 2 * _EDGES_AHEAD < src.size:
            for ends in (src, dst):
                prefetch(cursor, ends[edge + 2 * _EDGES_AHEAD])
                prefetch(room.neighbours, cursor[ends[edge + _EDGES_AHEAD]])
                if weights.size:
                    prefetch(room.weights, cursor[ends[edge + _EDGES_AHEAD]])
        for here, there in ((src[edge], dst[edge]), (dst[edge], src[edge])):
            if here != there and first <= here < last:
                room.neighbours[np.uint64(cursor[here])] = there
                if weights.size:
                    room.weights[np.uint64(cursor[here])] = weights[edge]
                cursor[here] += 1


@kernel
def _merge_in_place(rows: Csr, table: LabelTable) -> None:
    filled = start = np.uint64(0)
    for row in range(rows.offsets.size - 1):
        stop, count = np.uint64(rows.offsets[row + 1]), 0
        mask = slot_mask(table, np.int64(stop - start))
        for edge in range(start, stop):
            other = np.int32(rows.neighbours[edge])
            count = add_to(
                table, count, find_slot(table, mask, other), other, weight_of(rows, edge)
            )
        for entry in range(count):
            rows.neighbours[filled] = table.keys[table.used[entry]]
            if rows.weights.size:
                rows.weights[filled] = table.sums[table.used[entry]]
            filled += np.uint64(1)
        rows.offsets[row + 1], start = filled, stop
        clear(table, count)
