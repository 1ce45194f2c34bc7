"""Splits each community by itself, so that it has the same parts in any task or thread.

Nothing depends on the order within a row, on the numbers of the vertices or on other communities.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.evidence import PartTotals, split_test
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._algorithms.length import length_formula
from dpa_spark._algorithms.rules import Pieces, Potts, SearchRule, SplitRule
from dpa_spark._engines.kernels import louvain, potts
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    degree_of,
    edges_of,
    look_ahead,
    weight_of,
)
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.filling import stretches
from dpa_spark._engines.kernels.hashing import salted_hash
from dpa_spark._engines.kernels.logarithm import log
from dpa_spark._engines.kernels.louvain import SmallGraph, Workspace
from dpa_spark._platform.threads import map_threads

_judge = step(split_test(step(length_formula(log))))
_NO_START = np.empty(0, np.int32)


class _Communities(NamedTuple):
    """Each is a run of `members`, and a vertex is in it if its `place` lies in that run."""

    members: Array
    place: Array
    found: Array


def split(
    csr: Csr,
    label: Array,
    volume: Array,
    rule: SplitRule,
    given: Sequence[Array | None],
    threads: int,
) -> tuple[Array, int]:
    """As `Graph.split_communities`."""
    if isinstance(rule, Potts):
        return potts.divide(csr, label, potts.Given.of(label.size, *given), rule, threads), 0

    starts, ends, members = _grouped(csr, label)
    communities = _Communities(members, *np.full((2, label.size), LEFT_OUT, np.int32))
    start = _NO_START
    if given and given[0] is not None:
        keys = label.astype(np.int64) << 32 | given[0]
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        start = first.astype(np.int32)[index]
    volume = np.require(volume, np.int64, ["C", "W"])

    def split_some(part: slice) -> int:
        bounds = starts[part.start : part.stop + 1]
        most_vertices = int(np.diff(bounds).max(initial=0))
        if isinstance(rule, Pieces):
            room = louvain.new_workspace(most_vertices, 0)
            return _find_pieces(csr, volume, communities, bounds, rule, room)
        most_ends = int(np.diff(ends[part.start : part.stop + 1]).max(initial=0))
        room = louvain.new_workspace(most_vertices, most_ends)
        return _search_all(csr, volume, start, communities, bounds, rule, room)

    longest_first = sorted(
        stretches(ends + starts, threads), key=lambda part: ends[part.start] - ends[part.stop]
    )
    return communities.found, sum(map_threads(split_some, longest_first, threads))


def split_among(
    vertices: Array,
    csr: Csr,
    label: Array,
    volume: Array,
    rule: SplitRule,
    given: Sequence[Array | None],
    threads: int,
) -> tuple[Array, int]:
    """`split` for whole communities of a larger graph, whose rising numbers the rows have."""
    found, visits = split(csr, distinct(label)[1], volume, rule, given, threads)
    return vertices.take(found), visits


def _grouped(csr: Csr, label: Array) -> tuple[Array, Array, Array]:
    """The running totals of the communities' sizes and degrees, and their members."""
    starts, ends = np.zeros((2, label.size + 1), np.int64)
    cursor, members = np.zeros(label.size, np.int32), np.empty(label.size, np.uint32)
    count = _group(csr, label, cursor, starts, ends, members)
    return starts[: count + 1], ends[: count + 1], members


@kernel
def _group(
    csr: Csr, label: Array, number: Array, starts: Array, ends: Array, members: Array
) -> int:
    count = 0
    for vertex in range(label.size):
        if label[vertex] != LEFT_OUT:
            if number[label[vertex]] == 0:
                number[label[vertex]] = count = count + 1
            starts[number[label[vertex]]] += 1
            ends[number[label[vertex]]] += degree_of(csr, vertex)
    total = 0
    for community in range(1, count + 1):
        starts[community], total = total, total + starts[community]
        ends[community] += ends[community - 1]
    for vertex in range(label.size):
        if label[vertex] != LEFT_OUT:
            members[starts[number[label[vertex]]]] = vertex
            starts[number[label[vertex]]] += 1
    return count


@kernel
def _find_pieces(
    csr: Csr, volume: Array, communities: _Communities, bounds: Array, rule: Pieces, room: Workspace
) -> int:
    piece, piece_volume, sums, seen = room.graph.label, room.community_volume, room.sums, room.seen
    for index in range(bounds.size - 1):
        first, members = bounds[index], communities.members[bounds[index] : bounds[index + 1]]
        _shuffle(communities, first, members, rule.salt)
        for at, vertex in enumerate(members):
            piece[at], piece_volume[at] = at, volume[vertex]
        for at, vertex in enumerate(members):
            look_ahead(csr, members, at, communities.place)
            if piece_volume[at] != volume[vertex]:  # it has been joined
                continue
            count = np.uint64(0)
            for edge in edges_of(csr, vertex):
                other = np.uint64(communities.place[csr.neighbours[edge]] - first)
                if other < np.uint64(members.size):
                    seen[count] = theirs = piece[other]
                    count += np.uint64(sums[theirs] == 0)
                    sums[theirs] += weight_of(csr, edge)
            rate = rule.penalty * float(volume[vertex])
            piece[at] = louvain.best_of(room, count, np.uint32(at), 0.0, rate)[0]
            piece_volume[at] = 0
            piece_volume[piece[at]] += volume[vertex]
        _name_parts(communities, members, piece, room)
    return 0


