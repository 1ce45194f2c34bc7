"""A run through periods: one run for each, which remembers the ones before."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._commands.finding import find_communities
from dpa_spark._continuity.checkpoints import Checkpoints
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._continuity.recollection import Recollection
from dpa_spark._continuity.stable_ids import highest_number
from dpa_spark._errors import GateError, InputError
from dpa_spark._job.inputs import Input, periods_of
from dpa_spark._job.summary import Summary
from dpa_spark._messages import counted
from dpa_spark._platform.access import Platform
from dpa_spark._results.past import Past
from dpa_spark._results.period_result import PeriodResult
from dpa_spark._results.period_tables import PeriodTable, history_of
from dpa_spark._results.run_result import RunResult
from dpa_spark._settings import Period
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.ids import of_one_type
from dpa_spark._tables.kinds import TABLES
from dpa_spark._tables.periods import name_of
from dpa_spark._tables.table import ArrowTable, Named

#: That one run computes. More mostly come of times that were misread.
MAX_PERIODS = 1000
#: Of a period's entry in the summary, what its rows in the result do not tell.
_RECORDED = ("rows", "edges", "modularity", "next_community_id")


def follow_communities(
    given: Input,
    platform: Platform,
    past: Past,
    known: Named | None,
    input_name: str | None,
    wanted: Iterable[str] = TABLES,
) -> PeriodResult:
    """As `find_communities`. Each period's graph is freed, so only the `wanted` tables are made."""
    began, settings = time.perf_counter(), platform.settings
    assert settings.period
    names = [each for each in {"vertices", *wanted} if TABLES[each].is_made_with(settings)]
    periods, tables = periods_of(given.edges, platform), past.carried(names, platform)
    due = _due(periods.rows, list(tables["vertices"].sizes), past.recorded(), settings.period)
    course = _Course(given.edges, tables, past, due[0], known, platform)
    warned: set[str] = set()
    for period in due:
        name = name_of(period, settings.period) if period else "The input"
        is_last = period == due[-1]
        with _progress.about(name, warned), _own_scratch(platform, is_last):
            try:
                run = course.next_run(period, periods.edges(period), is_last)
            except GateError as error:
                raise GateError(f"{name}: {error}") from None
        course.tell(name)
    run.summary = course.summary(run) | {"seconds": round(time.perf_counter() - began, 3)}
    provenance = Provenance.of_run(run.summary, settings, input_name)
    return PeriodResult(run, tables, course.history, provenance, course.checkpoints)


def _due(
    rows: Mapping[date, int], past: list[date], recorded: Mapping[date, Summary], unit: Period
) -> list[date | None]:
    """The periods after the past, and its last one again if that has grown. None for no input."""
    due: list[date | None] = [each for each in rows if not past or each > past[-1]]
    if len(due) > MAX_PERIODS:
        raise InputError(
            f"The times fall into {len(due):,} {unit}s, from {due[0]} to {due[-1]}, and a run "
            f"takes up to {MAX_PERIODS:,}. Choose a longer --period, or give fewer at once."
        )
    if not past:
        return due or [None]

    def rows_then(period: date) -> int | None:
        return recorded.get(period, {}).get("rows") if period in past else 0

    last = past[-1]
    if last in rows and not (due and rows[last] == rows_then(last)):
        if rows[last] < (rows_then(last) or 0):
            raise _partial_error(last, unit)
        due.insert(0, last)
    if not due:
        raise InputError(
            f"The previous result ends with {name_of(last, unit)}, and the input has nothing from "
            "then on. Give later edges, or start afresh without --previous."
        )
    closed = {each: rows_then(each) for each in rows if each < last}
    if late := [each for each, count in closed.items() if count is not None and rows[each] > count]:
        _progress.warn(
            f"The past does not change, so new rows in {counted(len(late), 'closed period')} are "
            f"left out, first in {name_of(late[0], unit)}. To take them in, run without --previous."
        )
    return due


def _partial_error(period: date, unit: Period) -> InputError:
    return InputError(
        f"The previous result ends with {name_of(period, unit)}, and the input has only a part of "
        f"that {unit}. Give all its rows, or none."
    )


