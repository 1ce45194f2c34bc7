"""Moves tables between Spark and the driver, as Arrow. `Scratch` has the ways for large ones.

No batch is larger than the JVM's heap, a job's result or a message allows.
"""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import ArrayType, BinaryType, DataType, MapType, StringType, StructType

from dpa_spark import _progress
from dpa_spark._errors import DpaError
from dpa_spark._platform.batches import batches_of
from dpa_spark._platform.footprint import STREAMED_BYTES
from dpa_spark._platform.spark import jvm
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.sql import quoted

#: A batch is in the heap several times at once, as it is serialised and sent.
_BATCHES_PER_HEAP = 8
#: Larger batches take fewer jobs and calls, and more memory on both sides.
_MAX_BATCH_BYTES, _MAX_UPLOADED_BYTES, _MAX_MESSAGE_BYTES = 512 << 20, 32 << 20, 8 << 20
#: Batches are put together from this many runs of keys, on average, so that all are near full.
_RUNS_PER_BATCH = 16
_BYTES_PER_VALUE = 9
#: So few rows are not measured, which spares a job. Their text could still be long.
_SURELY_SMALL_ROWS = 1000
_PLAIN_TYPES = (pa.bool_(), pa.int32(), pa.int64(), pa.float64(), pa.string(), pa.binary())


def require_arrow(spark: SparkSession) -> None:
    """A platform may have mended its Spark 3.5 for Java 21, so it is tried."""
    if jvm.is_connect(spark) or not spark.version.startswith("3") or jvm.java_version(spark) < 21:
        return
    try:
        collect(spark.range(1, numPartitions=1))
    except Exception:
        raise DpaError(
            f"The Arrow of Spark {spark.version} fails on Java {jvm.java_version(spark)}. "
            "Set JAVA_HOME to Java 17, or use Spark 4."
        ) from None


def in_batches(tables: Iterable[pa.Table], spark: SparkSession) -> Iterator[pa.Table]:
    """Each of a size to be uploaded. At least one."""
    return batches_of(tables, min(_MAX_UPLOADED_BYTES, batch_bytes(spark)))


def upload_all(
    spark: SparkSession,
    tables: Iterable[pa.Table],
    store: Callable[[Iterator[pa.Table]], DataFrame],
) -> DataFrame:
    """At least one table. If they make several batches, `store` gets those."""
    batches = in_batches(tables, spark)
    first = list(islice(batches, 2))
    return upload(spark, first[0]) if len(first) == 1 else store(chain(first, batches))


