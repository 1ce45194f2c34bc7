"""The tables of a result, period by period. They lie in the driver, or in its scratch files."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial

import numpy as np
import pyarrow as pa

from dpa_spark._continuity.history import History
from dpa_spark._errors import InputError
from dpa_spark._job.summary import Summary
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._report.story import Story
from dpa_spark._tables.columns import PERIOD, kept_beside, position_of
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.ids import is_text
from dpa_spark._tables.keys import Keys, mapped
from dpa_spark._tables.periods import EPOCH, RowsByPeriod, days_of, with_dates
from dpa_spark._tables.table import ArrowTable, BatchedTable, Named, Table


class PeriodTable:
    """Periods may differ in their columns and types, as one that was stored as CSV does."""

    def __init__(self, scratch_folder: ScratchFolder | None) -> None:
        self._rows = RowsByPeriod(scratch_folder)
        self._schemas: list[pa.Schema] = []

    @property
    def sizes(self) -> dict[date, int]:
        return dict(sorted(self._rows.rows.items()))

    @property
    def rows(self) -> int:
        return self._rows.rows.total()

    def add(self, period: date | None, batches: Iterable[pa.Table]) -> None:
        """Of a run. Without a period they have no rows."""
        for rows in batches:
            days = np.full(len(rows), ((period or EPOCH) - EPOCH).days, np.int32)
            names = kept_beside(rows.column_names, [PERIOD])
            at = names.index("community") if "id" in names else 0
            rows = rows.rename_columns(names).add_column(at, PERIOD, pa.array(days, pa.date32()))
            self._rows.add(rows, days)
            self._schemas.append(rows.schema)

    def add_stored(self, given: Named) -> None:
        for rows in with_dates(given).batches():
            self._rows.add(rows, days_of(rows[PERIOD], given.origin))
            self._schemas.append(rows.schema)

    def drop(self, period: date) -> None:
        self._rows.drop(period)

    def of(self, period: date) -> pa.Table:
        """Without the column of periods."""
        parts = [part() for part in self._rows.parts(period)]
        schema = _common([each.schema for each in parts])
        return pa.concat_tables(_aligned(each, schema) for each in parts).drop_columns([PERIOD])

    def members(self, period: date, keys: Keys) -> pa.Table:
        """Of the table of vertices: id, as the graph has them, and community."""
        rows, origin = self.of(period), f"The period {period}"
        at = position_of("community", rows.column_names) or 0
        ids = keys.keyed(Named(ArrowTable(rows.select(range(at))), origin), is_partition=False)
        return pa.table({"id": ids.table.in_arrow()["id"], "community": as_ids(rows[at], origin)})

    def whole(self) -> Table:
        schema = _common(self._schemas[::-1])  # in the order of the latest columns

        def aligned(part: Callable[[], pa.Table]) -> pa.Table:
            return _aligned(part(), schema)

        parts = (each for period in self.sizes for each in self._rows.parts(period))
        return BatchedTable([partial(aligned, each) for each in parts] or [schema.empty_table])


def history_of(vertices: PeriodTable, keys: Keys) -> History:
    history = History()
    for period in vertices.sizes:
        history.add(period, *vertices.members(period, keys).columns)
    return history


def story_of(vertices: Named, keys: Keys, summary: Summary | None) -> Story:
    """Of a stored result. Without its summary, the periods go by their first days."""
    table = PeriodTable(None)
    table.add_stored(vertices)
    unit = (summary or {}).get("settings", {}).get("period")
    return history_of(table, keys).story(unit, keys.labels_of)


def _common(schemas: list[pa.Schema]) -> pa.Schema:
    kinds: dict[str, pa.DataType] = {}
    for field in (each for schema in schemas for each in schema):
        kinds[field.name] = _wider(kinds.get(field.name, field.type), field.type)
    return pa.schema(kinds)


def _wider(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    both = one, other
    if one == other or pa.types.is_null(other):
        return one
    if pa.types.is_null(one):
        return other
    if all(pa.types.is_list(each) or pa.types.is_large_list(each) for each in both):
        return pa.list_(_wider(one.value_type, other.value_type))
    if all(map(pa.types.is_integer, both)):
        return pa.int64()
    if all(pa.types.is_integer(each) or pa.types.is_floating(each) for each in both):
        return pa.float64()
    return pa.string() if any(map(is_text, both)) else one


def _aligned(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    ids = "id" if "id" in schema.names else "central_members"
    if ids in rows.column_names and rows[ids].type != schema.field(ids).type:
        rows = mapped(rows, ["id"], partial(as_ids, origin="The result"))
    absent = pa.nulls(len(rows))
    columns = (rows[name] if name in rows.column_names else absent for name in schema.names)
    try:
        return pa.table(
            [each.cast(kind) for each, kind in zip(columns, schema.types, strict=True)],
            schema=schema,
        )
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(
            f"A column has another type than in the earlier periods: {error}. Cast it."
        ) from None
