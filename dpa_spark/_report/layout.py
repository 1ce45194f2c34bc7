"""Places discs so that linked ones lie close together and none overlaps another."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from dpa_spark._engines.kernels.arrays import Array

#: The discs cover this share of the unit circle.
_FILL = 0.3
#: A weak pull to the middle keeps separate components in view.
_GRAVITY = 0.03
#: Between two discs, and the most steps to push them apart. More steps leave fewer overlaps.
_GAP = 0.008
_SEPARATIONS = 300


def radii_of(areas: Array, smallest: float, largest: float) -> Array:
    return np.clip(np.sqrt(_FILL * areas / areas.sum()), smallest, largest)


def place(radii: Array, springs: Iterable[tuple[int, int, float]]) -> Array:
    """A point for each disc, roughly within the unit circle. Springs have strengths up to 1."""
    import networkx as nx  # slow to load, and most runs draw nothing

    graph, middle = nx.empty_graph(radii.size + 1), radii.size
    graph.add_weighted_edges_from(springs)
    graph.add_weighted_edges_from((disc, middle, _GRAVITY) for disc in range(radii.size))
    found = nx.spring_layout(graph, iterations=200, seed=0)
    points = np.array([found[disc] - found[middle] for disc in range(radii.size)])
    return _separated(_evenly_spread(points, radii), radii)


def _evenly_spread(points: Array, radii: Array) -> Array:
    """Springs crowd the middle and fling out the rest. This moves each halfway to an even share."""
    distance = np.hypot(*points.T) + 1e-9
    order, even = np.argsort(distance, kind="stable"), np.empty(radii.size)
    areas = radii[order] ** 2
    even[order] = np.sqrt((np.cumsum(areas) - areas / 2) / areas.sum())
    return points * ((even + distance / distance.max()) / 2 / distance)[:, None]


def _separated(points: Array, radii: Array) -> Array:
    needed = radii[:, None] + radii + _GAP
    np.fill_diagonal(needed, 0)
    # Of two discs that overlap, the smaller gives way more.
    yielding = radii**2 / (radii[:, None] ** 2 + radii**2)
    for _ in range(_SEPARATIONS):
        apart = points[:, None] - points
        distance = np.hypot(apart[..., 0], apart[..., 1]) + 1e-9
        overlap = np.maximum(needed - distance, 0)
        if overlap.max() < _GAP / 2:
            break
        points = points + (apart * (overlap * yielding / distance)[..., None]).sum(axis=1)
    return points
