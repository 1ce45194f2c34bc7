"""The named arrays that kernels work on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._engines.kernels.compiled import prefetch, step
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt32s

Array = NDArray[Any]

NO_WEIGHTS = np.empty(0, np.int64)
_FREE = -1
#: Prefetching further hides more latency, until lines are evicted before they are used.
_ROWS_AHEAD = 2
#: An array with so few entries stays in the cache, and is not worth prefetching.
_CACHED_ENTRIES = 1 << 17


class Csr(NamedTuple):
    """Both directions of every edge, by vertex. The order within a row means nothing."""

    offsets: Int64s
    neighbours: UInt32s
    weights: Int64s  # empty if all are 1


class LabelTable(NamedTuple):
    """A thread's hash table from label to sum. A small row uses only the first, cached, slots."""

    keys: Int32s
    sums: Int64s
    notes: UInt32s  # a number for each label, of the caller's choice
    used: UInt32s  # the slots in use, so that reading and clearing cost the row and not the table


class OuterEdges(NamedTuple):
    """Room for those edges of one row that leave its label."""

    labels: Int32s
    places: UInt32s  # in the row


def new_label_table(most_labels: int) -> LabelTable:
    slots = 4 << most_labels.bit_length()
    return LabelTable(
        np.full(slots, _FREE, np.int32),
        np.zeros(slots, np.int64),
        np.empty(slots, np.uint32),
        np.empty(most_labels + 1, np.uint32),
    )


def degrees(csr: Csr, rows: Array | None = None) -> Array:
    ends, starts = csr.offsets[1:], csr.offsets[:-1]
    return ends - starts if rows is None else ends.take(rows) - starts.take(rows)


def running_total(counts: Array) -> Array:
    offsets = np.zeros(counts.size + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


@step
def edges_of(csr: Csr, row: int) -> range:
    # Unsigned indices spare Numba's check for negative ones.
    return range(np.uint64(csr.offsets[row]), np.uint64(csr.offsets[row + 1]))


@step
def look_ahead(
    csr: Csr, rows: Array, index: int, first: Array, second: Array | None = None
) -> None:
    """Start loading what the coming rows will read: their edges, then their neighbours' entries."""
    if index + 3 * _ROWS_AHEAD < rows.size:
        prefetch(csr.offsets, rows[index + 3 * _ROWS_AHEAD])
        row = rows[index + 2 * _ROWS_AHEAD]
        prefetch(csr.neighbours, csr.offsets[row])
        prefetch(csr.neighbours, csr.offsets[row + 1])
        if csr.weights.size:
            prefetch(csr.weights, csr.offsets[row])
            prefetch(csr.weights, csr.offsets[row] + 8)
        if first.size <= _CACHED_ENTRIES:
            return
        for edge in edges_of(csr, rows[index + _ROWS_AHEAD]):
            prefetch(first, csr.neighbours[edge])
            if second is not None:
                prefetch(second, csr.neighbours[edge])


@step
def list_outer(csr: Csr, row: int, label: Array, own: int, outer: OuterEdges) -> tuple[Any, Any]:
    """Lists and counts the edges to other labels, and sums the weight of the rest.

    Adding to one sum in memory, edge after edge, would make each addition wait for the last.
    """
    first, inner, count = np.uint64(csr.offsets[row]), 0, np.uint64(0)
    # Without a branch, which could not be predicted.
    for at in range(np.uint64(degree_of(csr, row))):
        theirs = label[csr.neighbours[first + at]]
        outer.labels[count], outer.places[count] = theirs, at
        inner += weight_of(csr, first + at) * (theirs == own)
        count += np.uint64(theirs != own)
    return count, inner


@step
def degree_of(csr: Csr, row: int) -> Any:
    return csr.offsets[row + 1] - csr.offsets[row]


@step
def weight_of(csr: Csr, edge: int) -> Any:
    return csr.weights[edge] if csr.weights.size else 1


@step
def root_of(parent: Array, vertex: int) -> int:
    """In a forest of united sets. It halves the path on its way."""
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


@step
def unite(parent: Array, one: int, other: int) -> bool:
    """Their sets, under the lowest vertex. False if they were one already."""
    ours, theirs = root_of(parent, one), root_of(parent, other)
    parent[max(ours, theirs)] = min(ours, theirs)
    return ours != theirs


@step
def slot_mask(table: LabelTable, labels: int) -> np.uint64:
    slots = 256
    while slots < 4 * labels:
        slots *= 2
    return np.uint64(min(slots, table.keys.size) - 1)


@step
def find_slot(table: LabelTable, mask: np.uint64, label: int) -> np.uint64:
    slot = (np.uint64(label) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while (table.keys[slot] != label) & (table.keys[slot] != _FREE):
        slot = (slot + np.uint64(1)) & mask
    return slot


@step
def add_to(table: LabelTable, count: int, slot: np.uint64, label: int, amount: int) -> Any:
    """Add to a label's sum, and return the new number of labels. Free of branches."""
    table.used[np.uint64(count)] = slot
    count += table.keys[slot] == _FREE
    table.keys[slot] = label
    table.sums[slot] += amount
    return count


@step
def take_out(table: LabelTable, entry: int) -> tuple[Any, Any]:
    """A label and its sum. Once one is taken out, all must be."""
    slot = table.used[entry]
    label, total = table.keys[slot], table.sums[slot]
    table.keys[slot], table.sums[slot] = _FREE, 0
    return label, total


@step
def clear(table: LabelTable, count: int) -> None:
    for entry in range(count):
        take_out(table, entry)
