"""Builds CSR arrays from others: by merging vertices, and by keeping some edges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    OuterEdges,
    add_to,
    degrees,
    edges_of,
    find_slot,
    list_outer,
    look_ahead,
    new_label_table,
    running_total,
    slot_mask,
    take_out,
    weight_of,
)
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.filling import empty_csr, filled, rows_of, stretches
from dpa_spark._engines.kernels.signatures import Flags, Int32s, Int64s, UInt32s
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import map_threads


class Groups(NamedTuple):
    """Group g has the vertices members[offsets[g]:offsets[g + 1]]."""

    offsets: Int64s
    members: UInt32s
    group_of: Int32s


def group_by(group_of: Array, count: int) -> Groups:
    offsets = running_total(np.bincount(group_of, minlength=count))
    members = np.empty(group_of.size, np.uint32)
    _fill_groups(group_of, offsets[:-1].copy(), members)
    return Groups(offsets, members, group_of)


def merge(
    csr: Csr,
    groups: Groups,
    threads: int,
    weighted: bool = True,
    scratch_folder: ScratchFolder | None = None,
) -> tuple[Csr, Array]:
    """One row for each group, with summed weights, and twice the weight inside each group."""
    degree = degrees(csr)
    reach = running_total(degree.take(groups.members))[groups.offsets]
    count = int(groups.group_of.max(initial=0)) + 1
    most = np.minimum(np.diff(reach), count)
    internal = np.empty(most.size, np.int64)

    highest = int(degree.max(initial=0))

    def merge_part(part: slice, rows: Csr) -> None:
        outer = OuterEdges(np.empty(highest, np.int32), np.empty(highest, np.uint32))
        table = new_label_table(int(degrees(rows).max(initial=0)))
        _merge_rows(csr, groups, part.start, outer, table, rows, internal[part])

    parts = stretches(reach, threads)
    return filled(
        running_total(most), weighted, merge_part, parts, threads, scratch_folder
    ), internal


def within_labels(
    csr: Csr,
    label: Array,
    mapping: Array,
    threads: int,
    scratch_folder: ScratchFolder | None = None,
) -> Csr:
    """The edges within one label, among the vertices that are mapped, with their new numbers."""
    rows = np.flatnonzero(mapping[: csr.offsets.size - 1] >= 0)
    return inner_rows(csr, rows, label, mapping, threads, scratch_folder)


def inner_rows(
    csr: Csr,
    rows: Array,
    label: Array,
    mapping: Array,
    threads: int = 1,
    scratch_folder: ScratchFolder | None = None,
) -> Csr:
    """These rows, with the neighbours that have their label, renumbered by the mapping."""
    bounds = running_total(degrees(csr, rows))

    def keep(part: slice, kept: Csr) -> None:
        _keep_inner_edges(csr, rows[part], label, mapping, kept)

    return filled(
        bounds, csr.weights.size > 0, keep, stretches(bounds, threads), threads, scratch_folder
    )


def passing(
    csr: Csr, test: Callable[[Csr, int], Array], threads: int, scratch_folder: ScratchFolder | None
) -> Csr:
    """The edges that pass. `test` takes some rows, and the number of the first."""

    def keep(part: slice, kept: Csr) -> None:
        rows = rows_of(csr, part)
        _keep_edges(rows, test(rows, part.start), kept)

    parts = stretches(csr.offsets, threads)
    return filled(csr.offsets, csr.weights.size > 0, keep, parts, threads, scratch_folder)


def with_edges(csr: Csr, kept: Array) -> Csr:
    return passing(csr, lambda rows, at: kept[csr.offsets[at] :], threads=1, scratch_folder=None)


def take_rows(csr: Csr, rows: Array) -> Csr:
    taken = empty_csr(running_total(degrees(csr, rows)), weighted=csr.weights.size > 0)
    _copy_rows(csr, rows, taken)
    return taken


def row_weights(csr: Csr, threads: int = 1) -> Array:
    sums = degrees(csr)

    def add_up(part: slice) -> None:
        rows, own = rows_of(csr, part), sums[part]
        in_use = np.flatnonzero(own)
        own[in_use] = np.add.reduceat(rows.weights, rows.offsets[in_use])

    if csr.weights.size:
        map_threads(add_up, stretches(csr.offsets, threads), threads)
    return sums


@kernel
def _keep_edges(csr: Csr, passes: Flags, kept: Csr) -> None:
    filled = np.uint64(0)
    for row in range(csr.offsets.size - 1):
        for edge in edges_of(csr, row):
            if passes[edge]:
                kept.neighbours[filled] = csr.neighbours[edge]
                if csr.weights.size:
                    kept.weights[filled] = csr.weights[edge]
                filled += np.uint64(1)
        kept.offsets[row + 1] = filled


@kernel
def _copy_rows(csr: Csr, rows: UInt32s, taken: Csr) -> None:
    filled = np.uint64(0)
    for row in rows:
        for edge in edges_of(csr, row):
            taken.neighbours[filled] = csr.neighbours[edge]
            if csr.weights.size:
                taken.weights[filled] = csr.weights[edge]
            filled += np.uint64(1)


@kernel
def _fill_groups(group_of: Int32s, cursor: Int64s, members: UInt32s) -> None:
    for vertex, group in enumerate(group_of):
        members[cursor[group]] = vertex
        cursor[group] += 1


@kernel
def _merge_rows(
    csr: Csr,
    groups: Groups,
    first: int,
    outer: OuterEdges,
    table: LabelTable,
    rows: Csr,
    internal: Int64s,
) -> None:
    """On entry, rows.offsets bounds each row's length. On return the rows are packed."""
    filled, bound = np.uint64(0), 0
    for index in range(internal.size):
        group, count, inside = first + index, 0, 0
        mask, bound = slot_mask(table, rows.offsets[index + 1] - bound), rows.offsets[index + 1]
        for at in range(groups.offsets[group], groups.offsets[group + 1]):
            look_ahead(csr, groups.members, at, groups.group_of)
            member = groups.members[at]
            outer_degree, inner = list_outer(csr, member, groups.group_of, group, outer)
            inside, start = inside + inner, np.uint64(csr.offsets[member])
            for entry in range(outer_degree):
                other, weight = outer.labels[entry], weight_of(csr, start + outer.places[entry])
                count = add_to(table, count, find_slot(table, mask, other), other, weight)
        for entry in range(count):
            rows.neighbours[filled], weight = take_out(table, entry)
            if rows.weights.size:
                rows.weights[filled] = weight
            filled += np.uint64(1)
        internal[index], rows.offsets[index + 1] = inside, filled


@kernel
def _keep_inner_edges(csr: Csr, rows: Int64s, label: Int32s, mapping: Int32s, kept: Csr) -> None:
    filled = 0
    for index, row in enumerate(rows):
        look_ahead(csr, rows, index, label)
        for edge in edges_of(csr, row):
            if label[csr.neighbours[edge]] == label[row]:
                kept.neighbours[filled] = mapping[csr.neighbours[edge]]
                if kept.weights.size:
                    kept.weights[filled] = csr.weights[edge]
                filled += 1
        kept.offsets[index + 1] = filled
