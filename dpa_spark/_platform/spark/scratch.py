"""Cuts lineage, and frees what that takes."""

from __future__ import annotations

import atexit
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, reduce
from itertools import chain
from typing import TypeVar

import pyarrow as pa
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType
from pyspark.storagelevel import StorageLevel

from dpa_spark._errors import InputError
from dpa_spark._platform.batches import with_wide_text
from dpa_spark._platform.faults import courtesy, explaining
from dpa_spark._platform.footprint import STREAMED_BYTES
from dpa_spark._platform.ownership import delete_abandoned, new_token
from dpa_spark._platform.spark import committing, jvm, transfer
from dpa_spark._platform.spark.broadcast import Broadcast, SharedFile
from dpa_spark._platform.spark.reach import executors_write_privately, workers_read
from dpa_spark._platform.spark.stores import files_for, spark_path
from dpa_spark._platform.storage import is_local, local_path

T = TypeVar("T")

SCRATCH_PREFIX = "_dpa-scratch-"
_MAX_LIMIT = 2**31 - 1
_ROW = "_dpa_row"
#: Before Spark 4.1, a Connect client hands the server a table of 64 MiB or more, and puts a smaller
#: one in every plan that reads it. A plan may have 128 MiB. Spark's types can halve a table's size.
_BYTES_HANDED_OVER = 128 << 20
#: Spark never divides a row group between tasks. Packed numbers are not worth compressing.
_IN_ONE_ROW_GROUP = {"parquet.block.size": str(256 << 20), "compression": "none"}


