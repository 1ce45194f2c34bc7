"""Bytes from the driver that every task can read. It takes a SparkContext, which Connect lacks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import SparkSession

from dpa_spark._platform.spark import transfer

#: Larger pieces take fewer calls, and more of the driver's heap at once.
_MAX_PIECE_BYTES = 32 << 20


class Broadcast:
    """In pieces, each of which can leave the JVM's heap for the disk by itself."""

    def __init__(self, spark: SparkSession, content: NDArray[np.uint8]) -> None:
        size = min(_MAX_PIECE_BYTES, transfer.piece_bytes(spark))
        self._pieces: list[Any] = [
            spark.sparkContext.broadcast(content[start : start + size])
            for start in range(0, content.size, size)
        ]

    def read(self) -> NDArray[np.uint8]:
        pieces = [piece.value for piece in self._pieces]
        for piece in self._pieces:
            # The worker would keep a copy in memory beside its file.
            if getattr(piece, "_path", None):
                vars(piece).pop("_value", None)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def destroy(self) -> None:
        for piece in self._pieces:
            piece.destroy()
