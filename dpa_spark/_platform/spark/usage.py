"""Counts this thread's jobs, their time and their shuffled bytes, from Spark's records."""

from __future__ import annotations

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from pyspark.sql import SparkSession

from dpa_spark._platform.spark import jvm

#: Spark forgets all but its last thousand jobs and stages, so they are read at least this often.
_SECONDS_BETWEEN_READINGS = 5.0


class Usage:
    def __init__(self, spark: SparkSession) -> None:
        self._spark, self._tag = spark, f"dpa-usage-{uuid.uuid4().hex}"
        self._is_known = not jvm.is_connect(spark)
        self._jobs: set[int] = set()
        self._shuffled: dict[int, int] = {}  # by stage, as several jobs may share one
        self._spans: list[tuple[int, int]] = []  # of the jobs, in milliseconds
        self._read_at = time.monotonic()

    @contextmanager
    def counting(self) -> Iterator[None]:
        context = None if jvm.is_connect(self._spark) else self._spark.sparkContext
        if context:
            context.addJobTag(self._tag)
        try:
            yield
        finally:
            with suppress(Exception):  # the session may have stopped
                if context:
                    context.removeJobTag(self._tag)

    def keep_up(self) -> None:
        """Between two jobs."""
        if time.monotonic() - self._read_at >= _SECONDS_BETWEEN_READINGS:
            self._read()

    def totals(self) -> tuple[int, int] | None:
        """The jobs and the bytes. None over Connect, or if the platform hides its records."""
        self._read()
        return (len(self._jobs), sum(self._shuffled.values())) if self._is_known else None

    def seconds_in_jobs(self) -> float | None:
        """Up to the last `totals`. Jobs that overlap count once."""
        total = covered = 0
        for began, ended in sorted(self._spans):
            total, covered = total + max(ended - max(began, covered), 0), max(covered, ended)
        return total / 1000 if self._is_known else None

    def _read(self) -> None:
        if not self._is_known:
            return
        try:
            context = self._spark.sparkContext._jsc.sc()
            context.listenerBus().waitUntilEmpty()
            java: Any = self._spark._jvm
            tagged = java.java.util.Arrays.toString(
                context.statusTracker().getJobIdsForTag(self._tag)
            )
            store = context.statusStore()
            for job in _numbers(tagged) - self._jobs:
                record = store.job(job)
                if (ended := record.completionTime()).isDefined():
                    began = record.submissionTime().get()
                    self._spans.append((began.getTime(), ended.get().getTime()))
                for stage in _numbers(record.stageIds().mkString(",")) - set(self._shuffled):
                    self._shuffled[stage] = store.lastStageAttempt(stage).shuffleWriteBytes()
                self._jobs.add(job)
        except Exception:  # any of these may be forbidden, and a count is not worth a run
            self._is_known = False
        self._read_at = time.monotonic()


def _numbers(listed: str) -> set[int]:
    """One call for a whole list, where py4j would make one for each entry."""
    return {int(each) for each in listed.strip("[]").split(",") if each}