@kernel
def _search_all(
    csr: Csr,
    volume: Array,
    start: Array,
    communities: _Communities,
    bounds: Array,
    rule: SearchRule,
    room: Workspace,
) -> int:
    """A community that is split on its structure becomes runs, which are searched in turn."""
    visits, part = 0, room.graph.label
    for index in range(bounds.size - 1):
        first, last = bounds[index], bounds[index + 1]
        _shuffle(communities, first, communities.members[first:last], rule.salt)
        length = room.lengths[: last - first]
        length[0] = length.size
        while length.size:
            first = last - length.size
            members = communities.members[first : first + length[0]]
            ends = _gather(csr, communities, first, members, room.graph)
            total = _begin(volume, start, communities, first, members, rule, room.graph)
            has_structure = is_split = False
            if ends:
                penalty = rule.resolution / float(total) if rule.as_own_graph else rule.penalty
                count, visited = louvain.search(members.size, penalty, total, room)
                visits += visited + ends * (2 if length[0] < last - bounds[index] else 1)
                if count > 1:
                    has_structure, is_split = _judge(_totals(volume, members, count, room), rule)
                if has_structure and rule.recurses:
                    _sort_by_part(communities, first, members, count, length, room)
                    continue
            for at in range(members.size * (not is_split)):
                part[at] = 0 if ends else at
            _name_parts(communities, members, part, room)
            length = length[members.size :]
    return visits


@step
def _shuffle(communities: _Communities, first: int, members: Array, salt: int) -> None:
    state = np.uint64(salted_hash(salt, members.size))
    for at in range(members.size - 1, -1, -1):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = (state >> np.uint64(32)) * np.uint64(at + 1) >> np.uint64(32)
        members[at], members[other] = members[other], members[at]
        communities.place[members[at]] = first + at


@step
def _gather(
    csr: Csr, communities: _Communities, first: int, members: Array, graph: SmallGraph
) -> Any:
    """Copies the inner edges, and counts their ends."""
    filled = np.uint64(0)
    for at, vertex in enumerate(members):
        look_ahead(csr, members, at, communities.place)
        for edge in edges_of(csr, vertex):  # without a branch, which could not be predicted
            other = np.uint64(communities.place[csr.neighbours[edge]] - first)
            graph.neighbours[filled], graph.weights[filled] = other, weight_of(csr, edge)
            filled += np.uint64(other < np.uint64(members.size))
        graph.offsets[at + 1] = filled
    return np.int64(filled)


@step
def _begin(
    volume: Array,
    start: Array,
    communities: _Communities,
    first: int,
    members: Array,
    rule: SearchRule,
    graph: SmallGraph,
) -> int:
    """Sets the volumes and the first labels, and returns twice the inner weight."""
    total = 0
    for at, vertex in enumerate(members):
        inner = 0
        for edge in edges_of(graph, at):
            inner += graph.weights[edge]
        graph.volume[at] = inner if rule.as_own_graph else volume[vertex]
        graph.label[at] = communities.place[start[vertex]] - first if start.size else at
        total += inner
    return total


@step
def _totals(volume: Array, members: Array, count: int, room: Workspace) -> PartTotals:
    graph, size, inner, whole = room.graph, room.number, room.community_volume, room.lead
    internal = room.sums
    for part in range(count):
        size[part] = inner[part] = whole[part] = 0
    for at, vertex in enumerate(members):
        part, weight, own = graph.label[at], 0, 0
        for edge in edges_of(graph, at):
            weight += graph.weights[edge]
            own += graph.weights[edge] * (graph.label[graph.neighbours[edge]] == part)
        size[part] += 1
        inner[part] += weight
        internal[part] += own
        whole[part] += volume[vertex]
    spread = inner_squares = volume_squares = 0.0
    inner_total = internal_total = volume_total = largest = 0
    for part in range(count):
        spread += size[part] * log(float(size[part]))
        inner_squares += float(inner[part]) ** 2
        volume_squares += float(whole[part]) ** 2
        inner_total += inner[part]
        internal_total += internal[part]
        volume_total += whole[part]
        largest = max(largest, whole[part])
        internal[part] = 0
    return PartTotals(
        float(count),
        float(members.size),
        float(graph.offsets[members.size]) / 2,
        spread,
        float(internal_total),
        float(inner_total),
        inner_squares,
        float(volume_total),
        volume_squares,
        float(largest),
    )


@step
def _sort_by_part(
    communities: _Communities,
    first: int,
    members: Array,
    count: int,
    length: Array,
    room: Workspace,
) -> None:
    """Given the parts' sizes in `room.number`. Each run's length goes to the run's beginning."""
    cursor, total = room.number, 0
    for part in range(count):
        length[total] = cursor[part]
        cursor[part], total = total, total + cursor[part]
    for at, vertex in enumerate(members):
        room.seen[cursor[room.graph.label[at]]] = vertex
        cursor[room.graph.label[at]] += 1
    for at in range(members.size):
        members[at] = room.seen[at]
        communities.place[members[at]] = first + at


@step
def _name_parts(communities: _Communities, members: Array, part: Array, room: Workspace) -> None:
    lowest = room.seen
    for at, vertex in enumerate(members):
        lowest[part[at]] = vertex
    for at, vertex in enumerate(members):
        lowest[part[at]] = min(lowest[part[at]], vertex)
    for at, vertex in enumerate(members):
        communities.found[vertex] = lowest[part[at]]
