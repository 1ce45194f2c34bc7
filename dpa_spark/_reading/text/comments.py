"""Tells comments from rows that begin with # or %.

Such a line is a comment if it cannot be a row, and a row if it fits below a header. Where it may be
either, the readers ask.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from dpa_spark._errors import InputError
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text.cells import column, is_number, mostly
from dpa_spark._reading.text.dialect import PADDING, Dialect, Grammar, escaped
from dpa_spark._tables.id_patterns import SPREADSHEET_ERRORS

COMMENT_MARKS = "#%"
#: The delimiter is not yet known when comments are told from rows.
_SPLITTERS: list[Callable[[str], list[str] | None]] = [
    lambda line: re.split(r'[,;|\t "]+', line.strip('"')),
    *(Grammar(each).split for each in DELIMITER_NAMES),
]
#: RE2 counts no further.
_MAX_REPEATS = 200


class Marks(NamedTuple):
    always: str
    before_a_space: str = ""  # those that also start ids, as in hashtags

    @property
    def pattern(self) -> str:
        """Of the lines that they start."""
        always, spaced = map(escaped, self)
        starts = [f"[{always}]{_none_of(SPREADSHEET_ERRORS)}"] if always else []
        starts += [f"[{spaced}](?:[ \t]|$)"] if spaced else []
        return f"^[{PADDING}]*(?:{'|'.join(starts)})" if starts else "^$"


def marks_of(lines: list[str], reading: Reading) -> Marks:
    """From the first lines."""
    if reading.comment is not None:
        return Marks("" if reading.comment.lower() == "none" else reading.comment)
    lines = [line.strip(PADDING)[:1000] for line in lines]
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
    return Marks("".join(each for each in COMMENT_MARKS if each not in in_ids), in_ids)


def with_marked_rows(dialect: Dialect, marks: Marks) -> Dialect:
    """So far, the dialect takes every marked line for a comment."""
    grammar, width = dialect.grammar, len(dialect.names)
    is_below_header = bool(dialect.rows) and dialect.rows[0].start < len(dialect.preamble)
    is_below_header &= dialect.has_header
    are_numbers = [mostly(map(is_number, column(dialect.sample, at))) for at in (0, 1)]
    if all(are_numbers) and not dialect.has_header:  # as in SNAP's files
        return dialect
    other_widths = [f"{{{min(width, _MAX_REPEATS)},}}"]
    other_widths += [f"{{0,{min(width - 2, _MAX_REPEATS)}}}"] if width > 1 else []
    comment = "|".join(_prose(marks, grammar, each) for each in other_widths)
    like_rows = [
        at
        for at, line in enumerate(dialect.preamble)
        if re.match(marks.pattern, line) and not re.match(comment, line)
    ]
    doubtful, preamble, prose = marks.pattern, dialect.preamble, _prose(marks, grammar, "*")
    has_such_comments = any(not re.match(prose, preamble[at]) for at in like_rows)
    if is_below_header and not (are_numbers[0] or has_such_comments or grammar.delimiter == " "):
        doubtful = prose
    elif not dialect.has_header:
        first = next((at for at in like_rows if _is_first_row(preamble[at], dialect)), None)
        preamble = preamble[:first]
    return replace(dialect, comment=comment, doubtful=doubtful, preamble=preamble)


def doubt_error(where: str, line: str) -> InputError:
    mark = line.lstrip(PADDING)[0]
    return InputError(
        f"{where} begins with {mark}, and may be a comment or a row. Pass --comment '{mark}' for "
        "the first, or --comment none for the second. Those are for the input: in another table, "
        "delete a comment, and put a row's first cell in quotes."
    )


def _prose(marks: Marks, grammar: Grammar, times: str) -> str:
    """A marked line in which the delimiter occurs so many times, and always before a space."""
    if grammar.delimiter == " ":
        word, after_a_space, more = "[-=*#%!]*", "", "[ \t]+[^ \t]+"
    else:
        word = f"[^{escaped(grammar.delimiter)}]*"
        after_a_space, more = f"(?: {word})?", f"{grammar.separator} {word}"
    always, spaced = map(escaped, marks)
    starts = [f"[{always}]{word}"] * bool(always) + [f"[{spaced}]{after_a_space}"] * bool(spaced)
    return f"^[{PADDING}]*(?:{'|'.join(starts)})(?:{more}){times}[{PADDING}]*$"


def _is_first_row(line: str, dialect: Dialect) -> bool:
    """Comments are usual at the top, so there it must look just like the other rows."""
    is_prose = re.match(r"\s*\W+\s" if dialect.grammar.delimiter == " " else r".*[,;|] ", line)
    return not is_prose and len(dialect.grammar.split(line) or ()) == len(dialect.names)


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


def _none_of(words: Sequence[str]) -> str:
    """Matches text that starts with none of them. Arrow's patterns cannot look ahead."""
    rests = {word[0]: [each[1:] for each in words if each[0] == word[0]] for word in words}
    longer = (escaped(first) + _none_of(rest) for first, rest in rests.items() if all(rest))
    return f"(?:{'|'.join(['$', '[^' + escaped(''.join(rests)) + ']', *longer])})"
