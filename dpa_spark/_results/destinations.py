"""The outputs of a result, and what goes into each."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial

import pyarrow as pa
from typing_extensions import Never

from dpa_spark import _progress
from dpa_spark._continuity.retries import Attempt
from dpa_spark._errors import InputError
from dpa_spark._job.options import Outputs
from dpa_spark._job.summary import read_summary
from dpa_spark._platform.access import Platform
from dpa_spark._report.page import page_of
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._results.shrinking import refuse_shrinking
from dpa_spark._tables.columns import has_periods
from dpa_spark._tables.id_types import for_spark
from dpa_spark._tables.table import ArrowTable, Table
from dpa_spark._writing.graphml import GraphmlOutput
from dpa_spark._writing.outputs import DocumentOutput, Output, PageOutput, TableOutput
from dpa_spark._writing.publishing import Filled, check, delete_abandoned, filled, publish, settle
from dpa_spark._writing.targets import table_target

_RECEIPT_FORMAT = 1
_GRAPHS = ("vertices", "community_edges")


class Destinations:
    def __init__(
        self,
        job: Outputs,
        inputs: Sequence[str | None],
        platform: Platform,
        attempt: Attempt | None = None,
    ) -> None:
        """No output may replace one of the `inputs`."""
        self._tables = {
            name: table_target(path, job, platform, is_graph=name in _GRAPHS)
            for name, path in job.table_paths.items()
        }
        self._summary = DocumentOutput(job.summary, platform, job) if job.summary else None
        self._page = PageOutput(job.report, platform, job) if job.report else None
        self._outputs: list[Output[Never]] = [
            *self._tables.values(),
            *filter(None, [self._page, self._summary]),
        ]
        self._paths = [output.path for output in self._outputs]
        self._table_paths = {name: output.path for name, output in self._tables.items()}
        self._platform, self._attempt = platform, attempt
        self._allows_shrinking = job.allow_shrinking
        self.were_unfinished = settle(self._outputs, filter(None, inputs))

    def are_published(self) -> bool:
        """By an earlier attempt at this run."""
        attempt, platform = self._attempt, self._platform
        if not (attempt and attempt.may_be_retry and all(map(platform.exists, self._paths))):
            return False
        if self._summary is None:
            return any(output.receipt() == _receipt(attempt) for output in self._outputs)
        with suppress(InputError):  # whatever is there will be replaced, or refused
            return read_summary(self._summary.path, platform).get("run_key") == attempt.key
        return False

    def delete_abandoned(self) -> None:
        delete_abandoned(self._outputs)

    def check(self) -> None:
        check(self._outputs)

    def check_fit(self, rows: Callable[[], int], preview: Callable[[], ResultTables]) -> None:
        """Once the input is read."""
        preview = cache(preview)
        graphs = [each for each in self._tables.values() if isinstance(each, GraphmlOutput)]
        if graphs and has_periods(preview().table("vertices").column_names()):
            raise InputError(f"{graphs[0].path} cannot hold periods. Write CSV or Parquet.")
        if isinstance(graphml := self._tables.get("vertices"), GraphmlOutput):
            graphml.refuse_if_large(rows())
        for name, output in self._tables.items():
            output.check_columns(partial(_columns, preview, name))

    def publish(self, result: ResultTables, subject: str | None) -> None:
        if self._tables and not self._allows_shrinking:
            refuse_shrinking(result, self._table_paths, self._platform)
        if self._paths:
            _progress.detail(f"Writing {', '.join(self._paths)}.")
            self._publish(result, subject)
            _progress.note(f"Wrote {', '.join(self._paths)}.")

    def _publish(self, result: ResultTables, subject: str | None) -> None:
        attempt = self._attempt
        run_id = attempt.run_id if attempt else self._platform.yarn_application_id
        identity = {"run_id": run_id, "run_key": attempt and attempt.key}
        contents = []
        for name, output in self._tables.items():
            content, run = _content(result, name, output), result.provenance
            if name == "vertices" and run and not run.is_stale:
                if run.summary.get("periods"):
                    run = run.with_places(self._table_paths)
                stored = run._replace(summary=run.summary | identity).as_json()
                contents.append(Filled(output, partial(output.stage_result, content, stored)))
            else:
                contents.append(filled(output, content))
        if self._page:
            contents.append(filled(self._page, page_of(result.digest(), subject)))
        if self._summary is None:
            publish(contents, receipt=_receipt(attempt) if attempt else None)
            return
        summary = result.summary | identity
        publish(contents, filled(self._summary, json.dumps(summary, indent=2) + "\n"))


def _content(result: ResultTables, name: str, output: Output[Table]) -> Table:
    if isinstance(output, GraphmlOutput):
        if name == "vertices":
            output.edges = result.labelled("edges")
            return result.labelled(name)
        output.edges, rows = result.table(name), result.labelled("communities").in_arrow()
        # Gephi would take a size for the radius.
        names = {"community": "id", "size": "members"}
        return ArrowTable(
            rows.rename_columns([names.get(each, each) for each in rows.column_names])
        )
    return result.table(name, isinstance(output, TableOutput) and output.format in ("csv", "json"))


def _receipt(attempt: Attempt) -> str:
    return f"{_RECEIPT_FORMAT}-{attempt.key}"


def _columns(preview: Callable[[], ResultTables], name: str) -> pa.Schema:
    return for_spark(preview().table(name).head(0)).schema
