"""A session, with all that the stages ask of it. Through this they need not import Spark."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import pyarrow as pa
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession

from dpa_spark._platform.memory import driver_max_edges
from dpa_spark._platform.spark import committing, jvm, reach, stores, transfer
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.session import lasting_session, spark_session
from dpa_spark._platform.storage import Files, is_local
from dpa_spark._settings import Settings


class Cluster(ExitStack):
    def __init__(
        self,
        spark: SparkSession | None,
        settings: Settings,
        conf: Mapping[str, str],
        with_delta: bool,
        beside_output: str | None,
        token: str,
        keeps_session: bool = False,
    ) -> None:
        """With `keeps_session`, a new session is left to the user, who gets its frames."""
        super().__init__()
        had_jvm = jvm.is_running()
        if spark is None and keeps_session:
            spark = lasting_session(settings, conf, with_delta)
        self.spark = spark or self.enter_context(spark_session(settings, conf, with_delta))
        self._keeps_session = keeps_session
        self.owns_jvm = jvm.is_running() and not had_jvm
        self.is_connect = jvm.is_connect(self.spark)
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            jvm.make_block_folders_private(self.spark)
            transfer.require_arrow(self.spark)
            on_failure.pop_all()
        self._folders, self._token = (settings.checkpoint_dir, beside_output), token
        self.yarn_application_id = jvm.yarn_application_id(self.spark)
        self._driver_max_edges = driver_max_edges(settings)
        self._stores: Files | None = None

    @cached_property
    def scratch(self) -> Scratch:
        chosen, beside_output = self._folders
        shared = chosen or jvm.checkpoint_folder(self.spark) or jvm.yarn_staging_folder(self.spark)
        scratch = Scratch(self.spark, shared or beside_output, self._driver_max_edges, self._token)
        self.callback(scratch.close)
        return scratch

    def stores(self, path: str) -> Files:
        self._stores = self._stores or stores.files_for(path, self.spark)
        return self._stores

    def path(self, path: str) -> str:
        return stores.spark_path(path, self.spark)

    def finds(self, path: str) -> bool:
        return stores.spark_finds(path, self.spark)

    def executors_read(self, file: Path) -> bool:
        return reach.executors_read(file, self.spark)

    def executors_write(self, unused_path: str) -> bool:
        return not is_local(unused_path) or reach.executors_write(unused_path, self.spark)

    def has_format(self, name: str) -> bool:
        return jvm.has_format(self.spark, name)

    def upload(self, tables: Iterable[pa.Table]) -> DataFrame:
        """At least one table. Only large ones need scratch space."""
        return transfer.upload_all(self.spark, tables, lambda many: self.scratch.store_all(many))

    def upload_for_good(self, tables: Iterable[pa.Table]) -> DataFrame:
        """A frame that outlives the run's scratch space."""
        return Scratch(self.spark, None, 0).upload(tables)

    def upload_each(self, tables: Iterable[pa.Table]) -> Iterator[DataFrame]:
        """Frames to be written one by one, where there is no room to keep them together."""
        return (
            transfer.upload(self.spark, each) for each in transfer.in_batches(tables, self.spark)
        )

    def empty_frame(self, columns: pa.Schema) -> DataFrame:
        return transfer.upload(self.spark, columns.empty_table())

    def save(self, writer: DataFrameWriter, path: str) -> None:
        committing.save(writer, path, self.spark)

    def end_jvm(self) -> None:
        self.close()
        if self._keeps_session:
            self.spark.stop()
        jvm.end()
