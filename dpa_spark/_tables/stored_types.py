"""The types of a stored result's columns, which a CSV file does not keep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._tables.csv_text import MEMBER_SEPARATOR
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.keys import mapped
from dpa_spark._tables.table import Change

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

REQUIRED_COLUMNS = {
    "vertices": ["id", "community"],
    "communities": ["community", "size", "central_members"],
    "community_edges": ["src", "dst", "weight"],
    "hierarchy": ["id", "level", "community", "parent"],
    "memberships": ["id", "community", "share", "primary"],
    "changes": ["community", "change", "related"],
}
_FIGURES = "internal_weight cut_weight conductance confidence density weakest_link"
#: By names that Arrow and Spark both know. Integers are found as the file is read.
_TYPES = {
    "vertices": {"diffusion": "double", "confidence": "double", "zone": "string"},
    "communities": dict.fromkeys(_FIGURES.split(), "double") | {"zone": "string"},
    "community_edges": {"weight": "double"},
    "memberships": {"share": "double", "primary": "boolean"},
}
#: Each table's list, and the column of the vertices whose values it holds.
_LISTS = {"communities": ("central_members", "id"), "changes": ("related", "community")}


def is_result_header(names: Sequence[str]) -> bool:
    """Whether we wrote this table, and so escaped its formulas."""
    ours = REQUIRED_COLUMNS | {"vertices": ["diffusion", "zone"]}
    given = {name.strip().casefold() for name in names}
    return any({*ours[name]} <= given for name in ours.keys() - {"community_edges"})


def with_own_types(name: str, vertices: pa.Schema) -> Change:
    types, (listed, like) = _TYPES.get(name, {}), _LISTS.get(name, ("", "id"))
    item = "long" if pa.types.is_integer(vertices.field(like).type) else "string"

    def in_arrow(rows: pa.Table) -> pa.Table:
        for at, (column, values) in enumerate(zip(rows.column_names, rows.columns, strict=True)):
            try:
                if column in types:
                    rows = rows.set_column(at, column, values.cast(types[column]))
                elif column == listed and not pa.types.is_nested(values.type):
                    lists = pc.split_pattern(values.cast(pa.string()), MEMBER_SEPARATOR)
                    kind = pa.list_(pa.int64() if item == "long" else pa.string())
                    rows = rows.set_column(at, column, lists.cast(kind).fill_null([]))
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise InputError(
                    f'The stored {name} have a faulty "{column}": {error}. Give the table as it '
                    "was written."
                ) from None
        return rows

    def on_spark(frame: DataFrame) -> DataFrame:
        from pyspark.sql import functions as F

        kinds = dict(frame.dtypes)
        typed = {each: frame[each].cast(types[each]) for each in types.keys() & kinds.keys()}
        if not kinds.get(listed, "array").startswith("array"):
            lists = F.split(frame[listed].cast("string"), MEMBER_SEPARATOR)
            typed[listed] = F.coalesce(lists, F.array()).cast(f"array<{item}>")
        return frame.withColumns(typed)

    return Change(in_arrow, on_spark)


def ids_as_text(origin: str) -> Change:
    """As a run writes them to a format without types."""

    def on_spark(frame: DataFrame) -> DataFrame:
        from dpa_spark._tables.spark_id_types import with_plain_ids

        return with_plain_ids(frame, ["id"], origin) if "id" in frame.columns else frame

    return Change(lambda rows: mapped(rows, ["id"], lambda ids: as_ids(ids, origin)), on_spark)
