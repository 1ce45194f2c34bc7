"""Builds blocks from partial rows: of the input's edges, or of a graph that is contracted.

A sender merges what it can, so a repeated edge or a pair of large communities travels once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.keys import cut, distinct, joined
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.loading import EdgeList, load_graph


class Members(NamedTuple):
    """What each vertex stands for."""

    size: Array
    volume: Array
    internal: Array


class PartialRows(NamedTuple):
    """Vertices go by names: any integers in the order of their numbers."""

    names: Array
    degrees: Array
    neighbours: Array
    weights: Array
    size: Array = NO_WEIGHTS  # these three are empty for the input
    volume: Array = NO_WEIGHTS
    internal: Array = NO_WEIGHTS


class Assembled(NamedTuple):
    rows: Rows
    members: Members
    names: Array  # of the vertices, then of the ghosts


NO_ROWS = PartialRows(*[NO_WEIGHTS] * 4)


def rows_of_edges(
    splitters: Array, src: Array, dst: Array, weights: Array = NO_WEIGHTS
) -> list[PartialRows]:
    """A self-loop only adds its vertex."""
    names, ends = distinct(np.concatenate([src, dst]))
    src, dst = np.split(ends.view(np.uint32), 2)
    csr = load_graph(EdgeList.of(src, dst, weights.copy(), names.size), 1)
    whole = PartialRows(names, degrees(csr), _narrow(names).take(csr.neighbours), csr.weights)
    return _cut_by_name(whole, splitters)


def rows_of_communities(
    splitters: Array, rows: Rows, members: Members, mapping: Array
) -> list[PartialRows]:
    """`mapping` is of the vertices and of the ghosts."""
    names, group = distinct(mapping)
    groups = building.group_by(group[: rows.own], names.size)._replace(group_of=group)
    csr, inner = building.merge(rows.csr, groups, 1)
    size, volume, internal = (sum_by(group[: rows.own], each, names.size) for each in members)
    here = np.flatnonzero(size)
    edges = degrees(csr, here), _narrow(names).take(csr.neighbours), csr.weights
    totals = size[here], volume[here], (internal + inner)[here]
    return _cut_by_name(PartialRows(names[here], *edges, *totals), splitters)


def assemble(splitters: Array, block: int, received: list[PartialRows]) -> Assembled:
    whole = PartialRows(*joined([each for each in received if each.names.size] or [NO_ROWS]))
    names, index = distinct(np.concatenate([_narrow(whole.names), whole.neighbours]))
    bounds = np.r_[0, np.searchsorted(names, splitters), names.size]
    first, last = bounds[block : block + 2]
    order = np.r_[first:last, :first, last : names.size]
    number = np.empty(names.size, np.int32)
    number[order] = np.arange(names.size)

    row, neighbours = number.take(index[: whole.names.size]), index[whole.names.size :]
    groups = building.group_by(row, last - first)._replace(group_of=number)
    pieces = Csr(running_total(whole.degrees), neighbours.view(np.uint32), whole.weights)
    csr, _ = building.merge(pieces, groups, 1, weighted=whole.weights.size > 0)
    if whole.size.size:
        totals = whole.size, whole.volume, whole.internal
        members = Members(*(sum_by(row, each, last - first) for each in totals))
    else:
        members = members_of_input(csr)
    ghosts = np.diff(bounds)
    ghosts[block] = 0
    return Assembled(Rows(csr, running_total(ghosts)), members, names.take(order))


def members_of_input(csr: Csr) -> Members:
    volume = building.row_weights(csr)
    return Members(np.ones_like(volume), volume, np.zeros_like(volume))


def _cut_by_name(whole: PartialRows, splitters: Array) -> list[PartialRows]:
    heads = np.r_[0, np.searchsorted(whole.names, splitters), whole.names.size]
    edges = running_total(whole.degrees)[heads]
    columns = (
        cut(column, edges if name in ("neighbours", "weights") else heads)
        for name, column in whole._asdict().items()
    )
    return list(map(PartialRows, *columns))


def _narrow(names: Array) -> Array:
    """In 32 bits if they fit, as there is one for each edge."""
    narrow = names.astype(np.int32)
    return narrow if np.array_equal(narrow, names) else names
