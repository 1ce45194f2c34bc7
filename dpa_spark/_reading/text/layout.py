"""Which fields of a text file are the edge, and how its weights are written."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import counted, shown
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text.cells import is_number
from dpa_spark._reading.text.dialect import CLEAR_COMMA, CLEAR_POINT, UNCLEAR, Dialect
from dpa_spark._reading.text.shapes import Sample, Shape, recognise
from dpa_spark._reading.text.sniffing import sniff, warn_of_possible_header
from dpa_spark._settings import Columns
from dpa_spark._tables.columns import EdgeColumns, choose_columns, names_edges, names_vertices

_KONECT_WEIGHTED = {
    "positive",
    "posweighted",
    "weighted",
    "multiposweighted",
    "multiweighted",
    "signed",
    "multisigned",
}


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    chosen: EdgeColumns
    decimal: str | None
    vertices: range = range(0)  # that a line of counts adds

    @property
    def header_ends(self) -> list[str]:
        """A row with these ends is the header again, as in files that were joined."""
        names = self.chosen.end_names
        return [name.lower() for name in names if not all(map(is_number, names))]

    @property
    def positions(self) -> list[int]:
        return list(self.chosen.roles.values())

    def describe(self, origin: str, traits: Sequence[str | None]) -> None:
        """Say in one line what was understood."""
        dialect, delimiter = self.dialect, self.dialect.grammar.delimiter
        names = [shown(name) if dialect.has_header else f"column {name}" for name in dialect.names]
        roles = {role: names[at] for role, at in self.chosen.roles.items()}
        weight, datasets = roles.get("weight"), self.chosen.dataset_name
        above = sum(bool(line.strip()) for line in dialect.preamble) - dialect.has_header
        parts = [
            *filter(None, traits),
            f"separated by {DELIMITER_NAMES.get(delimiter, repr(delimiter))}",
            "a header" if dialect.has_header else "no header",
            *([f"{counted(above, 'line')} above it skipped"] if above > 0 else []),
            f"edges from {roles['src']} to {roles['dst']}",
            *([f"with {shown(datasets)} as part of the ids"] if datasets else []),
            f"weights in {weight}" if weight else "no weights",
            *(["decimal commas"] if self.decimal == "," else []),
        ]
        unused = [name for at, name in enumerate(names) if at not in self.positions]
        hint = "" if weight else " (--weight would use one)"
        ignored = (
            f"; ignored: {', '.join(unused[:5])}{', …' * (len(unused) > 5)}{hint}" if unused else ""
        )
        _progress.note(f"{origin}: {', '.join(parts)}{ignored}.")


def shape_of(sample: Sample, reading: Reading, asked: Columns) -> Shape:
    wanted = [
        name.strip().casefold()
        for name in (asked.src, asked.dst)
        if isinstance(name, str) and not name.isdigit()
    ]

    def is_header(values: Sequence[str]) -> bool:
        if wanted:
            return set(wanted) <= {value.strip().casefold() for value in values}
        return names_edges(values)

    if "0" in (str(asked.src), str(asked.dst)) and reading.header is None:  # which is no position
        reading = reading.model_copy(update={"header": True})
    dialect = sniff(sample.text, reading, is_header, sample.origin)
    return recognise(dialect, sample, reading, asked)


def edge_layout(shape: Shape, reading: Reading, asked: Columns, origin: str) -> Layout:
    dialect, (src, dst) = shape.dialect, shape.ends or (0, 1)
    if shape.ends is None:
        warn_of_possible_header(dialect, reading, origin)
    if not dialect.has_header or shape.ends:
        third = (
            dialect.konect_kind
            and dialect.konect_kind.split()[1] in _KONECT_WEIGHTED
            and len(dialect.names) > 2
        )
        by_position = {
            "src": src + 1,
            "dst": dst + 1,
            "weight": 3 if third and not asked.unweighted else None,
        }
        asked = asked.model_copy(
            update={key: at for key, at in by_position.items() if getattr(asked, key) is None}
        )
    chosen = choose_columns(dialect.names, asked, origin)
    chosen = chosen if dialect.has_header else chosen._replace(end_names=())
    at = chosen.roles.get("weight")
    weights = [row[at] for row in dialect.sample if at is not None and at < len(row)]
    decimal = reading.decimal or _decimal_mark(weights, dialect, origin)
    return Layout(dialect, chosen, decimal, shape.vertices)


def table_dialect(text: str, origin: str) -> Dialect:
    """Of a table of vertices. Without a header, its first column is the id."""
    dialect = sniff(text, Reading(), names_vertices, origin)
    warn_of_possible_header(dialect, Reading(), origin)
    if dialect.has_header:
        return dialect
    width = max(map(len, dialect.sample), default=1)
    return replace(dialect, names=["id", *dialect.names[1:width]])


def _decimal_mark(weights: list[str], dialect: Dialect, origin: str) -> str | None:
    commas, points, unclear = (
        [each for each in weights if re.match(form, each)]
        for form in (CLEAR_COMMA, CLEAR_POINT, UNCLEAR)
    )
    if commas and points:
        raise InputError(
            f"{origin} has weights with a decimal comma ({commas[0]}) and with a point "
            f"({points[0]}). Write them alike, or pass --decimal."
        )
    if commas or points or not unclear:
        return "," if commas else "." if points else None
    # Spreadsheets separate by semicolons where the comma is the decimal mark.
    has_comma, usual = (
        any("," in each for each in unclear),
        "," if dialect.grammar.delimiter == ";" else ".",
    )
    if has_comma != (usual == ","):
        raise InputError(
            f"{origin}: the mark in the weight {unclear[0]} may be a decimal or a thousands "
            "separator. Pass --decimal . or --decimal , to say which is the decimal one."
        )
    return usual


def malformed(record: str, dialect: Dialect) -> str:
    """Why a record does not match its pattern."""
    values = dialect.grammar.split(record)
    if values is None:
        return f"{shown(record)} has a stray or unclosed quote (see --no-quotes)"
    return f"{shown(record)} has {len(values)} fields, not {len(dialect.names)}"
