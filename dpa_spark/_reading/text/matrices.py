"""Tells an adjacency matrix from an edge list, and its labels from its entries."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_default_names,
    are_distinct,
    are_numbers,
    column,
    count_up,
    is_number,
    value_of,
)
from dpa_spark._reading.text.grammar import Row

_WORDS = {"": 0.0, "NA": 0.0, "False": 0.0, "FALSE": 0.0, "True": 1.0, "TRUE": 1.0}
#: Only this corner of a matrix is examined. A larger one is surer, and slower.
_CORNER = 100
#: A wider table of numbers is seldom an edge list.
_WIDEST_EDGES = 5


class Frame(NamedTuple):
    header: list[str] | None  # the labels of the columns
    labels: list[str] | None  # of the rows
    body: Rows
    width: int
    height: int  # in the whole file

    @property
    def may_have_gaps(self) -> bool:
        """A spreadsheet leaves zeros out."""
        return self.header is not None and self.labels is not None

    @property
    def is_square(self) -> bool:
        return self.width == self.height

    @property
    def is_named_alike(self) -> bool:
        if self.header is None or self.labels is None or not self.is_square:
            return False
        return are_distinct(self.labels) and set(self.labels) <= set(self.header)

    def vertices(self) -> tuple[list[str], list[str]]:
        """Of the rows and of the columns."""
        left, right = (list(map(str, range(count))) for count in (self.height, self.width))
        header, labels = self.header, self.labels
        if self.is_square and not self.is_named_alike:
            if header and (labels is None or (count_up(labels) and not are_default_names(header))):
                return header, header
            if labels and (header is None or are_default_names(header)):
                return labels, labels
        return labels or left, header or right


def entry(cell: str) -> float | None:
    value = _WORDS[cell] if cell in _WORDS else value_of(cell)
    return 0.0 if value is not None and math.isnan(value) else value


def below_titles(rows: list[Row]) -> list[Row]:
    return rows[next((at for at, row in enumerate(rows) if len(row.values) > 1), 0) :]


def frame_of(rows: Rows, total: int, has_header: bool | None = None) -> Frame | None:
    """From the first rows of `total`."""
    if not rows:
        return None
    first, *rest = rows
    has_labels = _lacks_corner(rows) or not first[0] or any(entry(row[0]) is None for row in rest)
    # The corner may hold anything but an entry.
    if rest and has_header is not False and (has_labels or entry(first[0]) is None):
        named = _framed(rows, total, has_header=True, has_labels=True)
        if named.is_named_alike:
            return named
    if has_header is not None:
        return _framed(rows, total, has_header, has_labels)
    has_words = any(entry(cell) is None for cell in first[has_labels:])
    has_header = bool(rest) and (has_words or _lacks_corner(rows) or not first[0])
    if not (has_header or has_labels):
        # Labels that are numbers show only in what is left without them.
        for frame in (_framed(rows, total, True, False), _framed(rows, total, False, True)):
            if are_distinct(frame.header or frame.labels or []) and _is_graph(frame):
                return frame
    if not has_labels and are_default_names(first) and len(first) > 2:
        has_header = bool(rest) and total != len(first)
    return _framed(rows, total, has_header, has_labels)


def has_labels_last(rows: Rows) -> bool:
    """Whether the names of the first row end the other rows, after their entries."""
    names, *rest = rows
    starts_with_entries = len(rest) > 1 and are_numbers(column(rest, 0))
    return starts_with_entries and all(
        len(row) == len(names) + 1 and row[-1] in names and not is_number(row[-1]) for row in rest
    )


def guess(rows: Rows, total: int) -> Guess | None:
    frame = frame_of(rows, total)
    if frame is None or frame.width < 2 or (entries := _corner(frame)) is None:
        return None
    labels, matrix = frame.labels or [], Guess("an adjacency matrix", True, format="matrix")
    has_names = frame.header is not None and not are_default_names(frame.header)
    if not are_distinct(labels):
        return None
    if (frame.is_named_alike and has_names) or _is_graph(frame):
        return matrix
    may_be_edges = _is_like_edges(entries) and all(map(str.isdecimal, labels))
    if labels and has_names and not (may_be_edges and count_up(labels)):
        is_cross_table = not rows[0][0]
        return matrix._replace(is_clear=is_cross_table and not may_be_edges)
    is_simple = _is_hollow(entries) or (frame.width > 3 and _is_symmetric(entries))
    if labels and frame.header is None:  # as users with their items and ratings are
        is_possible = frame.is_square and is_simple
    else:
        is_suspect = (frame.is_square and is_simple) or not _is_like_edges(entries)
        is_possible = frame.width > 2 and (is_suspect or _is_wide_and_even(entries))
    return matrix._replace(is_clear=False) if is_possible else None


def _is_graph(frame: Frame) -> bool:
    """Whether the entries alone show a square matrix."""
    if not frame.is_square or frame.width < 3 or (entries := _corner(frame)) is None:
        return False
    is_binary = bool(np.isin(entries, (0, 1)).all())
    is_symmetric, is_hollow = _is_symmetric(entries), _is_hollow(entries)
    if frame.header is None and frame.labels and are_numbers(frame.labels):  # or edges with flags
        return is_hollow and (is_binary or is_symmetric)
    is_unlike_edges = _is_wide_and_even(entries) or (
        frame.width > 3 and not _is_like_edges(entries)
    )
    return is_binary or sum([is_symmetric, is_hollow, is_unlike_edges]) >= 2


def _lacks_corner(rows: Rows) -> bool:
    """As R writes a header."""
    first, *rest = rows
    return len(first) + 1 == max(map(len, rest), default=0) and are_distinct(column(rest, 0))


def _framed(rows: Rows, total: int, has_header: bool, has_labels: bool) -> Frame:
    below, header = rows[1:] if has_header else rows, None
    if has_header:
        header = rows[0][1:] if has_labels and not _lacks_corner(rows) else rows[0]
    labels = column(below, 0) if has_labels else None
    body = [row[1:] for row in below] if has_labels else below
    if header and labels and len(header) == total - 1:
        own = {_as_r_names(label): label for label in labels} | {each: each for each in labels}
        header = [own.get(name, name) for name in header]
    width = len(body[0] if header is None else header)
    return Frame(header, labels, body, width, total - has_header)


def _as_r_names(label: str) -> str:
    """R changes the labels of the columns so, and not those of the rows."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", label) else "X"
    return prefix + re.sub(r"[^\w.]", ".", label)


