"""Kernels over the members of each community: weights within it, connected parts, medians."""

from collections import Counter

import numpy as np

from dpa_spark._algorithms.arithmetic import SQUARE_SCALE
from dpa_spark._algorithms.graph import NO_EDGE, Score
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, look_ahead, weight_of
from dpa_spark._engines.kernels.building import Groups, group_by
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.scattering import add_at, reduce_at
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt32s
from dpa_spark._platform.threads import in_parallel, map_threads, task_count


def sum_by(label: Array, values: Array, count: int) -> Array:
    """Exact, unlike np.bincount, whose sums are floats."""
    sums = np.zeros(count, np.int64)
    reduce_at(np.add, sums, label, values)
    return sums


def sums_by(label: Array, columns: list[Array], count: int, threads: int) -> list[Array]:
    """`sum_by` of each column, side by side if they are long."""
    if task_count(label.size // len(columns), threads) == 1:
        return [sum_by(label, column, count) for column in columns]

    def add_up(column: Array) -> Array:
        sums = np.zeros(count, np.int64)
        if column.strides != (0,) or column[0]:
            add_at(sums, label, column)
        return sums

    return map_threads(add_up, columns, threads)


def places_of(label: Array) -> Array:
    """Of each vertex's label, among those in use."""
    in_use = np.zeros(label.size, np.bool_)
    in_use.put(label, True)
    used, place = np.flatnonzero(in_use), np.empty(label.size, np.int32)
    place[used] = np.arange(used.size, dtype=np.int32)
    return place.take(label)


def score_of(internal: int, sizes: Array, volumes: Array, whole: int) -> Score:
    """From the totals of each community."""
    shares = volumes / float(max(whole, 1))
    squares = int((shares * shares * SQUARE_SCALE).astype(np.int64).sum())
    distinct, counts = np.unique(sizes, return_counts=True)
    return Score(
        internal, squares, Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
    )


def inner_weights(csr: Csr, label: Array, threads: int) -> Array:
    """For each vertex, the weight of its edges to its own community."""
    inner = np.empty(csr.offsets.size - 1, np.int64)

    def add_up(part: slice) -> None:
        _sum_inner_weights(csr, label, part.start, inner[part])

    in_parallel(add_up, inner.size, csr.neighbours.size, threads)
    return inner


@kernel
def inner_gain(rows: Csr, movers: Int64s, before: Int32s, after: Int32s) -> int:
    gain = 0
    for row, mover in enumerate(movers):
        for edge in edges_of(rows, row):
            other = rows.neighbours[edge]
            change = (after[other] == after[mover]) - (before[other] == before[mover])
            # An edge counts at both ends, and that of another mover is met again.
            gain += weight_of(rows, edge) * change * (1 + (before[other] == after[other]))
    return gain


def lightest_edges(csr: Csr, label: Array) -> Array:
    """For each vertex, its lightest edge to its own community, or NO_EDGE."""
    weakest = np.full(csr.offsets.size - 1, NO_EDGE, np.int64)
    _find_weakest(csr, label, weakest)
    return weakest


def connected_parts(csr: Csr, label: Array, threads: int) -> Array:
    """For each vertex, the lowest vertex that it reaches within its community."""
    groups = group_by(label, label.size)
    root, stack = np.full(label.size, -1, np.int32), np.empty(label.size, np.uint32)

    def search(part: slice) -> None:
        # Whole communities, so that no two threads meet at a vertex.
        first, last = groups.offsets[np.searchsorted(groups.offsets, [part.start, part.stop])]
        _search(csr, groups.members[first:last], groups, root, stack[first:last])

    in_parallel(search, label.size, csr.neighbours.size, threads)
    return root


def are_representative(label: Array, gaps: Array, inner: Array) -> Array:
    """In each community: the fewest gaps, then the most weight inside it, then the first."""
    fewest = np.full(label.size, gaps.max(initial=0), gaps.dtype)
    reduce_at(np.minimum, fewest, label, gaps)
    inner = np.where(gaps == fewest.take(label), inner, -1)
    highest, chosen = np.zeros(label.size, np.int64), np.zeros(label.size, np.bool_)
    reduce_at(np.maximum, highest, label, inner)
    best = np.flatnonzero(inner == highest.take(label))
    chosen[best[np.unique(label[best], return_index=True)[1]]] = True
    return chosen


def above_median(label: Array, values: Array, threads: int) -> Array:
    """Whether each value is above the exact median of its community."""
    groups = group_by(label, label.size)
    grouped, medians = values[groups.members], np.empty(label.size, np.int64)

    def select(part: slice) -> None:
        _lower_medians(groups, part.start, grouped, medians[part])

    in_parallel(select, label.size, label.size, threads)
    # No value lies between the two middle ones, so the lower of them divides as their mean does.
    return values > medians[label]


@kernel
def _sum_inner_weights(csr: Csr, label: Int32s, first: int, inner: Int64s) -> None:
    for index in range(inner.size):
        total, own = 0, label[first + index]
        for edge in edges_of(csr, first + index):
            total += weight_of(csr, edge) * (label[csr.neighbours[edge]] == own)
        inner[index] = total


@kernel
def _find_weakest(csr: Csr, label: Int32s, weakest: Int64s) -> None:
    for row in range(weakest.size):
        for edge in edges_of(csr, row):
            if label[csr.neighbours[edge]] == label[row]:
                weakest[row] = min(weakest[row], weight_of(csr, edge))


@kernel
def _search(csr: Csr, starts: UInt32s, groups: Groups, root: Int32s, queue: UInt32s) -> None:
    """It leaves a community when all its members are found, long before all its edges are."""
    tail, label = 0, groups.group_of
    for start in starts:
        if root[start] >= 0:
            continue
        root[start] = queue[tail] = start
        head, tail = tail, tail + 1
        end = groups.offsets[label[start] + 1] - groups.offsets[label[starts[0]]]
        while head < tail < end:
            look_ahead(csr, queue[:tail], head, label)
            for edge in edges_of(csr, queue[head]):
                neighbour = csr.neighbours[edge]
                if label[neighbour] == label[start] and root[neighbour] < 0:
                    root[neighbour] = start
                    queue[tail] = neighbour
                    tail += 1
            head += 1


@kernel
def _lower_medians(groups: Groups, first: int, values: Int64s, medians: Int64s) -> None:
    """Quickselect within each group's stretch of `values`, which it reorders."""
    for index in range(medians.size):
        low, high = groups.offsets[first + index], groups.offsets[first + index + 1] - 1
        middle = (low + high) // 2
        if high < low:
            continue
        while low < high:
            pivot, left, right = values[middle], low, high
            while left <= right:
                while values[left] < pivot:
                    left += 1
                while values[right] > pivot:
                    right -= 1
                if left <= right:
                    values[left], values[right] = values[right], values[left]
                    left, right = left + 1, right - 1
            if right < middle:
                low = left
            if left > middle:
                high = right
        medians[index] = values[middle]
