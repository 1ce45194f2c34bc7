"""What stands above the rows of delimited text: a title, a header, column numbers or counts."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import matrices
from dpa_spark._reading.text.cells import (
    Rows,
    are_default_names,
    are_distinct,
    column,
    count_up,
    is_number,
    mostly,
    usual_width,
)
from dpa_spark._reading.text.comments import COMMENT_MARKS
from dpa_spark._reading.text.dialect import PADDING, Dialect, Grammar, Row, Sample, TextStructure
from dpa_spark._tables.cells import MISSING
from dpa_spark._tables.column_names import (
    TYPE_WORD,
    is_column_word,
    is_kind_word,
    name_pairs,
    paired_ends,
)

#: Whether a row holds the names that the reader is looking for.
HeaderTest = Callable[[Sequence[str]], bool]

#: More finds a header below a longer title, and may take more edges for a title.
MAX_TITLE_ROWS = 20
#: With so many rows, a first line that counts them is no coincidence.
_MANY_ROWS = 20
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


def without_additions(dialect: Dialect, sample: Sample, reading: Reading) -> TextStructure:
    """Tools add names of rows, numbers of columns, or a line of counts to an edge list."""
    structure = None
    if reading.header is None or (reading.header and all(dialect.names)):
        structure = _with_row_names(dialect, sample)
    if not structure and reading.header is None and not dialect.has_header:
        structure = _below_counts(dialect, sample) if reading.skip_rows is None else None
        structure = structure or _below_numbers(dialect, sample)
    return structure or TextStructure(dialect)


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
    seen = {value for row in others for value in row[:2]}
    if is_header(first) and not all(
        value in seen and not is_column_word(value) for value in first[:2]
    ):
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
        if is_word and (cells := column(later, at)) and _mostly_numbers(cells):
            return True, f"{shown(name)} stands above numbers"
    # Such as `user,item` and `gene1,gene2`, unless the ids are of that style too.
    is_own_style = not {*map(_stem, first[:2])} & {*map(_stem, seen)}
    are_kinds = all(map(is_kind_word, first[:2])) or (
        paired_ends(first) and len(_stem(first[0])) > 3
    )
    if is_own_style and are_kinds:
        return True, "it names kinds of thing"
    return False, "nothing sets the first row apart"


def _stem(name: str) -> str:
    return re.sub(r"[\W\d_]+", "", name.casefold())


def _below_title(rows: list[list[str]], is_header: HeaderTest) -> int:
    for at, values in enumerate(rows[:MAX_TITLE_ROWS]):
        recurs = all(
            any(value in row[:2] for row in rows[at + 1 :] if row != values) for value in values[:2]
        )
        if is_header(values) and not recurs:
            as_wide = [above for above in rows[:at] if len(above) == len(values)]
            ids = {value for row in rows[at + 1 :] for value in row[:2] if not is_number(value)}
            are_rows = len(as_wide) > 3 or any(ids & {*above[:2]} - {""} for above in as_wide)
            if not are_rows and not any(
                _mostly_numbers(above[:2]) and len(above) > 1 for above in rows[:at]
            ):
                return at
    # Without known names, only a line of one cell that is no vertex can be told from an edge.
    vertices = {value for row in rows if len(row) > 1 for value in row[:2]}
    for at, values in enumerate(rows[:MAX_TITLE_ROWS]):
        if (
            len(values) > 1
            or values[0] in vertices
            or is_number(values[0])
            or values[0].startswith('"')
        ):
            return _below_prose(rows, at)
    return 0


def _below_prose(rows: list[list[str]], start: int) -> int:
    """Above rows of numbers, words that do not have their width are a title."""
    if not _mostly_numbers([value for row in rows[start + 3 :] for value in row[:2]]):
        return start
    width, at = usual_width(rows), start
    while (
        at < min(MAX_TITLE_ROWS, len(rows) - 1)
        and len(rows[at]) != width
        and not is_number(rows[at][0])
    ):
        at += 1
    # The first row below may be a header.
    return at if _mostly_numbers([value for row in rows[at + 1 :] for value in row[:2]]) else start


def _mostly_numbers(cells: Sequence[str]) -> bool:
    return mostly(map(is_number, cells))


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


def _with_row_names(dialect: Dialect, sample: Sample) -> TextStructure | None:
    """R's write.table and pandas' to_string name the rows, and leave that column unnamed."""
    top, *rest = matrices.below_titles(dialect.rows)
    rows, names = [row.values for row in rest], top.values
    if dialect.has_header and dialect.names != names:
        return None
    is_short = bool(rows) and all(len(row) == len(names) + 1 for row in rows)
    are_names = not any(map(is_number, names)) or are_default_names(names)
    is_index = count_up(column(rows, 0)) or (dialect.has_header and are_distinct(column(rows, 0)))
    if is_short and are_names and is_index:
        names = ["", *names]
    elif names[0] or len(names) < 3 or not are_distinct(column(rows, 0)):
        return None
    below = _below(dialect, top, sample, "the first row numbers the columns")
    if are_default_names(names[1:]) and names[1] == "0":
        return TextStructure(below, ends=(1, 2))
    return TextStructure(replace(below, names=names, has_header=True, reason="the rows have names"))


def _below_numbers(dialect: Dialect, sample: Sample) -> TextStructure | None:
    """pandas numbers the columns that have no names."""
    top, *rest = matrices.below_titles(dialect.rows)
    rows = [row.values for row in rest]
    is_as_wide = usual_width(rows) == len(top.values)
    if not (is_as_wide and are_default_names(top.values) and top.values[0] == "0"):
        return None
    ends = {cell for row in rows for cell in row[:2]}
    is_third_foreign = len(top.values) > 2 and not any(map(str.isdecimal, column(rows, 2)))
    are_words = any(not mostly(map(is_number, column(rows, at))) for at in (0, 1))
    if dialect.grammar.delimiter == " ":  # pandas would have written commas
        return None
    if is_third_foreign or (are_words and not {"0", "1"} & ends):
        return TextStructure(
            _below(dialect, top, sample, "the first row numbers the columns"), ends=(0, 1)
        )
    if not {"0", "1"} & ends and sample.is_all and _hang_together(rows):
        raise InputError(
            f"{sample.origin}: the first row, {shown(','.join(top.values))}, may be an edge or the "
            "numbers of the columns. Pass --no-header for the first, or --skip-rows "
            f"{top.stop} for the second."
        )
    return None


def _below_counts(dialect: Dialect, sample: Sample) -> TextStructure | None:
    """Vertices and edges, on one line or on two; or rows, columns and entries."""
    every = dialect.rows
    above = every[:2] if [len(row.values) for row in every[:2]] == [1, 1] else every[:1]
    cells = [cell for row in above for cell in row.values]
    rows = [row.values for row in every[len(above) :]]
    if not (rows and len(cells) <= 3 and all(re.fullmatch("[0-9]{1,18}", each) for each in cells)):
        return None
    below = _below(dialect, above[-1], sample, "the first row holds counts")
    vertices, ends = int(cells[0]), {cell for row in rows for cell in row[:2]}
    numbers = [int(cell) for cell in ends if re.fullmatch("[0-9]{1,18}", cell)]
    is_square = len(cells) == 3 and cells[0] == cells[1]
    claimed = int(cells[2 if is_square else min(1, len(cells) - 1)])
    if (
        len(cells) == 1
        and {len(row) for row in rows} in ({2}, {3})
        and cells[0] not in column(rows, 0)[:1]
    ):
        is_count = (
            max([len(ends), *numbers]) <= vertices or claimed == sample.count_rows(dialect) - 1
        )
        return TextStructure(below, ends=(0, 1)) if is_count else None
    if len(cells) == 1 or len(ends) > vertices or 2 * claimed < len(rows):
        return None
    total = len(rows) if sample.is_all else None
    is_within = max(numbers, default=0) <= vertices and not (0 in numbers and vertices in numbers)
    # Ids may have gaps. Counting the rows takes a pass, so the file must be about as large.
    size = claimed * len(sample.text) / max(sample.text.count("\n"), 1)
    may_have_gaps = not sample.is_all and sample.size / 4 < size < 30 * sample.size
    if not (is_within or len(ends) == vertices or may_have_gaps):
        return None
    total = total or sample.count_rows(dialect) - len(above)
    is_tight = vertices in (len(ends), max(numbers, default=-1) + 1, max(numbers, default=-1))
    is_odd_row = len(above) > 1 or is_square or len(cells) != usual_width(rows) or not numbers
    if total != claimed and not (total == 2 * claimed and is_tight and total >= _MANY_ROWS):
        return None
    are_foreign = not set(cells[:2]) <= ends
    if is_odd_row or total >= _MANY_ROWS or (are_foreign and vertices == len(ends)):
        first = 0 if 0 in numbers else 1
        listed = range(first, first + vertices) if is_within and numbers else range(0)
        return TextStructure(below, ends=(0, 1), vertices=listed)
    if 2 * len(ends) < vertices or (len(cells) == 3 and not is_tight):
        return None
    raise InputError(
        f"{sample.origin}: the first row, {shown(' '.join(cells))}, may be an edge or the counts "
        f"of vertices and edges. Pass --no-header for the first, or --skip-rows {above[-1].stop} "
        "for the second."
    )


def _below(dialect: Dialect, top: Row, sample: Sample, reason: str) -> Dialect:
    rows = [row.values for row in dialect.rows if row.start >= top.stop]
    names = [str(at + 1) for at in range(max(usual_width(rows), 2))]
    preamble = re.split(r"\r\n|\r|\n", sample.text)[: top.stop]
    return replace(
        dialect, names=names, has_header=False, preamble=preamble, sample=rows, reason=reason
    )


def _hang_together(rows: Rows) -> bool:
    """Whether every edge meets another, so that a lone one would stand out."""
    ends = [cell for row in rows for cell in row[:2]]
    return len(rows) > 2 and all(ends.count(row[0]) + ends.count(row[-1]) > 2 for row in rows[:50])
