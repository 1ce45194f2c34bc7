"""Finds the title and the header of delimited text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from dpa_spark._messages import shown
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text.cells import Rows, are_numbers, column, ends_of, is_number, usual_width
from dpa_spark._reading.text.comments import COMMENT_MARKS
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.grammar import Grammar, Row
from dpa_spark._tables.cells import MISSING
from dpa_spark._tables.column_names import (
    TYPE_WORD,
    is_column_word,
    is_kind_word,
    name_pairs,
    paired_ends,
)
from dpa_spark._tables.csv_text import PADDING

#: Whether a row holds the names that the reader is looking for.
HeaderTest = Callable[[Sequence[str]], bool]

#: More finds a header below a longer title, and may take more edges for a title.
MAX_TITLE_ROWS = 20
#: What a column may be called. Codes, addresses and times are ids.
_NAME = re.compile(r"[^\d@/:]+\d?")
#: ClickHouse writes a row of these below the names.
_TYPE = re.compile(rf"(?i)(?:\w+\()*(?:{TYPE_WORD}|fixedstring)(?:\(.*\))?\)*")


class Top(NamedTuple):
    names: list[str]  # none without a header
    lines: int  # above the first row
    rows: list[list[str]]
    reason: str


def top_of(
    rows: list[Row], lines: list[str], grammar: Grammar, reading: Reading, is_header: HeaderTest
) -> Top:
    values = [row.values for row in rows]
    at = 0 if reading.skip_rows is not None or not rows else _below_title(values, is_header)
    has_header, reason = _judged(values[at:], reading, is_header)
    if has_header:
        below = values[at + 1 : at + 2]
        last = at + any(len(row) > 1 and all(map(_TYPE.fullmatch, row)) for row in below)
        return Top(values[at], rows[last].stop, values[last + 1 :], reason)
    start = rows[at].start if rows else 0
    names = _commented_header(lines[:start], grammar, usual_width(values[at:]), reading, is_header)
    return Top(names, start, values[at:], "a comment names the ends" if names else reason)


def may_have_header(dialect: Dialect) -> bool:
    """Whether the first row, which was not taken for a header, could name columns all the same."""
    if dialect.has_header or len(dialect.sample) < 2:
        return False
    first, *later = dialect.sample
    seen = {value for row in later if row != first for value in row[:3]}
    styles = {_stem(value) for value in seen if value[-1:].isdigit()}
    return all(
        _NAME.fullmatch(value)
        and value not in seen
        and not (value[-1].isdigit() and _stem(value) in styles)
        and value not in MISSING
        for value in first[:2]
    )


def _judged(rows: list[list[str]], reading: Reading, is_header: HeaderTest) -> tuple[bool, str]:
    """Whether the first row is a header, and why."""
    if not rows or reading.header is not None:
        return bool(rows and reading.header), "as asked"
    first, *later = rows
    others = [row for row in later if row != first]
    seen = set(ends_of(others))
    are_vertices = all(value in seen and not is_column_word(value) for value in first[:2])
    if is_header(first) and not are_vertices:
        return True, "it names the ends"
    for at, value in enumerate(first):
        is_own_word = is_column_word(value) and value not in seen | set(column(others, at))
        if is_own_word and (at < 2 or not seen & set(first[:2])):
            return True, f"{shown(value)} is a column's name"
    if any(is_number(value) or not value for value in first[:2]):
        return False, "the first row has no two names"
    if any(value in seen for value in first[:2]):
        return False, "an id of the first row comes again"
    for at, name in enumerate(first):
        is_word = not (is_number(name) or name in MISSING)
        if is_word and are_numbers(column(later, at)):
            return True, f"{shown(name)} stands above numbers"
    # Such as `user,item` and `gene1,gene2`, unless the ids are of that style too.
    is_own_style = not {*map(_stem, first[:2])} & {*map(_stem, seen)}
    is_pair = paired_ends(first) and len(_stem(first[0])) > 3
    if is_own_style and (is_pair or all(map(is_kind_word, first[:2]))):
        return True, "it names kinds of thing"
    return False, "nothing sets the first row apart"


def _stem(name: str) -> str:
    return re.sub(r"[\W\d_]+", "", name.casefold())


def _below_title(rows: Rows, is_header: HeaderTest) -> int:
    top = rows[:MAX_TITLE_ROWS]
    for at, values in enumerate(top):
        if is_header(values) and not _is_among_edges(rows, at):
            return at
    # Without known names, only a line of one cell that is no vertex can be told from an edge.
    vertices = set(ends_of([row for row in rows if len(row) > 1]))
    for at, (first, *others) in enumerate(top):
        if others or first in vertices or is_number(first) or first.startswith('"'):
            return _below_prose(rows, at)
    return 0


def _is_among_edges(rows: Rows, at: int) -> bool:
    """Whether a row that reads like a header is an edge, or has edges above it."""
    above, row, below = rows[:at], rows[at], rows[at + 1 :]
    later_ids = set(ends_of([each for each in below if each != row]))
    as_wide = [each for each in above if len(each) == len(row)]
    shared_words = [
        cell for cell in later_ids & set(ends_of(as_wide)) if cell and not is_number(cell)
    ]
    has_numbers_above = any(len(each) > 1 and are_numbers(each[:2]) for each in above)
    return set(row[:2]) <= later_ids or len(as_wide) > 3 or bool(shared_words) or has_numbers_above


def _below_prose(rows: Rows, start: int) -> int:
    """Above rows of numbers, words that do not have their width are a title."""
    if not are_numbers(ends_of(rows[start + 3 :])):
        return start
    width, at, last = usual_width(rows), start, min(MAX_TITLE_ROWS, len(rows) - 1)
    while at < last and len(rows[at]) != width and not is_number(rows[at][0]):
        at += 1
    # The first row below may be a header.
    return at if are_numbers(ends_of(rows[at + 1 :])) else start


def _commented_header(
    above: list[str], grammar: Grammar, width: int, reading: Reading, is_header: HeaderTest
) -> list[str]:
    """As SNAP and NumPy write it: `# FromNodeId ToNodeId`."""
    if reading.header is False:
        return []
    for line in reversed(above[-3:]):
        for each in (grammar, Grammar(" "), Grammar(",")):
            names = each.split(line.lstrip(COMMENT_MARKS + PADDING)) or []
            has_pairs = each is grammar and any(map(len, name_pairs(names)))
            if len(names) == width and (is_header(names) or has_pairs):
                return names
    return []
