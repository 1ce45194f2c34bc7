"""The types of a stored result's columns, which a CSV file does not keep."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._platform.storage import quoted_name
from dpa_spark._tables.csv_text import MEMBER_SEPARATOR
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.keys import mapped
from dpa_spark._tables.kinds import TABLES
from dpa_spark._tables.table import Change

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame


def is_result_header(names: Sequence[str]) -> bool:
    """Whether we wrote this table, and so escaped its formulas."""
    ours = {name: kind.required for name, kind in TABLES.items()} | {
        "vertices": ["diffusion", "zone"]
    }
    given = {name.strip().casefold() for name in names}
    return any({*ours[name]} <= given for name in ours.keys() - {"community_edges"})


def with_own_types(name: str, vertices: pa.Schema, is_linked: bool) -> Change:
    types = TABLES[name].types
    if name == "vertices" and is_linked:  # else it would be an attribute of the user's
        types = {**types, "representative": "boolean"}

    def item_of(like: str) -> str:
        if like in ("string", "double"):
            return like
        return "long" if pa.types.is_integer(vertices.field(like).type) else "string"

    def among(columns: Sequence[str], known: Mapping[str, str]) -> dict[str, str]:
        """The first pattern that fits counts."""
        fitting = (
            (each, kind)
            for each in columns
            for form, kind in reversed(list(known.items()))
            if fnmatchcase(each, form)
        )
        return dict(fitting)

    def in_arrow(rows: pa.Table) -> pa.Table:
        plain, lists = (among(rows.column_names, each) for each in (types, TABLES[name].lists))
        for at, (column, values) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
            try:
                if column in plain:
                    rows = rows.set_column(at, column, values.cast(plain[column]))
                elif column in lists and not pa.types.is_nested(values.type):
                    parts = pc.split_pattern(values.cast(pa.string()), MEMBER_SEPARATOR)
                    kind = pa.list_(
                        pa.type_for_alias(item_of(lists[column]).replace("long", "int64"))
                    )
                    rows = rows.set_column(at, column, parts.cast(kind).fill_null([]))
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise InputError(
                    f'The stored {name} have a faulty "{column}": {error}. Give the table as it '
                    "was written."
                ) from None
        return rows

    def on_spark(frame: DataFrame) -> DataFrame:
        from pyspark.sql import functions as F

        def column(each: str) -> Column:
            return frame[quoted_name([each])]

        typed = {
            each: column(each).cast(kind) for each, kind in among(frame.columns, types).items()
        }
        for each, like in among(frame.columns, TABLES[name].lists).items():
            if not dict(frame.dtypes)[each].startswith("array"):
                parts = F.split(column(each).cast("string"), MEMBER_SEPARATOR)
                typed[each] = F.coalesce(parts, F.array()).cast(f"array<{item_of(like)}>")
        return frame.withColumns(typed)

    return Change(in_arrow, on_spark)


def ids_as_text(origin: str) -> Change:
    """As a run writes them to a format without types."""

    def on_spark(frame: DataFrame) -> DataFrame:
        from dpa_spark._tables.spark_id_types import with_plain_ids

        return with_plain_ids(frame, ["id"], origin) if "id" in frame.columns else frame

    return Change(lambda rows: mapped(rows, ["id"], lambda ids: as_ids(ids, origin)), on_spark)
