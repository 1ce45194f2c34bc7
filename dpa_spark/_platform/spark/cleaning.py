"""Has Spark delete the shuffle files that nothing refers to any more.

It learns of them only when the driver's JVM collects garbage, which by itself it seldom does.
"""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from pyspark.sql import SparkSession

from dpa_spark._platform.spark import jvm

#: A collection stops the JVM, so the next waits for this many times as long, and these seconds.
_WAIT_PER_PAUSE, MIN_WAIT_SECONDS = 100, 10.0


class Cleaner:
    def __init__(self, spark: SparkSession) -> None:
        self._java: Any = None if jvm.is_connect(spark) else spark._jvm
        self._due = time.monotonic() + MIN_WAIT_SECONDS

    def clean_if_due(self) -> None:
        if self._java is None or (began := time.monotonic()) < self._due:
            return
        with suppress(jvm.JavaError):  # a platform may allow only some calls
            self._java.System.gc()
        self._due = began + max(MIN_WAIT_SECONDS, _WAIT_PER_PAUSE * (time.monotonic() - began))
