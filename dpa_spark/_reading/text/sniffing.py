"""Works out the dialect of delimited text from its first lines."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from dpa_spark._errors import InputError
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text.cells import is_number, mostly, usual_width
from dpa_spark._reading.text.dialect import PADDING, Dialect, Grammar, Row, comment_pattern
from dpa_spark._reading.text.header import COMMENT_MARKS, MAX_TITLE_ROWS, HeaderTest, top_of
from dpa_spark._reading.unpacking import HEAD_BYTES

#: The dialect is guessed from these. More make the guess surer, and slower.
SAMPLE_ROWS = 1000
_MAX_COLUMNS = 16_384
_CONTROL_A = "\x01"
#: The delimiter is not yet known when comments are told from rows.
_SPLITTERS: list[Callable[[str], list[str] | None]] = [
    lambda line: re.split(r'[,;|\t "]+', line.strip('"')),
    *(Grammar(each).split for each in DELIMITER_NAMES),
]
_KONECT = re.compile(r"%\s*((?:sym|asym|bip)\s+\w+)\s*")


def sniff(text: str, reading: Reading, is_header: HeaderTest, origin: str) -> Dialect:
    lines = re.split(r"\r\n|\r|\n", text)
    first = reading.skip_rows or 0
    delimiter = reading.delimiter
    if declared := re.fullmatch(r'"?sep=([ -~\t])"?[,;\t]*', lines[0].strip(" ")):  # Excel's hint
        delimiter, first = delimiter or declared[1], max(first, 1)
    comment = _comment_pattern(lines[first:], reading)
    candidates = [Grammar(each, reading.quotes) for each in delimiter or _delimiters_in(text)]
    readings = {grammar: _rows(lines, first, grammar, comment) for grammar in candidates}
    if reading.header is not False:
        _refuse_too_wide(readings.values(), origin)
    grammar = max(candidates, key=lambda each: _fit(each, readings[each], is_header))
    rows = readings[grammar]

    names, top, data, reason = top_of(rows, lines, grammar, reading, is_header)
    konect = _KONECT.fullmatch(lines[0])
    width = max(usual_width(data), 2) if not names else 0
    return Dialect(
        grammar,
        names or [str(position + 1) for position in range(width)],
        has_header=bool(names),
        preamble=lines[:top],
        comment=comment,
        sample=data,
        rows=rows,
        konect_kind=konect[1] if konect else None,
        reason=reason,
    )


def all_rows(text: str, reading: Reading, origin: str) -> list[Row]:
    """Of a file that is no edge list, and so has no header to look for."""
    plain = reading.model_copy(update={"header": False})
    dialect = sniff(text[:HEAD_BYTES], plain, lambda _: False, origin)
    lines = re.split(r"\r\n|\r|\n", text)
    first = dialect.rows[0].start if dialect.rows else reading.skip_rows or 0
    return _rows(lines, first, dialect.grammar, dialect.comment, most=len(lines))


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


def _comment_pattern(lines: list[str], reading: Reading) -> str:
    """A marker that also starts ids, as in hashtags, starts a comment only before a space."""
    if reading.comment is not None:
        return comment_pattern("" if reading.comment.lower() == "none" else reading.comment)
    lines = [line.strip(PADDING)[:1000] for line in lines[:SAMPLE_ROWS]]
    in_ids = ""
    for marker in COMMENT_MARKS:
        tagged = [line for line in lines if re.match(rf"{marker}\w.*[,;|\t ]", line)]
        later = [
            line for line in lines if re.search(rf'^(?![#%]+(?:\W|$)).*[,;|\t ]"?{marker}\w', line)
        ]
        unmarked = [line for line in lines if line and line[0] not in COMMENT_MARKS]
        is_numeric = any(re.match(r"[0-9]+[,;|\t ]+[0-9]", line) for line in unmarked)
        is_common = later or len(tagged) > max(2, len(unmarked) / 4)
        if (tagged and any(_start_edges(tagged, unmarked, each) for each in _SPLITTERS)) or (
            is_common and not is_numeric
        ):
            in_ids += marker
    return comment_pattern("".join(each for each in COMMENT_MARKS if each not in in_ids), in_ids)


def _start_edges(
    tagged: list[str], unmarked: list[str], split: Callable[[str], list[str] | None]
) -> bool:
    """Whether a marked word is an id: it comes again, or is new and stands beside a known id.

    An edge that was commented out starts with a known id instead.
    """
    rows = [split(line) or [line] for line in unmarked]
    words, widths = {word for row in rows for word in row}, set(map(len, rows))
    for first, second, *rest in (row for row in map(split, tagged) if row and len(row) > 1):
        is_new = first[1:] not in words and not is_number(first[1:])
        if first in words or (is_new and second in words and len(rest) + 2 in widths):
            return not mostly(is_number(row[0]) for row in rows) or first in words
    return False


def _rows(
    lines: list[str], start: int, grammar: Grammar, comment: str, most: int = SAMPLE_ROWS
) -> list[Row]:
    rows: list[Row] = []
    skipped, opens = re.compile(f"{comment}|{grammar.blank}"), re.compile(grammar.open_quote)
    while start < len(lines) and len(rows) < most:
        record, stop = lines[start], start + 1
        if not skipped.match(record):
            while (
                grammar.quotes
                and stop < min(len(lines), start + 100)
                and '"' in record
                and opens.match(record.lstrip(grammar.padding))
            ):
                record, stop = f"{record}\n{lines[stop]}", stop + 1
            values = grammar.split(record)
            stop = stop if values else start + 1
            rows.append(Row(start, stop, values or [record]))
        start = stop
    return rows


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
