"""A result that was published earlier, from as many of its outputs as the user names."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from dpa_spark._errors import DpaError, InputError
from dpa_spark._job.options import ResultJob
from dpa_spark._job.paths import platform_for, require_whole
from dpa_spark._job.summary import Summary, read_summary
from dpa_spark._messages import counted, listing
from dpa_spark._platform.access import Platform
from dpa_spark._reading.sources import read_table
from dpa_spark._report.digest import Digest, with_bridges
from dpa_spark._report.stored import Stored, with_hierarchy, with_summary
from dpa_spark._tables.compound_keys import Sides, keys_of_result
from dpa_spark._tables.kinds import TABLES
from dpa_spark._tables.stored_types import ids_as_text, with_own_types
from dpa_spark._tables.table import ArrowTable, Named, Table


class StoredResult:
    def __init__(self, paths: Mapping[str, str], summary: str | None, platform: Platform) -> None:
        self._summary_path = summary
        self._summary = read_summary(summary, platform) if summary else None
        tables = {name: _checked(name, read_table(path, platform)) for name, path in paths.items()}
        columns = tables["vertices"].table.head(0).schema
        self.keys = keys_of_result(columns.names)
        is_linked = bool(self._summary and self._summary.get("shared_values"))
        self._tables = {
            name: Named(table.changed(with_own_types(name, columns, is_linked)), origin)
            for name, (table, origin) in tables.items()
        }
        self._refuse_another_runs_summary(platform)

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
            return self.table(name)
        return self.keys.labelled(self.keys.keyed(self._tables[name]).table, "id")

    def digest(self) -> Digest:
        described = self.table("communities") if self.has("communities") else None
        stored = Stored(
            Named(self.labelled("vertices"), self._tables["vertices"].origin), described
        )
        digest = stored.digest(
            self.table("community_edges") if self.has("community_edges") else None
        )
        if self._summary_path:
            digest = with_summary(digest, self.summary, self._summary_path)
        if self.has("hierarchy"):
            digest = with_hierarchy(digest, self._tables["hierarchy"])
        if self.has("memberships"):
            digest = with_bridges(digest, self.labelled("memberships"))
        return digest

    def collect(self) -> None:
        for name, (table, origin) in self._tables.items():
            self._tables[name] = Named(ArrowTable(table.in_arrow()), origin)

    def _refuse_another_runs_summary(self, platform: Platform) -> None:
        if self._summary is None:
            return
        table, origin = self._tables["vertices"]
        rows = len(table.in_arrow()) if table.is_local else table.on_spark(platform).count()
        if rows != self._summary.get("vertices"):
            raise InputError(
                f"{self._summary_path} is of another run than {origin}, which has "
                f"{counted(rows, 'vertex')}. Give the result's own summary, or none."
            )


@contextmanager
def opened(job: ResultJob, *outputs: str) -> Iterator[tuple[StoredResult, Platform]]:
    """For a command that takes a result and edges. Those have two sides if the result has."""
    with platform_for(job.widened(), job, job.result, job.edges, *outputs) as platform:
        require_whole(platform, job.result, job.edges)
        result = StoredResult({"vertices": job.result}, None, platform)
        if isinstance(result.keys, Sides):
            platform.settings = platform.settings.model_copy(update={"bipartite": True})
        yield result, platform


def _checked(name: str, given: Named) -> Named:
    columns = given.table.column_names()
    if missing := [each for each in TABLES[name].required if each not in columns]:
        raise InputError(
            f"{given.origin} is not the table of {name.replace('_', ' ')} of a result: it lacks "
            f"{listing(missing)}. Check the path."
        )
    return given


def _missing(name: str) -> DpaError:
    return DpaError(f"This result was opened without its {name}. Pass {name}= to open_result.")
