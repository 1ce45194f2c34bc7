"""Joins entities into groups, level by level. Each level pools the groups' values, and learns anew.

A value's holders are counted in groups, so the values of a large group stay rare.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.pooling import (
    STEPS_PER_BIT,
    pooled,
    scores_of,
    take_best,
    transposed,
)
from dpa_spark._engines.kernels.scattering import reduce_at
from dpa_spark._linking.candidates import candidates, levels_for_all
from dpa_spark._linking.holdings import Holdings
from dpa_spark._linking.pairs import distinct, unordered, unpacked
from dpa_spark._linking.survey import Survey, survey_of
from dpa_spark._linking.weights import Groups, Weights, learned, prior_of, steps_of
from dpa_spark._settings import LINKING_DENSITY

#: The first levels ask for two kinds and so many bits more, to learn from groups that are sure.
_FIRST_MARGINS = {0: 6, 1: 3}
#: A group waits for its best partner, unless this one has that share of its gain.
_NEAR_THE_BEST = 0.7
#: While a level merges this share of the groups, the next draws new candidates. After that, only
#: those are weighed again that missed by at most so many bits.
_MANY_MERGES, _NEAR_MISS = 0.002, 5
_MAX_LEVELS = 60


class Grouping(NamedTuple):
    label: Array  # by entity
    groups: Groups
    survey: Survey
    weights: Weights
    prior: int  # in steps


def grouped(held: Holdings, density: float, threads: int) -> Grouping:
    may_chain = density <= LINKING_DENSITY  # a higher one asks for close matches
    survey = survey_of(held, may_chain)
    alone = Groups(held.by_value, held.totals.copy(), np.ones(held.entities, np.int32))
    label, groups = survey.rings, _merged(alone, survey.rings)
    first, second = candidates(groups.by_value, held.kind, held.kinds, level=0)
    for level in range(_MAX_LEVELS):
        weights = learned(held, survey, groups)
        by_group = transposed(groups.by_value, held.entities)
        scores = scores_of(first, second, by_group, weights.terms(held, survey, groups), threads)
        prior = prior_of(groups, scores.evidence)
        gain = scores.evidence + np.int32(prior - steps_of(density))
        may_merge = gain >= STEPS_PER_BIT * _FIRST_MARGINS.get(level, 0)
        if level in _FIRST_MARGINS:
            may_merge &= (scores.kinds & (scores.kinds - 1)) != 0
        if not may_chain:
            may_merge &= scores.cohesion >= density
        is_early = level < len(_FIRST_MARGINS) + levels_for_all(held.kinds)
        if not (is_early or may_merge.any()):
            break

        before = groups.filled
        into = _best_merges(first[may_merge], second[may_merge], gain[may_merge], groups.sizes)
        label, groups = into[label], _merged(groups, into)
        if is_early or groups.filled < (1 - _MANY_MERGES) * before:
            first, second = candidates(groups.by_value, held.kind, held.kinds, level + 1)
        else:
            are_near = (gain >= -STEPS_PER_BIT * _NEAR_MISS) & (into[first] != into[second])
            pairs = unordered(into[first[are_near]], into[second[are_near]])
            first, second = unpacked(distinct([pairs]))
    return Grouping(label, groups, survey, weights, prior)


def _best_merges(first: Array, second: Array, gain: Array, sizes: Array) -> Array:
    """For each group, the one that it joins, or itself."""
    best, into = np.zeros(sizes.size, gain.dtype), np.arange(sizes.size, dtype=np.int32)
    reduce_at(np.maximum, best, first, gain)
    reduce_at(np.maximum, best, second, gain)
    good = np.flatnonzero(gain >= _NEAR_THE_BEST * np.maximum(best[first], best[second]))
    good = good[np.argsort(-gain[good], kind="stable")]
    take_best(first[good], second[good], sizes, into, np.zeros(sizes.size, np.bool_))
    return into


def _merged(groups: Groups, into: Array) -> Groups:
    """It changes the totals and sizes in place."""
    moved = np.flatnonzero(into != np.arange(into.size))
    for sums in (groups.sizes, *groups.totals.T):
        reduce_at(np.add, sums, into[moved], sums[moved])
        sums[moved] = 0
    return groups._replace(by_value=pooled(groups.by_value, into))
