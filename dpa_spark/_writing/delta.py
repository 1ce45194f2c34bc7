"""A Delta table in a folder. One commit replaces its rows, and its history stays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import quoted_name
from dpa_spark._tables.table import Table
from dpa_spark._writing.file_place import PROVENANCE, FilePlace
from dpa_spark._writing.outputs import FileOutput
from dpa_spark._writing.place import Kind

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from dpa_spark._writing.overwriting import ExistingTable


class DeltaPlace(FilePlace):
    """The rows wait beside the table as Parquet, so that a later run can make the commit."""

    kind: ClassVar[Kind] = "delta"

    def install(self) -> None:
        self._require_whole(self.staged)
        if table := self._existing():
            table.overwrite(self._staged_rows())
        else:
            writer = self._staged_rows().write.format("delta").mode("overwrite")
            writer.save(self.platform.cluster.path(self.path))
        # Delta's VACUUM passes over names that begin with an underscore.
        staged, installed = f"{self.staged}/{PROVENANCE}", f"{self.path}/{PROVENANCE}"
        if self.files.exists(staged):
            self.files.write(installed, self.files.read(staged))
        else:
            self.files.delete(installed)

    def _staged_rows(self) -> DataFrame:
        cluster = self.platform.cluster
        return cluster.spark.read.parquet(cluster.path(self.staged))

    def _existing(self) -> ExistingTable | None:
        # A first write that was cut short leaves a log without a commit.
        if not any(name[0].isdigit() for name in self.files.names(f"{self.path}/_delta_log")):
            return None
        cluster = self.platform.cluster
        from dpa_spark._writing.overwriting import ExistingTable

        name = quoted_name(["delta", cluster.path(self.path)])
        return ExistingTable(cluster.spark, name, self.path)


@dataclass
class DeltaOutput(DeltaPlace, FileOutput[Table]):
    def check(self) -> None:
        require_format("delta", self.platform)
        if self.files.sizes(self.path) or not self.files.exists(self.path):
            super().check()

    def check_columns(self, columns: Callable[[], pa.Schema]) -> None:
        if table := self._existing():
            table.require_columns(self.platform.cluster.empty_frame(columns()).schema)

    def stage(self, content: Table) -> None:
        self._stage_on_spark(each.write.format("parquet") for each in content.frames(self.platform))
        if table := self._existing():
            table.require_rows(self._staged_rows())

    @property
    def _needs_spark(self) -> bool:
        return True

    def _check_replaceable(self) -> None:
        if not self.files.is_folder(f"{self.path}/_delta_log"):
            raise InputError(f"{self.path} is not a Delta table. Choose a new place for one.")


def require_format(kind: str, platform: Platform) -> None:
    if not platform.cluster.has_format(kind):
        raise InputError(
            f"This Spark cannot write {kind}. Add its jars and settings to the session; "
            "for Delta with dpa detect, install dpa-spark with its extra [delta]."
        )
