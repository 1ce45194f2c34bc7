"""Cuts what a task costs in Spark's Python worker, which runs thousands of short ones.

Spark keeps a pool of workers for each environment. Ours have one of their own, so that those which
run the user's functions stay as they were. Over Connect all share one, whose allocator and
collector are left alone.
"""

from __future__ import annotations

import gc
import os
import sys
from functools import cache
from zipimport import zipimporter

_MARK = "DPA_SPARK_WORKER"
#: Freed memory that a worker keeps. More spares page faults, and counts against its limit.
_RETAINED_BYTES = 256 << 20
#: glibc maps each large array anew, and the page faults cost more than the work on it.
ENVIRONMENT = {_MARK: "1", "MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(_RETAINED_BYTES)}


def tune_worker() -> None:
    _drop_zip_importers()
    if _MARK in os.environ:
        _spare_the_collector(len(sys.modules))


def _drop_zip_importers() -> None:
    """The worker invalidates the import caches before each task.

    Up to Python 3.12 that rereads the index of pyspark.zip for each of its packages, which takes
    longer than most stages. A dropped importer is made again if it is needed.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


@cache
def _spare_the_collector(modules: int) -> None:
    """The worker collects garbage after each task, and Numba's many objects make that slow."""
    gc.freeze()