def _own_scratch(platform: Platform, is_last: bool) -> AbstractContextManager[object]:
    """Frees what a period holds on Spark. The last one's graph is for the report."""
    has_spark = platform.has_spark or platform.settings.engine == "spark"
    return platform.cluster.scratch.scope() if has_spark and not is_last else nullcontext()


class _Course:
    """The periods so far."""

    def __init__(
        self,
        edges: Edges,
        tables: dict[str, PeriodTable],
        past: Past,
        first: date | None,
        known: Named | None,
        platform: Platform,
    ) -> None:
        """The tables lose their rows of the `first` period to come."""
        self._keys, self._tables, self._known, self._platform = edges.keys, tables, known, platform
        self._entries, self._dropped = past.recorded(), Counter(bad_rows=edges.bad_rows)
        self._reopened = None
        self.checkpoints: list[Checkpoints] = []
        if first in tables["vertices"].sizes:
            self._reopened = tables["vertices"].members(first, self._keys)["id"]
            for table in tables.values():
                table.drop(first)
        self.history = history_of(tables["vertices"], self._keys)
        for chapter in self.history.chapters if "changes" in tables else ():
            tables["changes"].add(chapter.period, [chapter.changes])
        self._next_id = max(past.next_id(before=first), highest_number(self.history.names) + 1)

    def next_run(self, period: date | None, edges: Edges, is_last: bool) -> RunResult:
        is_judged, rows = is_last or self._platform.settings.require_significant, edges.size
        before = Recollection(self.history, self._next_id, self._last_hierarchy(), is_judged)
        run = find_communities(Input(edges), self._platform, before, self._known, None)
        for name in self._tables.keys() - {"changes"}:
            self._tables[name].add(period, self._rows_of(run, name))
        changes = run.keyed("changes").head(0) if period is None else self._close(period)
        if "changes" in self._tables:
            self._tables["changes"].add(period, [changes])
        if period:
            self._entries[period] = {key: run.summary.get(key) for key in _RECORDED} | {
                "rows": rows
            }
        self._next_id = run.summary["next_community_id"]
        self._dropped.update(run.summary["dropped"])
        self.checkpoints += filter(None, [run.checkpoints])
        return run

    def tell(self, name: str) -> None:
        for figures in (each.figures for each in self.history.chapters[-1:]):
            _progress.note(
                f"{name}: {counted(figures['communities'], 'community')} among "
                f"{counted(figures['vertices'], 'vertex')}."
            )

    def summary(self, last: RunResult) -> Summary:
        periods = [
            {"period": each.period.isoformat()}
            | {key: self._entries.get(each.period, {}).get(key) for key in _RECORDED}
            | each.figures
            for each in self.history.chapters
        ]
        return last.summary | {
            "changes": periods[-1]["changes"] if periods else None,
            "dropped": dict(self._dropped),
            "periods": periods,
            "period_rows": {name: self._tables[name].rows for name in sorted(self._tables)},
        }

    def _rows_of(self, run: RunResult, name: str) -> Iterable[pa.Table]:
        """The ids get their own types in Arrow, whichever engine had the period."""
        for rows in run.keyed(name).batches():
            yield self._keys.unkeyed(ArrowTable(rows), TABLES[name].vertices).in_arrow()

    def _close(self, period: date) -> pa.Table:
        """Adds it to the history, and gives its changes."""
        members = self._tables["vertices"].members(period, self._keys)
        if self._reopened is not None and not _has_all(members["id"], self._reopened):
            raise _partial_error(period, self._platform.settings.period or "day")
        self._reopened = None
        self.history.add(period, members["id"], members["community"])
        return self.history.chapters[-1].changes

    def _last_hierarchy(self) -> Named | None:
        table = self._tables.get("hierarchy")
        if not (table and table.sizes):
            return None
        return Named(ArrowTable(table.of(max(table.sizes))), "The previous hierarchy")


def _has_all(ids: pa.ChunkedArray, wanted: pa.ChunkedArray) -> bool:
    ids, wanted = of_one_type(ids, wanted)
    return pc.all(pc.is_in(wanted, ids.combine_chunks())).as_py()
