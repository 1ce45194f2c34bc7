"""Which fields of a text file are the edge, and how its weights are written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import counted, listing, shown
from dpa_spark._reading import narrowing, scores
from dpa_spark._reading.options import DELIMITER_NAMES, Reading
from dpa_spark._reading.text import decimals, numbers
from dpa_spark._reading.text.cells import column, is_number
from dpa_spark._reading.text.comments import COMMENT_MARKS
from dpa_spark._reading.text.dialect import Dialect, Sample, TextStructure
from dpa_spark._reading.text.header import may_have_header
from dpa_spark._reading.text.sniffing import sniff
from dpa_spark._reading.text.structure import neighbours_advice
from dpa_spark._settings import Columns
from dpa_spark._tables.column_names import id_spaces, known_ends, names_vertices
from dpa_spark._tables.columns import ROLES, EdgeColumns, choose_columns
from dpa_spark._tables.id_patterns import NULL_FIELD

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
class TextLayout:
    dialect: Dialect
    chosen: EdgeColumns
    decimal: str | None
    vertices: range = range(0)  # that a line of counts adds
    partitions: Sequence[str] = ()  # columns after those of the file, in the names of its folders
    asked: Columns = field(default_factory=Columns)

    @property
    def header_ends(self) -> list[str]:
        """A row with these ends is the header again, as in files that were joined."""
        names = self.chosen.end_names
        return [name.lower() for name in names if not all(map(is_number, names))]

    @property
    def fields(self) -> dict[str, int]:
        """The positions of the roles that the file itself holds."""
        return {role: at for role, at in self.chosen.roles.items() if at < len(self.dialect.names)}

    @property
    def in_path(self) -> dict[str, str]:
        """The partitions that hold the others."""
        width, roles = len(self.dialect.names), self.chosen.roles
        return {role: self.partitions[at - width] for role, at in roles.items() if at >= width}

    def of_part(self, dialect: Dialect, origin: str) -> TextLayout:
        """For a later file, whose header may be another."""
        if dialect.names == self.dialect.names:
            return replace(self, dialect=dialect)
        chosen = self._chosen_alike(dialect.names, origin)
        _refuse_ignored_scores(dialect, chosen, self.asked, origin)
        return replace(self, dialect=dialect, chosen=chosen)

    def _chosen_alike(self, names: list[str], origin: str) -> EdgeColumns:
        ours, roles = [*self.dialect.names, *self.partitions], self.chosen.roles
        named = (role for role in ROLES if getattr(self.asked, role) is not None)
        asked = self.asked.model_copy(update={role: ours[roles[role]] for role in named})
        try:
            chosen = choose_columns([*names, *self.partitions], asked, origin)
        except InputError:
            raise narrowing.other_part_error(origin, f"has the columns {listing(names)}") from None
        if ("weight" in chosen.roles) != ("weight" in roles):
            raise InputError(
                f"{origin}: only some parts have weights. Add them, or pass --unweighted."
            )
        has_other_spaces = id_spaces(chosen.end_names) != id_spaces(self.chosen.end_names)
        if chosen.roles.keys() != roles.keys() or has_other_spaces:
            raise InputError(
                f"{origin}: its ids are of another kind than those of the first part. Give the "
                "parts of one kind, as a quoted pattern."
            )
        return chosen

    def describe(self, origin: str, traits: Sequence[str | None]) -> None:
        """Say in one line what was understood."""
        dialect, delimiter = self.dialect, self.dialect.grammar.delimiter
        names = [shown(name) if dialect.has_header else f"column {name}" for name in dialect.names]
        names += (f"the folders' {shown(name)}" for name in self.partitions)
        roles = {role: names[at] for role, at in self.chosen.roles.items()}
        weight, datasets = roles.get("weight"), self.chosen.dataset_name
        above = sum(bool(line.strip()) for line in dialect.preamble) - dialect.has_header
        facts = [*filter(None, traits)]
        facts.append(f"separated by {DELIMITER_NAMES.get(delimiter, repr(delimiter))}")
        facts.append(f"{'a' if dialect.has_header else 'no'} header ({dialect.reason})")
        if above > 0:
            facts.append(f"{counted(above, 'line')} above it skipped")
        facts.append(f"edges from {roles['src']} to {roles['dst']}")
        if datasets:
            facts.append(f"with {shown(datasets)} as part of the ids")
        facts.append(f"weights in {weight}" if weight else "no weights")
        if "time" in roles:
            facts.append(f"times in {roles['time']}")
        if self.decimal == ",":
            facts.append("decimal commas")
        line = f"{origin}: {', '.join(facts)}"
        if unused := [
            name for at, name in enumerate(names) if at not in self.chosen.roles.values()
        ]:
            line += f"; ignored: {', '.join(unused[:5])}"
            line += ", …" if len(unused) > 5 else ""
            line += "" if weight else " (--weight would use one)"
        _progress.note(f"{line}.")


def edge_layout(
    structure: TextStructure, sample: Sample, reading: Reading, asked: Columns
) -> TextLayout:
    dialect, (src, dst), origin = structure.dialect, structure.ends or (0, 1), sample.origin
    partitions = [name for name in sample.partitions if name not in dialect.names]
    if structure.ends is None:
        _refuse_possible_header(dialect, reading, origin)
    if not dialect.has_header or structure.ends:
        kind = dialect.konect_kind.split()[1] if dialect.konect_kind else None
        has_third = kind in _KONECT_WEIGHTED and len(dialect.names) > 2 and not asked.unweighted
        by_position = {"src": src + 1, "dst": dst + 1, "weight": 3 if has_third else None}
        by_position |= _beside_an_end_in_the_path(partitions, asked, len(dialect.names))
        asked = asked.model_copy(
            update={key: at for key, at in by_position.items() if getattr(asked, key) is None}
        )
    try:
        chosen = choose_columns([*dialect.names, *partitions], asked, origin)
    except InputError as error:
        if reading.header is not None or not dialect.has_header:
            raise
        advice = neighbours_advice(dialect)
        raise InputError(
            f"{error} Its first row was taken for a header, as {dialect.reason}. If it is an "
            f"edge, pass --no-header.{advice}"
        ) from None
    chosen = chosen if dialect.has_header else chosen._replace(end_names=())
    _refuse_ignored_scores(dialect, chosen, asked, origin)
    at = chosen.roles.get("weight")
    weights = [row[at] for row in dialect.sample if at is not None and at < len(row)]
    decimal = reading.decimal or decimals.mark_of(weights, dialect.grammar.delimiter, origin)
    return TextLayout(dialect, chosen, decimal, structure.vertices, partitions, asked)


def _refuse_ignored_scores(
    dialect: Dialect, chosen: EdgeColumns, asked: Columns, origin: str
) -> None:
    def are_numbers(positions: list[int]) -> list[bool]:
        return [scores.are_written_scores(column(dialect.sample, at)) for at in positions]

    scores.refuse_if_ignored(dialect.names, chosen, asked, origin, are_numbers)


def _beside_an_end_in_the_path(partitions: list[str], asked: Columns, width: int) -> dict[str, int]:
    """Without a header, the first field is then the other end."""
    for at, name in enumerate(partitions, width + 1):
        if name == asked.src or known_ends([name, "dst", "target", "to"]):
            return {"src": at, "dst": 1}
        if name == asked.dst or known_ends(["src", "source", "from", name]):
            return {"src": 1, "dst": at}
    return {}


def table_dialect(text: str, origin: str, asked: Columns, reading: Reading) -> Dialect:
    """Of a table that is no edge list. Without a header, its first column is the id."""
    named = [each for each in (asked.id_name, *asked.row_columns) if each and not each.isdecimal()]

    def is_header(row: Sequence[str]) -> bool:
        is_named = any(narrowing.position_of(name, row) is not None for name in named)
        return is_named or names_vertices(row)

    dialect = sniff(text, reading, is_header, origin)
    if reading.header is None and not dialect.has_header and _has_index(dialect):
        return sniff(text, reading.model_copy(update={"header": True}), is_header, origin)
    if dialect.has_header:
        return dialect
    width = max(map(len, dialect.sample), default=1)
    return replace(dialect, names=["id", *dialect.names[1:width]])


def refuse_possible_header_of_table(dialect: Dialect, reading: Reading, origin: str) -> None:
    """Where each row makes a vertex."""
    if reading.header is None and may_have_header(dialect):
        raise InputError(
            f"{origin}, line {len(dialect.preamble) + 1} may be a row or a header. For rows of "
            "identifiers, pass --no-header or --header. Give a table of vertices a header that "
            'calls its ids "id", or name them with --id-column.'
        )


def _has_index(dialect: Dialect) -> bool:
    """pandas and R leave the first column without a name, and no row is without an id."""
    ids = column(dialect.sample, 0)
    if len(ids) < 2 or ids[0] or not all(ids[1:]):
        return False
    return not any(is_number(name) and len(name) > 2 for name in dialect.sample[0])


def _refuse_possible_header(dialect: Dialect, reading: Reading, origin: str) -> None:
    if reading.header is None and may_have_header(dialect):
        raise InputError(
            f"{origin}, line {len(dialect.preamble) + 1}: {listing(dialect.sample[0][:3])} may be "
            "an edge or a header. Pass --no-header for the first, or --header --src 1 --dst 2 "
            "for the second."
        )


def empty_values(dialect: Dialect, asked: Columns) -> list[str]:
    r"""Hive, MySQL and PostgreSQL write \N for a null."""
    return [""] if NULL_FIELD in numbers.literal_in(dialect.names, asked) else ["", NULL_FIELD]


def malformed(text: str, dialect: Dialect, is_private: bool = False) -> str:
    """What is wrong with a row. One of a table is not shown, as it may hold identifiers."""
    values = dialect.grammar.split(text)
    text = text.strip(dialect.grammar.padding)
    row = "a row" if is_private else shown(text)
    if values is None:
        return f"{row} has a stray or unclosed quote (see --no-quotes)"
    hint = " (see --comment)" if text.startswith(tuple(COMMENT_MARKS)) else ""
    return f"{row} has {len(values)} fields, not {len(dialect.names)}{hint}"
