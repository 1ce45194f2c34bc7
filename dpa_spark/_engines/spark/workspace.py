"""What every step of the Spark engine shares: the session, its scratch space and its sizing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from pyspark.sql import DataFrame, SparkSession

from dpa_spark._engines.spark import sizing
from dpa_spark._engines.spark.handover import Handover
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.cancelling import cancellable
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.usage import Usage
from dpa_spark._settings import Settings

#: A broadcast spares the edges a shuffle, and every executor must hold it.
_MAX_BROADCAST_ROWS, _BYTES_PER_HASHED_ROW = 2_000_000, 48
_FOR_ONE_TASK = {
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.subexpressionElimination.enabled": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.maxPlanStringLength": "100",
    # Two single partitions are joined as they are, if they are known to be small.
    "spark.sql.defaultSizeInBytes": "1",
    "spark.sql.maxSinglePartitionBytes": str(2**63 - 1),
}


@dataclass
class Workspace:
    spark: SparkSession
    scratch: Scratch
    settings: Settings
    edges: int

    @cached_property
    def cores(self) -> int:
        return jvm.cores(self.spark)

    @cached_property
    def partitions(self) -> int:
        """Of rows."""
        return self._tasks(sizing.MIN_EDGES_PER_CORE, sizing.EDGES_PER_PARTITION)

    @cached_property
    def blocks(self) -> int:
        return self._tasks(sizing.MIN_EDGES_PER_BLOCK, sizing.MAX_EDGES_PER_BLOCK)

    @cached_property
    def usage(self) -> Usage:
        return Usage(self.spark)

    @property
    def is_tiny(self) -> bool:
        """Planning then takes far longer than the work, which runs as one task without shuffles."""
        return self.partitions == 1 and self.edges < sizing.MIN_EDGES_PER_CORE

    @property
    def handover(self) -> Handover:
        return Handover(self.settings)

    @contextmanager
    def tuned(self) -> Iterator[None]:
        tuning = {
            "spark.sql.shuffle.partitions": str(self.partitions),
            # Adaptive execution makes a job of every shuffle, and forgets how the result is
            # partitioned. We know the sizes, and choose each join ourselves.
            "spark.sql.adaptive.enabled": "false",
            "spark.sql.autoBroadcastJoinThreshold": "-1",
            "spark.sql.constraintPropagation.enabled": "false",
            "spark.sql.optimizer.runtime.bloomFilter.enabled": "false",
            # The JVM reuses small buffers. A large one is mapped anew each time that it grows.
            "spark.sql.execution.arrow.maxBytesPerBatch": str(1 << 20),
        }
        if self.is_tiny:
            tuning |= _FOR_ONE_TASK
        with (
            cancellable(self.spark),
            configured(self.spark, tuning),
            jvm.keeping_job_description(self.spark),
        ):
            yield

    def describe(self, step: str) -> None:
        self.usage.keep_up()
        jvm.describe_jobs(self.spark, f"dpa: {step}")

    def by_id(self, frame: DataFrame) -> DataFrame:
        return frame if self.is_tiny else frame.repartition("id")

    def lookup(self, frame: DataFrame, rows: int) -> DataFrame:
        """The small side of a join with edges. A broadcast passes through the driver's heap."""
        small = (
            not self.is_tiny
            and rows <= min(_MAX_BROADCAST_ROWS, self.handover.max_edges)
            and transfer.bytes_of(frame, rows) + rows * _BYTES_PER_HASHED_ROW <= self._batch_bytes
        )
        return _under_new_aliases(frame).hint("broadcast") if small else hashed(frame)

    @cached_property
    def _batch_bytes(self) -> int:
        return transfer.batch_bytes(self.spark)

    def _tasks(self, least: int, most: int) -> int:
        return self.settings.partitions or sizing.tasks(self.edges, self.cores, least, most)


def hashed(frame: DataFrame) -> DataFrame:
    """The side of a join that is held in a hash table, which spares sorting both."""
    return _under_new_aliases(frame).hint("shuffle_hash")


def _under_new_aliases(frame: DataFrame) -> DataFrame:
    """Spark 3.5 cannot join two frames that got a computed column from the same source."""
    return frame.toDF(*frame.columns)
