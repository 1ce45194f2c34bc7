"""Divides each community by Louvain, under the constant Potts model and the user's bounds.

The vertices with one fixed label are contracted first, and hold the value FIXED, so that they
neither part nor meet another label.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.graph import FIXED, Given, HeldValues
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels import louvain
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    edges_of,
    root_of,
    unite,
    weight_of,
)
from dpa_spark._engines.kernels.building import group_by, inner_rows
from dpa_spark._engines.kernels.choosing import Bounds
from dpa_spark._engines.kernels.communities import inner_weights, sum_by
from dpa_spark._engines.kernels.compiled import kernel, step, subroutine
from dpa_spark._engines.kernels.dividing_large import divide_large
from dpa_spark._engines.kernels.grouping import (
    Grouped,
    gather,
    lowest_alike,
    name_parts,
    split_each,
)
from dpa_spark._engines.kernels.holdings import Holdings, first_entries, new_holdings
from dpa_spark._engines.kernels.louvain import SmallGraph, Workspace
from dpa_spark._engines.kernels.potts import MAX_PASSES, displace_rivals, terms_of
from dpa_spark._engines.kernels.scattering import reduce_at
from dpa_spark._engines.kernels.signatures import Flags, Int32s, Int64s, UInt32s

#: A community with more inner edges takes all threads. Its result depends on that.
LARGE_EDGES = 100_000
#: A lead says nothing of bounds, or of negative weights.
_NONE_RESTS = False


class _Vertices(NamedTuple):
    value: Int32s  # or LEFT_OUT
    is_fixed: Flags
    host: Int32s  # the lowest vertex with its fixed label, or itself
    start: Int32s  # a vertex of the part in which it begins


class _Dividing(NamedTuple):
    """A thread's room, beside Louvain's."""

    holdings: Holdings
    community_size: Int64s
    vertex_of: Int64s  # each member's in the small graph
    inner: Int64s  # each vertex's weight to its own community
    parent: Int64s  # a forest of the connected parts
    last_label: Int64s  # after the pass before


def divide(csr: Csr, label: Array, potts: Potts, given: Given, threads: int) -> tuple[Array, int]:
    none = Labels(np.full(label.size, LEFT_OUT, np.int32))
    start, distinct, pins = (each or none for each in given)
    vertices = _Vertices(
        value=distinct.label.astype(np.int32),
        is_fixed=pins.label != LEFT_OUT,
        host=lowest_alike(label, pins),
        start=lowest_alike(label, start),
    )

    def divide_some(grouped: Grouped, room: Workspace) -> int:
        _put_strongest_first(csr, label, grouped)
        count = room.number.size
        dividing = _Dividing(new_holdings(count, 2 * count), *np.empty((5, count), np.int64))
        _divide_all(csr, vertices, grouped, potts, room, dividing)
        return 0

    large = _large_among(csr, label, threads)
    small = Labels(label).only(~np.isin(label, large))
    found, _ = split_each(csr, small.label, divide_some, threads)
    place = np.empty(label.size, np.int32)
    for members in _members_of(large, label):
        alone = Grouped(np.array([0, members.size]), members, place, found)
        _put_strongest_first(csr, label, alone)
        rows = inner_rows(csr, members.astype(np.int64), label, place, threads)
        host, first = place[vertices.host[members]], place[vertices.start[members]]
        held = HeldValues.of(distinct.label[members], pins.label[members])
        part = divide_large(rows, host, first, held, potts, threads)
        lowest = np.full(members.size, label.size, np.int64)
        reduce_at(np.minimum, lowest, part.astype(np.int32), members.astype(np.int64))
        found[members] = lowest[part]
    return found, 0


def _large_among(csr: Csr, label: Array, threads: int) -> Array:
    """By their inner edges, as a task on Spark gets no others."""
    if csr.neighbours.size <= 2 * LARGE_EDGES:
        return np.empty(0, np.int64)
    inner_degree = inner_weights(csr._replace(weights=NO_WEIGHTS), label, threads)
    # A last entry stands for the vertices that are left out.
    return np.flatnonzero(sum_by(label, inner_degree, label.size + 1)[:-1] > 2 * LARGE_EDGES)


def _members_of(communities: Array, label: Array) -> Iterator[Array]:
    if communities.size:
        # The first group has the vertices that are left out.
        offsets, members, _ = group_by(label + np.int32(1), label.size + 1)
        yield from (members[offsets[each + 1] : offsets[each + 2]] for each in communities)


def _put_strongest_first(csr: Csr, label: Array, grouped: Grouped) -> None:
    """The members with the heaviest inner edge choose first."""
    first, last = grouped.starts[0], grouped.starts[-1]
    members = grouped.members[first:last]
    if csr.weights.size:
        heaviest = np.zeros(members.size, np.int64)
        _find_heaviest(csr, label, members, heaviest)
        community = np.arange(grouped.starts.size - 1).repeat(np.diff(grouped.starts))
        members[:] = members[np.lexsort((-heaviest, community))]
    grouped.place[members] = np.arange(first, last)


@kernel
def _find_heaviest(csr: Csr, label: Int32s, members: UInt32s, heaviest: Int64s) -> None:
    for at, vertex in enumerate(members):
        for edge in edges_of(csr, vertex):
            if label[csr.neighbours[edge]] == label[vertex]:
                heaviest[at] = max(heaviest[at], weight_of(csr, edge))


@kernel
def _divide_all(
    csr: Csr,
    vertices: _Vertices,
    grouped: Grouped,
    potts: Potts,
    room: Workspace,
    dividing: _Dividing,
) -> None:
    graph, loose, vertex_of = room.graph, room.coarse, dividing.vertex_of
    for index in range(grouped.starts.size - 1):
        first = grouped.starts[index]
        members = grouped.members[first : grouped.starts[index + 1]]
        gather(csr, grouped, first, members, loose)
        entries = _describe(vertices, grouped, first, members, loose, dividing.holdings.value)
        holdings = first_entries(dividing.holdings, entries)
        bounds = Bounds(potts.max_size, dividing.community_size, holdings, MAX_VERTICES)

        count = louvain.renumber(loose.label, members.size, room.number)
        louvain.contract(loose, members.size, graph, count, room, bounds)
        for at, vertex in enumerate(members):
            vertex_of[at] = loose.label[at]
            start = loose.label[grouped.place[vertices.start[vertex]] - first]
            graph.label[vertex_of[at]] = dividing.last_label[vertex_of[at]] = start

        weight = _positive_weight(graph, count)
        for number in range(MAX_PASSES):
            terms = terms_of(potts, weight, members.size, number, _NONE_RESTS)
            if entries:
                louvain.begin_moves(graph, count, room.moving, bounds)
                displace_rivals(graph, count, terms, room.moving, bounds, dividing.inner)
            louvain.optimise(count, terms, room, bounds)
            _connect(graph, count, dividing.parent)
            if not _has_changed(graph.label, count, dividing.last_label):
                break
        for at in range(members.size):
            vertex_of[at] = graph.label[vertex_of[at]]
        name_parts(grouped, members, vertex_of, room)


@step
def _describe(
    vertices: _Vertices,
    grouped: Grouped,
    first: int,
    members: Array,
    graph: SmallGraph,
    values: Array,
) -> int:
    """Gives each member its host for a label. It lists and counts the values that they hold."""
    entries = 0
    for at, vertex in enumerate(members):
        graph.mass[at] = graph.size[at] = 1
        graph.label[at] = grouped.place[vertices.host[vertex]] - first
        if vertices.value[vertex] != LEFT_OUT:
            graph.holder[entries], values[entries] = at, vertices.value[vertex]
            entries += 1
        if vertices.is_fixed[vertex] and vertices.host[vertex] == vertex:
            graph.holder[entries], values[entries] = at, FIXED
            entries += 1
    return entries


@step
def _positive_weight(graph: SmallGraph, vertices: int) -> float:
    weight = 0
    for edge in range(graph.offsets[vertices]):
        weight += max(graph.weights[edge], 0)
    return float(weight)


@subroutine
def _connect(graph: SmallGraph, vertices: int, parent: Array) -> None:
    """Labels each vertex with the first that it reaches in its part, along positive edges."""
    for vertex in range(vertices):
        parent[vertex] = vertex
    for vertex in range(vertices):
        for edge in edges_of(graph, vertex):
            other = np.int64(graph.neighbours[edge])
            is_inner = graph.label[other] == graph.label[vertex]
            if other < vertex and is_inner and graph.weights[edge] > 0:
                unite(parent, vertex, other)
    for vertex in range(vertices):
        graph.label[vertex] = root_of(parent, vertex)


@step
def _has_changed(label: Array, vertices: int, last_label: Array) -> bool:
    has_changed = False
    for vertex in range(vertices):
        has_changed |= label[vertex] != last_label[vertex]
        last_label[vertex] = label[vertex]
    return has_changed
