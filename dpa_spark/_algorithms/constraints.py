"""What the user demands of every community, and how a partition is brought to keep it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.copies import Copies
from dpa_spark._algorithms.graph import Given, Graph
from dpa_spark._algorithms.hierarchy import hierarchy_levels
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import Labels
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
    copies: Copies | None = None

    @property
    def given(self) -> Given:
        return Given(distinct=self.distinct, pins=self.pins)

    def with_more_vertices(self, count: int) -> Constraints:
        """The pins and the copies, for a graph that has so many free vertices after these."""
        pins, copies = self.pins, self.copies
        if copies:
            more = copies.original.size + np.arange(count, dtype=np.int32)
            copies = copies._replace(original=np.r_[copies.original, more])
        return Constraints(pins=pins and pins.with_more(count), copies=copies)

    def kept_by(self, level: GraphLevel, found: Partition, run: Run) -> Partition:
        """The sizes and the distinct values. `found` itself if it keeps them already."""
        least, most = self.sizes
        labels, name = found.labels, None
        if found.score.largest > most:
            labels, name = self._at_most(level, found, run), "bounds"
        if parts := self._without_repeats(level, labels):
            labels, name = labels.overlaid(parts), "distinct"
        if least > 1:
            joined = join(level, labels, MergeRule(least, most, run.penalty), self.given)
            if joined.communities < labels.communities:
                labels, name = joined, name or "bounds"
        return replace(level.partition(name, labels), stage=found.stage) if name else found

    def _at_most(self, level: GraphLevel, found: Partition, run: Run) -> Labels:
        """Split until all parts fit, then let those of one community join as far as they may."""
        labels, most = found.labels, self.sizes[1]
        for hierarchy_level in hierarchy_levels(level, found, run, most, by_structure=False):
            labels = labels.overlaid(hierarchy_level.labels)
        if pins := self.pins:  # one label stays together, and what it leaves may fall apart
            labels = level.connected_components(labels.overlaid(pins)).overlaid(pins)
        within = level.community_subgraphs(found.labels, as_own_graphs=False)
        labels = join(within, labels, MergeRule(most, most, run.penalty, needs_gain=True), Given())
        within.graph.free_edges()
        return labels

    def _without_repeats(self, level: GraphLevel, labels: Labels) -> Labels | None:
        """The parts of the communities that have a value twice. The lightest edges give way."""
        if not self.distinct:
            return None
        pairs = labels.pairs(self.distinct)
        has_repeat = np.isin(labels.label, pairs.first[pairs.vertices > 1])
        if not has_repeat.any():
            return None
        due, potts = labels.only(has_repeat), Potts(0.0, self.sizes[1])
        level.graph.announce("part the repeated values")
        with level.work.step("distinct", level.graph):
            return level.graph.split_communities(due, potts, self.given).labels
