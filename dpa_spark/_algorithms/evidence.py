"""Whether chance explains a link between two communities, or between a vertex and a community.

Each connected component is judged by itself, so that nothing elsewhere in the graph sways the test.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.graph import Integers, Score, Shape, VertexTotals
from dpa_spark._algorithms.length import Floats
from dpa_spark._algorithms.levels import DerivedLevel
from dpa_spark._algorithms.rules import Evidence

#: A community with less internal weight than this for each vertex is little more than a tree, and
#: merges without evidence. Higher joins more fragments, and also real sparse groups.
TREE_LIKE_WEIGHT = 1.2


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


class Components(NamedTuple):
    """For each vertex of a community graph."""

    number: Integers  # of its connected component
    unit: Floats  # 1 / the mean weight of the input's edges there

    @classmethod
    def of(cls, network: DerivedLevel) -> Components:
        """`network` is contracted from the input."""
        graph, count = network.graph, network.graph.shape.vertices
        number = graph.as_array(graph.split(graph.as_labels(np.zeros(count, np.int32))))
        vertex_totals = graph.vertex_totals()
        ends, volume = (
            _total(number, edge_ends(network, vertex_totals)),
            _total(number, vertex_totals.volume),
        )
        return cls(number, ends / np.maximum(volume, 1))

    def contracted(self, network: DerivedLevel) -> Components:
        mapping = network.parent.graph.as_array(network.mapping)
        member = np.empty(network.graph.shape.vertices, np.int64)
        member[mapping] = np.arange(mapping.size)
        return Components(self.number[member], self.unit[member])

    def evidence(self, vertex_totals: VertexTotals, resolution: float) -> Evidence:
        communities = _total(self.number, np.ones(self.number.size))
        chance = self.unit / np.maximum(_total(self.number, vertex_totals.cut), 1)
        penalty = resolution / np.maximum(_total(self.number, vertex_totals.volume), 1)
        return Evidence(self.unit, chance, np.log(communities), penalty)

    def tree_like(self, vertex_totals: VertexTotals) -> NDArray[np.bool_]:
        return vertex_totals.internal * self.unit < 2 * TREE_LIKE_WEIGHT * vertex_totals.size


def edge_ends(network: DerivedLevel, vertex_totals: VertexTotals) -> Floats:
    """For each community, the sum of its members' degrees."""
    members = network.parent.graph
    if members.shape.is_unweighted:
        return (vertex_totals.internal + vertex_totals.cut).astype(float)
    return members.degree_totals(network.mapping, network.graph.shape.vertices).astype(float)


def evidence_of_membership(shape: Shape, score: Score) -> Evidence:
    """With the volumes in place of the cuts."""
    unit = max(2 * shape.edges, 1) / max(shape.volume, 1)
    return Evidence(unit, unit / max(shape.volume, 1), math.log(score.communities or 1))


def _total(group: Integers, values: Integers | Floats) -> Floats:
    """For each entry, the sum over its group."""
    return np.bincount(group, values).astype(float)[group]
