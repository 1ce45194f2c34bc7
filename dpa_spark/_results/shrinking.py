"""Refuses to replace a result with that of an input that is empty, or only a part of the graph.

Such an input mostly comes of a failed export, or of a query for the new rows alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date

from dpa_spark import _progress
from dpa_spark._continuity.previous import is_missing
from dpa_spark._continuity.provenance import read_provenance
from dpa_spark._errors import InputError
from dpa_spark._job.summary import Summary
from dpa_spark._platform.access import Platform
from dpa_spark._platform.faults import PlatformError
from dpa_spark._reading.sources import read_table
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._results.stored_result import StoredResult
from dpa_spark._tables.periods import periods_in
from dpa_spark._tables.selecting import looked_up
from dpa_spark._tables.table import Table

#: So many vertices tell whether a graph is a part of the earlier one.
_SAMPLE = 1000


def refuse_shrinking(result: ResultTables, paths: Mapping[str, str], platform: Platform) -> None:
    """`paths` are those of the tables that the result would replace."""
    if not result.has("summary"):
        return
    if result.summary.get("periods"):
        for name, path in paths.items():
            if not is_missing(path, platform):
                _refuse_losing_periods(result.table(name), path, platform)
    elif not is_missing(first := next(iter(paths.values())), platform):
        _refuse_losing_vertices(result, first, platform)


def _refuse_losing_vertices(result: ResultTables, path: str, platform: Platform) -> None:
    rows, had_edges = _held_at(path, platform)
    if rows == 0:
        return
    summary = result.summary
    if had_edges and not _has_edges(summary):
        raise _refusal("has no edges", path)
    if previous := summary.get("previous"):
        listed, found = previous["vertices"], previous["found"]
        if 2 * found < min(listed, rows or listed):
            raise _refusal(f"has only {found:,} of the {listed:,} previous vertices", path)
    if rows and 2 * summary["vertices"] < rows and _is_part(result, path, platform):
        raise _refusal(f"has only {summary['vertices']:,} vertices, down from {rows:,}", path)


def _refuse_losing_periods(table: Table, path: str, platform: Platform) -> None:
    """As a run on the new rows would, if it lacks --previous."""
    held: list[date] = []
    with _if_readable():
        held = periods_in(read_table(path, platform).table)
    first = min(periods_in(table), default=date.max) if held else date.max
    lost = sum(each < first for each in held)
    if lost and 2 * lost >= len(held):
        raise InputError(
            f"The result would lack {lost:,} of the {len(held):,} periods in {path}, so that was "
            "not replaced. Give its run's output as --previous, or pass --allow-shrinking."
        )


def _held_at(path: str, platform: Platform) -> tuple[int | None, bool]:
    """The rows of the table there, if they can be counted, and whether its graph had edges."""
    with _if_readable():
        if run := read_provenance(path, platform):
            return run.summary["vertices"], _has_edges(run.summary)
        return read_table(path, platform).table.count(platform), True
    return None, True


def _is_part(result: ResultTables, path: str, platform: Platform) -> bool:
    """Another graph, whose result the user is done with, has other vertices."""
    sample = result.labelled("vertices").head(_SAMPLE).select(["id"])
    with _if_readable():
        earlier = StoredResult({"vertices": path}, None, platform).labelled("vertices")
        return 2 * len(looked_up(sample, earlier, "id", platform, [])) >= len(sample)
    return False


@contextmanager
def _if_readable() -> Iterator[None]:
    """What is overwritten need not be a table, nor one that we may read."""
    try:
        with _progress.muted():
            yield
    except PlatformError:
        raise
    except Exception:
        pass


def _has_edges(summary: Summary) -> bool:
    light = summary["dropped"].get("light_edges")
    return bool(summary["edges"] or summary.get("negative_edges") or light)


def _refusal(fault: str, path: str) -> InputError:
    return InputError(
        f"The graph {fault}, so {path} was not replaced. Give the whole graph, or place new "
        "vertices with assign. If it has really shrunk, pass --allow-shrinking."
    )
