"""The ids of the vertices under the Spark engine. The block form has integers in the driver."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.graph import Integers
from dpa_spark._engines.id_hashes import id_hashes
from dpa_spark._engines.spark.numbering import canonical_order, ids_of
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.spark_table import SparkTable

#: So many numbers can stand in a query.
_FEW_IDS = 100


@dataclass
class Ids:
    given: DataFrame | pa.Array  # id, the number, and given; or integers, by their numbers
    count: int
    workspace: Workspace

    @property
    def are_in_driver(self) -> bool:
        return isinstance(self.given, pa.Array)

    def take(self, numbers: Integers) -> pa.Array:
        if self.are_in_driver or "collected" in vars(self) or numbers.size > _FEW_IDS:
            return self.collected.take(numbers)
        return ids_of(numbers, self.rows)

    def joined(self, frame: DataFrame, number: str, name: str) -> DataFrame:
        """With one more column, the id of the vertex that has this number."""
        known = self.rows.selectExpr(f"id AS {number}", f"given AS {name}")
        return frame.join(hashed(known), number)

    @cached_property
    def rows(self) -> DataFrame:
        """id, the number, and given."""
        if not isinstance(self.given, pa.Array):
            return self.given
        table = pa.table({"id": np.arange(self.count), "given": self.given})
        return self.workspace.scratch.upload([table])

    @cached_property
    def hashes(self) -> Integers:
        """As `id_hashes`."""
        if self.are_in_driver or "collected" in vars(self):
            return id_hashes(self.collected)
        hashed_id = F.xxhash64(F.lit(0).cast("long"), canonical_order(self.rows))
        low_half = F.shiftright(F.shiftleft(hashed_id, 32), 32).cast("int")
        table = self.workspace.scratch.gather(self.rows.select("id", low_half), self.count)
        hashes = np.empty(self.count, np.int32)
        hashes[table["id"].to_numpy()] = table.column(1).to_numpy()
        return hashes

    @cached_property
    def bytes_in_arrow(self) -> int:
        return 8 * self.count if self.are_in_driver else transfer.bytes_of(self.rows, self.count)

    @cached_property
    def collected(self) -> pa.Array:
        """By vertex number."""
        if self.are_in_driver:
            return self.given
        rows = SparkTable(self.rows, self.workspace.scratch).in_arrow(self.bytes_in_arrow)
        return rows["given"].combine_chunks().take(pc.sort_indices(rows["id"]))
