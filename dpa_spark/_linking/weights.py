"""What an agreement and a disagreement say, learned from the groups so far: docs/identifiers.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.pooling import STEPS_PER_BIT, Pools, Terms
from dpa_spark._linking.candidates import MAX_HOLDERS_ALONE
from dpa_spark._linking.holdings import Holdings
from dpa_spark._linking.survey import Survey

#: The steadiness is one of these. The highest leaves room for a slip in any column.
_STEADINESS = 1 / (1 + 0.2 * 1.25 ** np.arange(48))
#: It starts from so many imagined pairs, of which half agree.
_IMAGINED_PAIRS = 4
_MAX_COUNTED_HOLDINGS = 4096
#: Each further holder of a value makes it so much likelier that they are a crowd: if no other kind
#: could have confirmed them, and if one would have.
_CROWD_GROWTH = 1.25, 2.0
#: An identifier is shared by chance at least so often, even where the table shows no such case.
_MIN_COINCIDENCE = 1e-5
#: A factor on that for a kind that is known to identify.
_PRIVATE_COINCIDENCE = 0.1
#: The true partners of an entity, as far as they raise the odds. More let large groups flood.
_MIN_PARTNERS, _MAX_PARTNERS = 0.05, 4.0
#: A factor on the odds, so that the default density is reached where a match is as likely as not.
_CAUTION = 0.25
_MAX_STEPS, _ITERATIONS = 2000, 10


class Groups(NamedTuple):
    """Each has the number of one of its entities. The other numbers are empty groups."""

    by_value: Pools  # only of the values that several groups hold
    totals: Array  # by group and kind
    sizes: Array

    @property
    def filled(self) -> int:
        return int(np.count_nonzero(self.sizes))


class Weights(NamedTuple):
    steadiness: Array  # by kind; 0 if no two entities share a value
    chances: Array  # by kind and holders: the share of the strangers' holdings that are the value
    draws: Array  # by kind: the holdings of all groups

    def chance_of(self, kind: Array, holders: Array) -> Array:
        """Of values with so many groups."""
        near = self.chances[kind, np.minimum(holders, MAX_HOLDERS_ALONE)]
        return np.where(holders > MAX_HOLDERS_ALONE, (holders - 1) / self.draws[kind], near)

    def bits_of_agreement(self, kind: Array, holders: Array) -> Array:
        """Between two entities with one value each."""
        steadiness = self.steadiness[kind]
        return np.log2(1 - steadiness + steadiness / self.chance_of(kind, holders))

    def bits_of_disagreement(self) -> Array:
        return np.log2(1 - self.steadiness)

    def terms(self, held: Holdings, survey: Survey, groups: Groups) -> Terms:
        chance = self.chance_of(held.kind, np.diff(groups.by_value.offsets))
        return Terms(
            held.kind,
            chance,
            self.steadiness,
            held.trust,
            survey.dependent,
            groups.totals,
            groups.sizes,
        )


def learned(held: Holdings, survey: Survey, groups: Groups) -> Weights:
    holders = np.diff(groups.by_value.offsets)
    spectrum = held.spectrum_of(holders.clip(1), 2 * MAX_HOLDERS_ALONE)
    is_shared = spectrum.any(axis=1)
    spectrum[:, 1] += held.unshared
    draws = held.unshared + np.bincount(held.kind, np.maximum(holders, 1), held.kinds)

    joined = groups.totals[groups.sizes > 1]
    different = draws - (held.holdings - joined.sum(axis=0))
    steadiness = is_shared * np.array(list(map(_steadiness, joined.T, different)))

    draws = np.maximum(draws, max(groups.filled, 1))
    others = np.maximum(np.arange(MAX_HOLDERS_ALONE + 1) - 1, 1)
    coincidence = _coincidence(spectrum, steadiness, held, survey)
    return Weights(steadiness, others * coincidence / draws[:, None], draws)


def _steadiness(totals: Array, different: float) -> float:
    """Of the Dirichlet process that gives groups with these totals so many different values."""
    counts = np.bincount(np.minimum(totals, _MAX_COUNTED_HOLDINGS), minlength=2)
    reaching = counts[::-1].cumsum()[::-1][1:]
    concentration = (1 / _STEADINESS - 1)[:, None]
    expected = (reaching * concentration / (concentration + np.arange(reaching.size))).sum(axis=1)
    excess = expected - different + _IMAGINED_PAIRS * (0.5 - _STEADINESS)
    return float(_STEADINESS[np.argmin(abs(excess))])


def _coincidence(spectrum: Array, steadiness: Array, held: Holdings, survey: Survey) -> Array:
    """By kind and holders: how far such a value is one that strangers share, from 0 to 1.

    After Good and Turing, it is the values that several groups hold, over those that one holds.
    For an identifier they count only as far as another kind could have confirmed them.
    """
    holders = np.arange(MAX_HOLDERS_ALONE + 1).clip(2)
    alike = np.cumsum(spectrum[:, 2:], axis=1)[:, 2 * holders - 4]
    confirmable = 1 - np.prod(1 - survey.are_independent() * steadiness, axis=1)
    doubt = np.where(survey.identifies, np.minimum(2 * confirmable, 1), 1)[:, None]
    by_chance = np.where(survey.identifies[:, None], 2 * doubt * (alike - 1).clip(0), 2 * alike + 1)
    share = np.minimum(by_chance / (spectrum[:, 1:2] + 1), 1)
    share[held.is_private] *= _PRIVATE_COINCIDENCE
    growth = np.interp(doubt, [0, 1], _CROWD_GROWTH) ** (holders - 2)
    return np.minimum((share + _MIN_COINCIDENCE) * growth, 1)


def prior_of(groups: Groups, evidence: Array) -> int:
    """The odds of two groups of which nothing is known, in steps.

    They follow from an entity's partners: those in its group, and those that the pairs promise.
    """
    count, entities = max(groups.filled, 1), max(groups.sizes.size, 1)
    pairs = np.bincount(evidence.clip(0, _MAX_STEPS))
    ratios = np.exp2(np.arange(pairs.size) / STEPS_PER_BIT)
    found, partners = (groups.sizes * (groups.sizes - 1.0)).sum() / entities, 1.0
    for _ in range(_ITERATIONS):
        odds = partners * ratios / count
        partners = found + 2 * (pairs * odds / (1 + odds)).sum() / count
    partners = min(max(partners, _MIN_PARTNERS), _MAX_PARTNERS)
    return round(STEPS_PER_BIT * math.log2(_CAUTION * partners / count))


def steps_of(probability: float) -> int:
    probability = min(max(probability, 1e-9), 1 - 1e-9)
    return round(STEPS_PER_BIT * math.log2(probability / (1 - probability)))


def probabilities_of(steps: Array) -> Array:
    return np.round(1 / (1 + np.exp2(-steps.clip(-_MAX_STEPS, _MAX_STEPS) / STEPS_PER_BIT)), 9)
