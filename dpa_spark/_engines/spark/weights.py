"""Integer weights, and the count of what is dropped, as in `driver.normalising`."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame

from dpa_spark._algorithms.arithmetic import scale_factors, weight_exponent
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark.sql import number
from dpa_spark._tables.columns import Dropped
from dpa_spark._tables.spark_edges import RowCounts, SparkEdges


@dataclass(frozen=True)
class Weighing:
    rows: DataFrame  # src, dst and perhaps weight, which is 0 if the row does not count
    exponent: int
    zero_weights: int  # self-loops aside
    _bad_rows: int
    _tally: RowCounts

    @classmethod
    def of(cls, edges: SparkEdges, workspace: Workspace) -> Weighing:
        workspace.describe("count the edges")
        rows, exponent = edges.frame, 0
        row_counts = edges.row_counts or RowCounts.of(rows)
        if "weight" in rows.columns:
            exponent = weight_exponent(row_counts.heaviest, row_counts.counted)
            first, second = map(number, scale_factors(exponent))
            scaled = (
                f"IF(weight < 0, -1L, 1L) * greatest(ceil(abs(weight) * {first} * {second}), 1L)"
            )
            weight = f"IF(src != dst AND weight != 0, {scaled}, 0L) AS weight"
            rows = rows.selectExpr("src", "dst", weight)
        zero_weights = edges.edge_rows - row_counts.self_loops - row_counts.counted
        return cls(rows, exponent, zero_weights, edges.bad_rows, row_counts)

    def dropped(self, distinct_edges: int) -> Dropped:
        repeated = self._tally.counted - distinct_edges
        return Dropped(self._bad_rows, self._tally.self_loops, self.zero_weights, repeated)
