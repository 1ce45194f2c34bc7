"""What a shared value says of two entities: Fellegi and Sunter's model, with fixed parameters.

Among n entities, each of which has about PARTNERS true matches, a pair starts from the odds
PARTNERS / n. A value that d entities share multiplies them by n / (PARTNERS · (d - 1)). So one such
value alone gives the probability 1 / d, and several common ones together are evidence too.

Odds are added as integer logarithms, so that every engine has the same sums.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dpa_spark._settings import Linking
from dpa_spark._tables.columns import find_column

#: More makes further shared values count for less.
PARTNERS = 8
#: A small table is taken for a sample, or else a second shared value would add nothing.
LEAST_ENTITIES = 1000
STEPS_PER_BIT = 16
#: Pairs with lower odds than 1 to 50 are no edges. Lower keeps more, for very low densities.
LEAST_ODDS = -round(STEPS_PER_BIT * math.log2(50))
#: A probability is rounded to these, as Java's powers and C's may differ in the last bit.
PROBABILITY_STEPS = 1e9
#: Why a value links nothing.
TOO_COMMON, IGNORED = "too common", "ignored"


class LinkColumn(NamedTuple):
    name: str
    position: int
    trust: int  # the logarithm of a factor on the odds
    ignored: list[str]


def link_columns(names: Sequence[str], asked: Linking, origin: str) -> list[LinkColumn]:
    def ignored(column: str) -> list[str]:
        parts = (each.partition("=") for each in asked.ignore_value)
        return [
            value if mark and name == column else name + mark + value
            for name, mark, value in parts
            if name == column or not (mark and name in asked.link)
        ]

    def trust(column: str) -> int:
        return round(STEPS_PER_BIT * math.log2(max(asked.trust.get(column, 1), 1e-30)))

    return [
        LinkColumn(name, find_column(names, name, origin), trust(name), ignored(name))
        for name in dict.fromkeys(asked.link)
    ]


def prior_of(entities: int) -> int:
    """The logarithm of the odds against a pair of which nothing is known."""
    return round(STEPS_PER_BIT * math.log2(max(entities, LEAST_ENTITIES) / PARTNERS))
