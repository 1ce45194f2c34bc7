"""Compares results from coarse to fine. A real level outlasts a change of seed or resolution."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, pairwise, product
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import Score
from dpa_spark._algorithms.labels import Labels
from dpa_spark._engines.matching import sizes_of
from dpa_spark._evaluation.agreement import agreement

#: The steadiest range goes on while the next result agrees at most so much less with it.
TOLERANCE = 0.01


class Found(NamedTuple):
    """At one resolution."""

    of_seeds: list[Labels]
    score: Score  # of the first
    modularity: float

    @property
    def tells_something(self) -> bool:
        """All together, or each alone, is as steady as it is useless."""
        return self.score.communities > 1 and self.score.largest > 1


def compared(results: Sequence[Found]) -> list[dict[str, Any]]:
    like_next = [
        fmean(_alike(*pair) for pair in product(one.of_seeds, other.of_seeds))
        for one, other in pairwise(results)
    ]
    agreement = [fmean(_alike(*two) for two in combinations(each.of_seeds, 2)) for each in results]
    steadiest = _steadiest(results, agreement, like_next)
    return [
        {
            "communities": each.score.communities,
            "largest": each.score.largest,
            "modularity": each.modularity,
            "agreement": agreement[at],
            "like_next": like_next[at] if at < len(like_next) else None,
            "steadiest": at in steadiest,
        }
        for at, each in enumerate(results)
    ]


def _steadiest(results: Sequence[Found], agreement: list[float], like_next: list[float]) -> range:
    """The longest run of results that agree about as well as the two that agree best."""
    telling = [at for at, each in enumerate(results) if each.tells_something]
    steps = {at: like_next[at] for at in telling if at + 1 in telling}
    if not telling:
        return range(0)
    if not steps:
        best = max(telling, key=agreement.__getitem__)
        return range(best, best + 1)
    longest, first, least = range(0), 0, max(steps.values()) - TOLERANCE
    for at in range(len(results)):
        if steps.get(at, -1.0) < least:
            longest, first = max(longest, range(first, at + 1), key=len), at + 1
    return longest


def _alike(one: Labels, other: Labels) -> float:
    """The adjusted Rand index, which unlike mutual information is not swayed by lone vertices."""
    first, second = (each.label.astype(np.int64) for each in (one, other))
    return agreement(sizes_of(first), sizes_of(second), sizes_of(first << 32 | second))["ari"]
