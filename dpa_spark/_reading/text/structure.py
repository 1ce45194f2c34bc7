"""What delimited text holds. It is read if that is clear, and refused if two readings are."""

from __future__ import annotations

from collections.abc import Sequence

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text import lists, matrices
from dpa_spark._reading.text.additions import without_additions
from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_default_names,
    are_numbers,
    column,
    count_up,
    is_number,
)
from dpa_spark._reading.text.dialect import Dialect, Sample, TextStructure
from dpa_spark._reading.text.grammar import Grammar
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
    if asked.src is not None or asked.dst is not None:
        return without_additions(dialect, sample, reading)

    holds_edges = asked.weight is not None or asked.period or reading.input_format == "csv"
    if not holds_edges and (guess := _by_vertex(dialect, sample)):
        return _decided([guess], TextStructure(dialect), sample.origin)

    structure = without_additions(dialect, sample, reading)
    if structure.dialect.has_header:
        names = [name for name in structure.dialect.names if name]
        if not are_default_names(names):
            return structure
        first = len(structure.dialect.names) - len(names)
        structure = structure._replace(ends=(first, first + 1))
    elif reading.delimiter is None and dialect.grammar.delimiter in DELIMITER_NAMES:
        _refuse_rival_separator(structure.dialect, sample.origin)
    guesses = _of_unnamed_columns(structure)
    if holds_edges:
        guesses = [each for each in guesses[:1] if each.is_clear and each.ends]
    return _decided(guesses, structure, sample.origin) if guesses else structure


def neighbours_advice(dialect: Dialect) -> str:
    """A sentence for a question, if the rows are wide."""
    if len(dialect.names) <= 3:
        return ""
    top = [name for name in dialect.rows[0].values if name]
    header = " --header" if dialect.has_header or are_default_names(top) else ""
    return f" If each row is a vertex and its neighbours, pass --input-format adjlist{header}."


def _folded(name: str) -> str:
    return untyped(name).strip().casefold()


def _by_vertex(dialect: Dialect, sample: Sample) -> Guess | None:
    """A matrix, or neighbours in a style of their own."""
    if lists.is_of_networkx(sample.text) or lists.with_plain_neighbours(sample.text) != sample.text:
        return lists.NEIGHBOURS
    rows = [row.values for row in matrices.below_titles(dialect.rows)]
    if matrices.has_labels_last(rows):
        raise InputError(
            f"{sample.origin} looks like a matrix with its labels in the last column. Move them "
            "to the first, or pass --src 1 --dst 2."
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


def _of_unnamed_columns(structure: TextStructure) -> list[Guess]:
    dialect, delimiter = structure.dialect, structure.dialect.grammar.delimiter
    if structure.ends is None:
        is_ragged = len(set(map(len, dialect.sample))) != 1  # then its first lines are no title
        rows = [row.values for row in dialect.rows] if is_ragged else dialect.sample
        return lists.guesses(rows, delimiter)
    # Below an addition, each row is one edge.
    first = structure.ends[0]
    return [
        guess._replace(ends=(first + guess.ends[0], first + guess.ends[1]))
        for guess in lists.guesses([row[first:] for row in dialect.sample], delimiter)
        if guess.ends
    ]


def _decided(guesses: list[Guess], structure: TextStructure, origin: str) -> TextStructure:
    """The likeliest reading if it is clear. Else the question names the flags of each."""
    likeliest, dialect = guesses[0], structure.dialect
    if likeliest.is_clear:
        _progress.note(f"{origin} looks like {likeliest.what}. If not, pass --src 1 --dst 2.")
        return structure._replace(format=likeliest.format, ends=likeliest.ends)
    src, dst = structure.ends or (_likely_ends(dialect) if likeliest.format == "matrix" else (0, 1))
    question = f"{origin} may be an edge list, or {', or '.join(each.what for each in guesses)}. "
    question += f"For the first pass --src {src + 1} --dst {dst + 1}"
    if dialect.has_header:
        question += " (and --no-header if its first row is an edge)"
    for place, guess in zip(("second", "third", "fourth", "fifth"), guesses, strict=False):
        question += f", and for the {place} {_flags_of(guess)}"
    question += "."
    if all(guess.format != "adjlist" for guess in guesses):
        question += neighbours_advice(dialect)
    if likeliest.format == "matrix":
        question += f" If its rows are vectors, {FOR_VECTORS}"
    raise InputError(question)


def _flags_of(guess: Guess) -> str:
    if guess.ends:
        return f"--src {guess.ends[0] + 1} --dst {guess.ends[1] + 1}"
    if guess.format != "csv":
        return f"--input-format {guess.format}"
    return "quotes around the ids or another separator, and --delimiter"


def _likely_ends(dialect: Dialect) -> tuple[int, int]:
    """By their names, or else the first columns after any that numbers the rows."""
    if dialect.has_header and (named := known_ends(dialect.names) or paired_ends(dialect.names)):
        return named
    has_row_numbers = len(dialect.names) > 2 and count_up(column(dialect.sample, 0))
    return (1, 2) if has_row_numbers else (0, 1)


def _refuse_rival_separator(dialect: Dialect, origin: str) -> None:
    """`a,b c,d` has two ids, and which ones shows only in those that come again."""
    lines = [row.text for row in dialect.rows if row.start >= len(dialect.preamble)]
    own, sample = dialect.grammar.delimiter, dialect.sample
    is_ragged = len(set(map(len, sample))) > 1
    has_more_words = len(dialect.names) > 2 and not are_numbers(column(sample, 2))

    def recurring(rows: Rows) -> int:
        return len(set(column(rows, 0)) & set(column(rows, 1)))

    for rival, name in DELIMITER_NAMES.items():
        if rival == own or not all(rival in line for line in lines):
            continue
        grammar = Grammar(rival, dialect.grammar.quotes)
        rows = [grammar.split(line) or [] for line in lines]
        are_edges = all(len(row) == 2 or (len(row) == 3 and is_number(row[2])) for row in rows)
        is_torn = has_more_words and any(rival in cell for cell in column(sample, 1))
        if are_edges and (is_ragged or is_torn or recurring(rows) > recurring(sample)):
            raise InputError(
                f"{origin}: its ids contain a separator, as in {shown(lines[0])}. Say which one "
                f"parts them, with --delimiter {DELIMITER_NAMES[own]} or --delimiter {name}."
            )
