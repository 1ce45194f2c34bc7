"""Works out the dialect of delimited text from its first lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from dpa_spark._errors import InputError
from dpa_spark._messages import listing
from dpa_spark._reading.narrowing import other_part_error
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text import comments
from dpa_spark._reading.text.cells import (
    are_numbers,
    column,
    is_number,
    mostly,
    positions_as_names,
    usual_width,
)
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.grammar import Grammar, Row, lines_of
from dpa_spark._reading.text.header import MAX_TITLE_ROWS, HeaderTest, may_have_header, top_of
from dpa_spark._reading.unpacking import HEAD_BYTES
from dpa_spark._tables.cells import MISSING
from dpa_spark._tables.column_names import names_edges, plain_name

#: The dialect is guessed from these. More make the guess surer, and slower.
SAMPLE_ROWS = 1000
#: A later part is judged by so many lines, beyond as many as stand above the first part's rows.
PART_LINES = 20
_MAX_COLUMNS = 16_384
_CONTROL_A = "\x01"
_KONECT = re.compile(r"%\s*((?:sym|asym|bip)\s+\w+)\s*")


def sniff(text: str, reading: Reading, is_header: HeaderTest, origin: str) -> Dialect:
    lines = re.split(r"\r\n|\r|\n", text)
    first = reading.skip_rows or 0
    delimiter = reading.delimiter
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*', lines[0].strip(" ")):  # Excel's hint
        delimiter, first = delimiter or declared[1], max(first, 1)
    marks = comments.marks_of(lines[first : first + SAMPLE_ROWS], reading)
    candidates = [Grammar(each, reading.quotes) for each in delimiter or _delimiters_in(text)]
    with_ends = lines_of(text)
    readings = {
        grammar: list(islice(grammar.rows(with_ends, marks.comment, first), SAMPLE_ROWS))
        for grammar in candidates
    }
    if reading.header is not False:
        _refuse_too_wide(readings.values(), origin)
    grammar = max(candidates, key=lambda each: _fit(each, readings[each], is_header))
    rows = readings[grammar]

    names, top, data, reason = top_of(rows, lines, grammar, reading, is_header)
    konect = _KONECT.fullmatch(lines[0])
    dialect = Dialect(
        grammar,
        names or positions_as_names(data),
        has_header=bool(names),
        reason=reason,
        preamble=lines[:top],
        sample=data,
        rows=rows,
        konect_kind=konect[1] if konect else None,
        marked=marks.start(),
        comment=marks.comment,
    )
    return comments.with_marked_rows(dialect, marks) if reading.comment is None else dialect


def dialect_of_part(first: Dialect, text: str, reading: Reading, part: str) -> Dialect:
    """For the start of a later file, which has the first one's header, another one, or none."""
    lines = re.split(r"\r\n|\r|\n", text, maxsplit=len(first.preamble) + PART_LINES)
    if first.preamble and lines[: len(first.preamble)] == first.preamble:
        return first
    known = {plain_name(name) for name in first.names if first.has_header and not is_number(name)}

    def is_header(values: Sequence[str]) -> bool:
        return names_edges(values) or not known.isdisjoint(filter(None, map(plain_name, values)))

    alike = {"delimiter": first.grammar.delimiter, "header": reading.header and None}
    start = "\n".join(lines[: len(first.preamble) + PART_LINES])
    own = sniff(start, reading.model_copy(update=alike), is_header, part)
    if own.has_header and first.has_header:
        return replace(first, names=own.names, preamble=own.preamble, sample=own.sample)
    if own.has_header:
        raise other_part_error(part, "has a header (if that is a row, pass --no-header)")
    if first.has_header and may_have_header(own):
        raise other_part_error(part, f"has none of the columns {listing(first.names)}")
    if reading.header is not False and _has_words_for_numbers(own, first):
        raise other_part_error(part, "has words where they have numbers")
    return replace(first, preamble=own.preamble if first.preamble else [])


def all_rows(text: str, reading: Reading, origin: str) -> list[Row]:
    """Of a file that is no edge list, and so has no header to look for."""
    plain = reading.model_copy(update={"header": False})
    dialect = sniff(text[:HEAD_BYTES], plain, lambda _: False, origin)
    first = min(len(dialect.preamble), dialect.rows[0].start) if dialect.rows else 0
    start = first or reading.skip_rows or 0
    rows = dialect.grammar.rows(lines_of(text), dialect.comment, start)
    return list(comments.undoubted(rows, dialect, origin, first_line=1))


def _has_words_for_numbers(own: Dialect, first: Dialect) -> bool:
    """As a list of vertices with their names has, beside a list of edges."""
    theirs, ours = (
        [are_numbers(column(each.sample, at)) for at in (0, 1)] for each in (first, own)
    )
    has_words = mostly(cell not in MISSING for cell in column(own.sample, 1))
    return theirs == [True, True] and ours == [True, False] and has_words


def _refuse_too_wide(readings: Iterable[list[Row]], origin: str) -> None:
    """An adjacency list has a few long rows, and no matrix this wide would fit in memory."""
    width = max(min((len(row.values) for row in rows[-2:]), default=0) for rows in readings)
    if width > _MAX_COLUMNS:
        raise InputError(
            f"{origin} has {width:,} columns. Give an edge list: a row for each edge, with its "
            "two ends."
        )


def _delimiters_in(text: str) -> list[str]:
    """Those that are absent all give the same rows, so the first stands for them."""
    if _CONTROL_A in text:  # which no name holds
        return [_CONTROL_A]
    absent = [each for each in DELIMITER_NAMES if each not in text and each != " "]
    return [each for each in DELIMITER_NAMES if each not in absent[1:]]


def _fit(grammar: Grammar, rows: list[Row], is_header: HeaderTest) -> tuple[float, ...]:
    """How well a delimiter explains the rows. On a tie the less common character wins."""
    if not rows:
        return False, False, 0.0, False
    width = usual_width(row.values for row in rows)
    regular = [row.values for row in rows if len(row.values) == width > 1]
    headers = [len(row.values) for row in rows[:MAX_TITLE_ROWS] if is_header(row.values)]
    # Words such as "from" and "to" also occur in free text, which a space cuts to any width.
    named = any(grammar.delimiter != " " or abs(each - width) <= 1 for each in headers)
    numeric = sum(all(is_number(value) for value in values[:2]) for values in regular)
    share = len(regular) / len(rows)
    # A few odd rows are faults to report, and no reason to prefer a commoner character.
    return named, numeric > len(rows) / 2, 1.0 if share >= 0.75 else share, bool(headers)
