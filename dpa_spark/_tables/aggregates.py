"""A few rows, or totals, of a table of any size. Only those come to the driver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._platform.storage import quoted_name
from dpa_spark._tables.table import Change, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

UP, DOWN = "ascending", "descending"


def first_rows(
    table: Table, order: Sequence[tuple[str, str]], count: int, of_each: str | None = None
) -> pa.Table:
    """In this order, which must be total: so many in all, or for each value of a column."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        if of_each is None:
            return rows.take(pc.sort_indices(rows, order)[:count])
        rows = rows.sort_by([(of_each, UP), *order])
        return rows.filter(places_in_runs(rows[of_each]) < count)

    def on_spark(frame: DataFrame) -> DataFrame:
        from pyspark.sql import Window
        from pyspark.sql import functions as F

        keys = [(F.asc if way == UP else F.desc)(quoted_name([name])) for name, way in order]
        if of_each is None:
            return frame.orderBy(*keys).limit(count)
        place = F.row_number().over(Window.partitionBy(of_each).orderBy(*keys))
        return frame.withColumn("_place", place).where(f"_place <= {count}").drop("_place")

    # Once more, as each batch has its own first rows.
    return in_arrow(table.unordered().changed(Change(in_arrow, on_spark)).in_arrow(known_bytes=0))


def places_in_runs(column: pa.ChunkedArray) -> np.ndarray:
    """Of a sorted column: how many equal values come before each."""
    code = pc.dictionary_encode(column.combine_chunks()).indices.to_numpy()
    return np.arange(code.size) - np.searchsorted(code, code)


def totals(
    table: Table, keys: list[str], summed: Sequence[str] = (), are_few: bool = False
) -> pa.Table:
    """A row for each different key, in any order: the keys, `count`, and these columns' sums."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        return sums_by(rows.append_column("count", [np.ones(len(rows), np.int64)]), keys, figures)

    def on_spark(frame: DataFrame) -> DataFrame:
        from pyspark.sql import functions as F

        sums = (F.sum(each).alias(each) for each in summed)
        return frame.groupBy(*keys).agg(F.count("*").alias("count"), *sums)

    figures = ["count", *summed]
    of_batches = table.unordered().changed(Change(in_arrow, on_spark))
    return sums_by(of_batches.in_arrow(known_bytes=0 if are_few else None), keys, figures)


def sums_by(rows: pa.Table, keys: list[str], summed: Sequence[str]) -> pa.Table:
    """The sums keep the names of their columns."""
    sums = rows.group_by(keys, use_threads=False).aggregate([(each, "sum") for each in summed])
    columns = [sums[each] for each in keys] + [sums[f"{each}_sum"] for each in summed]
    return pa.table(columns, [*keys, *summed])
