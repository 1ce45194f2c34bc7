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
from dpa_spark._linking.candidates import candidates
from dpa_spark._linking.holdings import Holdings
from dpa_spark._linking.survey import Survey, survey_of
from dpa_spark._linking.weights import Groups, Weights, learned, prior_of, steps_of
from dpa_spark._settings import LINKING_DENSITY

#: The first levels ask for so many bits more, so that the weights are learned from sure groups.
_FIRST_MARGINS = (6, 3)
#: A group waits for its best partner, unless this one has that share of its gain.
_NEAR_THE_BEST = 0.7
#: Each level draws other candidates, so one without a merge is not yet the end.
_IDLE_LEVELS, _MAX_LEVELS = 2, 40


class Grouping(NamedTuple):
    label: Array  # by entity
    groups: Groups
    survey: Survey
    weights: Weights
    prior: int  # in steps


def grouped(held: Holdings, density: float, threads: int) -> Grouping:
    survey = survey_of(held)
    alone = Groups(held.by_value, held.totals.copy(), np.ones(held.entities, np.int32))
    label, groups, idle = survey.rings, _merged(alone, survey.rings), 0
    for level in range(_MAX_LEVELS):
        weights = learned(held, survey, groups)
        first, second = candidates(groups.by_value, held.kind, held.kinds, level)
        by_group = transposed(groups.by_value, held.entities)
        scores = scores_of(first, second, by_group, weights.terms(held, survey, groups), threads)
        prior = prior_of(groups, scores.evidence)
        gain = scores.evidence + np.int32(prior - steps_of(density))
        margin = STEPS_PER_BIT * _FIRST_MARGINS[level] if level < len(_FIRST_MARGINS) else 0
        may_merge = gain >= margin
        if density > LINKING_DENSITY:  # close matches: no chain of them
            may_merge &= scores.cohesion >= density
        if may_merge.any():
            into = _best_merges(first[may_merge], second[may_merge], gain[may_merge], groups.sizes)
            label, groups, idle = into[label], _merged(groups, into), 0
        elif not margin and (idle := idle + 1) == _IDLE_LEVELS:
            break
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
