"""Divides the communities by the constant Potts model (Traag, Van Dooren and Nesterov 2011).

It maximises the weight inside communities, less the density for each pair of members. Unlike
modularity it judges each community alone, so each one is a problem of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.rules import Potts
from dpa_spark._algorithms.splitting import MAX_TASK_EDGES


@dataclass(frozen=True)
class Division:
    signed: Graph  # the input with its negative edges, or the input itself if it has none
    density: float | None  # in the graph's integer weights
    distinct: Labels | None  # no two members may share one of these, but for LEFT_OUT

    def of(
        self, level: GraphLevel, found: Partition, pins: Labels | None, sizes: tuple[int, int]
    ) -> Partition:
        """`level` has the positive edges. `sizes` are the least and the most."""
        graph = level.graph
        labels = found.labels if self.signed is graph else self._united(level, found)
        potts = Potts(self.density or 0.0, *sizes)
        graph.announce("divide by density")
        name = "distinct" if self.density is None else "density"
        with level.work.step(name, self.signed):
            parts = self.signed.split_communities(labels, potts, self.distinct, pins).labels
        return replace(level.partition(name, parts), stage=found.stage)

    def _united(self, level: GraphLevel, found: Partition) -> Labels:
        """The borders between communities with negative edges were drawn without that evidence.
        So such neighbours are searched as one."""
        network = level.contract(found.labels)
        graph, count = network.graph, network.graph.shape.vertices
        ends = self.signed.degree_totals(network.mapping, count)
        has_negative = ends > level.graph.degree_totals(network.mapping, count)
        own = np.arange(count)
        together = Labels.of(np.where(has_negative, np.argmax(has_negative), own))
        united = network.connected_components(together).label
        graph.free_edges()
        fits = np.bincount(united, ends)[united] <= 2 * MAX_TASK_EDGES
        return network.prolong(Labels.of(np.where(fits, united, own)))
