"""Brings a partition to an exact number of communities, by its best merges or splits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dpa_spark._algorithms.arithmetic import MAX_VERTICES, salt
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.graph import FIXED, Graph, HeldValues, Integers
from dpa_spark._algorithms.joining import join
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import Louvain, MergeRule
from dpa_spark._algorithms.splitting import split
from dpa_spark._errors import InputError

#: Each round makes this share of the merges that are due. Lower chooses better, in more rounds.
_SHARE_OF_A_ROUND = 1 / 4


@dataclass(frozen=True)
class Counting:
    target: int
    level: GraphLevel
    run: Run
    constraints: Constraints

    def reached_from(self, found: Partition, earlier: Partition | None) -> Partition:
        """`earlier` is the result on the same graph, whose remainder has been taken apart since."""
        level, count = self.level, found.score.communities
        if earlier and count > self.target and self._is_allowed(earlier.labels):
            return replace(earlier, name="count")
        if count == self.target:
            return found
        if self.target > level.graph.shape.vertices:
            raise self._refusal(f"the graph has only {level.graph.shape.vertices:,} vertices")
        if count > self.target:
            labels = self._merged(level, found.labels)
        else:
            within = level.community_subgraphs(found.labels, as_own_graphs=False)
            labels = self._merged(within, self._finer(within, found.labels))
            within.graph.free_edges()
        return replace(
            self._moved(level.partition("count", labels)), name="count", stage=found.stage
        )

    def remainder_of(self, labels: Labels) -> int | None:
        """A vertex of the community that is made of whole components, if there is one."""
        parts = self.level.connected_components(labels)
        count = np.bincount(labels.pairs(parts).first, minlength=labels.label.size)
        if pins := self.constraints.pins:
            count[labels.pairs(pins).first] = 1
        members = np.flatnonzero(count[labels.label] > 1)
        return int(members[0]) if members.size else None

    def _is_allowed(self, labels: Labels) -> bool:
        distinct, pins = self.constraints.distinct, self.constraints.pins
        if distinct and labels.pairs(distinct).vertices.max(initial=1) > 1:
            return False
        return not pins or all(np.unique(each).size == each.size for each in labels.pairs(pins)[:2])

    def _finer(self, within: GraphLevel, labels: Labels) -> Labels:
        """At least as many as the target. What has no structure falls into single vertices."""
        run, constraints, is_last = self.run, self.constraints, False
        small = MergeRule(*constraints.sizes, penalty=run.penalty)
        for depth in range(MAX_VERTICES):
            terms = run.settings.resolution, salt(run.seed, "count", depth), 0.0
            rule = Louvain(*terms, by_structure=False, max_size=1, recurses=False)
            parts = within.connected_components(split(within, labels, rule, run))
            is_last = _count(parts) == _count(within.connected_components(labels))
            found = labels = within.graph.singletons() if is_last else parts
            if pins := constraints.pins:
                found = within.connected_components(found.overlaid(pins)).overlaid(pins)
            if small.below > 1:
                found = join(self.level, found, small, constraints.distinct, pins)
            if _count(found) >= self.target or is_last:
                break
        if _count(found) < self.target:
            raise self._refusal(f"min_size and the fixed labels leave {_count(found):,} at most")
        return found

    def _merged(self, level: GraphLevel, labels: Labels) -> Labels:
        """If the components are too many, small ones go to a remainder where that costs least."""
        distinct, pins = self.constraints.distinct, self.constraints.pins
        rule = MergeRule(most=self.constraints.sizes[1], penalty=self.run.penalty)
        has_remainder = _count(join(level, labels, rule, distinct, pins)) > self.target
        network = level.contract(labels)
        held = HeldValues.of(distinct and distinct.label, pins and pins.label)
        held, place = held.moved_to(network.mapping.label), network.mapping.label
        remainder: Integers = np.empty(0, np.int64)
        while (excess := network.graph.shape.vertices - self.target) > 0:
            graph, merges = network.graph, math.ceil(_SHARE_OF_A_ROUND * excess)
            if has_remainder:
                gathered = _for_the_remainder(graph, remainder, held, rule, merges)
                merges -= max(gathered.size - 1, 0)
                remainder = gathered if gathered.size > 1 else remainder
            step = graph.join_neighbours(rule, held, merges).label
            step[remainder] = remainder[:1]
            network = network.contract(Labels(step))
            graph.free_edges()
            mapping = network.mapping.label
            held, place, remainder = held.moved_to(mapping), mapping[place], mapping[remainder[:1]]
            if network.graph.shape.vertices == graph.shape.vertices:
                raise self._refusal(f"the other settings keep {graph.shape.vertices:,} apart")
        network.graph.free_edges()
        values = held.value[np.isin(held.holder, remainder)]
        if np.isin(place, remainder).sum() > rule.most or np.unique(values).size < values.size:
            raise self._refusal(
                "the small components that are left over break max_size or distinct"
            )
        return Labels(place)

    def _moved(self, found: Partition) -> Partition:
        """Single vertices settle the new borders, unless that would break the count or a bound."""
        level, constraints = self.level, self.constraints
        if constraints.distinct or constraints.sizes != Constraints().sizes:
            return found
        labels = self.run.move("count: move", level, found, constraints.pins).labels
        parts = level.connected_components(labels)
        if pins := constraints.pins:
            kept = np.isin(parts.label, parts.pairs(pins).first)
            parts = parts.overlaid(Labels.of(np.where(kept, labels.label, LEFT_OUT)))
        if _count(labels) < self.target:
            return found
        return self.run.best([found, level.partition("", self._merged(level, parts))])

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"target_count is {self.target:,}, but {cause}. Change it, or drop it.")


def _for_the_remainder(
    graph: Graph, remainder: Integers, held: HeldValues, rule: MergeRule, merges: int
) -> Integers:
    """It, and the whole components whose joining is among the best so many merges."""
    volume, is_linked = graph.vertex_totals().volume, graph.degrees() > 0
    vertex, neighbour, weight = graph.merge_offers(rule, np.flatnonzero(is_linked))
    whole = np.setdiff1d(
        np.flatnonzero(~is_linked), np.r_[remainder, held.holder[held.value == FIXED]]
    )
    whole = np.r_[remainder, whole[np.argsort(volume[whole], kind="stable")]]
    costs = rule.penalty * volume[whole[1:]] * np.cumsum(volume[whole])[:-1]
    others = rule.penalty * volume[vertex] * volume[neighbour] - weight
    if held.value.size:  # some offers may be barred, so that only the remainder can go on
        is_stuck = _count(graph.join_neighbours(rule, held, 1)) == volume.size
        others = others[: 0 if is_stuck else None]
    best = np.argsort(np.r_[costs, others], kind="stable")[:merges]
    return whole[: 1 + np.count_nonzero(best < costs.size)]


def _count(labels: Labels) -> int:
    return int(np.count_nonzero(np.bincount(labels.label)))
