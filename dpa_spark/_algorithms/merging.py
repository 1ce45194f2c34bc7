"""Merges communities along the links that chance does not explain."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.evidence import Components
from dpa_spark._algorithms.graph import LEFT_OUT, Labels
from dpa_spark._algorithms.hierarchy import Parts, divided
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import move, settle
from dpa_spark._algorithms.rules import MODULARITY

#: Steps are repeated while they raise modularity by this share. Lower is slower, for little.
NOTABLE_GAIN = 0.01
#: Of merging and moving. Each costs a contraction and a stage on the input, and later ones gain
#: less.
MAX_PASSES = 3
#: A merge is undone if less than this share of its inner weight links its parts. Higher keeps more
#: small communities apart, and costs sparse graphs more modularity.
LOOSE_SHARE = 0.03


class Merged(NamedTuple):
    found: Partition
    network: DerivedLevel | None  # whose vertices its labels name; None if nothing merged

    def grown(self, before: Partition) -> Labels | None:
        """Leaves out each community that lies within an earlier one, but for a single vertex."""
        if self.network is None:
            return None
        graph, network = self.network.parent.graph, self.network.graph
        community, _, shared = graph.pairs(self.found.labels, before.labels)
        largest = np.zeros(network.shape.vertices, np.int64)
        np.maximum.at(largest, community, shared)
        has_grown = np.bincount(community, shared, largest.size) > largest + 1
        chosen = np.where(has_grown, np.arange(largest.size), LEFT_OUT)
        return graph.pull(self.found.labels, network.as_labels(chosen))


def merge(level: GraphLevel, found: Partition, run: Run) -> Merged:
    """Merging and moving take turns. `found` itself if nothing merges."""
    last = None
    for _ in range(MAX_PASSES):
        if found.score.internal == level.graph.shape.volume:
            break
        network = level.contract(found)
        merged = merge_vertices(network, Components.of(network), run)
        merged = merged and divided(network, merged, run, _are_loose)
        network.graph.free_edges()
        if merged is None or merged.score.communities == found.score.communities:
            break
        is_notable, last = run.gains(merged, found, NOTABLE_GAIN), network
        found = replace(settle("merge: move", level, network.lift(merged), run), name="merge")
        if not is_notable:
            break
    return Merged(found, last)


def merge_vertices(network: GraphLevel, components: Components, run: Run) -> Partition | None:
    """Louvain on a community graph, along significant links. Each level moves again on the way
    back, so that an early merge is not final."""
    vertex_totals = network.graph.vertex_totals()
    evidence = components.evidence(vertex_totals, run.settings.resolution)
    strong = network.significant(evidence, components.tree_like(vertex_totals))
    if strong.graph.shape.edges == 0:
        return None
    merged = strong.lift(run.propagate("merge", strong, MODULARITY))
    if network.communities(merged) == network.graph.shape.vertices:
        return None
    coarser = network.contract(merged)
    further = merge_vertices(coarser, components.contracted(coarser), run)
    if further is None:
        return merged
    return strong.lift(move("merge", strong, strong.lower(coarser.lift(further)), run))


def _are_loose(parts: Parts) -> NDArray[np.bool_]:
    """Of many links a few pass the test by chance, and a tree-like community can bridge two."""
    between, inside = (
        parts.total(parts.vertex_totals.cut),
        parts.total(parts.vertex_totals.internal),
    )
    return (between > 0) & (between < LOOSE_SHARE * inside)
