"""What a cell means on Spark, from the declarations of `cells`."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark.sql import once
from dpa_spark._tables import cells
from dpa_spark._tables.faults import rounded_error, value_type_error
from dpa_spark._tables.id_patterns import DIGITS, FLOAT, FRACTION, ROUNDED
from dpa_spark._tables.spark_id_types import as_text, with_plain_ids
from dpa_spark._tables.spark_ids import as_whole_number, is_plain_integer, matches
from dpa_spark._tables.spark_table import SparkTable


def present(frame: DataFrame, name: str, literal: Sequence[str] = ()) -> Column:
    kind, value = frame.schema[name].dataType, F.col(name)
    if isinstance(kind, T.FloatType | T.DoubleType):
        return F.when(~F.isnan(value), value)
    if not _is_text(kind):
        return value
    trimmed = F.btrim(as_text(value), F.lit(cells.BLANKS))
    return F.when(~trimmed.isin(cells.missing_spellings(literal)), value)


def spellings_among(frame: DataFrame, name: str, literal: Sequence[str]) -> list[str]:
    """Of the missing values in a column, for a message."""
    gaps = frame.where(present(frame, name, literal).isNull()).select(name).distinct()
    return cells.spellings_among(row[0] for row in gaps.take(len(cells.MISSING)))


def with_compared(frame: DataFrame, name: str, literal: Sequence[str], origin: str) -> DataFrame:
    """As `cells.compared`, for the types of an id."""
    frame = with_plain_ids(frame, [name], origin)
    if _is_text(frame.schema[name].dataType):
        frame = frame.withColumn(name, once(F.trim(F.regexp_replace(name, cells.SPACES, " "))))
        frame = respelled(frame.withColumn(name, present(frame, name, literal)), [name], origin)
    if str(cells.NO_LABEL) in literal:
        return frame
    is_label = F.col(name).cast("string") != str(cells.NO_LABEL)
    return frame.withColumn(name, F.when(is_label, F.col(name)))


def with_labels_of_the_driver(
    frame: DataFrame, name: str, origin: str, platform: Platform
) -> DataFrame:
    """`cells.compared` itself, on the different values of a column of any type."""
    kind, literal = frame.schema[name].dataType, platform.settings.literal
    if isinstance(kind, T.IntegralType | T.NullType):
        return with_compared(frame, name, literal, origin)
    if isinstance(kind, T.ArrayType | T.MapType | T.StructType):
        raise value_type_error(origin, kind.simpleString())
    if _is_text(kind):
        frame = frame.withColumn(name, as_text(F.col(name)))
    different = SparkTable(frame.select(name).dropna().distinct(), platform.cluster.scratch)
    values = different.in_arrow()[name]
    labels = cells.compared(values, literal, origin)
    if _is_text(kind) and labels.equals(values):
        return frame
    known = platform.cluster.upload([pa.table({name: values, "_label": labels})])
    joined = frame.join(known, name, "left")
    return joined.withColumn(name, F.col("_label")).select(*frame.columns)


def respelled(frame: DataFrame, names: list[str], origin: str) -> DataFrame:
    """As `cells.respelled`, for columns that count as one."""
    if not _is_text(frame.schema[names[0]].dataType):
        return frame
    texts, text = frame.select(F.explode(F.array(*names)).alias("text")), F.col("text")
    may_be_float = text.contains(".") | text.contains("+")  # far cheaper than the patterns
    if texts.where(may_be_float & (matches(text, FLOAT) | matches(text, ROUNDED))).isEmpty():
        return frame
    plain = as_whole_number(text)
    rounded, floats, fractions, words = texts.select(
        F.count_if(matches(text, ROUNDED)),
        F.count_if(plain != text),
        F.count_if(matches(plain, FRACTION)),
        F.count_if(~matches(plain, DIGITS)),
    ).collect()[0]
    if rounded:
        raise rounded_error(origin)
    if fractions or not floats:
        return frame
    if words and texts.where(plain != text).select(plain).intersect(texts).isEmpty():
        return frame
    frame = frame.withColumns({name: as_whole_number(F.col(name)) for name in names})
    are_others = (F.col(name).isNotNull() & ~is_plain_integer(name) for name in names)
    if words or any(not frame.where(each).isEmpty() for each in are_others):
        return frame
    return frame.withColumns({name: F.col(name).cast("long") for name in names})


def refuse_rounded(frame: DataFrame, name: str, origin: str) -> None:
    is_text = _is_text(frame.schema[name].dataType)
    if is_text and not frame.where(matches(F.col(name), ROUNDED)).isEmpty():
        raise rounded_error(origin)


def items_of(frame: DataFrame, name: str) -> Column:
    """An array of each cell's values. The column may hold lists, typed or as text."""
    kind, value = frame.schema[name].dataType, F.col(name)
    if isinstance(kind, T.ArrayType):
        return value
    if not _is_text(kind):
        return F.array(value)
    text = as_text(value)
    inside = F.regexp_replace(text, cells.LIST, "$1$2$3")
    with_commas = F.regexp_replace(inside, cells.NUMBER_GAP, ",")
    inside = F.when(matches(inside, cells.SPACED_NUMBERS), with_commas).otherwise(inside)
    items = F.regexp_replace(inside, cells.ITEM, f"$1$2$3{cells.ITEM_END}")
    return F.when(holds_a_list(frame, name), F.split(items, cells.ITEM_END)).otherwise(
        F.array(text)
    )


def holds_a_list(frame: DataFrame, name: str) -> Column:
    """Whether a cell is one, typed or as text."""
    if not _is_text(kind := frame.schema[name].dataType):
        return F.lit(isinstance(kind, T.ArrayType))
    text = as_text(F.col(name))
    is_closed = text.endswith("]") | text.endswith("}") | text.endswith(")")  # cheap, so first
    return is_closed & matches(text, cells.LIST) & ~text.rlike(cells.NESTED)


def _is_text(kind: T.DataType) -> bool:
    return isinstance(kind, T.StringType | T.CharType | T.VarcharType)
