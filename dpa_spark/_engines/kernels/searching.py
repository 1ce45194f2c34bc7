"""Searches each community by Louvain, and judges the parts that it finds."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.evidence import PartTotals, split_test
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.length import length_formula
from dpa_spark._algorithms.rules import SEARCH_GAIN, SearchRule
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.grouping import (
    Grouped,
    gather,
    lowest_alike,
    name_parts,
    shuffle,
    split_each,
)
from dpa_spark._engines.kernels.logarithm import log
from dpa_spark._engines.kernels.louvain import SmallGraph, Terms, Workspace, optimise
from dpa_spark._engines.kernels.signatures import Int32s, Int64s

_judge = step(split_test(step(length_formula(log))))


class _Vertices(NamedTuple):
    volume: Int64s
    start: Int32s  # a vertex of the part in which each begins; empty if all begin alone


class _Parts(NamedTuple):
    """Room for the parts of one community. The weights are as in `PartTotals`."""

    size: Int64s
    inner: Int64s
    internal: Int64s
    volume: Int64s
    cursor: Int64s
    members: Int64s  # sorted by part
    length: Int64s  # of each run that is yet to be searched, at its beginning


def search(
    csr: Csr, label: Array, volume: Array, rule: SearchRule, start: Labels | None, threads: int
) -> tuple[Array, int]:
    vertices = _Vertices(volume, lowest_alike(label, start) if start else np.empty(0, np.int32))

    def search_some(grouped: Grouped, room: Workspace) -> int:
        parts = _Parts(*np.empty((len(_Parts._fields), room.number.size), np.int64))
        return _search_all(csr, vertices, grouped, rule, room, parts)

    return split_each(csr, label, search_some, threads)


@kernel
def _search_all(
    csr: Csr,
    vertices: _Vertices,
    grouped: Grouped,
    rule: SearchRule,
    room: Workspace,
    parts: _Parts,
) -> int:
    """A community that is split on its structure becomes runs, which are searched in turn."""
    visits, graph = 0, room.graph
    for index in range(grouped.starts.size - 1):
        first, last = grouped.starts[index], grouped.starts[index + 1]
        whole = last - first
        shuffle(grouped, first, grouped.members[first:last], rule.salt)
        length = parts.length[:whole]
        length[0] = whole
        while length.size:
            first = last - length.size
            members = grouped.members[first : first + length[0]]
            ends = gather(csr, grouped, first, members, graph)
            if ends == 0:
                for at in range(members.size):
                    graph.label[at] = at
            else:
                terms = _begin(vertices, grouped, first, members, rule, graph)
                count, visited = optimise(members.size, terms, room, None)
                visits += visited + (ends if members.size == whole else 2 * ends)
                has_structure, is_split = _judged(vertices, members, count, rule, graph, parts)
                if has_structure and rule.recurses:
                    _sort_by_part(grouped, first, members, count, graph.label, parts, length)
                    continue
                if not is_split:
                    for at in range(members.size):
                        graph.label[at] = 0
            name_parts(grouped, members, graph.label, room)
            length = length[members.size :]
    return visits


@step
def _begin(
    vertices: _Vertices,
    grouped: Grouped,
    first: int,
    members: Array,
    rule: SearchRule,
    graph: SmallGraph,
) -> Terms:
    """Sets the masses and the first labels."""
    total, start = 0, vertices.start
    for at, vertex in enumerate(members):
        inner = 0
        for edge in edges_of(graph, at):
            inner += graph.weights[edge]
        graph.mass[at] = inner if rule.as_own_graph else vertices.volume[vertex]
        graph.label[at] = grouped.place[start[vertex]] - first if start.size else at
        total += inner
    penalty = rule.resolution / float(total) if rule.as_own_graph else rule.penalty
    return Terms(penalty, SEARCH_GAIN * total / 2, True)


@step
def _judged(
    vertices: _Vertices,
    members: Array,
    count: int,
    rule: SearchRule,
    graph: SmallGraph,
    parts: _Parts,
) -> Any:
    """As `split_test`. It fills in the parts' sums."""
    if count == 1:
        return False, False
    for part in range(count):
        parts.size[part] = parts.inner[part] = parts.internal[part] = parts.volume[part] = 0
    for at, vertex in enumerate(members):
        part, inner, internal = graph.label[at], 0, 0
        for edge in edges_of(graph, at):
            inner += graph.weights[edge]
            internal += graph.weights[edge] * (graph.label[graph.neighbours[edge]] == part)
        parts.size[part] += 1
        parts.inner[part] += inner
        parts.internal[part] += internal
        parts.volume[part] += vertices.volume[vertex]
    return _judge(_totals(parts, count, members.size, graph.offsets[members.size]), rule)


@step
def _totals(parts: _Parts, count: int, vertices: int, ends: int) -> PartTotals:
    spread = inner_squares = volume_squares = 0.0
    inner = internal = volume = largest = 0
    for part in range(count):
        spread += parts.size[part] * log(float(parts.size[part]))
        inner_squares += float(parts.inner[part]) ** 2
        volume_squares += float(parts.volume[part]) ** 2
        inner += parts.inner[part]
        internal += parts.internal[part]
        volume += parts.volume[part]
        largest = max(largest, parts.volume[part])
    return PartTotals(
        float(count),
        float(vertices),
        float(ends) / 2,
        spread,
        float(internal),
        float(inner),
        inner_squares,
        float(volume),
        volume_squares,
        float(largest),
    )


@step
def _sort_by_part(
    grouped: Grouped,
    first: int,
    members: Array,
    count: int,
    label: Array,
    parts: _Parts,
    length: Array,
) -> None:
    total = 0
    for part in range(count):
        parts.cursor[part] = total
        length[total] = parts.size[part]
        total += parts.size[part]
    for at, vertex in enumerate(members):
        parts.members[parts.cursor[label[at]]] = vertex
        parts.cursor[label[at]] += 1
    for at in range(members.size):
        members[at] = parts.members[at]
        grouped.place[members[at]] = first + at
