"""Spreads the lowest vertex through each connected part of a community.

Within a block that takes one search. Between blocks it takes an exchange for each crossing, unless
the driver holds the vertices, and can join them itself.
"""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import Labels
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.flow import Node, Runner, local
from dpa_spark._engines.blocks.keys import distinct, joined
from dpa_spark._engines.blocks.layout import BlockLayout, numbers
from dpa_spark._engines.blocks.vertices import Vertices, around
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, Csr, edges_of, running_total
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.scattering import reduce_at

#: More exchanges spare jobs, and more of them may run after the parts are already known.
_EXCHANGES_PER_JOB = 3
#: Then the caller takes a way that suits long chains. More jobs spare that for more graphs, and
#: waste time on the others.
MAX_JOBS = 4
#: So few edges of each vertex join most communities whole. More spare passes, and take more of the
#: driver's memory.
LINKS_PER_PASS = 2


def lowest_reached(
    layout: BlockLayout, known: Node[Array], runner: Runner
) -> tuple[Node[Array], bool]:
    """For each vertex, a vertex of its part; and whether each is the lowest one.

    `known` has the labels of the ghosts too.
    """
    part = local(_local_parts, layout.rows, known).kept()
    lowest = numbers(layout.starts)
    for _ in range(MAX_JOBS):
        for _ in range(_EXCHANGES_PER_JOB):
            before, lowest = lowest, local(_lowered, part, layout.around(lowest), layout.degree)
        if all(runner.collect(local(np.array_equal, before, lowest), [lowest])):
            return lowest, True
    return lowest, False


def lowest_by_links(vertices: Vertices, labels: Labels) -> Array:
    """Each pass brings a few edges of each vertex to other parts, which at least halves those."""
    layout, runner = vertices.layout, vertices.runner
    label = vertices.array_labels(labels).label
    communities, known = distinct(label)[0].size, around(vertices.labels(label), layout)
    own = np.arange(vertices.count, dtype=np.int32)
    root = own.copy()
    while np.count_nonzero(root == own) > communities:
        parts = around(vertices.labels(root), layout)
        links = local(_links, layout.rows, layout.known, known, parts)
        counts, others = joined(runner.collect(links, size=(1 + 4 * LINKS_PER_PASS) * own.size))
        if not others.size:
            break
        _unite(Csr(running_total(counts), others, NO_WEIGHTS), label, root, False)
    return root


def _links(rows: Rows, numbers: Array, label: Array, part: Array) -> tuple[Array, Array]:
    counts, listed = np.zeros(rows.own, np.uint8), np.empty(LINKS_PER_PASS * rows.own, np.uint32)
    filled = _list_links(rows.csr, label, part, LINKS_PER_PASS, counts, listed)
    return counts, numbers.take(listed[:filled]).astype(np.uint32)


def _local_parts(rows: Rows, label: Array) -> Array:
    """For each vertex and ghost, the first one that the block's edges join it to."""
    root = np.arange(label.size, dtype=np.int32)
    _unite(rows.csr, label, root, True)
    return root


def _lowered(part: Array, known: Array, of_own: Array) -> Array:
    lowest = known.copy()
    reduce_at(np.minimum, lowest, part, known)
    return lowest.take(part[: of_own.size])


@step
def _find(root: Array, vertex: int) -> int:
    while root[vertex] != vertex:
        root[vertex] = root[root[vertex]]
        vertex = root[vertex]
    return vertex


@kernel
def _unite(csr: Csr, label: Array, root: Array, is_symmetric: bool) -> None:
    for row in range(csr.offsets.size - 1):
        for edge in edges_of(csr, row):
            neighbour = np.int64(csr.neighbours[edge])
            if (neighbour > row or not is_symmetric) and label[neighbour] == label[row]:
                mine, theirs = _find(root, row), _find(root, neighbour)
                root[max(mine, theirs)] = min(mine, theirs)
    for vertex in range(root.size):
        root[vertex] = root[root[vertex]]


@kernel
def _list_links(
    csr: Csr, label: Array, part: Array, most: int, counts: Array, listed: Array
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
