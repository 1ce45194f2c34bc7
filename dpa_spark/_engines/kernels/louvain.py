"""Louvain on one community, copied into arrays that fit the cache.

It maximises the weight inside the parts, less penalty × mass × mass for each pair of their members.
That is modularity if a vertex's mass is its volume, and the constant Potts model if it is its size.
With bounds, no move breaks them, weights may be negative, and a vertex may leave to stand alone.
"""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.rules import LOCAL_MOVING
from dpa_spark._engines.kernels.arrays import Array, degree_of, edges_of
from dpa_spark._engines.kernels.choosing import Bounds, Choice, Mover, Tally, best_of, weigh
from dpa_spark._engines.kernels.compiled import step, subroutine
from dpa_spark._engines.kernels.holdings import hand_over, hold_anew
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt32s

_LEAD_SHARE = LOCAL_MOVING.lead_share
AWAKE = -1


class SmallGraph(NamedTuple):
    """A `Csr` with room to spare, and the state of its vertices. Only bounds read the last two."""

    offsets: Int64s
    neighbours: UInt32s
    weights: Int64s
    mass: Int64s
    label: UInt32s
    size: Int64s  # in input vertices
    holder: UInt32s  # the vertex of each entry of the holdings


class Terms(NamedTuple):
    penalty: float
    least_gain: float  # the moves on a level end with the sweep that gains no more
    rests: bool  # a vertex does, until moves have used up its lead


class Moving(NamedTuple):
    """The state of the moves on one level."""

    tally: Tally
    community_mass: Int64s
    lead: Int64s  # as in `PropagationState`
    unused: UInt32s  # a stack of the labels that nobody has, below its height in entry 0


class Workspace(NamedTuple):
    """A thread's room for one community."""

    graph: SmallGraph
    coarse: SmallGraph
    coarser: SmallGraph
    moving: Moving
    number: Int32s  # the new one of each label
    first_member: Int32s  # with `next_member`, a list for each label
    next_member: Int32s


def new_moving(vertices: int, ends: int) -> Moving:
    return Moving(
        Tally(np.zeros(vertices, np.int64), np.empty(max(vertices, ends) + 1, np.uint32)),
        community_mass=np.empty(vertices, np.int64),
        lead=np.empty(vertices, np.int64),
        unused=np.empty(vertices + 1, np.uint32),
    )


def new_workspace(vertices: int, ends: int) -> Workspace:
    """Memory that is never written takes no room."""

    def small_graph() -> SmallGraph:
        return SmallGraph(
            offsets=np.zeros(vertices + 1, np.int64),
            neighbours=np.empty(ends + 1, np.uint32),
            weights=np.empty(ends + 1, np.int64),
            mass=np.empty(vertices, np.int64),
            label=np.empty(vertices, np.uint32),
            size=np.empty(vertices, np.int64),
            holder=np.empty(2 * vertices, np.uint32),
        )

    graphs = small_graph(), small_graph(), small_graph()
    return Workspace(*graphs, new_moving(vertices, ends), *np.empty((3, vertices), np.int32))


@step
def optimise(
    vertices: int, terms: Terms, room: Workspace, bounds: Bounds | None
) -> tuple[int, int]:
    """From the labels of `room.graph` to its parts. The number of those, and of edge visits."""
    part = room.graph.label
    level, level_vertices, depth, visits = room.graph, vertices, 0, 0
    while True:
        begin_moves(level, level_vertices, room.moving, bounds)
        visits += make_moves(level, level_vertices, terms, room.moving, bounds)
        parts = renumber(level.label, level_vertices, room.number)
        if depth > 0:
            for vertex in range(vertices):
                part[vertex] = level.label[part[vertex]]
        if parts == level_vertices or parts == 1:
            break
        coarse = room.coarser if depth % 2 else room.coarse
        contract(level, level_vertices, coarse, parts, room, bounds)
        visits += level.offsets[level_vertices]
        level, level_vertices, depth = coarse, parts, depth + 1
    if depth > 1 and parts > 1:  # a merge has taken along vertices that lie better elsewhere
        begin_moves(room.graph, vertices, room.moving, bounds)
        visits += make_moves(room.graph, vertices, terms, room.moving, bounds)
        parts = renumber(part, vertices, room.number)
    return parts, visits


