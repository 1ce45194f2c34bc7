"""A table of identifiers as numbers in the driver. Its text stays where the table lies.

An engine finds each column's different spellings and their canonical forms. The code of a text is
its 64-bit hash, which is the same on every engine.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.id_hashes import text_hashes
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._linking import phones
from dpa_spark._linking.columns import PHONE, LinkColumn, kind_numbers
from dpa_spark._linking.pairs import are_first
from dpa_spark._linking.placeholders import ignored_in, is_digest, placeholders
from dpa_spark._linking.spellings import Rule, canonical, rules_for
from dpa_spark._messages import counted, shown
from dpa_spark._settings import Settings
from dpa_spark._tables.columns import find_column, position_of
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.faults import unless_names
from dpa_spark._tables.table import Table

TEXT = pa.large_string()
#: Of the code of an entity. That of a spelling is its column, and that of a value its kind.
ENTITY_SALT = -1


class Reason(IntEnum):
    """Why a value links nothing. Of two, the higher counts."""

    NONE = 0
    TOO_COMMON = 1
    SHARED = 2
    PLACEHOLDER = 3
    IGNORED = 4


class Spelling(NamedTuple):
    """How the values of one column are brought into their canonical form."""

    number: int  # of the column
    kind: int
    is_verified: bool
    heads: Mapping[phones.Shape, str] | None  # for phone numbers
    ignored: list[str]
    literal: list[str]

    @property
    def rules(self) -> list[Rule]:
        return rules_for(self.is_verified)

    @property
    def digests(self) -> list[str]:
        return list(filter(is_digest, self.ignored))

    def values_of(self, text: pa.Array) -> pa.Array:
        """In Arrow, of tidied text."""
        values = canonical(text, self.rules)
        if self.heads is None:
            return values
        return pc.coalesce(phones.international(text, self.heads), values)

    def codes_of(self, texts: Sequence[str]) -> Array:
        """As values of this column."""
        return text_hashes(self.kind, self.values_of(pa.array(texts, TEXT)))


def spellings_of(
    columns: Sequence[LinkColumn], shapes: Mapping[phones.Shape, int], asked: Settings
) -> list[Spelling]:
    """`shapes` are those of all columns of phone numbers."""
    ignored, heads = [ignored_in(each.name, asked) for each in columns], None
    if any(each.known_kind == PHONE for each in columns):
        named = phones.shapes_in([pa.array(each, TEXT) for each in ignored])
        heads = phones.international_heads({**dict.fromkeys(named, 0), **shapes})
    return [
        Spelling(
            number,
            kind,
            is_verified=asked.has_events and bool(asked.verified) and number == 0,
            heads=heads if column.known_kind == PHONE else None,
            ignored=ignored[number],
            literal=asked.literal,
        )
        for number, (column, kind) in enumerate(zip(columns, kind_numbers(columns), strict=True))
    ]


class Spellings(NamedTuple):
    """The different cells that are not missing."""

    column: Array  # uint8
    code: Array
    value_code: Array
    reason: Array  # uint8: as far as the text tells it

    @classmethod
    def of(cls, parts: Iterable[Spellings]) -> Spellings:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Cells(NamedTuple):
    """Those that are not missing. They may repeat."""

    holder: Array  # int32: the entity by the order of its code, or the event in any order
    spelling: Array  # int32
    holders: int


class Values(NamedTuple):
    """In the order of their codes."""

    of_spelling: Array  # int32
    first_spelling: Array  # in its first column, the one with the lowest code
    column: Array  # that first one
    reason: Array  # uint8


@dataclass
class Coded(ABC):
    columns: list[LinkColumn]
    how: list[Spelling]
    spellings: Spellings
    cells: Cells
    bad_rows: int

    @abstractmethod
    def with_ids(self, rows: pa.Table, *columns: str) -> Table:
        """In place of the numbers of entities, or for events those of spellings."""

    @abstractmethod
    def with_text(self, rows: pa.Table) -> Table:
        """In place of the number of a spelling in `value`. Any `id` is decoded too."""

    @abstractmethod
    def graph(self, pairs: pa.Table, left_out: Array) -> tuple[Edges, Table]:
        """From src, dst, weight and shared, by numbers: the edges, and the same rows with ids.

        All entities or spellings are its vertices, but for those that are left out.
        """

    @cached_property
    def values(self) -> Values:
        column, code, value_code, reason = self.spellings
        order = np.argsort(value_code)
        starts = are_first(value_code[order])
        of_spelling = np.empty(order.size, np.int32)
        of_spelling[order] = np.cumsum(starts, dtype=np.int32) - 1
        # Few values have several spellings, so only those are sorted again.
        places = np.flatnonzero(~starts | np.r_[~starts[1:], False][: starts.size])
        twins = order[places]
        order[places] = twins[np.lexsort((code[twins], column[twins], of_spelling[twins]))]
        codes, reasons = value_code[order[starts]], np.zeros(np.count_nonzero(starts), np.uint8)
        for each in (Reason.PLACEHOLDER, Reason.IGNORED):
            reasons[of_spelling[reason == each]] = each
        for how in self.how:
            listed = text_hashes(how.kind, placeholders(how.is_verified))
            places = _places_among(codes, listed)
            reasons[places] = np.maximum(reasons[places], Reason.PLACEHOLDER)
        for how in self.how:
            places = _places_among(codes, how.codes_of(how.literal))
            reasons[places[reasons[places] == Reason.PLACEHOLDER]] = Reason.NONE
            reasons[_places_among(codes, how.codes_of(how.ignored))] = Reason.IGNORED
        first = order[starts]
        return Values(of_spelling, first, column[first], reasons)


def _places_among(rising: Array, wanted: Array) -> Array:
    places = np.searchsorted(rising, wanted)
    places, wanted = places[places < rising.size], wanted[places < rising.size]
    return places[rising[places] == wanted]


def attribute_columns(names: list[str], settings: Settings, origin: str) -> dict[str, int]:
    """The columns that other settings name. Those that it lacks may be in a table of vertices."""
    wanted = filter(None, [settings.distinct, settings.verified, *settings.profile])
    present = (each for each in wanted if position_of(each, names) is not None)
    found = (find_column(names, each, origin) for each in present)
    return {names[at]: at for at in found}


def is_compared(column: str, asked: Settings) -> bool:
    """Whether an attribute holds labels or distinct values."""
    return position_of(column, list(filter(None, [asked.distinct, asked.verified]))) is not None


def place_of(origin: str, column: str) -> str:
    return f"{origin}, column {shown(column)}"


def no_entity_error(origin: str, column: str, rows: int, spellings: Sequence[str]) -> InputError:
    return InputError(
        f"{origin}: {shown(column)} is missing in {counted(rows, 'row')}. Fix that, or pass "
        f"--on-bad-rows skip to leave such rows out.{unless_names(spellings)}"
    )


def several_values_error(origin: str, entity: object, column: str) -> InputError:
    return InputError(
        f"{origin}: the entity {shown(entity)} has several values of {shown(column)}. Keep one, or "
        "give a row for each entity in --vertices, under another name."
    )
