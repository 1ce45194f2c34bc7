"""What a shared value says of two entities: Fellegi and Sunter's model, with fixed parameters.

Among n entities, each of which has about PARTNERS true matches, a pair starts from the odds
PARTNERS / n. A value that d entities share multiplies them by n / (PARTNERS · (d - 1)). So one such
value alone gives the probability 1 / d, and several common ones together are evidence too.

Odds are added as integer logarithms, so that every engine has the same sums.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import counted, shown
from dpa_spark._settings import Linking, Method
from dpa_spark._tables import cells
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.faults import unless_names
from dpa_spark._tables.ids import as_whole_numbers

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
#: Before the digest that stands for an ignored value, where the value itself must not be stored.
DIGEST_PREFIX = "sha256:"


class LinkColumn(NamedTuple):
    name: str
    position: int
    trust: int  # the logarithm of a factor on the odds
    ignored: list[str]

    @property
    def ignores_digests(self) -> bool:
        return any(map(_is_digest, self.ignored))


def link_columns(names: Sequence[str], asked: Linking, origin: str) -> list[LinkColumn]:
    def ignored(column: str) -> list[str]:
        return [value for name, value in _ignored(asked) if name in (None, column)]

    def trust(column: str) -> int:
        return round(STEPS_PER_BIT * math.log2(max(asked.trust.get(column, 1), 1e-30)))

    return [
        LinkColumn(name, find_column(names, name, origin), trust(name), ignored(name))
        for name in dict.fromkeys(asked.link)
    ]


def is_compared(column: str, asked: Method) -> bool:
    """Whether an attribute holds labels or distinct values."""
    named = filter(None, [asked.distinct, asked.verified])
    return column.strip().casefold() in (each.casefold() for each in named)


def place_of(origin: str, column: str) -> str:
    return f"{origin}, column {shown(column)}"


def no_entity_error(origin: str, column: str, rows: int, spellings: Sequence[str]) -> InputError:
    return InputError(
        f"{origin}: {shown(column)} is missing in {counted(rows, 'row')}. Fix that, or pass "
        f"--on-bad-rows skip to leave such rows out.{unless_names(spellings)}"
    )


def digested(asked: Linking) -> list[str]:
    """`ignore_value` with the same effect, and without the values."""
    return [
        ("" if name is None else f"{name}=") + (value if _is_digest(value) else digest_of(value))
        for name, value in _ignored(asked)
    ]


def digest_of(value: str) -> str:
    return DIGEST_PREFIX + hashlib.sha256(value.encode()).hexdigest()


def _is_digest(value: str) -> bool:
    return bool(re.fullmatch(DIGEST_PREFIX + "[0-9a-f]{64}", value))


def _ignored(asked: Linking) -> list[tuple[str | None, str]]:
    """Each value as a cell that holds it is read, and its column if it is for only one."""
    found: list[tuple[str | None, str]] = []
    for each in asked.ignore_value:
        name, mark, value = each.partition("=")
        column, value = (name, value) if mark and name in asked.link else (None, each)
        items = cells.tidied(cells.items_of(pa.chunked_array([[value]]))[0])
        spellings = {*items.to_pylist(), *as_whole_numbers(items).to_pylist()} - {""}
        found += ((column, spelling) for spelling in sorted(spellings))
    return found


def prior_of(entities: int) -> int:
    """The logarithm of the odds against a pair of which nothing is known."""
    return round(STEPS_PER_BIT * math.log2(max(entities, LEAST_ENTITIES) / PARTNERS))
