"""What tools add to an edge list: names of rows, numbers of columns, or a line of counts."""

from __future__ import annotations

import re
from dataclasses import replace

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import matrices
from dpa_spark._reading.text.cells import (
    are_default_names,
    are_distinct,
    are_numbers,
    column,
    count_up,
    ends_of,
    is_number,
    positions_as_names,
    usual_width,
)
from dpa_spark._reading.text.dialect import Dialect, Sample, TextStructure
from dpa_spark._reading.text.grammar import Row

#: With so many rows, a first line that counts them is no coincidence.
_MANY_ROWS = 20
_COUNT = re.compile("[0-9]{1,18}")
_NUMBERS_COLUMNS = "the first row numbers the columns"


def without_additions(dialect: Dialect, sample: Sample, reading: Reading) -> TextStructure:
    structure = None
    if reading.header is None or (reading.header and all(dialect.names)):
        structure = _with_row_names(dialect, sample)
    if not structure and reading.header is None and not dialect.has_header:
        structure = _below_counts(dialect, sample) if reading.skip_rows is None else None
        structure = structure or _below_numbers(dialect, sample)
    return structure or TextStructure(dialect)


def _with_row_names(dialect: Dialect, sample: Sample) -> TextStructure | None:
    """R's write.table and pandas' to_string name the rows, and leave that column unnamed."""
    top, *rest = matrices.below_titles(dialect.rows)
    rows, names = [row.values for row in rest], top.values
    if (dialect.has_header and dialect.names != names) or not are_distinct(column(rows, 0)):
        return None
    is_short = {len(row) for row in rows} == {len(names) + 1}
    are_names = not any(map(is_number, names)) or are_default_names(names)
    if is_short and are_names and (dialect.has_header or count_up(column(rows, 0))):
        names = ["", *names]
    elif names[0] or len(names) < 3:
        return None
    below = _below(dialect, top, sample, _NUMBERS_COLUMNS)
    if _are_column_numbers(names[1:]):
        return TextStructure(below, ends=(1, 2))
    return TextStructure(replace(below, names=names, has_header=True, reason="the rows have names"))


def _below_numbers(dialect: Dialect, sample: Sample) -> TextStructure | None:
    """pandas numbers the columns that have no names, and parts them by no spaces."""
    top, *rest = matrices.below_titles(dialect.rows)
    rows = [row.values for row in rest]
    is_as_wide = usual_width(rows) == len(top.values)
    if not (is_as_wide and _are_column_numbers(top.values)) or dialect.grammar.delimiter == " ":
        return None
    ends = ends_of(rows)
    is_lone_edge = not {"0", "1"} & set(ends)
    has_other_third = len(top.values) > 2 and not any(map(str.isdecimal, column(rows, 2)))
    has_words = not (are_numbers(column(rows, 0)) and are_numbers(column(rows, 1)))
    if has_other_third or (is_lone_edge and has_words):
        return TextStructure(_below(dialect, top, sample, _NUMBERS_COLUMNS), ends=(0, 1))
    others_meet = all(ends.count(row[0]) + ends.count(row[-1]) > 2 for row in rows[:50])
    if is_lone_edge and sample.is_all and len(rows) > 2 and others_meet:
        raise _question(top, "the numbers of the columns", sample.origin)
    return None


def _below_counts(dialect: Dialect, sample: Sample) -> TextStructure | None:
    """Vertices and edges, on one line or on two; rows, columns and entries; or one count."""
    every = dialect.rows
    above = every[:2] if [len(row.values) for row in every[:2]] == [1, 1] else every[:1]
    cells = [cell for row in above for cell in row.values]
    rows = [row.values for row in every[len(above) :]]
    if not (rows and len(cells) <= 3 and all(map(_COUNT.fullmatch, cells))):
        return None
    below = _below(dialect, above[-1], sample, "the first row holds counts")
    if len(cells) == 1:  # which is no edge, but may be a vertex without neighbours
        are_edges = {len(row) for row in rows} in ({2}, {3})
        is_count = int(cells[0]) >= min(len(set(ends_of(rows))), len(rows))
        is_vertex = cells[0] == rows[0][0]
        return (
            TextStructure(below, ends=(0, 1)) if are_edges and is_count and not is_vertex else None
        )

    is_square = len(cells) == 3 and cells[0] == cells[1]
    vertices, edges = int(cells[0]), int(cells[2 if is_square else 1])
    ids = set(ends_of(rows))
    numbers = [int(cell) for cell in ids if _COUNT.fullmatch(cell)]
    first = 0 if 0 in numbers else 1
    listed = range(first, first + vertices)
    are_listed = all(each in listed for each in numbers)
    may_be_vertices = are_listed or len(ids) == vertices or not sample.is_all  # ids may have gaps
    if len(ids) > vertices or not may_be_vertices or not _may_have_rows(sample, edges):
        return None
    total = len(rows) if sample.is_all else sample.count_rows(dialect) - len(above)
    is_listed_both_ways = total == 2 * edges and total >= _MANY_ROWS
    if total != edges and not is_listed_both_ways:
        return None
    is_unlike_edges = len(above) > 1 or is_square or len(cells) != usual_width(rows) or not numbers
    counts_exactly = vertices == len(ids) and not set(cells[:2]) <= ids
    if not (is_unlike_edges or counts_exactly or total >= _MANY_ROWS):
        raise _question(above[-1], "the counts of vertices and edges", sample.origin)
    return TextStructure(
        below, ends=(0, 1), vertices=listed if are_listed and numbers else range(0)
    )


def _may_have_rows(sample: Sample, count: int) -> bool:
    """Counting them takes a pass, so the file must be about as large, or be packed."""
    size = count * len(sample.text) / max(sample.text.count("\n"), sample.text.count("\r"), 1)
    return sample.is_all or sample.size / 10 < size < 50 * sample.size


def _are_column_numbers(cells: list[str]) -> bool:
    return are_default_names(cells) and cells[0] == "0"


def _question(top: Row, what: str, origin: str) -> InputError:
    return InputError(
        f"{origin}: the first row, {shown(top.text)}, may be an edge or {what}. Pass --no-header "
        f"for the first, or --skip-rows {top.stop} for the second."
    )


def _below(dialect: Dialect, top: Row, sample: Sample, reason: str) -> Dialect:
    rows = [row.values for row in dialect.rows if row.start >= top.stop]
    preamble = re.split(r"\r\n|\r|\n", sample.text)[: top.stop]
    names = positions_as_names(rows)
    return replace(
        dialect, names=names, has_header=False, preamble=preamble, sample=rows, reason=reason
    )
