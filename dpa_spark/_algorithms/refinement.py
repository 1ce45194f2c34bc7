"""The multilevel loop that follows the paper's algorithm, so that one run is enough.

Every refinement, a warm start and a consensus are this loop with another start, graph or `Run`.
Those inputs act in three places: `Run.move`, the rule of a split, and the test of a link.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.labels import Array
from dpa_spark._algorithms.length import description_length, fitted_resolution
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.merging import Merging
from dpa_spark._algorithms.propagation import MIN_GAIN, Run
from dpa_spark._algorithms.regrouping import regrouped
from dpa_spark._algorithms.rules import SearchRule
from dpa_spark._algorithms.splitting import split

#: A longer description wins if its modularity is higher by this share. Lower suits real networks,
#: and higher suits small planted groups.
DECISIVE_GAIN = 0.02
#: Moves that gain this much modularity have found other communities, not just other borders. After
#: the search that shows a flood, and it is repeated. Lower finds more, and costs more searches.
LARGE_GAIN = 0.05


@dataclass(frozen=True)
class _Terms:
    """All that decides how the steps go."""

    level: GraphLevel
    run: Run
    #: Then inertia alone judges the merges, as one night's changes seldom gain decisively.
    graph_is_changing: bool = False
    #: In a warm start that is no review: by their first labels, the communities not to be searched.
    is_settled: Array | None = None

    @property
    def shape(self) -> Shape:
        return self.level.graph.shape

    @property
    def is_warm(self) -> bool:
        return self.run.inertia > 0

    @property
    def is_small(self) -> bool:
        return self.run.is_small(self.shape)

    @property
    def is_brief(self) -> bool:
        """The moves before the merges end early."""
        return not (self.is_warm or self.is_small)


class _Outcome(NamedTuple):
    """Of the search or of the merges."""

    tried: list[Partition]
    chosen: Partition
    settled: Partition  # the chosen one, after single vertices have moved again


def refine(
    level: GraphLevel, start: Partition, run: Run, is_settled: Array | None = None
) -> list[Partition]:
    """The partitions on the way. The last is the result."""
    terms = _Terms(level, run, is_settled=is_settled)
    found = _move(terms, start)
    if terms.is_warm and run.gain(found, start) >= MIN_GAIN:
        terms = replace(terms, graph_is_changing=True)
    for _ in range(2):
        searched = _search(terms, found)
        merged = _merge(terms, searched)
        found = merged.settled
        if not _shows_a_flood(run, searched, merged):
            break
        terms = replace(terms, is_settled=None)
    is_quiet = terms.is_settled is not None and not terms.graph_is_changing
    iterated = merged.settled if is_quiet else _iterate(terms, merged)
    return _named(split=searched.settled, merge=merged.settled, regroup=iterated)


def preferred(partitions: Sequence[Partition], shape: Shape, run: Run) -> Partition:
    """By the refinement's own measure, and of equals the last. The default's is the shortest
    description, unless another partition has a decisively higher modularity."""
    highest = run.best(reversed(partitions))
    if not run.needs_evidence:
        return highest
    shortest = _shortest(partitions, shape)
    decisive = DECISIVE_GAIN * run.settings.resolution * abs(run.modularity(shortest))
    return highest if run.gain(highest, shortest) > decisive else shortest


def connected(level: GraphLevel, found: Partition) -> Partition:
    """A label can outlive the vertex through which it spread, and leave a community in two."""
    labels = level.connected_components(found.labels)
    score = level.graph.score(labels, found.score.internal)  # no edge joins two of the parts
    return replace(found, score=score, fetch=lambda: labels)


def _move(terms: _Terms, start: Partition, before: Partition | None = None) -> Partition:
    """Step 1: single vertices go where modularity gains most. In `before` they were at rest."""
    run = terms.run.ending_early() if terms.is_brief else terms.run
    return run.move("move", terms.level, start, awake=_awake(terms, start, before))


def _awake(terms: _Terms, now: Partition, before: Partition | None) -> Array | None:
    """The members of the communities that were split or merged. None for all."""
    if terms.is_settled is None or before is None:
        return None
    old, new = (np.bincount(each.labels.label).take(each.labels.label) for each in (before, now))
    return old != new


def _search(terms: _Terms, found: Partition) -> _Outcome:
    """Step 2: split the communities that hide parts."""
    finest = parts = _parts(terms, found, by_structure=True)
    if terms.is_warm:  # merges would not bring the earlier communities back as they were
        is_free = terms.run.gain(found, finest) < MIN_GAIN
        is_shorter = _shortest([found, finest], terms.shape).score == finest.score
        if not (is_free and is_shorter):
            parts = _parts(terms, found, by_structure=False)

    is_unsplit = parts.score == found.score
    # In a large graph, moves would slowly undo a split that costs modularity. Merges do that.
    is_left_to_merges = terms.is_brief and terms.run.gain(parts, found) < MIN_GAIN
    settled = parts if is_unsplit or is_left_to_merges else _move(terms, parts, found)
    return _Outcome([finest, settled], parts, settled)


def _merge(terms: _Terms, searched: _Outcome) -> _Outcome:
    """Step 3: merge the communities, as far as the refinement's measure prefers that."""
    level, run, shape = terms.level, terms.run, terms.shape
    finest, unmerged = searched.tried
    candidates = [unmerged, *Merging(run, shape).stepwise(level, unmerged)]
    if terms.graph_is_changing:
        chosen = candidates[-1]
    else:
        chosen = preferred([finest, *candidates], shape, run)
        if terms.is_warm and chosen.score == finest.score:  # which may not have paid its inertia
            chosen = preferred(candidates, shape, run)

    is_settled = chosen.score == unmerged.score and not terms.is_brief
    settled = chosen
    if not is_settled:
        settled = run.move("move", level, chosen, awake=_awake(terms, chosen, unmerged))
    return _Outcome([finest, *candidates], chosen, settled)


