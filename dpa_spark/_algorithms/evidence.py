"""Whether chance explains a link to a community, or the parts of one.

Each connected component is judged by itself, so that nothing elsewhere in the graph sways the test.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.graph import Integers, Score, Shape, VertexTotals
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import DerivedLevel
from dpa_spark._algorithms.rules import Evidence, SearchRule

#: A community with less internal weight than this for each vertex is little more than a tree, and
#: merges without evidence. Higher joins more fragments, and also real sparse groups.
TREE_LIKE_WEIGHT = 1.2

Floats = NDArray[np.floating]


def link_test(sqrt: Callable[[Any], Any]) -> Callable[[Any, Any, Any], Any]:
    """The test for numbers, arrays or Spark's columns, given their square root.

    A link of weight w, where chance gives x, passes if w > x and w·ln(w/x) - (w - x) > threshold.
    """

    def is_significant(found: Any, expected: Any, threshold: Any) -> Any:
        # A Padé approximant at the 16th root. The JVM's logarithm may differ from C's in one bit.
        root = sqrt(sqrt(sqrt(sqrt(found / expected))))
        logarithm = 48.0 * (root * root - 1.0) / (root * root + 4.0 * root + 1.0)
        return (found > expected) & (found * logarithm - (found - expected) > threshold)

    return is_significant


class PartTotals(NamedTuple):
    """Of one community in parts. Weights count at both ends of an edge."""

    parts: float
    vertices: float
    edges: float
    spread: float  # Σ size·ln(size)
    internal: float  # the weight inside the parts
    inner: float  # and inside the community
    inner_squares: float  # over the parts
    volume: float  # in the whole graph
    volume_squares: float
    largest: float  # the volume of a part


def split_test(
    length: Callable[..., float],
) -> Callable[[PartTotals, SearchRule], tuple[bool, bool]]:
    """For Python or for a kernel, given its `length_formula`.

    The test tells whether the parts are the community's structure, and whether to split it.
    """

    def judge(totals: PartTotals, rule: SearchRule) -> tuple[bool, bool]:
        parts, vertices, edges, spread, internal, inner, inner_squares = totals[:7]
        if parts < 2:
            return False, False
        shares = internal / inner, inner_squares / inner**2
        is_shorter = length(vertices, parts, spread, edges, *shares) < 0
        gain = rule.penalty * (totals.volume**2 - totals.volume_squares) - (inner - internal)
        margin = 2 * rule.inertia * (totals.volume - totals.largest)
        has_structure = rule.by_structure and is_shorter
        return has_structure, has_structure or gain > margin or vertices > rule.max_size

    return judge


class Components(NamedTuple):
    """For each vertex of a community graph."""

    number: Integers  # of its connected component
    unit: Floats  # 1 / the mean weight of the input's edges there

    @classmethod
    def of(cls, network: DerivedLevel, are_apart: bool) -> Components:
        """Unless they `are_apart`, all count as one."""
        graph, whole = network.graph, Labels.of(np.zeros(network.graph.shape.vertices, int))
        number = (network.connected_components(whole) if are_apart else whole).label
        totals = graph.vertex_totals()
        volume = np.maximum(_total(number, totals.volume), 1)
        return cls(number, _total(number, edge_ends(network, totals)) / volume)

    def contracted(self, network: DerivedLevel) -> Components:
        mapping = network.mapping.label
        member = np.empty(network.graph.shape.vertices, np.int64)
        member[mapping] = np.arange(mapping.size)
        return Components(self.number[member], self.unit[member])

    def evidence(self, totals: VertexTotals, resolution: float, factor: float) -> Evidence:
        """A low resolution expects less of chance. `factor` raises it, for modularity alone."""
        chance = resolution * self.unit / np.maximum(_total(self.number, totals.cut), 1)
        threshold = np.log(np.bincount(self.number)[self.number])
        penalty = factor * resolution / np.maximum(_total(self.number, totals.volume), 1)
        return Evidence(self.unit, chance, threshold, penalty)

    def tree_like(self, totals: VertexTotals) -> NDArray[np.bool_]:
        return totals.internal * self.unit < 2 * TREE_LIKE_WEIGHT * totals.size


def edge_ends(network: DerivedLevel, totals: VertexTotals) -> Floats:
    """For each community, the sum of its members' degrees."""
    if network.graph.shape.is_unweighted:
        return (totals.internal + totals.cut).astype(float)
    mapping = network.mapping
    while isinstance(members := network.parent, DerivedLevel) and members.is_contracted:
        network, mapping = members, members.prolong(mapping)
    return members.graph.degree_totals(mapping, totals.size.size).astype(float)


def evidence_of_membership(shape: Shape, score: Score) -> Evidence:
    """With the volumes in place of the cuts."""
    unit = max(2 * shape.edges, 1) / max(shape.volume, 1)
    return Evidence(unit, unit / max(shape.volume, 1), math.log(score.communities or 1))


def _total(group: Integers, values: Integers | Floats) -> Floats:
    """For each entry, the sum over its group."""
    return np.bincount(group, values).astype(float)[group]
