"""Labels on blocks as rows of a DataFrame, and back."""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from dpa_spark._algorithms.graph import Labels
from dpa_spark._engines.blocks.flow import local
from dpa_spark._engines.blocks.keys import cut, joined
from dpa_spark._engines.blocks.layout import BlockLabels, VertexState, numbers
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._platform.spark import committing
from dpa_spark._platform.spark.stores import spark_path

_KINDS = {
    "id": np.int64,
    "label": np.int32,
    "diffusion": np.int64,
    "hops": np.int32,
    "divisor": np.int32,
    "lead": np.int64,
    "moved": np.bool_,
}
_SCHEMA = pa.schema((name, pa.from_numpy_dtype(kind)) for name, kind in _KINDS.items())


class LabelFrames:
    def __init__(self, runner: SparkRunner) -> None:
        self._runner, self._workspace = runner, runner.workspace

    def as_frame(self, labels: Labels) -> DataFrame:
        """id and label, kept."""
        return self._workspace.scratch.keep(self._rows(BlockLabels.of(labels), columns=2))

    def from_frame(self, frame: DataFrame, starts: Array) -> BlockLabels:
        """From the first columns of a `VertexState`, after the id."""
        names = list(_KINDS)[: len(frame.columns)]
        empty: tuple[Array, ...] = tuple(np.empty(0, _KINDS[name]) for name in names)
        posted = self._runner.post(frame.select(*names), partial(_by_owner, starts), empty)
        return BlockLabels(local(_vertex_state, posted).kept(), starts)

    def save(self, labels: BlockLabels, path: str) -> None:
        rows = self._rows(labels, len(_KINDS))
        committing.save(rows.write.format("parquet"), path, self._workspace.spark)

    def load(self, path: str, starts: Array) -> BlockLabels:
        spark = self._workspace.spark
        return self.from_frame(spark.read.parquet(spark_path(path, spark)), starts)

    def _rows(self, labels: BlockLabels, columns: int) -> DataFrame:
        values = local(_columns, numbers(labels.starts), labels.vertex_state, columns)
        return self._runner.as_rows(values, pa.schema(list(_SCHEMA)[:columns]))


def _columns(ids: Array, vertex_state: VertexState, count: int) -> tuple[Array | None, ...]:
    return (ids, *vertex_state)[:count]


def _by_owner(starts: Array, *columns: Array) -> list[tuple[Array, ...]]:
    ordered = _by_id(columns)
    offsets = np.searchsorted(ordered[0], starts)
    return list(zip(*(cut(column, offsets) for column in ordered), strict=True))


def _vertex_state(received: list[tuple[Array, ...]]) -> VertexState:
    return VertexState(*_by_id(tuple(joined(received)))[1:])


def _by_id(columns: tuple[Array, ...]) -> list[Array]:
    order = np.argsort(columns[0])
    return [
        each.take(order).astype(kind) for each, kind in zip(columns, _KINDS.values(), strict=False)
    ]
