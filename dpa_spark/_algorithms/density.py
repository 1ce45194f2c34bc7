"""Communities under the constant Potts model (Traag, Van Dooren and Nesterov 2011).

It maximises the weight inside communities, less the density for each pair of members. Two sets gain
by merging only if one of their pairs weighs more than that. So each connected component of those
pairs is a problem of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.graph import Given, Graph, Limits
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel
from dpa_spark._algorithms.rules import MergeRule, Potts
from dpa_spark._algorithms.splitting import giants_among

#: A mean weight of just the density must hold together, so the density counts a little less.
_TIE_SHARE = 2.0**-36


def regions_of(level: GraphLevel, constraints: Constraints) -> Labels:
    """No community reaches beyond one. All components that have a fixed label are one region."""
    graph = _reaching_the_density(level, constraints)
    whole = Labels.of(np.zeros(graph.shape.vertices, np.int32))
    regions = GraphLevel(graph, level.work).connected_components(whole)
    if graph is not level.graph:
        graph.free_edges()
    return _with_the_fixed_as_one(regions, constraints.pins)


def _with_the_fixed_as_one(regions: Labels, pins: Labels | None) -> Labels:
    if not pins:
        return regions
    is_fixed = np.isin(regions.label, regions.pairs(pins).first)
    return regions.overlaid(Labels.of(np.where(is_fixed, 0, LEFT_OUT)))


def by_density(
    level: GraphLevel, regions: Labels, constraints: Constraints, search: Callable[[], Labels]
) -> Labels:
    """A region that is too large for one task is first cut along the communities of `search`."""
    signed = GraphLevel(constraints.signed or level.graph, level.work)
    least, most = constraints.sizes
    cost = 0.0 if constraints.edges_chain else _cost(constraints)
    potts = Potts(cost, most)
    is_constrained = constraints.distinct or constraints.pins or most < MAX_VERTICES
    if copies := constraints.copies:
        found = _divided(level, signed, copies.apart(regions), potts, constraints.given, search)
        found = copies.following(found)
        if is_constrained:  # which the copies may have broken
            found = _with_the_fixed_as_one(found, constraints.pins)
            found = _divided(level, signed, found, Potts(0.0, most), constraints.given, search)
    elif not constraints.edges_chain:
        found = _divided(level, signed, regions, potts, constraints.given, search)
    elif is_constrained:
        strong = GraphLevel(_reaching_the_density(level, constraints), level.work)
        found = _divided(level, strong, regions, potts, constraints.given, search)
        if strong.graph is not level.graph:
            strong.graph.free_edges()
    else:
        found = regions
    if least > 1:
        found = join(signed, found, MergeRule(least, most, cost, by_size=True), constraints.given)
    return found


def _divided(
    level: GraphLevel,
    signed: GraphLevel,
    regions: Labels,
    potts: Potts,
    given: Given,
    search: Callable[[], Labels],
) -> Labels:
    def divided(labels: Labels, start: Labels | None = None) -> Labels:
        signed.graph.announce("divide by density")
        with level.work.step("density", signed.graph):
            return signed.graph.split_communities(labels, potts, given._replace(start=start)).labels

    giants = giants_among(level, regions)
    if not giants:
        return divided(regions)
    found = divided(regions.overlaid(search().only(giants.label != LEFT_OUT)))
    rule = MergeRule(MAX_VERTICES, potts.max_size, potts.density, needs_gain=True, by_size=True)
    while (merged := join(signed, found, rule, given)).communities < found.communities:
        found = divided(merged, start=merged)
    return found


def _reaching_the_density(level: GraphLevel, constraints: Constraints) -> Graph:
    graph, lightest = level.graph, math.floor(_cost(constraints))
    if not graph.shape.edges or graph.shape.lightest >= lightest:
        return graph
    with level.work.step("connected components", graph):
        return graph.within(Limits(lightest=lightest))


def _cost(constraints: Constraints) -> float:
    return (constraints.density or 0.0) * (1 - _TIE_SHARE)
