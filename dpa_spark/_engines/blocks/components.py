"""The connected parts of each community. The driver joins them along a few edges of each vertex."""

from __future__ import annotations

import numpy as np

from dpa_spark._engines.blocks.adjacency import Rows, joined
from dpa_spark._engines.blocks.layout import Layout
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    edges_of,
    running_total,
    unite,
)
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.signatures import Int32s, UInt8s, UInt32s

#: So few edges of each vertex join most communities whole. More spare passes, and take more of the
#: driver's memory.
LINKS_PER_PASS = 2


def lowest_reached(layout: Layout, label: Array) -> Array:
    """Each pass brings edges to other parts, which at least halves those."""
    communities, own = np.count_nonzero(np.bincount(label)), np.arange(label.size, dtype=np.int32)
    root, size = own.copy(), (1 + 4 * LINKS_PER_PASS) * own.size
    while np.count_nonzero(root == own) > communities:
        counts, others = joined(layout.collect(_links, *layout.around(label, root), size=size))
        if not others.size:
            break
        _unite(Csr(running_total(counts), others, NO_WEIGHTS), root)
    return root


def _links(rows: Rows, label: Array, part: Array) -> tuple[Array, Array]:
    counts, listed = np.zeros(rows.own, np.uint8), np.empty(LINKS_PER_PASS * rows.own, np.uint32)
    filled = _list_links(rows.csr, label, part, LINKS_PER_PASS, counts, listed)
    return counts, rows.numbers().take(listed[:filled]).astype(np.uint32)


@kernel
def _unite(links: Csr, root: Int32s) -> None:
    for row in range(root.size):
        for link in edges_of(links, row):
            unite(root, row, np.int64(links.neighbours[link]))
    for vertex in range(root.size):
        root[vertex] = root[root[vertex]]


@kernel
def _list_links(
    csr: Csr, label: Int32s, part: Int32s, most: int, counts: UInt8s, listed: UInt32s
) -> int:
    filled = 0
    for row in range(counts.size):
        for edge in edges_of(csr, row):
            neighbour = csr.neighbours[edge]
            if part[neighbour] != part[row] and label[neighbour] == label[row]:
                listed[filled], filled = neighbour, filled + 1
                counts[row] += 1
                if counts[row] == most:
                    break
    return filled
