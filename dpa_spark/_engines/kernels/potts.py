"""What a division under the constant Potts model adds to Louvain."""

from typing import Any

from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels import louvain
from dpa_spark._engines.kernels.arrays import Array, edges_of
from dpa_spark._engines.kernels.choosing import Bounds, best_of
from dpa_spark._engines.kernels.compiled import kernel, step, subroutine
from dpa_spark._engines.kernels.holdings import rival
from dpa_spark._engines.kernels.louvain import Moving, SmallGraph, Terms

#: Louvain starts again from its own result until that stays. This only guards against a circle.
MAX_PASSES = 100
#: A gain must exceed this share of all positive weight, so that no rounding makes moves circle.
_ROUNDING = 2.0**-46
#: Without a density, a pair of members costs or gains this share of the pairs' mean weight.
_TIE_SHARE = 2.0**-24


@kernel
def terms_of(potts: Potts, weight: float, members: int, passes_made: int, rests: bool) -> Terms:
    """Weights of 1 and -1 tie very often. At first the smaller community wins, lest one label flood
    the graph. Then the larger one does, lest many small ones block each other."""
    tiny = _TIE_SHARE * weight / float(members) ** 2 * (1.0 if passes_made == 0 else -1.0)
    return Terms(potts.density if potts.density > 0.0 else tiny, _ROUNDING * weight, rests)


@subroutine
def displace_rivals(
    graph: SmallGraph, vertices: int, terms: Terms, moving: Moving, bounds: Bounds, inner: Array
) -> None:
    """A vertex takes the place of the member that bars its best community, if that gains."""
    for vertex in range(vertices):
        inner[vertex] = 0
        for edge in edges_of(graph, vertex):
            is_inner = graph.label[graph.neighbours[edge]] == graph.label[vertex]
            inner[vertex] += graph.weights[edge] * is_inner

    for vertex in range(vertices):
        mover, count = louvain.weighed(graph, vertex, terms.penalty, moving)
        best = best_of(moving.tally, count, mover, moving.community_mass, None)
        if best.label == mover.label:
            continue
        other = rival(bounds.holdings, vertex, best.label)
        if other < 0 or bounds.size[best.label] - graph.size[other] + mover.size > bounds.most:
            continue
        mass = graph.mass[other]
        with_other = _weight_between(graph, vertex, other) - mover.rate * mass
        others = moving.community_mass[best.label] - mass
        loss = max(inner[other] - terms.penalty * mass * others, 0.0)
        if best.score - with_other - loss > mover.score + terms.least_gain:
            _relabel(graph, vertex, best.label, moving, bounds, inner)
            _relabel(graph, other, louvain.unused_label(moving), moving, bounds, inner)


@step
def _weight_between(graph: SmallGraph, vertex: int, other: int) -> Any:
    weight = 0
    for edge in edges_of(graph, vertex):
        weight += graph.weights[edge] * (graph.neighbours[edge] == other)
    return weight


@step
def _relabel(
    graph: SmallGraph, vertex: int, label: int, moving: Moving, bounds: Bounds, inner: Array
) -> None:
    """It keeps `inner` true. Counting a hub's anew for each rival would take quadratic time."""
    inner[vertex] = 0
    for edge in edges_of(graph, vertex):
        other, weight = graph.neighbours[edge], graph.weights[edge]
        if graph.label[other] == label:
            inner[other] += weight
            inner[vertex] += weight
        elif graph.label[other] == graph.label[vertex]:
            inner[other] -= weight
    louvain.relabel(graph, vertex, label, moving, bounds)
