"""How lines part into rows and fields, as patterns that mean the same in Python and on Spark.

Arrow's CSV reader takes the blocks that are plain CSV: see `fields`. Beyond those the libraries
disagree with the manual and with each other. The `csv` module and Arrow do not tell `"a "` from a
padded field. Arrow reads `"a"x` as `ax` and Spark as `"a"x`, and both let an unclosed quote
swallow what follows it. Neither takes a run of spaces for one separator.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dpa_spark._tables.csv_text import PADDING

#: More allow longer quoted text, and search further after a stray quote.
MAX_LINES_OF_A_ROW = 1000
_OPEN_QUOTE = '"[^"]*(?:""[^"]*)*'


class Row(NamedTuple):
    start: int  # its first line, from 0
    stop: int
    text: str
    values: list[str]
    has_stray_quote: bool  # then its text is its only value


@dataclass(frozen=True)
class Grammar:
    """The delimiter " " stands for any run of spaces and tabs."""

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
        stop, pad = escaped(self.delimiter + "\r\n"), self.padding
        if self.delimiter == " ":
            return f'(?:{_OPEN_QUOTE}"|[^ \t\r\n"][^ \t\r\n]*)' if self.quotes else "[^ \t]+"
        if self.quotes:
            return f'[{pad}]*(?:{_OPEN_QUOTE}"[{pad}]*|[^{stop}{pad}"][^{stop}]*|)'
        return f"[^{stop}]*"

    @cached_property
    def empty_fields(self) -> str:
        filler = f"[{PADDING}{escaped(self.delimiter)}]*"
        return f'{filler}(?:""(?!"){filler})*' if self.quotes else filler

    @cached_property
    def open_quote(self) -> str:
        """A line that ends inside a quoted field."""
        return f"^(?:{self.field}{self.separator})*[{self.padding}]*{_OPEN_QUOTE}$"

    def no_row(self, comment: str) -> str:
        """A comment or an empty line."""
        return f"{comment}|^{self.empty_fields}$"

    def rows(self, lines: Sequence[str], comment: str, start: int = 0) -> Iterator[Row]:
        """Of lines that have their ends, from `start` on."""
        is_no_row = re.compile(self.no_row(comment)).match
        while start < len(lines):
            text, stop = lines[start].rstrip("\r\n"), start + 1
            if not is_no_row(text):
                values = self.split(text)
                if values is None and (closed := self._row_of_several_lines(lines, start)):
                    stop = closed.stop
                    yield closed
                else:
                    yield Row(start, stop, text, values or [text], values is None)
            start = stop

    def split(self, text: str) -> list[str] | None:
        """The values of one row, less empty ones at its end. None if it has a stray quote."""
        text, padding = text.strip(self.padding), self.padding
        if not (self.quotes and '"' in text):
            is_spaced = self.delimiter == " "
            fields = self._separator.split(text) if is_spaced else text.split(self.delimiter)
            return _without_empty_end([each.strip(padding) for each in fields])
        values, position = [], 0
        while found := self._next_field.match(text, position):
            field = found[1].strip(padding)
            values.append(field[1:-1].replace('""', '"') if field.startswith('"') else field)
            if found[2] is None:
                return _without_empty_end(values)
            position = found.end()
        return None

    def _row_of_several_lines(self, lines: Sequence[str], start: int) -> Row | None:
        """A quoted field may go on, as a spreadsheet's note does."""
        is_open = re.compile(self.open_quote).match
        if not is_open(lines[start].lstrip(self.padding)):
            return None
        for last in range(start + 1, min(start + MAX_LINES_OF_A_ROW, len(lines))):
            # Within a quoted field, a line reads as if it opened one.
            if '"' in lines[last] and not is_open('"' + lines[last]):
                text = "".join(lines[start : last + 1]).rstrip("\r\n")
                values = self.split(text)
                return Row(start, last + 1, text, values, False) if values else None
        return None

    @cached_property
    def _separator(self) -> re.Pattern[str]:
        return re.compile(self.separator)

    @cached_property
    def _next_field(self) -> re.Pattern[str]:
        return re.compile(f"({self.field})(?:({self.separator})|\\Z)")


def lines_of(text: str) -> list[str]:
    """With their ends. `str.splitlines` would also break at characters that ids may hold."""
    return io.StringIO(text, newline="").readlines()


def escaped(characters: str) -> str:
    """For a pattern in Python, RE2 or Java."""
    return "".join(
        each if each.isalnum() or not each.isascii() else f"\\x{ord(each):02x}"
        for each in characters
    )


def _without_empty_end(values: list[str]) -> list[str]:
    while values and not values[-1]:
        values.pop()
    return values
