"""Hard bounds on the size of communities, which stay connected."""

from __future__ import annotations

from dataclasses import replace

from dpa_spark._algorithms.hierarchy import hierarchy_levels
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run


def within_bounds(
    level: GraphLevel, found: Partition, run: Run, pins: Labels | None, sizes: tuple[int, int]
) -> Partition:
    """`found` itself if it keeps them."""
    least, most = sizes
    bounded = _at_most(level, found, run, most, pins) if found.score.largest > most else found
    if min(bounded.score.sizes, default=least) < least:
        bounded = join(level, bounded, run, below=least, most=most, needs_gain=False, pins=pins)
    return found if bounded is found else replace(bounded, name="bounds", stage=found.stage)


def _at_most(
    level: GraphLevel, found: Partition, run: Run, most: int, pins: Labels | None
) -> Partition:
    """Split until all parts fit, then let those of one community join as far as they may."""
    labels = found.labels
    for hierarchy_level in hierarchy_levels(level, found, run, most, by_structure=False):
        labels = labels.overlaid(hierarchy_level.labels)
    if pins:  # the vertices of one label stay together, and what they leave may fall apart
        labels = level.connected_components(labels.overlaid(pins)).overlaid(pins)
    within = level.community_subgraphs(found.labels, as_own_graphs=False)
    leaves = within.restricted(level.partition(found.name, labels))
    return within.prolonged(join(within, leaves, run, below=most, most=most, needs_gain=True))