def _iterate(terms: _Terms, merged: _Outcome) -> Partition:
    """Step 4: Leiden's iterations, while they gain and are preferred to the shortest so far."""
    level, run, shape, found = terms.level, terms.run, terms.shape, merged.settled
    shortest = _shortest([*merged.tried, found], shape)
    # Communities far below the resolution limit would only be merged by the iterations.
    is_shortest = shortest.score in (merged.chosen.score, found.score)
    is_fine = is_shortest and fitted_resolution(found.score, shape) > 2
    if is_fine and run.needs_evidence and not terms.is_small:
        return found

    while changed := regrouped(level, found, Merging(run, shape)):
        moved = run.move("move", level, changed)
        is_preferred = preferred([shortest, moved], shape, run).score == moved.score
        if not (is_preferred or terms.graph_is_changing):
            break
        before = found
        found = connected(level, moved) if terms.is_small else moved
        has_fragments = found.score != moved.score and run.gain(found, before) > 0
        if not (has_fragments or _is_worth_repeating(terms, found, before)):
            break
    return found


def _parts(terms: _Terms, found: Partition, by_structure: bool) -> Partition:
    run = terms.run
    rule = SearchRule(
        run.settings.resolution,
        run.salt("search"),
        run.penalty,
        by_structure=by_structure,
        recurses=not terms.is_warm,
        inertia=run.inertia,
    )
    level, labels = terms.level, found.labels
    if terms.is_settled is None:
        parts = level.partition("", split(level, labels, rule, run))
    elif (is_due := ~terms.is_settled.take(labels.label)).any():
        of_due = split(level, labels.only(is_due), rule, run)
        parts = level.partition("", labels.overlaid(of_due), near=found)
    else:
        return found
    return found if parts.score == found.score else parts


def _shows_a_flood(run: Run, *outcomes: _Outcome) -> bool:
    return sum(run.gain(each.settled, each.chosen) for each in outcomes) >= LARGE_GAIN


def _is_worth_repeating(terms: _Terms, new: Partition, old: Partition) -> bool:
    """The next iteration would gain a fraction of this one, for a fifth of a run."""
    run = terms.run
    if not run.needs_evidence:
        return run.gain(new, old) > MIN_GAIN / 10
    decisive = 0.0 if terms.is_small else DECISIVE_GAIN * run.modularity(old)
    return run.gain(new, old) > max(MIN_GAIN, decisive)


def _shortest(partitions: Sequence[Partition], shape: Shape) -> Partition:
    return min(reversed(partitions), key=lambda each: description_length(each.score, shape))


def _named(**steps: Partition) -> list[Partition]:
    """A step that left the score as it was counts as part of the one before."""
    named: list[Partition] = []
    for name, partition in steps.items():
        if named and named[-1].score == partition.score:
            name = named.pop().name
        named.append(replace(partition, name=name))
    return named
