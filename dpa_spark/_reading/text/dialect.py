"""What the first lines of a text file say about it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dpa_spark._reading.text.grammar import Grammar, Row


@dataclass(frozen=True)
class Dialect:
    grammar: Grammar
    names: list[str]  # "1", "2", … where the file names none
    has_header: bool
    reason: str  # for `has_header`
    preamble: list[str]  # the lines above the first row, the header included
    sample: list[list[str]]  # the first rows
    rows: list[Row]  # the same, with any title and header
    konect_kind: str | None  # the first line's words, such as "sym posweighted"
    # Patterns for the lines that begin with a comment's mark:
    marked: str  # all of them
    comment: str  # those that are comments
    doubtful: str | None = None  # those that may be comments or rows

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