@subroutine
def make_moves(
    graph: SmallGraph, vertices: int, terms: Terms, moving: Moving, bounds: Bounds | None
) -> int:
    """After `begin_moves`. It returns the edge visits."""
    visits, gain = 0, np.inf
    while gain > terms.least_gain:
        gain = 0.0
        for vertex in range(vertices):
            if terms.rests and moving.lead[vertex] >= 0:
                continue
            visits += degree_of(graph, vertex)
            mover, count = weighed(graph, vertex, terms.penalty, moving)
            best = best_of(moving.tally, count, mover, moving.community_mass, bounds)
            label, score = best.label, best.score
            if bounds is not None and score < 0.0:
                label, score = unused_label(moving), 0.0
            moving.lead[vertex] = lead_of(score, best)
            if label == mover.label:
                continue
            gain += score - mover.score
            relabel(graph, vertex, label, moving, bounds)
            for edge in edges_of(graph, vertex):
                other = graph.neighbours[edge]
                moving.lead[other] -= graph.weights[edge] * (graph.label[other] != label)
    return visits


@step
def lead_of(score: float, best: Choice) -> float:
    return _LEAD_SHARE * max(0.0, score - best.next_score)


@subroutine
def begin_moves(graph: SmallGraph, vertices: int, moving: Moving, bounds: Bounds | None) -> None:
    for vertex in range(vertices):
        moving.lead[vertex] = AWAKE
    _sum_by(graph.label, vertices, graph.mass, moving.community_mass, vertices)
    if bounds is not None:
        _sum_by(graph.label, vertices, graph.size, bounds.size, vertices)
        hold_anew(bounds.holdings, graph.holder, graph.label, vertices)
        moving.unused[0] = 0
        for label in range(vertices):
            _note_if_unused(label, moving, bounds)


@step
def weighed(graph: SmallGraph, vertex: int, penalty: float, moving: Moving) -> tuple[Mover, Any]:
    """Tallies a vertex's edges, for `best_of`."""
    count = weigh(graph, vertex, graph.label, moving.tally, np.uint64(0))
    own, mass = graph.label[vertex], graph.mass[vertex]
    rate = penalty * float(mass)
    score = float(moving.tally.weight[own]) - rate * float(moving.community_mass[own] - mass)
    return Mover(vertex, graph.size[vertex], rate, own, score), count


@step
def relabel(
    graph: SmallGraph, vertex: int, label: int, moving: Moving, bounds: Bounds | None
) -> None:
    old, graph.label[vertex] = graph.label[vertex], label
    moving.community_mass[old] -= graph.mass[vertex]
    moving.community_mass[label] += graph.mass[vertex]
    if bounds is not None:
        bounds.size[old] -= graph.size[vertex]
        bounds.size[label] += graph.size[vertex]
        hand_over(bounds.holdings, vertex, label)
        _note_if_unused(old, moving, bounds)


@step
def unused_label(moving: Moving) -> Any:
    label = moving.unused[moving.unused[0]]
    moving.unused[0] -= 1
    return label


@step
def _note_if_unused(label: int, moving: Moving, bounds: Bounds) -> None:
    if bounds.size[label] == 0:
        moving.unused[0] += 1
        moving.unused[moving.unused[0]] = label


@subroutine
def renumber(label: Array, vertices: int, number: Array) -> int:
    """From 0, in the order of their first members. It returns how many there are."""
    count = 0
    for vertex in range(vertices):
        number[vertex] = -1
    for vertex in range(vertices):
        if number[label[vertex]] < 0:
            number[label[vertex]] = count
            count += 1
        label[vertex] = number[label[vertex]]
    return count


@step
def contract(
    graph: SmallGraph,
    vertices: int,
    coarse: SmallGraph,
    parts: int,
    room: Workspace,
    bounds: Bounds | None,
) -> None:
    """Gives `coarse` a vertex for each label, which is alone."""
    label, tally = graph.label, room.moving.tally
    _sum_by(label, vertices, graph.mass, coarse.mass, parts)
    if bounds is not None:
        _sum_by(label, vertices, graph.size, coarse.size, parts)
        for entry in range(bounds.holdings.value.size):
            coarse.holder[entry] = label[graph.holder[entry]]

    for part in range(parts):
        room.first_member[part] = -1
        coarse.label[part] = part
    for vertex in range(vertices):
        room.next_member[vertex] = room.first_member[label[vertex]]
        room.first_member[label[vertex]] = vertex

    filled = np.uint64(0)
    for part in range(parts):
        member, count = room.first_member[part], np.uint64(0)
        while member >= 0:
            count = weigh(graph, member, label, tally, count)
            member = room.next_member[member]
        for theirs in tally.seen[:count]:
            coarse.neighbours[filled], coarse.weights[filled] = theirs, tally.weight[theirs]
            filled += np.uint64(theirs != part)
            tally.weight[theirs] = 0
        coarse.offsets[part + 1] = filled


@step
def _sum_by(label: Array, vertices: int, values: Array, sums: Array, labels: int) -> None:
    for each in range(labels):
        sums[each] = 0
    for vertex in range(vertices):
        sums[label[vertex]] += values[vertex]
