"""A table on Spark."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import DataFrame

from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import transfer
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._tables.table import Change, Table

_SORT_KEY = "_dpa_order_"


@dataclass(frozen=True)
class SparkTable(Table):
    """In no order."""

    is_local = False

    rows: DataFrame
    scratch: Scratch | None = None  # without it, each batch costs a pass over all rows

    @property
    def frame(self) -> DataFrame:
        return self.rows

    def batches(self) -> Iterator[pa.Table]:
        if self.scratch:
            return self.scratch.stream(self.rows)
        return transfer.stream_by_hash(self.rows, self.rows.count())

    def column_names(self) -> list[str]:
        return self.frame.columns

    def in_arrow(self, known_bytes: int | None = None) -> pa.Table:
        is_small = known_bytes is not None and known_bytes <= transfer.streamed_bytes(
            self.rows.sparkSession
        )
        return self._collected() if is_small else super().in_arrow()

    def bytes_in_arrow(self) -> int:
        return transfer.bytes_of(self.rows)

    def head(self, count: int) -> pa.Table:
        return transfer.collect(self.rows.limit(count))

    def on_spark(self, platform: Platform) -> DataFrame:
        return self.frame

    def changed(self, change: Change) -> Table:
        return replace(self, rows=change.on_spark(self.rows))

    def _collected(self) -> pa.Table:
        return transfer.collect(self.rows)


@dataclass(frozen=True, kw_only=True)
class OrderedTable(SparkTable):
    """It comes to the driver sorted by hidden columns, the first of which runs from 0 to `keys`."""

    keys: int

    @classmethod
    def by(cls, frame: DataFrame, order: list[str], keys: int, scratch: Scratch) -> OrderedTable:
        """A column of `order` whose name starts with _ is not shown."""
        hidden = (f"{name} AS {_SORT_KEY}{at}" for at, name in enumerate(order))
        rows = frame.selectExpr("*", *hidden).drop(*(name for name in order if name[0] == "_"))
        return cls(rows, scratch, keys=keys)

    @property
    def frame(self) -> DataFrame:
        return self.rows.drop(*self._order)

    def unordered(self) -> Table:
        return SparkTable(self.frame, self.scratch)

    def batches(self) -> Iterator[pa.Table]:
        assert self.scratch
        stored = self.scratch.store(self.rows)
        for batch in transfer.stream_by_key(stored, self._order[0], self.keys, "Writing"):
            yield self._sorted(batch)
        self.scratch.release(stored)

    def head(self, count: int) -> pa.Table:
        first = transfer.collect(self.rows.where(f"{self._order[0]} < {count}"))
        return first.sort_by(self._order[0]).drop_columns(self._order)

    def _collected(self) -> pa.Table:
        return self._sorted(transfer.collect(self.rows))

    def _sorted(self, rows: pa.Table) -> pa.Table:
        order = self._order
        return rows.sort_by([(name, "ascending") for name in order]).drop_columns(order)

    @property
    def _order(self) -> list[str]:
        return [name for name in self.rows.columns if name.startswith(_SORT_KEY)]
