"""Louvain on one community, copied into arrays that fit the cache. Ties go to the lower label."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.rules import LOCAL_MOVING, SEARCH_GAIN
from dpa_spark._engines.kernels.arrays import Array, edges_of
from dpa_spark._engines.kernels.compiled import kernel, step

_LEAD_SHARE = LOCAL_MOVING.lead_share


class SmallGraph(NamedTuple):
    """A `Csr` with room to spare, and the state of its vertices."""

    offsets: Array
    neighbours: Array
    weights: Array
    volume: Array
    label: Array


class Workspace(NamedTuple):
    """A thread's room for one community. The others have an entry for each vertex or label."""

    graph: SmallGraph
    coarse: SmallGraph
    coarser: SmallGraph
    community_volume: Array
    lead: Array
    sums: Array  # all 0 between two uses
    seen: Array
    number: Array
    following: Array
    lengths: Array


def new_workspace(vertices: int, ends: int) -> Workspace:
    """Memory that is never written takes no room."""

    def small_graph() -> SmallGraph:
        offsets, volume = np.zeros((2, vertices + 1), np.int64)
        edges = np.empty(ends + 1, np.uint32), np.empty(ends + 1, np.int64)
        return SmallGraph(offsets, *edges, volume, np.empty(vertices, np.uint32))

    graphs, sums = [small_graph() for _ in range(3)], np.zeros((3, vertices), np.int64)
    seen = np.empty(vertices + 1, np.uint32)
    return Workspace._make([*graphs, *sums, seen, *np.empty((3, vertices), np.int32)])


@step
def search(vertices: int, penalty: float, total: int, room: Workspace) -> tuple[Any, Any]:
    """From the labels of `room.graph` to its parts. The number of those, and of edge visits."""
    least, part = SEARCH_GAIN * total / 2, room.graph.label
    level, size, depth, visits = room.graph, vertices, 0, 0
    while True:
        visits += _move(level, size, penalty, least, room)
        count = _renumber(level.label, size, room.number)
        for vertex in range(vertices * (depth > 0)):
            part[vertex] = level.label[part[vertex]]
        if count == size or count == 1:
            break
        coarse = room.coarser if depth % 2 else room.coarse
        visits += _contract(level, size, count, coarse, room)
        level, size, depth = coarse, count, depth + 1
    if depth > 1 and count > 1:  # a merge has taken along vertices that lie better elsewhere
        visits += _move(room.graph, vertices, penalty, least, room)
        count = _renumber(part, vertices, room.number)
    return count, visits


@step
def best_of(room: Workspace, count: int, own: int, own_score: float, rate: float) -> Any:
    """Of the labels seen: the best, its score, and the next best score. It clears the sums."""
    best, best_score, second = own, own_score, 0.0
    for entry in range(count):
        label = room.seen[entry]
        score = float(room.sums[label]) - rate * float(room.community_volume[label])
        room.sums[label] = 0
        score = score if label != own else -np.inf
        wins = (score > best_score) | ((score == best_score) & (best != own) & (label < best))
        second = max(second, min(score, best_score))
        best, best_score = (label if wins else best), max(score, best_score)
    return best, best_score, second


@kernel
def _move(graph: SmallGraph, vertices: int, penalty: float, least: float, room: Workspace) -> int:
    label, community_volume, lead, sums = graph.label, room.community_volume, room.lead, room.sums
    for vertex in range(vertices):
        community_volume[vertex], lead[vertex] = 0, -1
    for vertex in range(vertices):
        community_volume[label[vertex]] += graph.volume[vertex]
    visits, gain = 0, np.inf
    while gain > least:
        gain = 0.0
        for vertex in range(vertices):
            if lead[vertex] >= 0:
                continue
            own, volume, count = label[vertex], graph.volume[vertex], np.uint64(0)
            visits += graph.offsets[vertex + 1] - graph.offsets[vertex]
            for edge in edges_of(graph, vertex):
                room.seen[count] = theirs = label[graph.neighbours[edge]]
                count += np.uint64(sums[theirs] == 0)
                sums[theirs] += graph.weights[edge]
            rate = penalty * float(volume)
            own_score = float(sums[own]) - rate * float(community_volume[own] - volume)
            best, score, second = best_of(room, count, own, own_score, rate)
            lead[vertex] = _LEAD_SHARE * max(0.0, score - second)
            if best != own:
                gain += score - own_score
                label[vertex] = best
                community_volume[own] -= volume
                community_volume[best] += volume
                for edge in edges_of(graph, vertex):
                    other = graph.neighbours[edge]
                    lead[other] -= graph.weights[edge] * (label[other] != best)
    return visits


@kernel
def _renumber(label: Array, vertices: int, number: Array) -> int:
    """From 0, in the order of their first members."""
    count = 0
    for vertex in range(vertices):
        number[vertex] = -1
    for vertex in range(vertices):
        if number[label[vertex]] < 0:
            number[label[vertex]], count = count, count + 1
        label[vertex] = number[label[vertex]]
    return count


@step
def _contract(
    graph: SmallGraph, vertices: int, count: int, coarse: SmallGraph, room: Workspace
) -> Any:
    head, label, sums, filled = room.number, graph.label, room.sums, np.uint64(0)
    for part in range(count):
        head[part], coarse.volume[part], coarse.label[part] = -1, 0, part
    for vertex in range(vertices):
        room.following[vertex], head[label[vertex]] = head[label[vertex]], vertex
        coarse.volume[label[vertex]] += graph.volume[vertex]
    for part in range(count):
        member, seen = head[part], np.uint64(0)
        while member >= 0:
            for edge in edges_of(graph, member):
                room.seen[seen] = theirs = label[graph.neighbours[edge]]
                seen += np.uint64(sums[theirs] == 0)
                sums[theirs] += graph.weights[edge]
            member = room.following[member]
        for theirs in room.seen[:seen]:
            coarse.neighbours[filled], coarse.weights[filled] = theirs, sums[theirs]
            filled += np.uint64(theirs != part)
            sums[theirs] = 0
        coarse.offsets[part + 1] = filled
    return graph.offsets[vertices]
