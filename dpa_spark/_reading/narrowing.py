"""Which columns of an input a run uses. No other is given a type, copied or collected.

A reader finds the names of its columns, asks a `Use` for those to take, and takes them from each
part. A nested field, such as `context.mail`, leaves the reader as a plain column of that name.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._settings import Columns, Settings
from dpa_spark._tables.column_names import COMMUNITY_NAMES, plain_names
from dpa_spark._tables.columns import (
    PERIOD,
    SIDE,
    EdgeColumns,
    choose_columns,
    find_column,
    id_column,
    named_columns,
    named_id_column,
    position_of,
    result_columns,
)
from dpa_spark._tables.compound_keys import CompoundKeys, keys_of_result
from dpa_spark._tables.keys import Keys


class Column(NamedTuple):
    name: str  # in the narrowed table
    position: int  # among the input's columns
    path: tuple[str, ...] = ()  # to a field within it
    is_needed: bool = True  # in every part


#: From the names of an input's columns, and its own name in messages.
Use = Callable[[Sequence[str], str], list[Column]]


def offered(names: Sequence[str], wanted: Iterable[str | int | None] = ()) -> list[Column]:
    """The input's own columns, and then those of the wanted ones that lie within them."""
    columns = [Column(name, at, is_needed=False) for at, name in enumerate(names)]
    for name in dict.fromkeys(each for each in wanted if isinstance(each, str)):
        if position_of(name, names) is not None:
            continue
        steps = name.split(".")
        for depth in range(len(steps) - 1, 0, -1):
            if (at := position_of(".".join(steps[:depth]), names)) is not None:
                columns.append(Column(name, at, tuple(steps[depth:])))
                break
    return columns


def is_unnamed(name: str) -> bool:
    """As pandas saves an index, to CSV or to Parquet, and as it reads that again."""
    return bool(re.fullmatch(r"|Unnamed: 0|__index_level_0__", name))


def of_everything(names: Sequence[str], origin: str) -> list[Column]:
    return offered(names)


def of_edges(names: Sequence[str], asked: Columns, origin: str) -> tuple[EdgeColumns, list[Column]]:
    """With a column for each role."""
    columns = offered(names, named_columns(asked))
    chosen = choose_columns([each.name for each in columns], asked, origin)
    return chosen, [columns[at]._replace(is_needed=True) for at in chosen.roles.values()]


def of_rows(settings: Settings) -> Use:
    """The attributes that it lacks may be in a table of vertices."""
    whose = settings.verified if settings.has_events else settings.entity_column
    linking = settings.link if whose is None else [whose, *settings.row_columns]
    attributes = _attributes(settings)

    def use(names: Sequence[str], origin: str) -> list[Column]:
        columns = offered(names, [*linking, *attributes])
        known = [each.name for each in columns]
        present = [each for each in attributes if position_of(each, known) is not None]
        return list(dict.fromkeys(_named(each, columns, origin) for each in [*linking, *present]))

    return use


def of_vertices(settings: Settings) -> Use:
    """All of it is copied to the output."""

    def use(names: Sequence[str], origin: str) -> list[Column]:
        columns = offered(names, [settings.id_column, *_attributes(settings)])
        if settings.id_column:
            ids = _named(settings.id_column, columns, origin)
            columns[find_column([each.name for each in columns], settings.id_column, origin)] = ids
        known = [each.name for each in columns]
        needed = {position_of(each, known) for each in _attributes(settings)}
        needed.add(named_id_column(known, settings.id_name or "id"))
        return [each._replace(is_needed=at in needed) for at, each in enumerate(columns)]

    return use


def of_ids(names: Sequence[str], origin: str) -> list[Column]:
    return [Column("id", id_column(names, "id", origin, is_partition=False))]


def of_labels(settings: Settings, keys: Keys | None) -> Use:
    """With the graph's keys, if they are known by now."""

    def use(names: Sequence[str], origin: str) -> list[Column]:
        columns = offered(names, [settings.id_column])
        known = [each.name for each in columns]
        plain = plain_names(known)
        vertex = named_id_column(known, settings.id_name or (keys or Keys()).id_name)
        label = next((plain.index(name) for name in COMMUNITY_NAMES if name in plain), None)
        if vertex is None or label is None:  # it takes all the columns to tell which they are
            return [each._replace(is_needed=True) for each in columns]
        compound = (
            each for each in (keys, keys_of_result(known)) if isinstance(each, CompoundKeys)
        )
        others = [SIDE, "source_dataset", "level", *(each.qualifier for each in compound)]
        others += [PERIOD] if settings.period else []
        used = {vertex, label, *result_columns(known).values()}
        used |= {at for at, name in enumerate(plain) if name in plain_names(others)}
        return [columns[at]._replace(is_needed=at in (vertex, label)) for at in sorted(used)]

    return use


def names_of_parts(parts: Iterable[Sequence[str]]) -> list[str]:
    """Of all parts: a weight that only later ones have must not be lost."""
    first, *others = parts
    known = {name.strip().casefold() for name in first}
    more = {name.strip().casefold(): name for names in others for name in names}
    return [*first, *(name for folded, name in more.items() if folded not in known)]


def in_part(
    columns: Sequence[Column], names: Sequence[str], own: Sequence[str], part: str
) -> list[int | None]:
    """Where a part has these columns of the whole input, if it has them."""
    positions: list[int | None] = []
    for column in columns:
        name, at = names[column.position], column.position
        positions.append(at if name in own[at : at + 1] else position_of(name, own))
        if positions[-1] is None and column.is_needed:
            raise other_part_error(part, f"has no column {shown(name)}, only {listing(own)}")
    return positions


def other_part_error(part: str, fault: str) -> InputError:
    return InputError(
        f"{part} is unlike the other parts: it {fault}. Give all parts the same columns, or choose "
        "those of one table with a quoted pattern. A table of vertices goes in --vertices."
    )


def refuse_fields(columns: Sequence[Column], origin: str) -> None:
    """For delimited text, which has none."""
    for column in columns:
        if column.path:
            raise no_field_error(origin, column, [])


def no_field_error(origin: str, column: Column, fields: Sequence[str]) -> InputError:
    found = f"only {listing(fields)}" if fields else "and no fields at that place"
    return InputError(f"{origin} has no field {shown(column.name)}, {found}. Check its name.")


def _attributes(settings: Settings) -> list[str]:
    return list(filter(None, [settings.distinct, settings.verified, *settings.profile]))


def _named(wanted: str, columns: Sequence[Column], origin: str) -> Column:
    """Positions change, so one that the user gave becomes the column's name."""
    column = columns[find_column([each.name for each in columns], wanted, origin)]
    name = wanted if wanted.isdecimal() else column.name
    return column._replace(name=name, is_needed=True)