def _corner(frame: Frame) -> Array | None:
    """None unless all of it is numbers."""
    if not (frame.body and frame.width):
        return None
    entries = np.zeros((min(len(frame.body), _CORNER), min(frame.width, _CORNER)))
    shortest = 0 if frame.may_have_gaps else frame.width
    for row, cells in zip(entries, frame.body, strict=False):
        values = list(map(entry, cells[:_CORNER]))
        if None in values or not shortest <= len(cells) <= frame.width:
            return None
        row[: len(values)] = values
    return entries if np.isfinite(entries).all() else None


def _is_like_edges(entries: Array) -> bool:
    """Whether the first two columns are whole numbers, which make few loops."""
    ends, are_flags = entries[:, :2], len(entries) > 2 and entries.max() <= 1
    loops = int(np.count_nonzero(ends[:, 0] == ends[:, 1]))
    return not (are_flags or (ends % 1).any()) and 3 * loops <= len(ends)


def _is_wide_and_even(entries: Array) -> bool:
    """Whether many further columns have the range of the first two."""
    top = entries[:, :2].max()
    return entries.shape[1] > _WIDEST_EDGES and top / 4 <= entries[:, 2:].max() <= 2 * top + 1


def _is_symmetric(entries: Array) -> bool:
    square = entries[: min(entries.shape), : min(entries.shape)]
    return bool(np.allclose(square, square.T))


def _is_hollow(entries: Array) -> bool:
    return not entries.diagonal().any()
