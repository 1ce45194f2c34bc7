"""Refuses to replace a result with that of an input that is empty, or only a part of the graph.

Such an input mostly comes of a failed export, or of a query for the new rows alone.
"""

from __future__ import annotations

from collections.abc import Iterator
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
from dpa_spark._tables.columns import PERIOD
from dpa_spark._tables.periods import has_periods
from dpa_spark._tables.selecting import columns_of, distinct_rows, looked_up

#: So many vertices tell whether a graph is a part of the earlier one.
_SAMPLE = 1000


def refuse_shrinking(result: ResultTables, path: str, platform: Platform) -> None:
    """`path` is the first of the tables that the result would replace."""
    if not result.has("summary") or is_missing(path, platform):
        return
    if result.summary.get("periods"):
        _refuse_losing_periods(result, path, platform)
        return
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


def _refuse_losing_periods(result: ResultTables, path: str, platform: Platform) -> None:
    """As a run on the new rows would, if it lacks --previous."""
    held: list[date] = []
    with _if_readable():
        earlier = StoredResult({"vertices": path}, None, platform).table("vertices")
        if has_periods(earlier.column_names()):
            held = distinct_rows(columns_of(earlier, PERIOD)).in_arrow()[PERIOD].to_pylist()
    first = date.fromisoformat(result.summary["periods"][0]["period"])
    lost = sum(each < first for each in held)
    if lost and 2 * lost >= len(held):
        raise InputError(
            f"The result would lack {lost:,} of the {len(held):,} periods in {path}, so that was "
            "not replaced. Give it as --previous to carry them on, or pass --allow-shrinking."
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
