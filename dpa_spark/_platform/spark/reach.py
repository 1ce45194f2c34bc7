"""Whether the executors reach a path of the driver's disk. Hosts may share a mount, or none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from dpa_spark._platform.spark import jvm
from dpa_spark._platform.spark.stores import spark_path
from dpa_spark._platform.storage import LocalFiles, is_volume

#: Spark chooses the hosts, so that only several tasks for each core are likely to meet them all.
_TASKS_PER_CORE = 2


def executors_read(file: Path, spark: SparkSession) -> bool:
    """With Spark's own readers. Executors that run no Python cannot be asked, and are trusted."""
    is_sure = jvm.is_local(spark) or is_volume(str(file.absolute()))
    return is_sure or workers_read(file, spark) is not False


def workers_read(file: Path, spark: SparkSession) -> bool | None:
    """Whether Spark's Python workers can open it. None if they do not run."""
    path = str(file.absolute())
    size, tasks = file.stat().st_size, _TASKS_PER_CORE * jvm.cores(spark)

    # Nested, so that it travels by value and can run where the package is missing.
    def look(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        list(batches)
        try:
            with Path(path).open("rb") as opened:
                found = opened.seek(0, 2) == size
        except OSError:
            found = False
        yield pa.RecordBatch.from_pydict({"found": [found]})

    try:
        answers = spark.range(tasks, numPartitions=tasks).mapInArrow(look, "found boolean")
        return all(row.found for row in answers.collect())
    except (PySparkException, jvm.JavaError, ImportError):
        return None


def executors_write_privately(unused_path: str, spark: SparkSession) -> bool:
    """Into a folder that only our user can enter."""
    if jvm.is_local(spark):
        return True
    files = LocalFiles()
    try:
        files.make_private_folder(unused_path)
    except OSError:
        return False
    try:
        return executors_write(f"{unused_path}/trial", spark)
    finally:
        files.delete(unused_path)


def executors_write(unused_path: str, spark: SparkSession) -> bool:
    """They must find the driver's files first, or the trial would leave theirs on their disks."""
    if jvm.is_local(spark):
        return True
    files, folder = LocalFiles(), spark_path(unused_path, spark)
    tasks = _TASKS_PER_CORE * jvm.cores(spark)
    try:
        for number in range(tasks):
            files.write(f"{unused_path}/{number}", b"line")
        if spark.read.option("ignoreMissingFiles", "true").text(folder).count() < tasks:
            return False
        files.delete(unused_path)
        spark.range(tasks, numPartitions=tasks).write.parquet(folder)
        return sum(name.startswith("part-") for name in files.names(unused_path)) == tasks
    except (PySparkException, jvm.JavaError, OSError):
        return False
    finally:
        files.delete(unused_path)
