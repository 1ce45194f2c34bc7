"""Periods of the calendar, in UTC. Each goes by its first day, and a week begins on Monday."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dpa_spark._errors import InputError
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._settings import Period
from dpa_spark._tables.columns import PERIOD, has_periods, position_of
from dpa_spark._tables.results import numbered_columns
from dpa_spark._tables.selecting import among, columns_of, distinct_rows
from dpa_spark._tables.spool import ROWS_PER_BATCH, Spool
from dpa_spark._tables.table import Change, Named, Table
from dpa_spark._tables.times import DAY, as_seconds

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

EPOCH = date(1970, 1, 1)
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_THURSDAY = 3


def first_days(days: NDArray[np.integer], unit: Period) -> NDArray[np.integer]:
    """Both count from 1970."""
    if unit in _MONTHS:
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        months -= months % _MONTHS[unit]
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return days - (days + _THURSDAY) % 7 if unit == "week" else days


def name_of(period: date, unit: Period) -> str:
    """For people."""
    day = period.isoformat()
    if unit == "quarter":
        return f"{day[:4]} Q{(period.month + 2) // 3}"
    return {"year": day[:4], "month": day[:7]}.get(unit, day)


def in_our_order(vertices: Named) -> Named:
    """Of a result with periods. JSON, and a table that is partitioned by them, have another."""
    table, origin = vertices
    names = table.column_names()
    vertex, period, community = (position_of(each, names) for each in ("id", PERIOD, "community"))
    if has_periods(names) or vertex is None or period is None or community is None:
        return vertices
    qualifiers = range(vertex + 1, community)
    order = list(dict.fromkeys([vertex, *qualifiers, period, community, *range(len(names))]))

    def on_spark(frame: DataFrame) -> DataFrame:
        chosen = numbered_columns(frame).select(*(f"_{at}" for at in order))
        return chosen.toDF(*(names[at] for at in order))

    return Named(table.changed(Change(lambda rows: rows.select(order), on_spark)), origin)


def days_of(periods: pa.ChunkedArray, origin: str) -> NDArray[np.int32]:
    """Since 1970, from that column of a stored table."""
    seconds = as_seconds(periods, origin)
    if seconds.null_count or (len(periods) and pa.types.is_integer(periods.type)):
        raise InputError(f"{origin}: each period must be a date. Give the table as it was written.")
    return (seconds.to_numpy() // DAY).astype(np.int32)


def with_dates(given: Named) -> Table:
    """A CSV file has them as text."""
    table, origin = given
    names = table.column_names()
    if (at := position_of(PERIOD, names)) is None:
        return table
    names[at] = PERIOD

    def in_arrow(rows: pa.Table) -> pa.Table:
        return rows.set_column(at, PERIOD, pa.array(days_of(rows.column(at), origin), pa.date32()))

    def on_spark(frame: DataFrame) -> DataFrame:
        frame = frame.toDF(*names)
        return frame.withColumn(PERIOD, frame[PERIOD].cast("date"))

    return table.changed(Change(in_arrow, on_spark))


def periods_in(table: Table) -> list[date]:
    """Of any table of a result, in no order."""
    if position_of(PERIOD, table.column_names()) is None:
        return []
    periods = columns_of(with_dates(Named(table, "The result")), PERIOD)
    return distinct_rows(periods).in_arrow()[PERIOD].drop_null().to_pylist()


def last_period(vertices: Table) -> date | None:
    """None for a result without periods."""
    return max(periods_in(vertices), default=None) if has_periods(vertices.column_names()) else None


def in_period(table: Table, period: date | None) -> Table:
    """Its rows, without that column. For None, the table as it is."""
    if period is None or position_of(PERIOD, table.column_names()) is None:
        return table
    dropping = Change(lambda rows: rows.drop_columns([PERIOD]), lambda frame: frame.drop(PERIOD))
    return (
        with_dates(Named(table, "The result"))
        .changed(among([str(period)], PERIOD))
        .changed(dropping)
    )


def in_last_period(vertices: Table) -> Table:
    return in_period(vertices, last_period(vertices))


class RowsByPeriod:
    """In memory while they are few, else in a scratch file."""

    def __init__(self, scratch_folder: ScratchFolder | None) -> None:
        self.rows = Counter[date]()
        self._spool = Spool(scratch_folder)
        self._places: dict[date, list[tuple[int, slice]]] = defaultdict(list)

    def add(self, rows: pa.Table, first_day: NDArray[np.integer]) -> None:
        for start in range(0, len(rows), ROWS_PER_BATCH):
            batch, days = rows[start:][:ROWS_PER_BATCH], first_day[start:][:ROWS_PER_BATCH]
            if (days[1:] < days[:-1]).any():
                order = np.argsort(days, kind="stable")
                batch, days = batch.take(order), days[order]
            starts = np.flatnonzero(np.r_[True, days[1:] != days[:-1]]).tolist()
            for first, end in zip(starts, [*starts[1:], days.size], strict=True):
                period = EPOCH + timedelta(int(days[first]))
                self._places[period].append((len(self._spool), slice(first, end)))
                self.rows[period] += end - first
            self._spool.append(batch)

    def drop(self, period: date) -> None:
        self._places.pop(period, None)
        self.rows.pop(period, None)

    def parts(self, period: date) -> list[Callable[[], pa.Table]]:
        def part(number: int, rows: slice) -> pa.Table:
            return self._spool.batch(number)[rows]

        return [partial(part, *each) for each in self._places.get(period, ())]
