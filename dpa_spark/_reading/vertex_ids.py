"""Says what the ids of an edge list name: one side or two, and the rows of a table."""

from __future__ import annotations

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._platform.access import Platform
from dpa_spark._reading.narrowing import is_unnamed
from dpa_spark._settings import Columns
from dpa_spark._tables.column_names import (
    COMMUNITY_NAMES,
    id_spaces,
    is_kind_word,
    may_be_two_kinds,
    plain_name,
)
from dpa_spark._tables.columns import named_id_column
from dpa_spark._tables.compound_keys import Sides
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.ids import is_text
from dpa_spark._tables.table import Change, Named

_ROWS_TO_JUDGE = 1000


def with_sides_as_asked(edges: Edges, asked: Columns, platform: Platform) -> Edges:
    if len(set(spaces := id_spaces(edges.end_names))) > 1 and not asked.bipartite:
        _progress.note(f"The ends have their own id spaces, {listing(spaces)}: they are two sides.")
        return edges.on_two_sides(platform.scratch_folder)
    if asked.bipartite:
        return (
            edges if isinstance(edges.keys, Sides) else edges.on_two_sides(platform.scratch_folder)
        )
    if may_be_two_kinds(edges.end_names) and edges.ends_overlap():
        first, second = map(shown, edges.end_names)
        _progress.note(
            f"{first} and {second} share ids, and each is taken for one vertex. If they are "
            "different kinds of thing, pass --bipartite."
        )
    return edges


def with_index_as_ids(given: Named, id_name: str) -> Named:
    """pandas leaves its index unnamed. It holds the ids, unless a column does or may."""
    table, origin = given
    names = table.column_names()
    index = next((at for at, name in enumerate(names) if is_unnamed(name)), None)
    if index is None or named_id_column(names, id_name) is not None:
        return given
    if id_name != str(index + 1) and (rival := _rival_of(index, table.head(_ROWS_TO_JUDGE))):
        raise InputError(
            f"{origin}: its ids may be in its unnamed index, or in {shown(rival)}. Pass "
            f"--id-column {index + 1} for the first, or --id-column {shown(rival)} for the second."
        )
    names = [*names[:index], "id", *names[index + 1 :]]
    renamed = Change(lambda rows: rows.rename_columns(names), lambda frame: frame.toDF(*names))
    return Named(table.changed(renamed), origin)


def _rival_of(index: int, rows: pa.Table) -> str | None:
    """An index of integers may only number the rows. The ids are then mostly the first column."""
    numbers = rows.column(index)
    others = [name for at, name in enumerate(rows.column_names) if at != index]
    if not (others and len(rows) and pa.types.is_integer(numbers.type)):
        return None
    for name in others:
        if is_kind_word(name) or plain_name(name).endswith("id"):
            return name
    first = rows.column(int(index == 0))
    could_be_ids = is_text(first.type) or pa.types.is_integer(first.type)
    could_be_ids &= plain_name(others[0]) not in COMMUNITY_NAMES
    is_from_the_top = numbers[0].as_py() in (0, 1)
    return (
        others[0] if is_from_the_top and could_be_ids and len(first.unique()) == len(rows) else None
    )
