"""The periods of an earlier result, which a run goes on from and carries along."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from dpa_spark import _progress
from dpa_spark._continuity.previous import Previous, is_missing
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._errors import InputError
from dpa_spark._job.inputs import path_of
from dpa_spark._job.summary import Summary
from dpa_spark._platform.access import Platform
from dpa_spark._reading.objects import named_table
from dpa_spark._results.period_tables import PeriodTable
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._results.stored_result import StoredResult
from dpa_spark._settings import Period
from dpa_spark._tables.columns import PERIOD, has_periods
from dpa_spark._tables.periods import EPOCH, first_days, in_our_order
from dpa_spark._tables.table import Named

#: The history gives the changes anew.
CARRIED = ("vertices", "communities", "community_edges", "hierarchy", "memberships")
_ORIGIN = "The previous result"


class Past(NamedTuple):
    tables: Mapping[str, Named] = {}  # as they were stored
    summary: Summary | None = None

    @classmethod
    def of_result(cls, result: ResultTables, summary: Summary | None) -> Past:
        names = filter(result.has, CARRIED)
        return cls({name: Named(result.table(name), _ORIGIN) for name in names}, summary)

    @classmethod
    def read(
        cls,
        vertices: object,
        previous: Previous,
        run: Provenance | None,
        places: Mapping[str, str | None],
        platform: Platform,
    ) -> Past:
        """`places` name the other tables that are wanted, and where the earlier one may lie."""
        summary = previous.summary
        if previous.partition is None:
            return cls({}, summary)
        if (path := path_of(vertices)) is None:
            return cls({"vertices": named_table(vertices, _ORIGIN, platform)}, summary)
        stored = StoredResult({"vertices": path}, None, platform)
        tables = {"vertices": Named(stored.table("vertices"), path)}
        counts, beside = (summary or {}).get("period_rows") or {}, run.places(path) if run else {}
        for name in places.keys() & set(CARRIED[1:]) & set(counts or CARRIED):
            for place in filter(None, [beside.get(name), places[name]]):
                if table := _table_at(place, name, stored, counts.get(name), platform):
                    tables[name] = table
                    break
        return cls(tables, summary)

    def carried(self, names: Iterable[str], platform: Platform) -> dict[str, PeriodTable]:
        """A table for each of the names, with the rows that there are."""
        tables = {name: PeriodTable(platform.scratch_folder) for name in names}
        if not self.tables:
            return tables
        is_plain = self.summary and not self.summary.get("periods")  # so "period" is an attribute
        vertices = self.tables["vertices"]
        table, origin = vertices = vertices if is_plain else in_our_order(vertices)
        if not has_periods(table.column_names()):
            raise InputError(
                f'{origin} has no column "period" of ours. Give the output of a run with --time, '
                "or pass known labels as --fixed."
            )
        for name in filter(tables.__contains__, CARRIED):
            if name in self.tables:
                tables[name].add_stored(vertices if name == "vertices" else self.tables[name])
            else:
                _progress.note(
                    f"The previous result came without its {name}, so that table begins now."
                )
            for period in tables[name].sizes.keys() - tables["vertices"].sizes.keys():
                tables[name].drop(period)
        assert platform.settings.period
        self._refuse_another_unit(list(tables["vertices"].sizes), platform.settings.period, origin)
        return tables

    def recorded(self) -> dict[date, Summary]:
        """The summary's entry for each period."""
        entries = (self.summary or {}).get("periods") or []
        return {date.fromisoformat(each["period"]): each for each in entries}

    def next_id(self, before: date | None) -> int:
        """As it stood when that period began."""
        recorded = self.recorded()
        if before not in recorded:
            return self.summary["next_community_id"] if self.summary else 0
        earlier = (entry for period, entry in recorded.items() if before and period < before)
        return max((each["next_community_id"] or 0 for each in earlier), default=0)

    def _refuse_another_unit(self, periods: list[date], unit: Period, origin: str) -> None:
        days = np.array([(each - EPOCH).days for each in periods], np.int64)
        before = (self.summary or {}).get("settings", {}).get("period") or unit
        if before != unit or (first_days(days, unit) != days).any():
            raise InputError(
                f"The periods of {origin} are not {unit}s. Give its own --period, or start afresh."
            )


def _table_at(
    place: str, name: str, result: StoredResult, rows: int | None, platform: Platform
) -> Named | None:
    """If it is of that result, which had so many rows in it."""
    if is_missing(place, platform):
        return None
    try:
        with _progress.muted():
            table, origin = result.read_beside(name, place, platform)
    except InputError:  # it is something else
        return None
    is_own = PERIOD in table.column_names() and (rows is None or rows == table.count(platform))
    return Named(table, origin) if is_own else None
