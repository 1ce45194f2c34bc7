"""What delimited text holds. It is read if that is clear, and refused if two readings are."""

from __future__ import annotations

import re
from collections.abc import Sequence

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text import lists, matrices
from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_default_names,
    column,
    count_up,
    is_number,
    mostly,
)
from dpa_spark._reading.text.dialect import Dialect, Grammar, Sample, TextStructure
from dpa_spark._reading.text.header import without_additions
from dpa_spark._reading.text.sniffing import SAMPLE_ROWS, sniff
from dpa_spark._settings import Columns
from dpa_spark._tables.column_names import (
    is_column_word,
    known_ends,
    names_edges,
    paired_ends,
    untyped,
)
from dpa_spark._tables.faults import FOR_VECTORS

_AS_EDGES = "--src 1 --dst 2"


def structure_of(sample: Sample, reading: Reading, asked: Columns) -> TextStructure:
    """The one place that decides the dialect, the header and the shape of an edge file."""
    named = (name for name in (asked.src, asked.dst) if isinstance(name, str))
    wanted = {_folded(name) for name in named if not name.isdigit()}

    def is_header(values: Sequence[str]) -> bool:
        names = [*values, *sample.partitions]
        return wanted <= set(map(_folded, names)) if wanted else names_edges(names)

    if "0" in (str(asked.src), str(asked.dst)) and reading.header is None:  # which is no position
        reading = reading.model_copy(update={"header": True})
    dialect = sniff(sample.text, reading, is_header, sample.origin)
    has_end_in_path = any(
        is_column_word(name) or _folded(name) in wanted for name in sample.partitions
    )
    if dialect.konect_kind or not dialect.rows or has_end_in_path:
        return TextStructure(dialect)
    sample = sample._replace(is_all=sample.is_all and len(dialect.rows) < SAMPLE_ROWS)
    chose_columns = asked.src is not None or asked.dst is not None
    is_decided = chose_columns or asked.weight is not None or reading.input_format == "csv"
    if not is_decided and (found := _by_vertex(dialect, sample)):
        return _taken(found, TextStructure(dialect), sample.origin)
    structure = without_additions(dialect, sample, reading)
    dialect, first = structure.dialect, structure.ends[0] if structure.ends else 0
    names = [name for name in dialect.names if name]
    if chose_columns or (dialect.has_header and not are_default_names(names)):
        return structure
    if dialect.has_header:
        first = len(dialect.names) - len(names)
        structure = structure._replace(ends=(first, first + 1))
    if reading.delimiter is None and not dialect.has_header:
        _refuse_rival_separator(dialect, sample)
    is_whole_file = structure.ends is None and not _has_title(dialect)
    rows = [row.values for row in dialect.rows] if is_whole_file else dialect.sample
    found = lists.guess([row[first:] for row in rows], dialect.grammar.delimiter, sample.is_all)
    if found is None or (is_decided and (found.format != "csv" or not found.is_clear)):
        return structure
    if first or dialect.has_header:
        ends = (first + found.ends[0], first + found.ends[1])
        flags = f"--src {ends[0] + 1} --dst {ends[1] + 1}"
        found = found._replace(ends=ends, flags=flags) if found.ends != (0, 1) else None
    return _taken(found, structure, sample.origin, first) if found else structure


def _folded(name: str) -> str:
    return untyped(name).strip().casefold()


def _taken(found: Guess, structure: TextStructure, origin: str, first: int = 0) -> TextStructure:
    if not found.is_clear:
        unless = " (and --no-header if its first row is an edge)" * structure.dialect.has_header
        src, dst = (first, first + 1) if found.format == "csv" else _likely_ends(structure, first)
        has_header = structure.dialect.has_header or _has_numbered_columns(structure.dialect)
        rows = [row.values for row in structure.dialect.rows[has_header:]]
        may_be_neighbours = found.format != "adjlist" and lists.may_be_neighbours(rows)
        raise InputError(
            f"{origin} may be an edge list, or {found.what}. For the first pass "
            f"--src {src + 1} --dst {dst + 1}{unless}, and for the second {found.flags}."
            + f" {lists.NEIGHBOURS_ADVICE}{' --header' * has_header}." * may_be_neighbours
            + f" If its rows are vectors, {FOR_VECTORS}" * (found.format == "matrix")
        )
    _progress.note(f"{origin} looks like {found.what}. If not, pass {_AS_EDGES}.")
    return structure._replace(format=found.format, ends=found.ends)


def _has_numbered_columns(dialect: Dialect) -> bool:
    return are_default_names([name for name in dialect.rows[0].values if name])


def _likely_ends(structure: TextStructure, first: int) -> tuple[int, int]:
    """By their names, or else the first columns after any that numbers the rows."""
    names, rows = structure.dialect.names, structure.dialect.sample
    if structure.dialect.has_header and (named := known_ends(names) or paired_ends(names)):
        return named
    first += len(names) > first + 2 and count_up(column(rows, first))
    return first, first + 1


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
