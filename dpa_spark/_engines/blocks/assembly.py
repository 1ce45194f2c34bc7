"""Builds blocks from partial rows: of the input's edges, or of a graph that is contracted.

A sender merges what it can, so a repeated edge or a pair of large communities travels once.
Vertices may go by names: any integers in the order of their numbers.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dpa_spark._algorithms.graph import Anchors
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows, cut, joined
from dpa_spark._engines.blocks.steps import edge_columns
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, degrees, running_total
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.loading import EdgeList, load_graph

NO_ROWS = LooseRows(*[NO_WEIGHTS] * 4)


def rows_of_edges(
    splitters: Array, src: Array, dst: Array, weights: Array = NO_WEIGHTS
) -> list[LooseRows]:
    """A self-loop only adds its vertex."""
    names, ends = distinct(np.concatenate([src, dst]))
    src, dst = np.split(ends.view(np.uint32), 2)
    csr = load_graph(EdgeList.of(src, dst, weights.copy(), names.size), 1)
    whole = LooseRows(names, degrees(csr), _narrow(names).take(csr.neighbours), csr.weights)
    return _cut_by_name(whole, splitters)


def rows_of_communities(rows: Rows, place: Array, splitters: Array) -> list[LooseRows]:
    """`place` is of the vertices and of the ghosts."""
    names, group = distinct(place)
    groups = building.group_by(group[: rows.own], names.size)._replace(group_of=group)
    csr, _ = building.merge(rows.csr, groups, 1)
    here = np.flatnonzero(np.diff(groups.offsets))
    edges = degrees(csr, here), _narrow(names).take(csr.neighbours), csr.weights
    return _cut_by_name(LooseRows(names[here], *edges), splitters)


def rows_with_anchors(
    rows: Rows, splitters: Array, first_anchor: int, *terms: Any
) -> list[LooseRows]:
    """`terms` are the `Anchors` of the block's own vertices."""
    anchors, (src, dst, weights) = Anchors(*terms), edge_columns(rows)
    own, added = (src, dst, anchors.rescaled(weights)), anchors.edges(rows.vertices, first_anchor)
    loops = rows.vertices, rows.vertices, np.zeros(rows.own, np.int64)
    return rows_of_edges(splitters, *joined([own, added, loops]))


def assemble(splitters: Array, block: int, received: list[LooseRows]) -> Rows:
    whole = LooseRows.joined([each for each in received if each.vertices.size] or [NO_ROWS])
    names, index = distinct(np.concatenate([_narrow(whole.vertices), whole.neighbours]))
    first, last = np.r_[0, np.searchsorted(names, splitters), names.size][block : block + 2]
    number = np.arange(names.size, dtype=np.int32)
    number[:first] += last - first
    number[first:last] -= first

    row, neighbours = number.take(index[: whole.vertices.size]), index[whole.vertices.size :]
    groups = building.group_by(row, last - first)._replace(group_of=number)
    loose = whole._replace(neighbours=neighbours.view(np.uint32)).csr()
    csr, _ = building.merge(loose, groups, 1, weighted=whole.weights.size > 0)
    return Rows(names[first:last], np.concatenate([names[:first], names[last:]]), csr)


def _cut_by_name(whole: LooseRows, splitters: Array) -> list[LooseRows]:
    heads = np.r_[0, np.searchsorted(whole.vertices, splitters), whole.vertices.size]
    edges = running_total(whole.degrees)[heads]
    return list(map(LooseRows, *map(cut, whole, (heads, heads, edges, edges))))


def _narrow(names: Array) -> Array:
    """In 32 bits if they fit, as there is one for each edge."""
    narrow = names.astype(np.int32)
    return narrow if np.array_equal(narrow, names) else names
