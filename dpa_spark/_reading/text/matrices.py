"""Tells an adjacency matrix from an edge list, and its labels from its entries."""

from __future__ import annotations

import math
import re
from functools import partial
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_default_names,
    are_distinct,
    column,
    count_up,
    value_of,
)
from dpa_spark._reading.text.dialect import Row

_WORDS = {"": 0.0, "NA": 0.0, "False": 0.0, "FALSE": 0.0, "True": 1.0, "TRUE": 1.0}
#: Only this corner of a matrix is examined. A larger one is surer, and slower.
_CORNER = 100

_guess = partial(Guess, "an adjacency matrix", "--input-format matrix", format="matrix")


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
    first, rest = rows[0], rows[1:]
    width = max(map(len, rest), default=0)
    is_short = len(first) == width - 1 and are_distinct(column(rest, 0))  # as R writes a header
    has_labels = is_short or not first[0] or any(entry(row[0]) is None for row in rest)
    # The corner may hold anything but an entry.
    if rest and has_header is not False and (has_labels or entry(first[0]) is None):
        named = _framed(rows, total, True, True, is_short)
        if named.is_named_alike:
            return named
    if has_header is None:
        has_words = any(entry(cell) is None for cell in first[has_labels:])
        has_header = bool(rest) and (has_words or is_short or not first[0])
        for numbered in (True, False) if not (has_header or has_labels) else ():
            # Labels that are numbers show only in what is left without them.
            frame = _framed(rows, total, numbered, not numbered, False)
            if are_distinct(frame.header or frame.labels or []) and _is_surely_square(frame):
                return frame
        if not has_labels and are_default_names(first) and len(first) > 2:
            has_header = bool(rest) and total != len(first)
    return _framed(rows, total, has_header, has_labels, is_short)


def has_labels_last(rows: Rows) -> bool:
    """Whether the names of the first row end the other rows, after their entries."""
    names, *rest = rows
    return (
        len(rest) > 1
        and all(len(row) == len(names) + 1 and row[-1] in names for row in rest)
        and all(entry(row[-1]) is None and entry(row[0]) is not None for row in rest)
    )


def guess(rows: Rows, total: int) -> Guess | None:
    frame = frame_of(rows, total)
    if frame is None or (entries := _corner(frame)) is None:
        return None
    header, labels = frame.header, frame.labels
    is_named = header is not None and not are_default_names(header)
    if frame.is_named_alike and is_named:
        return _guess(True)
    if labels is not None and not are_distinct(labels):
        return None
    if _is_surely_square(frame):
        return _guess(True)
    if labels is not None and header is None:  # as users with their items and ratings are
        return (
            _guess(False) if frame.is_square and frame.width > 1 and _is_hollow(entries) else None
        )
    if frame.width < 2:
        return None
    if labels is not None and not (
        count_up(labels) and (_is_like_edges(entries) or frame.width < 3)
    ):
        if not rows[0][0] and is_named:
            return _guess(not _is_like_edges(entries) or not all(map(str.isdecimal, labels)))
        if is_named:
            return _guess(False)
    if frame.width == 2:
        is_pair = labels and frame.is_square and _is_hollow(entries) and _is_symmetric(entries)
        return _guess(False) if is_pair and entries[0, 1] != 1 else None
    return _by_entries(entries, frame)


def _by_entries(entries: Array, frame: Frame) -> Guess | None:
    ends, others = entries[:, :2], entries[:, 2:]
    if _is_binary(entries) and (len(entries) > 2 or (len(entries) > 1 and frame.width > 3)):
        return _guess(True)
    are_alike = ends.max() / 4 <= others.max() <= 2 * ends.max() + 1
    if _is_like_edges(entries):
        is_mirrored = _is_symmetric(entries) and (frame.width > 4 or not others.all())
        is_suspect = frame.is_square and (_is_hollow(entries) or is_mirrored)
        return _guess(False) if is_suspect or (frame.width > 5 and are_alike) else None
    if frame.is_square:
        return _guess(frame.width > 3 and (_is_symmetric(entries) or _is_hollow(entries)))
    are_measures = (ends % 1).any() and np.unique(ends).size == ends.size
    is_sparse = 3 * np.count_nonzero(others == 0) >= others.size and 0 in ends
    is_suspect = are_measures or is_sparse or (frame.width > 3 and are_alike)
    return _guess(False) if is_suspect and len(entries) > 1 else None


def _framed(rows: Rows, total: int, has_header: bool, has_labels: bool, is_short: bool) -> Frame:
    header = rows[0][has_labels and not is_short :] if has_header else None
    body = [row[has_labels:] for row in rows[has_header:]]
    labels = column(rows[has_header:], 0) if has_labels else None
    if header and labels and len(header) == total - 1:
        own = {_as_r_names(label): label for label in labels} | {each: each for each in labels}
        header = [own.get(name, name) for name in header]
    return Frame(
        header, labels, body, len(body[0] if header is None else header), total - has_header
    )


def _as_r_names(label: str) -> str:
    """R changes the labels of the columns so, and not those of the rows."""
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", label) else "X"
    return prefix + re.sub(r"[^\w.]", ".", label)


def _corner(frame: Frame) -> Array | None:
    """None unless all of it is numbers."""
    if not (frame.body and frame.width):
        return None
    entries = np.zeros((min(len(frame.body), _CORNER), min(frame.width, _CORNER)))
    for row, cells in zip(entries, frame.body, strict=False):
        values = list(map(entry, cells[:_CORNER]))
        if (
            None in values
            or not frame.width * (not frame.may_have_gaps) <= len(cells) <= frame.width
        ):
            return None
        row[: len(values)] = values
    return entries if np.isfinite(entries).all() else None


def _is_surely_square(frame: Frame) -> bool:
    if not frame.is_square or frame.width < 3 or (entries := _corner(frame)) is None:
        return False
    has_numbered_rows = frame.header is None and all(map(str.isdecimal, frame.labels or ["-"]))
    is_simple = _is_symmetric(entries) and _is_hollow(entries)
    return is_simple or (_is_binary(entries) and (_is_hollow(entries) or not has_numbered_rows))


def _is_like_edges(entries: Array) -> bool:
    """Whole numbers, of which few pairs are loops or repeats."""
    ends = entries[:, :2]
    proper = np.unique(ends[ends[:, 0] != ends[:, -1]], axis=0)
    return not (ends % 1).any() and 3 * len(proper) >= 2 * len(ends)


def _is_binary(entries: Array) -> bool:
    return bool(np.isin(entries, (0, 1)).all())


def _is_symmetric(entries: Array) -> bool:
    square = entries[: min(entries.shape), : min(entries.shape)]
    return bool(np.allclose(square, square.T))


def _is_hollow(entries: Array) -> bool:
    return not entries.diagonal().any()
