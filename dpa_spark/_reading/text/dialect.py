"""How a text file is laid out, as patterns that mean the same in Python, RE2 and Java.

The CSV readers of Arrow and Spark differ in trimming, comments, ragged rows and stray quotes, so
the same file could be two graphs.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dpa_spark._tables.csv_text import PADDING

_QUOTED = '"[^"]*(?:""[^"]*)*"'
_SPACES = " \u00a0\u202f'"
_EXPONENT = "(?:[eE][+-]?[0-9]+)?"


def _clearly(decimal: str, grouping: str) -> str:
    """Numbers that can be read only with this decimal mark."""
    mark, group = f"[{decimal}]", f"[{grouping}{_SPACES}][0-9]{{3}}"
    forms = (
        f"[0-9]*{mark}(?:[0-9]{{1,2}}|[0-9]{{4,}})",
        f"(?:0?|[0-9]{{4,}}){mark}[0-9]+",
        f"[0-9]+{mark}[0-9]+[eE][+-]?[0-9]+",
        f"[0-9]{{1,3}}(?:{group})+{mark}[0-9]+",
        f"[0-9]{{1,3}}(?:[{grouping}][0-9]{{3}}){{2,}}",
    )
    return f"^[+-]?(?:{'|'.join(forms)})$"


CLEAR_COMMA, CLEAR_POINT = _clearly(",", "."), _clearly(".", ",")
#: Such as 1,234.
UNCLEAR = "^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


class Rewrite(NamedTuple):
    """In a weight that matches, drop the grouping marks, and make a decimal comma a point."""

    pattern: str
    grouping: str


def _grouped(marks: str, decimal: str) -> Rewrite:
    return Rewrite(f"^[+-]?[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+(?:[{decimal}][0-9]*)?$", marks)


#: For each decimal mark, or none seen so far. The first that matches applies.
WEIGHT_REWRITES = {
    ".": [_grouped("," + _SPACES, ".")],
    ",": [_grouped("." + _SPACES, ","), Rewrite(f"^[+-]?[0-9]*,[0-9]+{_EXPONENT}$", "")],
    None: [_grouped(_SPACES, "."), Rewrite(CLEAR_COMMA, "." + _SPACES)],
}


@dataclass(frozen=True)
class Grammar:
    """Records and fields. The delimiter " " stands for any run of spaces and tabs."""

    delimiter: str
    quotes: bool = True

    @cached_property
    def padding(self) -> str:
        return PADDING if self.delimiter == " " else PADDING.replace(self.delimiter, "")

    @cached_property
    def separator(self) -> str:
        return "[ \t]+" if self.delimiter == " " else f"[{escaped(self.delimiter)}]"

    @cached_property
    def field(self) -> str:
        """With its padding and quotes."""
        quote = '"' if self.quotes else ""
        if self.delimiter == " ":
            bare = f"[^ \t\r\n{quote}][^ \t\r\n]*"
            return f"(?:{_QUOTED}|{bare})" if self.quotes else bare
        stop, pad = escaped(self.delimiter) + "\r\n", self.padding
        bare = f"[^{stop}{pad}{quote}][^{stop}]*"
        return f"[{pad}]*(?:{_QUOTED}[{pad}]*|{bare}|)" if self.quotes else f"[^{stop}]*"

    def record(self, width: int, wanted: list[int], named: bool) -> str:
        """A trimmed record of up to `width` fields, with a group for each wanted one, in order."""
        last = max(wanted)
        pattern = ""
        for at in range(last + 1):
            group = (f"?P<field{at}>" if named else "") if at in wanted else "?:"
            field = f"({group}{self.field})"
            pattern += f"(?:{self.separator}{field}" if at else field
        # RE2 counts to 1,000 at most.
        others = f"{{0,{width - last - 1}}}" if width - last <= 200 else "*"
        rest = f"(?:{self.separator}{self.field}){others}"
        empty = "" if self.delimiter == " " else f'(?:{self.separator}[{self.padding}]*(?:"")?)*'
        return f"^{pattern}{rest}{')?' * last}{empty}$"

    @cached_property
    def open_quote(self) -> str:
        """A line that ends inside a quoted field."""
        return f'^(?:{self.field}{self.separator})*[{self.padding}]*"[^"]*(?:""[^"]*)*$'

    @cached_property
    def blank(self) -> str:
        return f'^(?:[{PADDING}{escaped(self.delimiter)}]|"")*$'

    def split(self, record: str) -> list[str] | None:
        """The values of one record, less empty ones at its end. None if its quotes are broken."""
        values, position, record = [], 0, record.strip(self.padding)
        if not ((self.quotes and '"' in record) or "\n" in record):
            return _without_empty_end([each.strip(self.padding) for each in self._cut(record)])
        while found := self._next_field.match(record, position):
            values.append(self.value(found[1]))
            if found[2] is None:
                return _without_empty_end(values)
            position = found.end()
        return None

    def value(self, field: str) -> str:
        field = field.strip(self.padding)
        return field[1:-1].replace('""', '"') if self.quotes and field.startswith('"') else field

    @cached_property
    def _cut(self) -> Callable[[str], list[str]]:
        return re.compile(self.separator).split

    @cached_property
    def _next_field(self) -> re.Pattern[str]:
        return re.compile(f"({self.field})(?:({self.separator})|\\Z)")


class Row(NamedTuple):
    start: int  # its first line, from 0
    stop: int
    values: list[str]


@dataclass(frozen=True)
class Dialect:
    grammar: Grammar
    names: list[str]  # "1", "2", … where the file names none
    has_header: bool
    preamble: list[str]  # the lines above the first row, the header included
    comment: str  # a pattern
    sample: list[list[str]]  # the first rows
    rows: list[Row]  # the same, with any title and header
    konect_kind: str | None = None  # the first line's words, such as "sym posweighted"
    reason: str = ""  # for `has_header`
    doubtful: str | None = None  # a pattern for the lines that may be comments or rows

    @property
    def header_line(self) -> str | None:
        """Files that were joined have it again."""
        lines = (line.strip(self.grammar.padding) for line in self.preamble if self.has_header)
        return next((line for line in lines if self.grammar.split(line) == self.names), None)


class Sample(NamedTuple):
    text: str  # the first lines
    is_all: bool
    count_rows: Callable[[Dialect], int]  # of the whole file, with any title and header
    origin: str
    size: int = 0  # of the whole file, as it is stored
    partitions: Sequence[str] = ()  # the columns that the names of its folders hold


class TextStructure(NamedTuple):
    dialect: Dialect
    format: str = "csv"
    ends: tuple[int, int] | None = None  # unless the header names them
    vertices: range = range(0)  # that a line of counts adds


def _without_empty_end(values: list[str]) -> list[str]:
    while values and not values[-1]:
        values.pop()
    return values


def escaped(characters: str) -> str:
    return "".join(
        each if each.isalnum() or not each.isascii() else f"\\x{ord(each):02x}"
        for each in characters
    )
