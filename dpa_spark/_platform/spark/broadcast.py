"""Bytes from the driver that every task can read: a broadcast, or a shared file."""

from __future__ import annotations

import mmap
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import SparkSession

#: It shows where the bytes begin in the pickle that Spark writes.
_MARK = b"dpa-spark"


class Broadcast:
    def __init__(self, spark: SparkSession, content: bytes | memoryview) -> None:
        self._sent, self._size = spark.sparkContext.broadcast(_MARK + content), len(content)

    def read(self) -> NDArray[np.uint8]:
        """Mapped from the executor's file, so that a task loads only what it looks at.

        Under Spark's encryption there is no such file.
        """
        if (path := getattr(self._sent, "_path", None)) and Path(path).is_file():
            mapped = _mapped(Path(path))
            if (start := mapped.find(_MARK, 0, 64)) >= 0:
                return np.frombuffer(mapped, np.uint8, self._size, start + len(_MARK))
        return np.frombuffer(self._sent.value, np.uint8, offset=len(_MARK))

    def destroy(self) -> None:
        self._sent.destroy()


class SharedFile:
    """In a folder that the driver and the executors mount."""

    def __init__(self, path: Path, content: bytes | memoryview) -> None:
        self.path = path
        path.write_bytes(content)

    def read(self) -> NDArray[np.uint8]:
        return np.frombuffer(_mapped(self.path), np.uint8)

    def destroy(self) -> None:
        self.path.unlink(missing_ok=True)


def _mapped(path: Path) -> mmap.mmap | bytes:
    with path.open("rb") as file:
        with suppress(OSError):  # not every mount can be mapped
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return file.read()
