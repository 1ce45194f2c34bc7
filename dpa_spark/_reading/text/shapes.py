"""What delimited text holds. It is read if that is clear, and refused if two readings are."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text import lists, matrices
from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_default_names,
    are_distinct,
    column,
    count_up,
    is_number,
    mostly,
)
from dpa_spark._reading.text.dialect import Dialect, Grammar, Row
from dpa_spark._reading.text.sniffing import SAMPLE_ROWS, usual_width
from dpa_spark._settings import Columns
from dpa_spark._tables.columns import names_edges

_AS_EDGES = "--src 1 --dst 2"
#: With so many rows, a first line that counts them is no coincidence.
_MANY_ROWS = 20


class Sample(NamedTuple):
    text: str  # the first lines
    is_all: bool
    count_rows: Callable[[Dialect], int]  # of the whole file, with any title and header
    origin: str


class Shape(NamedTuple):
    dialect: Dialect
    format: str = "csv"
    ends: tuple[int, int] | None = None  # unless the header names them
    vertices: range = range(0)  # that a line of counts adds


def recognise(dialect: Dialect, sample: Sample, reading: Reading, asked: Columns) -> Shape:
    if dialect.konect_kind or not dialect.rows:
        return Shape(dialect)
    sample = sample._replace(is_all=sample.is_all and len(dialect.rows) < SAMPLE_ROWS)
    chose_columns = asked.src is not None or asked.dst is not None
    is_decided = chose_columns or asked.weight is not None or reading.input_format == "csv"
    if not is_decided and (found := _by_vertex(dialect, sample)):
        return _taken(found, Shape(dialect), sample.origin)
    shape = Shape(dialect)
    if reading.header is None or (reading.header and all(dialect.names)):
        shape = _with_row_names(dialect, sample) or shape
    if reading.header is None and shape.dialect is dialect and not dialect.has_header:
        if reading.skip_rows is None:
            shape = _below_counts(dialect, sample) or shape
        if shape.dialect is dialect:
            shape = _below_numbers(dialect, sample) or shape
    dialect, first = shape.dialect, shape.ends[0] if shape.ends else 0
    names = [name for name in dialect.names if name]
    if chose_columns or (dialect.has_header and not are_default_names(names)):
        return shape
    if dialect.has_header:
        first = len(dialect.names) - len(names)
        shape = shape._replace(ends=(first, first + 1))
    if reading.delimiter is None and not dialect.has_header:
        _refuse_rival_separator(dialect, sample)
    is_whole_file = shape.ends is None and not _has_title(dialect)
    rows = [row.values for row in dialect.rows] if is_whole_file else dialect.sample
    found = lists.guess([row[first:] for row in rows], dialect.grammar.delimiter, sample.is_all)
    if found is None or (is_decided and (found.format != "csv" or not found.is_clear)):
        return shape
    if first or dialect.has_header:
        ends = (first + found.ends[0], first + found.ends[1])
        flags = f"--src {ends[0] + 1} --dst {ends[1] + 1}"
        found = found._replace(ends=ends, flags=flags) if found.ends != (0, 1) else None
    return _taken(found, shape, sample.origin, first) if found else shape


def _taken(found: Guess, shape: Shape, origin: str, first: int = 0) -> Shape:
    if not found.is_clear:
        raise InputError(
            f"{origin} may be an edge list, or {found.what}. For the first pass "
            f"--src {first + 1} --dst {first + 2}, and for the second {found.flags}."
        )
    _progress.note(f"{origin} looks like {found.what}. If not, pass {_AS_EDGES}.")
    return shape._replace(format=found.format, ends=found.ends)


def _by_vertex(dialect: Dialect, sample: Sample) -> Guess | None:
    """A matrix, or neighbours in a style of their own."""
    if lists.is_of_networkx(sample.text) or lists.with_plain_neighbours(sample.text) != sample.text:
        return lists.neighbours_guess(True)
    rows = [row.values for row in matrices.below_titles(dialect.rows)]
    if matrices.has_labels_last(rows):
        raise InputError(
            f"{sample.origin} looks like a matrix with its labels in the last column. Move them "
            f"to the first, or pass {_AS_EDGES}."
        )
    may_be_square = not sample.is_all and max(map(len, rows)) >= len(rows) - 1
    titles = len(dialect.rows) - len(rows)
    total = sample.count_rows(dialect) - titles if may_be_square else len(rows)
    names = [name for name in dialect.names if name]
    if dialect.has_header and names_edges(names) and not are_default_names(names):
        frame = matrices.frame_of(rows, total)
        if not (frame and frame.is_named_alike):
            return None
    return matrices.guess(rows, total)


def _has_title(dialect: Dialect) -> bool:
    """Else what the dialect skips are the first lines of a ragged list."""
    is_regular = len({len(row) for row in dialect.sample}) == 1
    return is_regular and len(dialect.rows) > len(dialect.sample)


def _with_row_names(dialect: Dialect, sample: Sample) -> Shape | None:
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
    below = _below(dialect, top, sample)
    if are_default_names(names[1:]) and names[1] == "0":
        return Shape(below, ends=(1, 2))
    return Shape(replace(below, names=names, has_header=True))


def _below_numbers(dialect: Dialect, sample: Sample) -> Shape | None:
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
        return Shape(_below(dialect, top, sample), ends=(0, 1))
    if not {"0", "1"} & ends and sample.is_all and _hang_together(rows):
        raise InputError(
            f"{sample.origin}: the first row, {shown(','.join(top.values))}, may be an edge or the "
            "numbers of the columns. Pass --no-header for the first, or --skip-rows "
            f"{top.stop} for the second."
        )
    return None


def _below_counts(dialect: Dialect, sample: Sample) -> Shape | None:
    """Vertices and edges, on one line or on two; or rows, columns and entries."""
    every = dialect.rows
    above = every[:2] if [len(row.values) for row in every[:2]] == [1, 1] else every[:1]
    cells = [cell for row in above for cell in row.values]
    rows = [row.values for row in every[len(above) :]]
    if not (rows and len(cells) <= 3 and all(re.fullmatch("[0-9]{1,18}", each) for each in cells)):
        return None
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
        return Shape(_below(dialect, above[-1], sample), ends=(0, 1)) if is_count else None
    if len(cells) == 1 or len(ends) > vertices or 2 * claimed < len(rows):
        return None
    total = len(rows) if sample.is_all else None
    is_within = max(numbers, default=0) <= vertices and not (0 in numbers and vertices in numbers)
    if not (is_within or len(ends) == vertices):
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
        return Shape(_below(dialect, above[-1], sample), ends=(0, 1), vertices=listed)
    if 2 * len(ends) < vertices or (len(cells) == 3 and not is_tight):
        return None
    raise InputError(
        f"{sample.origin}: the first row, {shown(' '.join(cells))}, may be an edge or the counts "
        f"of vertices and edges. Pass --no-header for the first, or --skip-rows {above[-1].stop} "
        "for the second."
    )


def _below(dialect: Dialect, top: Row, sample: Sample) -> Dialect:
    rows = [row.values for row in dialect.rows if row.start >= top.stop]
    names = [str(at + 1) for at in range(max(usual_width(rows), 2))]
    preamble = re.split(r"\r\n|\r|\n", sample.text)[: top.stop]
    return replace(dialect, names=names, has_header=False, preamble=preamble, sample=rows)


def _hang_together(rows: Rows) -> bool:
    """Whether every edge meets another, so that a lone one would stand out."""
    ends = [cell for row in rows for cell in row[:2]]
    return len(rows) > 2 and all(ends.count(row[0]) + ends.count(row[-1]) > 2 for row in rows[:50])


def _refuse_rival_separator(dialect: Dialect, sample: Sample) -> None:
    """`a,b c,d` has two ids, and which ones shows only in those that come again."""
    lines = re.split(r"\r\n|\r|\n", sample.text)
    records = [lines[row.start] for row in dialect.rows if row.start >= len(dialect.preamble)]

    def recurring(rows: Rows) -> int:
        return len(set(column(rows, 0)) & set(column(rows, 1)))

    is_ragged = len({len(row) for row in dialect.sample}) > 1
    for delimiter, name in DELIMITER_NAMES.items():
        if delimiter == dialect.grammar.delimiter or not all(delimiter in each for each in records):
            continue
        rows = [Grammar(delimiter, dialect.grammar.quotes).split(each) or [] for each in records]
        are_edges = all(len(row) == 2 or (len(row) == 3 and is_number(row[2])) for row in rows)
        is_torn = (
            any(delimiter in cell for cell in column(dialect.sample, 1)) and len(dialect.names) > 2
        )
        is_torn &= not mostly(map(is_number, column(dialect.sample, 2)))
        if are_edges and (is_ragged or is_torn or recurring(rows) > recurring(dialect.sample)):
            own = DELIMITER_NAMES.get(dialect.grammar.delimiter, dialect.grammar.delimiter)
            raise InputError(
                f"{sample.origin}: its ids contain a separator, as in {shown(records[0])}. Say "
                f"which one parts them, with --delimiter {own} or --delimiter {name}."
            )