def upload(spark: SparkSession, table: pa.Table) -> DataFrame:
    """One batch, which stays in the heap for as long as the frame is referred to."""
    table, schema = table.cast(_for_spark(table.schema)), spark_schema(table.schema)
    if not len(table):
        return spark.createDataFrame([], schema)
    # Each task is sent its rows in one message.
    message_bytes = min(_MAX_MESSAGE_BYTES, jvm.max_message_bytes(spark) // 8)
    message_rows = max(1, message_bytes * len(table) // max(table.nbytes, 1))
    tuning = {
        # Else the rows become part of the plan, and of every task.
        "spark.sql.execution.arrow.localRelationThreshold": "0",
        "spark.sql.execution.arrow.maxRecordsPerBatch": str(message_rows),
        "spark.sql.execution.arrow.pyspark.enabled": "true",
    }
    with configured(spark, tuning):
        if hasattr(DataFrame, "toArrow"):
            return spark.createDataFrame(table, schema)
        return spark.createDataFrame(table.to_pandas(integer_object_nulls=True), schema)


def is_plain(kind: pa.DataType) -> bool:
    """Whether every Spark reads it from Arrow's Parquet as it is. Times and decimals may differ."""
    kind = _spark_type(kind)
    return is_plain(kind.value_type) if pa.types.is_list(kind) else kind in _PLAIN_TYPES


def as_parquet(table: pa.Table) -> bytes:
    content = io.BytesIO()
    text = [field.name for field in table.schema if pa.types.is_string(_spark_type(field.type))]
    options = {"compression": "none", "use_dictionary": text, "store_schema": False}
    pq.write_table(table.cast(_for_spark(table.schema)), content, **options)
    return content.getvalue()


def collect(frame: DataFrame) -> pa.Table:
    """A frame that is known to be small."""
    if hasattr(frame, "toArrow"):
        return frame.toArrow()
    if jvm.is_connect(frame.sparkSession):  # this and the rest are for Spark 3.5
        remote: Any = frame
        client = remote.sparkSession.client
        return client.to_table(remote._plan.to_proto(client))[0]
    batches = frame._collect_as_arrow()  # type: ignore[operator]
    return (
        pa.Table.from_batches(batches) if batches else to_arrow_schema(frame.schema).empty_table()
    )


def stream_by_hash(frame: DataFrame, rows: int) -> Iterator[pa.Table]:
    """Each batch costs a pass over the whole frame, so this is for where nothing can be stored."""
    count, found = batches_for(frame.sparkSession, bytes_of(frame, rows)), 0
    if count == 1:
        yield collect(frame)
        return
    hashable = [frame[at] for at, (_, kind) in enumerate(frame.dtypes) if "map<" not in kind]
    for number in range(count):
        batch = collect(frame.where(F.pmod(F.xxhash64(*hashable), F.lit(count)) == number))
        found += len(batch)
        yield batch
    if found != rows:
        raise DpaError("An input changed while it was read. Write it to a table, and pass that.")


def stream_by_key(stored: DataFrame, key: str, keys: int, step: str) -> Iterator[pa.Table]:
    """Rising ranges of an integer column with about `keys` values. At least one batch.

    A file that is sorted by the key is read only once in all.
    """
    limit, size = streamed_bytes(stored.sparkSession), bytes_of(stored)
    if size <= limit:
        yield collect(stored)
        return
    width = max(1, keys * limit // size // _RUNS_PER_BATCH)
    runs = stored.groupBy(F.expr(f"{key} DIV {width}")).agg(F.sum(_row_bytes(stored)))
    batches: list[list[int]] = []  # the runs of each
    filled = 0
    for run, size in sorted(runs.collect()):
        if not batches or filled + size > limit:
            batches.append([])
            filled = 0
        batches[-1].append(run)
        filled += size
    for batch in _progress.metered(step, batches):
        start, stop = batch[0] * width, (batch[-1] + 1) * width
        yield collect(stored.where(f"{key} >= {start} AND {key} < {stop}"))


def bytes_of(frame: DataFrame, rows: int | None = None) -> int:
    """In Arrow, about. With the number of rows, it takes a job only if they differ in size."""
    is_fixed = not any(_varies_in_size(field.dataType) for field in frame.schema)
    if rows is not None and (is_fixed or rows <= _SURELY_SMALL_ROWS):
        return rows * _BYTES_PER_VALUE * len(frame.columns)
    return int(frame.agg(F.sum(_row_bytes(frame))).collect()[0][0] or 0)


def batch_bytes(spark: SparkSession) -> int:
    """The most that comes to the driver at once."""
    result = jvm.max_result_bytes(spark) // 2 or _MAX_BATCH_BYTES
    return min(result, jvm.heap_bytes(spark) // _BATCHES_PER_HEAP, _MAX_BATCH_BYTES)


def streamed_bytes(spark: SparkSession) -> int:
    """The size of one batch among many."""
    return min(batch_bytes(spark), STREAMED_BYTES)


def batches_for(spark: SparkSession, size: int) -> int:
    return max(1, math.ceil(size / batch_bytes(spark)))


def _row_bytes(frame: DataFrame) -> Column:
    size = F.lit(_BYTES_PER_VALUE * len(frame.columns)).cast("long")
    for field in frame.schema:
        value = F.col(quoted(field.name))
        if isinstance(field.dataType, StringType | BinaryType):
            size += F.coalesce(F.octet_length(value), F.lit(0))
        elif _varies_in_size(field.dataType):  # as text, a number of 8 bytes may take only 3
            size += 3 * F.coalesce(F.octet_length(value.cast("string")), F.lit(0))
    return size


def _varies_in_size(kind: DataType) -> bool:
    return isinstance(kind, StringType | BinaryType | ArrayType | MapType | StructType)


def spark_type(kind: pa.DataType) -> DataType:
    return from_arrow_schema(pa.schema([("", _spark_type(kind))]))[0].dataType


def spark_schema(schema: pa.Schema) -> StructType:
    return from_arrow_schema(_for_spark(schema))


def _for_spark(schema: pa.Schema) -> pa.Schema:
    return pa.schema(field.with_type(_spark_type(field.type)) for field in schema)


def _spark_type(kind: pa.DataType) -> pa.DataType:
    """Spark has no unsigned, dictionary or large types."""
    if pa.types.is_dictionary(kind):
        return _spark_type(kind.value_type)
    if isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        return pa.list_(_spark_type(kind.value_type))
    if pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        return pa.binary()
    if pa.types.is_decimal(kind) and kind.precision <= 38:
        return pa.decimal128(kind.precision, kind.scale)
    if pa.types.is_unsigned_integer(kind):
        return pa.decimal128(20, 0) if kind == pa.uint64() else pa.int64()
    if pa.types.is_large_string(kind) or pa.types.is_null(kind) or pa.types.is_decimal(kind):
        return pa.string()
    return kind
