"""What the user demands of every community, and how a partition is brought to keep it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.hierarchy import hierarchy_levels
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import MergeRule, Potts


@dataclass(frozen=True)
class Constraints:
    sizes: tuple[int, int] = (1, MAX_VERTICES)  # the least and the most
    pins: Labels | None = None  # as in `fixing`
    distinct: Labels | None = None  # no two members may share one of these, but for LEFT_OUT
    density: float | None = None  # in the graph's integer weights
    signed: Graph | None = None  # the input with its negative edges
    edges_chain: bool = False  # an edge that reaches the density joins its ends, whatever the rest

    def kept_by(self, level: GraphLevel, found: Partition, run: Run) -> Partition:
        """The sizes and the distinct values. `found` itself if it keeps them already."""
        (least, most), labels = self.sizes, found.labels
        if found.score.largest > most:
            labels = self._at_most(level, found, run)
        bounded = labels
        if self.distinct:
            labels = self._without_repeats(level, labels, self.distinct)
        name = "bounds" if labels is bounded else "distinct"
        if least > 1:
            rule = MergeRule(least, most, run.penalty, needs_gain=False)
            labels = join(level, labels, rule, self.distinct, self.pins)
        is_same = labels is found.labels
        return found if is_same else replace(level.partition(name, labels), stage=found.stage)

    def _at_most(self, level: GraphLevel, found: Partition, run: Run) -> Labels:
        """Split until all parts fit, then let those of one community join as far as they may."""
        labels, most = found.labels, self.sizes[1]
        for hierarchy_level in hierarchy_levels(level, found, run, most, by_structure=False):
            labels = labels.overlaid(hierarchy_level.labels)
        if pins := self.pins:  # one label stays together, and what it leaves may fall apart
            labels = level.connected_components(labels.overlaid(pins)).overlaid(pins)
        within = level.community_subgraphs(found.labels, as_own_graphs=False)
        labels = join(within, labels, MergeRule(most, most, run.penalty, needs_gain=True))
        within.graph.free_edges()
        return labels

    def _without_repeats(self, level: GraphLevel, labels: Labels, distinct: Labels) -> Labels:
        """Only a community with a value twice is divided. The weakest links give way."""
        graph, pairs = level.graph, labels.pairs(distinct)
        has_repeat = np.isin(labels.label, pairs.first[pairs.vertices > 1])
        if not has_repeat.any():
            return labels
        due = graph.singletons().overlaid(Labels.of(np.where(has_repeat, labels.label, LEFT_OUT)))
        graph.announce("part the repeated values")
        with level.work.step("distinct", graph):
            rule = Potts(0.0, self.sizes[1])
            parts = graph.split_communities(due, rule, distinct, self.pins, None).labels
        return labels.overlaid(Labels.of(np.where(has_repeat, parts.label, LEFT_OUT)))
