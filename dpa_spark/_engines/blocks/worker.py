"""Cuts what a task costs in Spark's Python worker, which runs thousands of short ones."""

from __future__ import annotations

import ctypes
import gc
import platform
import sys
from functools import cache
from typing import Any
from zipimport import zipimporter

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
#: Freed memory that a worker keeps. More spares page faults, and counts against its limit.
_RETAINED_BYTES = 256 << 20

#: What a task leaves for the next one in this process, which must be able to do without it.
remembered: dict[str, Any] = {}


def tune_worker() -> None:
    _drop_zip_importers()
    _spare_the_collector(len(sys.modules))
    _reuse_freed_memory()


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


@cache
def _reuse_freed_memory() -> None:
    """glibc maps each large array anew, and the page faults cost more than the work on it."""
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, _RETAINED_BYTES)
