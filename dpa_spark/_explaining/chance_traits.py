"""Whether chance explains a trait: if the members had been dealt to the communities at random."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dpa_spark._engines.kernels.arrays import Array

#: Of the names that one column gives, chance accounts for this share. A random column gives any
#: name at all as seldom. Higher names more small communities, and more of them wrongly.
FALSE_SHARE = 0.05
#: A number is tested for its highest half, eighth, and so on. Smaller steps are more tests.
_STEP_OF_CUTS = 4


def chance_of_so_many(found: Any, drawn: Any, marked: Any, total: int) -> Array:
    """Fisher's exact test: that at least `found` of `drawn` members are among the `marked`.

    The terms of the tail fall ever faster, so a geometric series bounds it closely.
    """
    found, drawn, marked = np.broadcast_arrays(found, drawn, marked)
    term = _log_choose(marked, found) + _log_choose(total - marked, drawn - found)
    term -= _log_choose(np.full_like(drawn, total), drawn)
    neither = total - marked - drawn + found
    ratio = (marked - found) / (found + 1) * (drawn - found) / (neither + 1)
    return np.minimum(np.exp(term) / np.maximum(1 - ratio, 1e-300), 1) ** (ratio < 1)


def chance_of_such_heights(values: Array, community: Array, known: Array) -> Array:
    """For each community, that it has so many of the highest values. No outlier can sway it."""
    falling, chances, highest = np.sort(values)[::-1], [], values.size // 2
    while highest > 1:
        # Equal values stay on one side of a cut: above it, unless they are the lowest.
        cut = falling[highest - 1]
        is_high = values >= cut if cut > falling[-1] else values > cut
        found = np.bincount(community[is_high], minlength=known.size)
        chances.append(chance_of_so_many(found, known, np.count_nonzero(is_high), values.size))
        highest //= _STEP_OF_CUTS
    return len(chances) * np.min(chances, axis=0) if chances else np.ones(known.size)


def are_beyond_chance(chances: Array, tests: int | np.integer) -> Array:
    """By Benjamini and Hochberg's rule. Of the `tests`, those without a chance here have failed."""
    rising = np.sort(chances)
    passed = rising[rising <= FALSE_SHARE * np.arange(1, rising.size + 1) / max(tests, 1)]
    return chances <= passed.max(initial=-1)


def _log_choose(total: Array, chosen: Array) -> Array:
    return _log_factorial(total) - _log_factorial(chosen) - _log_factorial(total - chosen)


def _log_factorial(counts: Array) -> Array:
    different, index = np.unique(counts, return_inverse=True)
    return np.array([math.lgamma(each + 1) for each in different.tolist()], float)[index]
