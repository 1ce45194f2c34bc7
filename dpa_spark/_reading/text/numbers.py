"""Which columns of a text table hold fractions. Codes such as 007 and 1E5 stay text."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._reading.text.decimals import CLEAR_POINT
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._settings import Columns, Settings
from dpa_spark._tables import cells
from dpa_spark._tables.columns import named_id_column
from dpa_spark._tables.ids import all_match
from dpa_spark._tables.stored_types import is_result_header


def measures_among(names: Sequence[str], settings: Settings) -> list[int]:
    """The attributes of a table of vertices, but for any whose values are compared as written."""
    vertex = named_id_column(names, settings.id_name or "id") or 0
    named = settings.distinct, settings.verified, settings.entity, *settings.row_columns
    compared = {each.casefold() for each in named if each}
    return [at for at, name in enumerate(names) if at != vertex and name.casefold() not in compared]


def literal_in(names: Sequence[str], asked: Columns) -> Sequence[str]:
    """The spellings that are no gaps among integers. We write a missing value as an empty cell."""
    return cells.MISSING if is_result_header(names) else asked.literal


def marks_of(dialect: Dialect) -> str:
    """Where commas part the fields, one in a value is more likely of a list than a decimal."""
    return ".," if dialect.grammar.delimiter == ";" else "."


def pattern_of(mark: str) -> str:
    """A double holds the whole part, and no zero leads it."""
    return rf"^-?(0|[1-9][0-9]{{0,14}})([{mark}][0-9]+)?([eE][+-]?[0-9]+)?$"


def sign_of(mark: str, marks: str) -> str:
    """One value must match this. Where decimals may have a comma, 1.200 may be whole."""
    return CLEAR_POINT if mark == "." and "," in marks else f"[{mark}]"


def as_fractions(text: pa.ChunkedArray, marks: str) -> pa.ChunkedArray:
    present = cells.present(text)
    for mark in marks:
        are_numbers = all_match(present, pattern_of(mark))
        if are_numbers and pc.any(pc.match_substring_regex(present, sign_of(mark, marks))).as_py():
            return pc.replace_substring(present, ",", ".").cast(pa.float64())
    return text
