"""Tells comments from rows that begin with # or %.

Such a line is a comment if it cannot be a row, and a row if it fits below a header. Where it may be
either, the readers ask.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from dpa_spark._errors import InputError
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text.cells import are_numbers, column, mostly
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.grammar import Grammar, Row, escaped
from dpa_spark._tables.csv_text import PADDING
from dpa_spark._tables.id_patterns import SPREADSHEET_ERRORS

COMMENT_MARKS = "#%"
#: The delimiter is not yet known when the marks are looked for.
_ANY_DELIMITER = r"[,;|\t ]"
_NOTHING = r"[^\s\S]"


class Marks(NamedTuple):
    always: str
    before_a_space: str = ""  # those that also start ids, as in hashtags

    def start(self, after_any: str = "", after_a_tag: str = "(?:[ \t]|$)") -> str:
        """A pattern for the start of a marked line, with what must follow each kind of mark."""
        kinds = zip(self, (after_any, after_a_tag), strict=True)
        starts = [f"[{escaped(marks)}]{after}" for marks, after in kinds if marks]
        return f"^[{PADDING}]*(?:{'|'.join(starts)})" if starts else _NOTHING

    @property
    def comment(self) -> str:
        """Any marked line, unless it starts with a value such as #N/A."""
        return self.start(f"(?!{'|'.join(map(escaped, SPREADSHEET_ERRORS))})")


def marks_of(lines: list[str], reading: Reading) -> Marks:
    """From the first lines."""
    if reading.comment is not None:
        return Marks("" if reading.comment.lower() == "none" else reading.comment)
    lines = [line.strip(PADDING)[:1000] for line in lines]
    tags = [mark for mark in COMMENT_MARKS if _starts_ids(mark, lines)]
    return Marks("".join(mark for mark in COMMENT_MARKS if mark not in tags), "".join(tags))


def with_marked_rows(dialect: Dialect, marks: Marks) -> Dialect:
    """So far, the dialect takes every marked line for a comment."""
    grammar, width, preamble = dialect.grammar, len(dialect.names), dialect.preamble
    are_numbered = [are_numbers(column(dialect.sample, at)) for at in (0, 1)]
    if all(are_numbered) and not dialect.has_header:  # as in SNAP's files
        return dialect
    comment = _prose(marks, grammar, f"{{{width},}}")
    if width > 1:
        comment += "|" + _prose(marks, grammar, f"{{0,{width - 2}}}")
    like_rows = [
        line for line in preamble if re.match(marks.comment, line) and not re.match(comment, line)
    ]
    doubtful, prose = marks.comment, _prose(marks, grammar, "*")
    if dialect.has_header:
        is_below_header = bool(dialect.rows) and dialect.rows[0].start < len(preamble)
        has_such_comments = any(not re.match(prose, line) for line in like_rows)
        may_be_comments = are_numbered[0] or has_such_comments or grammar.delimiter == " "
        if is_below_header and not may_be_comments:
            doubtful = prose
    elif first_rows := [line for line in like_rows if _is_first_row(line, dialect)]:
        preamble = preamble[: preamble.index(first_rows[0])]
    return replace(dialect, comment=comment, doubtful=doubtful, preamble=preamble)


def undoubted(rows: Iterable[Row], dialect: Dialect, origin: str, first_line: int) -> Iterator[Row]:
    """Asks about the first that may be a comment."""
    is_doubtful = re.compile(dialect.doubtful or _NOTHING).match
    for row in rows:
        if is_doubtful(row.text):
            raise doubt_error(f"{origin}, line {first_line + row.start}", row.text)
        yield row


def doubt_error(where: str, line: str) -> InputError:
    mark = line.lstrip(PADDING)[0]
    return InputError(
        f"{where} begins with {mark}, and may be a comment or a row. Pass --comment '{mark}' for "
        "the first, or --comment none for the second. Those are for the input: in another table, "
        "delete a comment, and put a row's first cell in quotes."
    )


def _starts_ids(mark: str, lines: list[str]) -> bool:
    """Whether a word with this mark starts a later field, or starts many lines."""
    unmarked = [line for line in lines if line and line[0] not in COMMENT_MARKS]
    if mostly(re.match(f"[0-9]+{_ANY_DELIMITER}+[0-9]", line) for line in unmarked):
        return False
    if any(re.match(rf'(?![#%]+(?:\W|$)).*{_ANY_DELIMITER}"?{mark}\w', line) for line in lines):
        return True
    tagged = [line for line in lines if re.match(rf"{mark}\w.*{_ANY_DELIMITER}", line)]
    return len(tagged) > max(2, len(unmarked) / 4)


def _prose(marks: Marks, grammar: Grammar, times: str) -> str:
    """A marked line in which the delimiter occurs so many times, and always before a space."""
    if grammar.delimiter == " ":
        start, more = marks.start("[-=*#%!]*", ""), "[ \t]+[^ \t]+"
    else:
        words = f"[^{escaped(grammar.delimiter)}]*"
        start, more = marks.start(words, f"(?: {words})?"), f"{grammar.separator} {words}"
    return f"{start}(?:{more}){times}[{PADDING}]*$"


def _is_first_row(line: str, dialect: Dialect) -> bool:
    """Comments are usual at the top, so there it must look just like the other rows."""
    is_prose = re.match(r"\s*\W+\s" if dialect.grammar.delimiter == " " else r".*[,;|] ", line)
    return not is_prose and len(dialect.grammar.split(line) or ()) == len(dialect.names)
