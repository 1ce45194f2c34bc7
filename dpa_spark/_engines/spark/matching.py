"""Matches a user's partition with the vertices by joins, where the ids do not fit the driver."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.matching import Matched
from dpa_spark._engines.spark.workspace import hashed
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import aggregate
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.spark_edges import by_position
from dpa_spark._tables.spark_id_types import with_plain_ids
from dpa_spark._tables.spark_ids import common_id_type, refuse_repeats, spelled_as


def matched_on_spark(
    ids: DataFrame, count: int, table: DataFrame, origin: str, scratch: Scratch
) -> Matched:
    """`ids` has id, the number, and given."""
    vertex, community = partition_columns(table.columns, origin)
    table = with_plain_ids(by_position(table, id=vertex, known=community), ["known"], origin)
    table = spelled_as(table, ids.schema["given"].dataType)
    kind = common_id_type([table.schema["id"].dataType, ids.schema["given"].dataType])
    name_kind = common_id_type([table.schema["known"].dataType])

    def collected(frame: DataFrame) -> pa.Table:
        stored = scratch.store(frame)
        return scratch.gather(stored, stored.count())

    with scratch.scope():
        table = scratch.store(table.select(F.col("id").cast(kind), F.col("known").cast(name_kind)))
        refuse_repeats(table, origin)
        given = table.selectExpr("id AS given", "known").where("known IS NOT NULL")
        ids = ids.withColumn("given", F.col("given").cast(kind))
        known = scratch.keep(ids.join(hashed(given), "given").drop("given"))
        lowest = scratch.keep(aggregate(known.groupBy("known"), lowest="min(id)"))
        members = scratch.gather(known.join(hashed(lowest), "known").select("id", "lowest"), count)
        names = collected(lowest).sort_by("lowest")
        sizes = collected(given.groupBy("known").count().toDF("known", "size"))
    code = np.full(count, LEFT_OUT, np.int32)
    code[members["id"].to_numpy()] = np.searchsorted(names["lowest"], members["lowest"])
    return Matched(code, names["known"].combine_chunks(), lambda: sizes)
