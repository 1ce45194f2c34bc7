"""Brings a partition to an exact number of communities, by its best merges or splits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dpa_spark._algorithms.arithmetic import salt
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.gathering import balanced, pairs_to_gather
from dpa_spark._algorithms.graph import Integers
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition, merge_upwards
from dpa_spark._algorithms.packing import packings
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import MergeRule, SearchRule
from dpa_spark._algorithms.splitting import split
from dpa_spark._errors import InputError

#: Each round makes this share of the merges that are due. Lower chooses better, in more rounds.
_SHARE_OF_A_ROUND = 1 / 4
#: The search for a resolution rises by the first factor, and ends within the second of it.
_GROWTH, _PRECISION = 4, 1.05
#: The borders are then settled at this power of that rise. Lower gives a higher modularity, and
#: more slivers.
_EVENNESS = 0.75


@dataclass(frozen=True)
class Counting:
    target: int
    level: GraphLevel
    run: Run
    constraints: Constraints
    gathers: bool = True  # a whole component may join a community that it does not touch

    def reached_from(self, found: Partition, earlier: Partition | None) -> Partition:
        """`earlier` is the result on the same graph, whose remainder has been taken apart since."""
        count, vertices = found.score.communities, self.level.graph.shape.vertices
        if earlier and self._is_allowed(earlier):
            return replace(earlier, name="count")
        if count == self.target:
            return found
        if self.target > vertices:
            raise self._refusal(f"the graph has only {vertices:,} vertices")
        reached = self._fewer(found) if count > self.target else self._more(found)
        return replace(reached, name="count", stage=found.stage)

    def remainders_of(self, labels: Labels) -> Integers:
        """A vertex of each community that is not connected, the most scattered one first. What a
        fixed label holds together counts as connected."""
        parts = self.level.connected_components(labels)
        if pins := self.constraints.pins:
            parts = self._with_labels_whole(parts, labels, pins)
        _, member, community = np.unique(labels.label, return_index=True, return_inverse=True)
        count = np.bincount(community[np.unique(parts.label)])
        return member[np.argsort(-count, kind="stable")[: np.count_nonzero(count > 1)]]

    def _fewer(self, found: Partition) -> Partition:
        labels = self._merged(found.labels)
        if labels.communities > self.target:
            return self._packed(labels, f"the other settings keep {labels.communities:,} apart")
        return self._settled(self.level.partition("", labels))

    def _more(self, found: Partition) -> Partition:
        """At the resolution that gives so many. At the user's, slivers would cost least."""
        factor, labels = self._enough_parts(found.labels)
        finer = replace(self, run=self._run_at(factor**_EVENNESS), gathers=False)
        labels = finer._merged(labels)
        if labels.communities == self.target:
            return finer._settled(self.level.partition("", labels))
        even = replace(self.constraints, sizes=(1, labels.label.size // self.target))
        cause = f"min_size and the fixed labels leave {labels.communities:,} at most"
        return self._packed(even.kept_by(self.level, found, self.run).labels, cause)

    def _enough_parts(self, labels: Labels) -> tuple[float, Labels]:
        """About the lowest factor on the resolution that gives as many as the target, and the
        parts at it. They are fewer if the constraints see to that."""
        low, high, enough = 1.0, math.inf, labels
        while high > low * _PRECISION:
            factor = min(_GROWTH * low, math.sqrt(low * high))
            parts = self._parts(labels, self._run_at(factor))
            allowed = self._within_constraints(parts)
            if allowed.communities >= self.target:
                high, enough = factor, allowed
            elif parts.communities == parts.label.size:
                return factor, allowed
            else:
                low = factor
        return high, enough

    def _run_at(self, factor: float) -> Run:
        resolution = factor * self.run.settings.resolution
        settings = self.run.settings.model_copy(update={"resolution": resolution})
        return replace(self.run, settings=settings, scores_the_input=False)

    def _parts(self, labels: Labels, run: Run) -> Labels:
        rule = SearchRule(
            run.settings.resolution,
            salt(run.seed, "count"),
            run.penalty,
            as_own_graph=False,
            by_structure=False,
            max_size=1,
            recurses=False,
        )
        return self.level.connected_components(split(self.level, labels, rule, run))

    def _within_constraints(self, parts: Labels) -> Labels:
        level, constraints = self.level, self.constraints
        if pins := constraints.pins:
            parts = level.connected_components(parts.overlaid(pins)).overlaid(pins)
        small = MergeRule(*constraints.sizes, penalty=self.run.penalty)
        return join(level, parts, small, constraints.given) if small.below > 1 else parts

    def _merged(self, labels: Labels) -> Labels:
        """Down to the target, or as far as the constraints allow."""
        rule = MergeRule(most=self.constraints.sizes[1], penalty=self.run.penalty)
        held_by_input = self.constraints.given.held()

        def merge(network: DerivedLevel, mapping: Labels) -> Labels | None:
            graph, held = network.graph, held_by_input.moved_to(mapping.label)
            merges = math.ceil(_SHARE_OF_A_ROUND * (graph.shape.vertices - self.target))
            if merges <= 0:
                return None
            if self.gathers:
                pairs = pairs_to_gather(graph, self.level.graph.shape, held, rule, merges)
                if pairs.size:
                    gathered = graph.singletons()
                    gathered.label[pairs[:, 1]] = pairs[:, 0]
                    return gathered
            joined = graph.join_neighbours(rule, held, merges)
            return joined if joined.communities < graph.shape.vertices else None

        return merge_upwards(self.level, labels, merge)

    def _packed(self, labels: Labels, cause: str) -> Partition:
        level, (least, most) = self.level, self.constraints.sizes
        if least * self.target <= labels.label.size <= most * self.target:
            tried = packings(level, labels, self.target, self.constraints, self.run.penalty)
            scored = (level.partition("", each) for each in tried)
            if allowed := list(filter(self._keeps_all, scored)):
                return self.run.best(allowed)
        raise self._refusal(cause)

    def _settled(self, found: Partition) -> Partition:
        """Single vertices settle the new borders, and whole components even out the volumes."""
        level, pins = self.level, self.constraints.pins
        labels = self.run.move("count: move", level, found, pins).labels
        parts = level.connected_components(labels)
        if pins:
            parts = self._with_labels_whole(parts, labels, pins)
        found = self._better(found, self._merged(parts))
        if not (self.gathers and self.remainders_of(found.labels).size):
            return found
        network = level.contract(level.connected_components(found.labels))
        labels = balanced(network, found.labels, pins)
        network.graph.free_edges()
        return self._better(found, labels)

    def _better(self, found: Partition, labels: Labels) -> Partition:
        other = self.level.partition("", labels)
        return self.run.best([found, other]) if self._keeps_all(other) else found

    def _keeps_all(self, found: Partition) -> bool:
        return self._is_allowed(found) and min(found.score.sizes) >= self.constraints.sizes[0]

    def _is_allowed(self, found: Partition) -> bool:
        """But for min_size, which a community with no neighbour to join need not keep."""
        distinct, pins, labels = self.constraints.distinct, self.constraints.pins, found.labels
        is_too_large = found.score.largest > self.constraints.sizes[1]
        if found.score.communities != self.target or is_too_large:
            return False
        if distinct and labels.pairs(distinct).vertices.max(initial=1) > 1:
            return False
        if not pins:
            return True
        communities, fixed, _ = labels.pairs(pins)
        return np.unique(communities).size == np.unique(fixed).size == fixed.size

    @staticmethod
    def _with_labels_whole(parts: Labels, labels: Labels, pins: Labels) -> Labels:
        """The parts of one community that have a fixed vertex become one."""
        is_fixed = np.isin(parts.label, parts.pairs(pins).first)
        return parts.overlaid(labels.only(is_fixed))

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"target_count is {self.target:,}, but {cause}. Change it, or drop it.")
