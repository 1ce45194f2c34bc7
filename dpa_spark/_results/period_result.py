"""The result of a run through periods. What has no column for them is of the last period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from dpa_spark._continuity.checkpoints import Checkpoints
from dpa_spark._continuity.history import History
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._job.summary import Summary
from dpa_spark._report.digest import Digest
from dpa_spark._results.period_tables import PeriodTable
from dpa_spark._results.run_result import RunResult
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.kinds import TABLES
from dpa_spark._tables.stored_types import ids_as_text
from dpa_spark._tables.table import Table


@dataclass
class PeriodResult:
    last: RunResult
    tables: dict[str, PeriodTable]  # those that are wanted
    history: History = field(default_factory=History)
    provenance: Provenance | None = None
    checkpoints: Sequence[Checkpoints] = ()

    @classmethod
    def without_rows(cls, preview: RunResult) -> PeriodResult:
        tables = {name: PeriodTable(None) for name in filter(preview.has, TABLES)}
        for name, table in tables.items():
            table.add(None, [preview.table(name).head(0)])
        return cls(preview, tables)

    @property
    def summary(self) -> Summary:
        return self.last.summary

    @property
    def keys(self) -> Keys:
        return self.last.keys

    def has(self, name: str) -> bool:
        return self.last.has(name)

    def table(self, name: str, as_text: bool = False) -> Table:
        if name not in self.tables:
            return self.last.table(name)  # which says what is missing
        table = self.tables[name].whole()
        return table.changed(ids_as_text("The result")) if as_text else table

    def labelled(self, name: str) -> Table:
        return self.last.labelled(name)

    def digest(self) -> Digest:
        digest, unit = self.last.digest(), self.summary["settings"]["period"]
        if not self.history.chapters:
            return digest
        return replace(digest, story=self.history.story(unit, self.keys.labels_of))

    def collect(self) -> None:
        self.last.collect()

    def delete_checkpoints(self) -> None:
        for each in self.checkpoints:
            each.delete()
