"""The members of each community side by side, so that one community at a time can be copied out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._engines.kernels.arrays import Array, Csr, degree_of, edges_of, look_ahead, weight_of
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.filling import stretches
from dpa_spark._engines.kernels.hashing import salted_hash
from dpa_spark._engines.kernels.louvain import SmallGraph, Workspace, new_workspace
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt32s
from dpa_spark._platform.threads import map_threads


class Grouped(NamedTuple):
    """Each community is a run of `members`. A vertex is in it if its `place` lies in that run."""

    starts: Int64s  # of the runs that one thread takes, and the end of the last
    members: UInt32s
    place: Int32s
    found: Int32s  # the lowest vertex of each vertex's part


def split_each(
    csr: Csr, label: Array, split_some: Callable[[Grouped, Workspace], int], threads: int
) -> tuple[Array, int]:
    """Deals the communities to the threads. The parts, and the sum of what `split_some` returns."""
    starts, ends = np.zeros((2, label.size + 1), np.int64)
    members = np.empty(label.size, np.uint32)
    count = _group(csr, label, np.zeros(label.size, np.int32), starts, ends, members)
    starts, ends = starts[: count + 1], ends[: count + 1]
    place, found = np.full((2, label.size), LEFT_OUT, np.int32)

    def split_stretch(stretch: slice) -> int:
        own = slice(stretch.start, stretch.stop + 1)
        most_vertices = int(np.diff(starts[own]).max(initial=0))
        most_ends = int(np.diff(ends[own]).max(initial=0))
        room = new_workspace(most_vertices, most_ends)
        return split_some(Grouped(starts[own], members, place, found), room)

    longest_first = sorted(
        stretches(ends + starts, threads), key=lambda each: ends[each.start] - ends[each.stop]
    )
    return found, sum(map_threads(split_stretch, longest_first, threads))


def lowest_alike(label: Array, other: Labels) -> Array:
    """For each vertex, the lowest one with both its labels. Itself, if `other` leaves it out."""
    lowest = np.arange(label.size, dtype=np.int32)
    kept = np.flatnonzero(other.label != LEFT_OUT)
    keys = label[kept].astype(np.int64) << 32 | other.label[kept]
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    lowest[kept] = kept[first][index]
    return lowest


@kernel
def _group(
    csr: Csr, label: Int32s, number: Int32s, starts: Int64s, ends: Int64s, members: UInt32s
) -> int:
    """Fills in the running totals of the communities' sizes and degrees, and their members."""
    count = 0
    for vertex in range(label.size):
        if label[vertex] != LEFT_OUT:
            if number[label[vertex]] == 0:
                count += 1
                number[label[vertex]] = count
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


@step
def shuffle(grouped: Grouped, first: int, members: Array, salt: int) -> None:
    state = np.uint64(salted_hash(salt, members.size))
    for at in range(members.size - 1, -1, -1):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = (state >> np.uint64(32)) * np.uint64(at + 1) >> np.uint64(32)
        members[at], members[other] = members[other], members[at]
        grouped.place[members[at]] = first + at


@step
def gather(csr: Csr, grouped: Grouped, first: int, members: Array, graph: SmallGraph) -> Any:
    """Copies the inner edges, and counts their ends."""
    filled = np.uint64(0)
    for at, vertex in enumerate(members):
        look_ahead(csr, members, at, grouped.place)
        for edge in edges_of(csr, vertex):  # without a branch, which could not be predicted
            other = np.uint64(grouped.place[csr.neighbours[edge]] - first)
            graph.neighbours[filled], graph.weights[filled] = other, weight_of(csr, edge)
            filled += np.uint64(other < np.uint64(members.size))
        graph.offsets[at + 1] = filled
    return np.int64(filled)


@step
def name_parts(grouped: Grouped, members: Array, part: Array, room: Workspace) -> None:
    lowest = room.first_member
    for at, vertex in enumerate(members):
        lowest[part[at]] = vertex
    for at, vertex in enumerate(members):
        lowest[part[at]] = min(lowest[part[at]], vertex)
    for at, vertex in enumerate(members):
        grouped.found[vertex] = lowest[part[at]]
