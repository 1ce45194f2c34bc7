"""`dividing` for one large community, on all threads and with the same result on any number.

The threads find the vertices that would move, and one then moves those in order. They also make
the contractions.
"""

from typing import Any

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.graph import HeldValues
from dpa_spark._algorithms.labels import lowest_member
from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels import building, louvain
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees
from dpa_spark._engines.kernels.choosing import Bounds, Tally, best_of
from dpa_spark._engines.kernels.communities import connected_parts, places_of, sum_by
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.holdings import new_holdings
from dpa_spark._engines.kernels.louvain import Moving, SmallGraph, Terms
from dpa_spark._engines.kernels.potts import MAX_PASSES, displace_rivals, terms_of
from dpa_spark._engines.kernels.sharing import claim, share_rows
from dpa_spark._engines.kernels.signatures import Int64s


def divide_large(
    csr: Csr, host: Array, start: Array, held: HeldValues, potts: Potts, threads: int
) -> Array:
    """The part of each vertex. Those with one host stay together."""
    ones, vertex_of = np.ones(host.size, np.int64), _numbered(host)
    weights = csr.weights if csr.weights.size else np.ones(csr.neighbours.size, np.int64)
    graph = _alone(csr._replace(weights=weights), ones, held.holder)
    if vertex_of.max() + 1 < host.size:
        graph = _contracted(graph, vertex_of, threads)
    graph.label[vertex_of] = vertex_of[start]

    whole = Csr(*graph[:3])
    is_positive = graph.weights > 0
    positive = whole if is_positive.all() else building.with_edges(whole, is_positive)
    weight, last = float(positive.weights.sum()), graph.label.copy()
    for number in range(MAX_PASSES):
        terms = terms_of(potts, weight, host.size, number, rests=True)
        _optimise(graph, terms, held.value, potts, threads)
        graph.label[:] = connected_parts(positive, graph.label.view(np.int32), threads)
        if np.array_equal(graph.label, last):
            break
        last = graph.label.copy()
    return graph.label[vertex_of]


def _optimise(graph: SmallGraph, terms: Terms, values: Array, potts: Potts, threads: int) -> None:
    """As `louvain.optimise`. The next pass moves the vertices again."""
    level, part = graph, np.arange(graph.label.size)
    while True:
        _move(level, terms, values, potts, threads, displaces=level is graph and values.size > 0)
        place = _numbered(level.label.view(np.int32))
        part = place.take(part)
        if place.max() + 1 in (1, place.size):
            graph.label[:] = part
            return
        level = _contracted(level, place, threads)


def _move(
    graph: SmallGraph, terms: Terms, values: Array, potts: Potts, threads: int, displaces: bool
) -> None:
    count, highest = graph.label.size, int(degrees(Csr(*graph[:3])).max())
    holdings = new_holdings(count, values.size)
    holdings.value[:] = values
    bounds = Bounds(potts.max_size, np.empty(count, np.int64), holdings, MAX_VERTICES)
    moving, gains = louvain.new_moving(count, highest), [np.inf]
    _begin(graph, terms, moving, bounds, np.empty(count if displaces else 0, np.int64))

    def screen(queue: Array) -> None:
        own = Tally(np.zeros(count, np.int64), np.empty(highest + 1, np.uint32))
        gains.append(_screen(graph, terms, moving._replace(tally=own), bounds, queue))

    while max(gains) > terms.least_gain:
        gains.clear()
        share_rows(screen, count, graph.neighbours.size, threads)
        _move_awake(graph, terms, moving, bounds)


def _numbered(label: Array) -> Array:
    """In the order of their first members."""
    return places_of(lowest_member(label, label.size))


def _alone(csr: Csr, size: Array, holder: Array) -> SmallGraph:
    return SmallGraph(
        *csr, size, np.arange(size.size, dtype=np.uint32), size, holder.astype(np.uint32)
    )


def _contracted(graph: SmallGraph, place: Array, threads: int) -> SmallGraph:
    count = int(place.max()) + 1
    csr, _ = building.merge(Csr(*graph[:3]), building.group_by(place, count), threads)
    return _alone(csr, sum_by(place, graph.size, count), place[graph.holder])


@kernel
def _begin(graph: SmallGraph, terms: Terms, moving: Moving, bounds: Bounds, inner: Int64s) -> None:
    """With room for the inner weights, it first displaces rivals."""
    louvain.begin_moves(graph, graph.label.size, moving, bounds)
    if inner.size:
        displace_rivals(graph, graph.label.size, terms, moving, bounds, inner)


@kernel
def _screen(graph: SmallGraph, terms: Terms, moving: Moving, bounds: Bounds, queue: Int64s) -> Any:
    """Wakes the vertices that would move, and returns the most that one of them would gain."""
    most = 0.0
    first, end = claim(queue)
    while first < end:
        for vertex in range(first, end):
            mover, count = louvain.weighed(graph, vertex, terms.penalty, moving)
            best = best_of(moving.tally, count, mover, moving.community_mass, bounds)
            would_move = best.label != mover.label or best.score < 0.0
            moving.lead[vertex] = louvain.AWAKE if would_move else louvain.lead_of(best.score, best)
            most = max(most, max(best.score, 0.0) - mover.score)
        first, end = claim(queue)
    return most


@kernel
def _move_awake(graph: SmallGraph, terms: Terms, moving: Moving, bounds: Bounds) -> None:
    louvain.make_moves(graph, graph.label.size, terms, moving, bounds)
