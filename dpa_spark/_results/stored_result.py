"""A result that was published earlier, from as many of its outputs as the user names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import TypeVar

from dpa_spark._continuity.provenance import Provenance, read_provenance
from dpa_spark._continuity.remembered import beside_result
from dpa_spark._errors import DpaError, InputError
from dpa_spark._job.options import ResultJob
from dpa_spark._job.paths import platform_for, require_whole
from dpa_spark._job.summary import Summary, read_summary, rows_of
from dpa_spark._messages import counted, listing
from dpa_spark._platform.access import Platform
from dpa_spark._reading.sources import read_table
from dpa_spark._report.details import with_memberships
from dpa_spark._report.digest import Digest
from dpa_spark._report.stored import Stored, with_hierarchy, with_summary
from dpa_spark._results.period_tables import story_of
from dpa_spark._tables.columns import has_periods
from dpa_spark._tables.compound_keys import Identifiers, keys_of_result
from dpa_spark._tables.kinds import TABLES
from dpa_spark._tables.periods import in_our_order, in_period, last_period, with_dates
from dpa_spark._tables.stored_types import ids_as_text, with_own_types
from dpa_spark._tables.table import ArrowTable, Change, Named, Table

JobT = TypeVar("JobT", bound=ResultJob)


class StoredResult:
    def __init__(self, paths: Mapping[str, str], summary: str | None, platform: Platform) -> None:
        tables = {name: _read(name, path, platform) for name, path in paths.items()}
        self._summary_origin = summary or paths["vertices"]
        self._summary, self.provenance = run_of(tables["vertices"], summary, platform)
        run = self.provenance.summary if self.provenance else {}
        if run.get("periods"):
            tables["vertices"] = in_our_order(tables["vertices"])
        self._columns = tables["vertices"].table.head(0).schema
        self.keys = keys_of_result(self._columns.names)
        is_of_rows = bool(run.get("shared_values") or run.get("neighbours"))
        self._is_linked = is_of_rows and run["objective"] is not None
        self._tables = {name: self._typed(name, each) for name, each in tables.items()}

    def read_beside(self, name: str, path: str, platform: Platform) -> Named:
        """One more of its tables, which it does not keep."""
        return self._typed(name, _read(name, path, platform))

    def _typed(self, name: str, given: Named) -> Named:
        table = with_dates(given) if has_periods(self._columns.names) else given.table
        own_types = with_own_types(name, self._columns, self._is_linked)
        return Named(table.changed(own_types), given.origin)

    @cached_property
    def _period(self) -> date | None:
        return last_period(self.table("vertices"))

    def _latest(self, name: str) -> Named:
        """Of a result with periods, the rows of its last."""
        return Named(in_period(self.table(name), self._period), self._tables[name].origin)

    @property
    def summary(self) -> Summary:
        if self._summary is None:
            raise _missing("summary")
        return self._summary

    def has(self, name: str) -> bool:
        return self._summary is not None if name == "summary" else name in self._tables

    def table(self, name: str, as_text: bool = False) -> Table:
        if name not in self._tables:
            raise _missing(name)
        table, origin = self._tables[name]
        return table.changed(ids_as_text(origin)) if as_text else table

    def labelled(self, name: str) -> Table:
        if name == "edges":
            raise DpaError(
                "A stored result does not hold its graph. Pass edges=, or use a run's result."
            )
        if "id" not in self.table(name).column_names():
            return self._latest(name).table
        return self.keys.labelled(self.keys.keyed(self._latest(name)).table, "id")

    def digest(self) -> Digest:
        described = self.labelled("communities") if self.has("communities") else None
        stored = Stored(
            Named(self.labelled("vertices"), self._tables["vertices"].origin), described
        )
        digest = stored.digest(
            self.labelled("community_edges") if self.has("community_edges") else None
        )
        if self._summary:
            digest = with_summary(digest, self._summary, self._summary_origin)
        if self.has("hierarchy"):
            origin = self._tables["hierarchy"].origin
            digest = with_hierarchy(digest, Named(self.labelled("hierarchy"), origin))
        if self.has("memberships"):
            digest = with_memberships(digest, self.labelled("memberships"))
        if self._period:
            story = story_of(self._tables["vertices"], self.keys, self._summary)
            digest = replace(digest, story=story)
        return replace(digest, of_events=isinstance(self.keys, Identifiers))

    def collect(self) -> None:
        for name, (table, origin) in self._tables.items():
            self._tables[name] = Named(ArrowTable(table.in_arrow()), origin)


def run_of(
    vertices: Named, summary_path: str | None, platform: Platform
) -> tuple[Summary | None, Provenance | None]:
    """The summary that the user names, or else the one that the table still fits."""
    table, path = vertices
    run = read_provenance(path, platform)
    run = run and run.checked(table, platform)
    if not summary_path:
        return run.summary if run and not run.is_stale else None, run
    summary = read_summary(summary_path, platform)
    rows = table.count(platform)
    if rows != rows_of(summary):
        raise InputError(
            f"{summary_path} is of another run than {path}, which has "
            f"{counted(rows, 'vertex')}. Give the result's own summary, or none."
        )
    return summary, run if run and not run.is_stale else Provenance.of_summary(summary)


@contextmanager
def opened(job: JobT, *paths: str | None) -> Iterator[tuple[StoredResult, JobT, Platform]]:
    """For a command that takes a result and edges. The job gains the settings of the run."""
    with platform_for(job.widened(), job, job.result, job.edges, *paths) as platform:
        require_whole(platform, job.result, job.edges)
        result = StoredResult({"vertices": job.result}, None, platform)
        job = beside_result(job, result.provenance, result.keys, job.edges)
        platform.settings = job.widened()
        yield result, job, platform


def _read(name: str, path: str, platform: Platform) -> Named:
    # The vertices may be any table of labels. The others are ours, and may have only a header.
    given = read_table(path, platform, header=None if name == "vertices" else True)
    required, written = TABLES[name].required, given.table.column_names()
    # A table that its owner made may have our columns in another case.
    columns = [
        each.lower() if each.lower() in {*required} - {*written} else each for each in written
    ]
    if missing := [each for each in required if each not in columns]:
        raise InputError(
            f"{given.origin} is not the table of {name.replace('_', ' ')} of a result: it lacks "
            f"{listing(missing)}. Check the path."
        )
    renaming = Change(lambda rows: rows.rename_columns(columns), lambda frame: frame.toDF(*columns))
    return given if columns == written else Named(given.table.changed(renaming), given.origin)


def _missing(name: str) -> DpaError:
    return DpaError(f"This result was opened without its {name}. Pass {name}= to open_result.")