class Scratch:
    """Materialised DataFrames, held until they are released or the scratch is closed.

    With a shared `folder` all of them are Parquet files, which outlive any executor. Without one,
    they are local checkpoints. Embedded Spark has no executor to lose: it keeps vertices in memory,
    and edges, which are far smaller as Parquet, in a temporary folder. Where there is no folder
    and checkpoints are refused, up to `max_collected` rows go by way of the driver.

    Only our user can enter the folder that holds the files.
    """

    def __init__(
        self, spark: SparkSession, folder: str | None, max_collected: int, token: str | None = None
    ) -> None:
        self.spark, self._max_collected, self._token = spark, max_collected, token or new_token()
        self.is_tiny = False  # each frame is then one partition, and needs no file if embedded
        self._embedded = jvm.is_local(spark)
        self._held: dict[int, tuple[object, Callable[[], object]]] = {}
        self._files_written, self._lock = 0, threading.Lock()
        self._folder: str | None = None
        self._unreached: str | None = None
        atexit.register(self._close_at_exit)
        if self._embedded:
            folders = spark.conf.get("spark.local.dir", None) or tempfile.gettempdir()
            folder = folders.split(",")[0]
        if folder and (is_local(folder) or not jvm.is_connect(spark)):
            self._open(folder.rstrip("/") or "/")

    @property
    def survives_executor_loss(self) -> bool:
        return self._folder is not None

    @property
    def keeps_in_memory(self) -> bool:
        return self._embedded or self._folder is None

    @property
    def has_room(self) -> bool:
        return self._folder is not None or self.may_cache

    @property
    def why_no_folder(self) -> str:
        if self._unreached is None:
            return "There is no shared folder for scratch files."
        return (
            f"The executors cannot write private scratch files in {self._unreached}: they do not "
            "mount it, or run as another user."
        )

    def require_room(self, user: str) -> None:
        if not self.has_room:
            raise InputError(
                f"{user} needs scratch space, and this Spark Connect server allows no checkpoints. "
                f"{self.why_no_folder} Set checkpoint_dir to a folder that the server and this "
                "process mount as one user, such as a Databricks volume."
            )

    def collect(self, frame: DataFrame) -> pa.Table:
        """In place of storing, where there is no room."""
        rows = frame.limit(min(self._max_collected + 1, _MAX_LIMIT)).count()
        if rows > self._max_collected:
            self.require_room(f"An input of more than {self._max_collected:,} rows")
        return pa.concat_tables(transfer.stream_by_hash(frame, rows))

    def stream(self, frame: DataFrame, rows: int | None = None) -> Iterator[pa.Table]:
        """A frame of any size, in any order. Without a bound on `rows`, it is read only once."""
        limit = min(transfer.batch_bytes(self.spark), STREAMED_BYTES)
        if rows is not None and transfer.bytes_of(frame, rows) <= limit:
            yield transfer.collect(frame)
        elif not self.has_room:
            yield from transfer.stream_by_hash(frame, frame.count())
        else:
            # Users' columns may have names that a file cannot.
            plain = frame.toDF(*(f"_{at}" for at in range(len(frame.columns))))
            stored = self.store(plain.withColumn(_ROW, F.monotonically_increasing_id()))
            try:
                for batch in transfer.stream_by_key(
                    stored, _ROW, rows or stored.count(), "Reading"
                ):
                    yield batch.drop_columns([_ROW]).rename_columns(frame.columns)
            finally:
                self.release(stored)

    def gather(self, frame: DataFrame, rows: int) -> pa.Table:
        """A frame of at most so many rows, in any order."""
        return with_wide_text(pa.concat_tables(self.stream(frame, rows)))

    def upload(self, tables: Iterable[pa.Table]) -> DataFrame:
        """At least one table, of any size."""
        return transfer.upload_all(self.spark, tables, self.store_all)

    def store_all(self, batches: Iterator[pa.Table]) -> DataFrame:
        """Those of `transfer.in_batches`. Each leaves the heap before the next arrives."""
        if not self.has_room:
            batches = _too_large_for_a_plan(batches)
        first = next(batches)
        names = first.column_names
        plain = [f"_{at}" for at in range(len(names))]
        tables = (each.rename_columns(plain) for each in chain([first], batches))
        frames = (transfer.upload(self.spark, each) for each in tables)
        if self._folder is not None and all(map(transfer.is_plain, first.schema.types)):
            schema = transfer.spark_schema(first.rename_columns(plain).schema)
            stored = [whole := self._write_from_driver(tables, schema)]
        elif self._folder is not None:
            stored = [whole := self._write(frames)]
        else:
            stored = [self._checkpoint(each) if self.has_room else each for each in frames]
            whole = reduce(lambda some, more: some.union(more), stored)
        return self._hold(whole.toDF(*names), lambda: self.release(*stored))

    def store(self, frame: DataFrame, is_input: bool = False) -> DataFrame:
        """For a frame that may be as large as the edges. The input comes of none of our joins."""
        if not self.has_room:
            return self.upload([self.collect(frame)])
        if self._folder is None or (self._embedded and self.is_tiny):
            return self._checkpoint(frame, is_input)
        return self._write([frame])

    def store_parts(self, frame: DataFrame, last_column: str, then_by: str) -> DataFrame:
        """As `store`, for a frame that is read by the values of one column, each in few files."""
        if self._folder is None:
            return self.store(frame)
        return self._write([frame.repartitionByRange(last_column, then_by)], last_column)

    def keep(self, frame: DataFrame) -> DataFrame:
        """For a frame of vertices. In memory it keeps its partitioning, which spares shuffles."""
        return self._checkpoint(frame) if self._embedded else self.store(frame)

    def keep_parts(self, frame: DataFrame, last_column: str) -> DataFrame:
        """For a frame that is never joined, and is read by the values of one column.

        In memory, the first job that reads it fills it, and must read all its partitions.
        """
        if not self.keeps_in_memory:
            return self._write([frame], last_column, **_IN_ONE_ROW_GROUP)
        checkpoint = frame.localCheckpoint(eager=False)
        return self._hold(checkpoint, lambda: jvm.free_checkpoint(checkpoint))

    def cache(self, frame: DataFrame) -> DataFrame:
        """For a frame that is cheap to recompute from stored ones, and is read many times.

        On the executors' disks: a heap that is full of it leaves too little for the tasks.
        """
        if not self.may_cache:
            return self.store(frame)
        return self._hold(frame.persist(StorageLevel.DISK_ONLY), frame.unpersist)

    @cached_property
    def can_broadcast(self) -> bool:
        """Connect has no broadcasts, so there it takes a folder that Python reaches everywhere."""
        if not jvm.is_connect(self.spark):
            return True
        if self._folder is None:
            return False
        with self.scope():
            return bool(workers_read(self._shared_file(b"trial").path, self.spark))

    def broadcast(self, content: bytes | memoryview) -> Broadcast | SharedFile:
        """From any thread. Embedded Spark would only copy it from one local file to another."""
        if self._embedded or jvm.is_connect(self.spark):
            return self._shared_file(content)
        sent = Broadcast(self.spark, content)
        return self._hold(sent, sent.destroy)

    def release(self, *frames: object) -> None:
        for frame in frames:
            if id(frame) in self._held:
                self._held.pop(id(frame))[1]()

    @contextmanager
    def scope(self) -> Iterator[list[DataFrame]]:
        """Release what is held within, except the frames that are put on the list."""
        before, survivors = set(self._held), []  # type: ignore[var-annotated]
        try:
            yield survivors
        finally:
            spared = before | set(map(id, survivors))
            self.release(
                *(frame for key, (frame, _) in list(self._held.items()) if key not in spared)
            )

    def close(self) -> None:
        atexit.unregister(self._close_at_exit)
        try:
            self.release(*(frame for frame, _ in reversed(list(self._held.values()))))
        finally:
            if self._folder and self._files_written:
                self._delete(self._folder)

    @cached_property
    def may_cache(self) -> bool:
        if not jvm.is_connect(self.spark):
            return True
        try:
            self.spark.range(1).localCheckpoint().persist().unpersist()
        except (PySparkException, NotImplementedError):
            return False
        return True

    def _new_path(self) -> str:
        with self._lock:
            if self._folder and not self._files_written:
                with explaining(f"the scratch files in {self._folder}"):
                    files_for(self._folder, self.spark).make_private_folder(self._folder)
            self._files_written += 1
            return f"{self._folder}/{self._files_written}"

    def _shared_file(self, content: bytes | memoryview) -> SharedFile:
        with explaining(f"the scratch files in {self._folder}"):
            file = SharedFile(local_path(self._new_path()).absolute(), content)
        return self._hold(file, file.destroy)

    def _write(self, frames: Iterable[DataFrame], *parts: str, **options: str) -> DataFrame:
        path = self._new_path()
        for number, frame in enumerate(frames):
            # Ids and messages seldom repeat, so a dictionary only costs time.
            writer = frame.write.format("parquet").option("parquet.enable.dictionary", "false")
            writer = (writer.mode("append") if number else writer).options(**options)
            with explaining(f"the scratch files in {self._folder}"):
                committing.save(writer.partitionBy(*parts) if parts else writer, path, self.spark)
        return self._read(path, frame.schema)

    def _write_from_driver(self, tables: Iterable[pa.Table], schema: StructType) -> DataFrame:
        """Spark would take a job for each table, and convert it row by row."""
        path = self._new_path()
        files = files_for(path, self.spark)
        for number, content in enumerate(map(transfer.as_parquet, tables)):
            with explaining(f"the scratch files in {self._folder}"):
                files.write(f"{path}/{number:06}.parquet", content)
        return self._read(path, schema)

    def _read(self, path: str, schema: StructType) -> DataFrame:
        stored = self.spark.read.schema(schema).parquet(spark_path(path, self.spark))
        return self._hold(stored, lambda: self._delete(path))

    def _delete(self, path: str) -> None:
        with courtesy(f"The scratch files in {path} could not be deleted"):
            files_for(path, self.spark).delete(path)

    def _open(self, folder: str) -> None:
        delete_abandoned(files_for(folder, self.spark), folder, SCRATCH_PREFIX, self._token)
        own = f"{folder}/{SCRATCH_PREFIX}{self._token}"
        if not is_local(folder) or executors_write_privately(own, self.spark):
            self._folder = own
        else:
            self._unreached = folder

    def _close_at_exit(self) -> None:
        with suppress(Exception):  # the session may have stopped
            self.close()

    def _checkpoint(self, frame: DataFrame, is_input: bool = False) -> DataFrame:
        checkpoint = (frame.coalesce(1) if self.is_tiny else frame).localCheckpoint()
        if not (jvm.forget_size_estimate(checkpoint) or is_input):
            # A counted cache knows its true size, and hands that on to its checkpoint.
            inflated = checkpoint.persist()
            inflated.count()
            checkpoint = inflated.select("*").localCheckpoint()
            jvm.free_checkpoint(inflated.unpersist())
        return self._hold(checkpoint, lambda: jvm.free_checkpoint(checkpoint))

    def _hold(self, frame: T, free: Callable[[], object]) -> T:
        self._held[id(frame)] = frame, free
        return frame


def _too_large_for_a_plan(batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """The same rows, in tables of which only the last can travel in a plan."""
    waiting: list[pa.Table] = []
    for batch in batches:
        waiting.append(batch)
        if sum(each.nbytes for each in waiting) >= _BYTES_HANDED_OVER:
            yield pa.concat_tables(waiting)
            waiting = []
    if waiting:
        yield pa.concat_tables(waiting)
