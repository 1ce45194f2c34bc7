"""A warm start: earlier communities, which split and merge only on evidence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.default import TURN_GAIN
from dpa_spark._algorithms.evidence import Components, link_test
from dpa_spark._algorithms.graph import Integers, Labels, Score, Shape
from dpa_spark._algorithms.hierarchy import have_structure, hierarchy_levels
from dpa_spark._algorithms.length import (
    Difference,
    Floats,
    description_length,
    length_after,
    times_log,
)
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.merging import merge_vertices
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import move, splits_of

# Each of these trades stable ids against following the graph closely. A gain is a rise in
# modularity, unless it is called a share.
#: Modularity alone must gain this much, or ids would churn for noise.
MIN_GAIN = 0.001
#: The least that one split or merge must gain to be taken from the budget.
MIN_BUDGETED_GAIN = 5e-6
#: One split or merge must save this many nats a vertex. An urgent merge does not wait.
MIN_SAVING, URGENT_SAVING = 0.2, 2.0
#: Lesser gains wait for a later run once this share of the vertices has a new id.
MAX_RELABELLED_SHARE = 0.044
#: A split that gains this much modularity does not wait.
URGENT_GAIN = 0.01
#: Parts that only chance links may cost this share of their modularity.
MAX_LOSS = 0.01
#: Merges that together raise modularity by this share of itself are all made at once.
MERGE_ALL_GAIN = 0.05


Flags = NDArray[np.bool_]


class WarmStart(NamedTuple):
    labels: Labels  # an unknown vertex is on its own
    unknown: int
    is_unchanged: bool | None = None  # the graph and the labels, if an earlier summary tells


class _GroupGain(NamedTuple):
    """For each vertex of a community graph, of joining all of its group."""

    group: Integers
    size: Floats
    saving: Floats  # in nats for each input vertex
    gain: Floats  # in modularity
    inside: Floats  # the share of the weight that lies within the group
    is_linked: Flags  # by more than chance


@dataclass
class _RelabelBudget:
    """How many more vertices may get a new id in this run."""

    left: float

    def spend(
        self, group_gain: _GroupGain, is_urgent: Flags, is_wanted: Flags, share: float = 1.0
    ) -> Flags:
        """The urgent groups, then the wanted ones that gain most for each id, within `share`."""
        _, first, index = np.unique(group_gain.group, return_index=True, return_inverse=True)
        largest = np.zeros(first.size)
        np.maximum.at(largest, index, group_gain.size)
        relabelled = np.bincount(index, group_gain.size) - largest
        is_chosen, spared = is_urgent[first], max(0.0, self.left) * (1 - share)
        self.left -= relabelled[is_chosen].sum()
        order = np.argsort(-abs(group_gain.gain[first]) / np.maximum(relabelled, 1), kind="stable")
        for group in order[(is_wanted[first] & ~is_chosen)[order]]:
            if relabelled[group] <= self.left - spared:
                self.left -= relabelled[group]
                is_chosen[group] = True
        return is_chosen[index]


def warm_start(level: GraphLevel, start: WarmStart, run: Run) -> Partition:
    earlier = level.partition("", start.labels)
    if start.is_unchanged:
        return earlier
    # Without a summary the graph may be the same, and what a run leaves over says nothing new.
    may_be_unchanged = start.is_unchanged is None and not start.unknown
    found = moved = move("renew: move", level, earlier, run)
    known, moves = level.graph.shape.vertices - start.unknown, sum(run.stages[-1].moves)
    budget = _RelabelBudget(MAX_RELABELLED_SHARE * known - max(0, moves - start.unknown))
    found = _split_by_modularity(level, found, run, may_be_unchanged, budget) or found
    found = _split_by_structure(level, found, run, budget) or found
    network = level.contract(found)
    if merged := _merged(network, found.score, level.graph.shape, run, may_be_unchanged, budget):
        found = network.lift(merged)
    if found is not moved:
        return move("renew: move", level, found, run)
    is_noise = run.modularity(found) < run.modularity(earlier) + MIN_GAIN
    return earlier if may_be_unchanged and is_noise else found


def _split_by_modularity(
    level: GraphLevel, found: Partition, run: Run, may_be_unchanged: bool, budget: _RelabelBudget
) -> Partition | None:
    """Splits the communities that have outgrown modularity, a few in each run."""
    if not (splits := splits_of(level, found, run)):
        return None
    shape, parts = level.graph.shape, level.contract(run.best(splits))
    group_gain = _group_gain(parts, parts.lower(found), found.score, shape, run, are_joined=True)
    is_wanted = -group_gain.gain > (MIN_GAIN if may_be_unchanged else MIN_BUDGETED_GAIN)
    is_split = budget.spend(group_gain, -group_gain.gain > URGENT_GAIN, is_wanted, share=0.5)
    return parts.lift(_regrouped(parts, group_gain.group, ~is_split)) if is_split.any() else None


def _split_by_structure(
    level: GraphLevel, found: Partition, run: Run, budget: _RelabelBudget
) -> Partition | None:
    """Splits the communities whose parts would not be merged again."""
    graph = level.graph
    hierarchy_level = next(
        hierarchy_levels(level, found, run.ending_early(), None, have_structure), None
    )
    if hierarchy_level is None:
        return None
    parts = level.contract(level.partition("", graph.overlay(found.labels, hierarchy_level.labels)))
    group_gain = _group_gain(
        parts, parts.lower(found), found.score, graph.shape, run, are_joined=True
    )
    is_split = (group_gain.saving < -MIN_SAVING) & (
        group_gain.gain < MAX_LOSS * group_gain.inside * ~group_gain.is_linked
    )
    budget.spend(group_gain, is_urgent=is_split, is_wanted=is_split)  # none of these waits
    return parts.lift(_regrouped(parts, group_gain.group, ~is_split)) if is_split.any() else None


def _merged(
    network: DerivedLevel,
    score: Score,
    shape: Shape,
    run: Run,
    may_be_unchanged: bool,
    budget: _RelabelBudget,
) -> Partition | None:
    """All merges on evidence if they are decisive, and else those that are worth it."""
    merged = merge_vertices(network, Components.of(network), run)
    if merged is None:
        return None
    before = Partition("", score, network.graph.singletons)
    if run.gains(merged, before, MERGE_ALL_GAIN):
        return merged
    group_gain = _group_gain(network, merged, score, shape, run, are_joined=False)
    is_merged = group_gain.saving > URGENT_SAVING
    if not may_be_unchanged:
        may_gain = run.gains(merged, before, TURN_GAIN) & (group_gain.gain > MIN_BUDGETED_GAIN)
        is_merged = budget.spend(group_gain, is_merged, may_gain | (group_gain.saving > MIN_SAVING))
    return _regrouped(network, group_gain.group, is_merged) if is_merged.any() else None


def _regrouped(network: GraphLevel, group: Integers, is_joined: Flags) -> Partition:
    key = np.where(is_joined, group, group.size + np.arange(group.size))
    return network.partition("", network.graph.as_labels(np.unique(key, return_inverse=True)[1]))


def _group_gain(
    network: DerivedLevel, groups: Partition, score: Score, shape: Shape, run: Run, are_joined: bool
) -> _GroupGain:
    """`score` is that of the groups if they `are_joined`, and else that of their parts."""
    group = network.graph.as_array(groups.labels)
    within = network.graph.without_cut_edges(groups.labels, min_volume=0)[0].vertex_totals()
    size, volume, internal, between = (column.astype(float) for column in within)

    def total(values: Floats) -> Floats:
        return np.bincount(group, values).astype(float)[group]

    def over_pairs(values: Floats) -> Floats:
        return total(values) ** 2 - total(values**2)

    whole = max(shape.volume, 1)
    inside, by_chance = total(between) / whole, over_pairs(volume / whole)
    spread = times_log(total(size), total(size)) - total(times_log(size, size))
    sign = -1 if are_joined else 1
    joining = 1 - total(np.ones(size.size)), spread, inside, by_chance
    after = length_after(score, shape, Difference(*(sign * each for each in joining)))
    saving = sign * (description_length(score, shape) - after) / total(size)

    evidence = Components.of(network).evidence(
        network.graph.vertex_totals(), run.settings.resolution
    )
    found = total(between) / 2 * evidence.unit
    expected = np.maximum(over_pairs(volume - internal) / 2 * evidence.chance, 1e-12)
    is_linked = link_test(np.sqrt)(found, expected, evidence.threshold)
    gain = inside - run.settings.resolution * by_chance
    return _GroupGain(group, size, saving, gain, total(internal + between) / whole, is_linked)
