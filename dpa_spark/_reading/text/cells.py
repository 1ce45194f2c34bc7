"""What the guesses about text share."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Rows = Sequence[list[str]]

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]+)*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")


class Guess(NamedTuple):
    """A reading other than that of an edge list in the first two columns."""

    what: str
    is_clear: bool  # else the user is asked
    format: str = "csv"
    ends: tuple[int, int] | None = None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def are_numbers(cells: Iterable[str]) -> bool:
    """Some may be missing or mistyped."""
    return mostly(map(is_number, cells))


def value_of(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def mostly(verdicts: Iterable[object]) -> bool:
    listed = list(verdicts)
    return sum(map(bool, listed)) > 0.75 * len(listed)


def column(rows: Rows, position: int) -> list[str]:
    return [row[position] for row in rows if position < len(row)]


def ends_of(rows: Rows) -> list[str]:
    """The first two cells of each row."""
    return [cell for row in rows for cell in row[:2]]


def are_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def count_up(cells: Sequence[str]) -> bool:
    """From 0 or from 1, as a saving tool numbers rows."""
    return any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def are_default_names(cells: Sequence[str]) -> bool:
    """Those that pandas, R and Spark give to columns that have none."""
    styles = (("", 0), ("V", 1), ("X", 1), ("_c", 0), ("column_", 1))
    return len(cells) > 1 and any(
        all(cell == f"{stem}{at}" for at, cell in enumerate(cells, first)) for stem, first in styles
    )


def usual_width(rows: Iterable[Sequence[str]]) -> int:
    widths = Counter(len(values) for values in rows if len(values) > 1)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def positions_as_names(rows: Rows) -> list[str]:
    """For the columns of a file that names none."""
    return [str(at + 1) for at in range(max(usual_width(rows), 2))]
