"""Narrows frames on Spark, before any job reads them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from pyspark.sql import Column as Expression
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import (
    ArrayType,
    BooleanType,
    DataType,
    MapType,
    NumericType,
    StringType,
    StructField,
    StructType,
)

from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._reading import narrowing, scores
from dpa_spark._reading.narrowing import Column, no_field_error
from dpa_spark._settings import Columns
from dpa_spark._tables.columns import named_columns, position_of
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.spark_edges import edges_of_frame

Take = Callable[[list[Column]], DataFrame]


def numbered(frame: DataFrame) -> DataFrame:
    """Users' column names may repeat, or hold dots or backticks."""
    return frame.toDF(*(f"_{at}" for at in range(len(frame.columns))))


def taken(
    frame: DataFrame, columns: Sequence[Column], names: Sequence[str], origin: str
) -> DataFrame:
    """Of an input with these `names`, or of one of its parts. The columns are numbered."""
    positions = narrowing.in_part(columns, names, frame.columns, origin)
    plain = numbered(frame)
    found = (
        F.lit(None) if at is None else field_of(plain.schema[at], column, origin)
        for column, at in zip(columns, positions, strict=True)
    )
    return numbered(plain.select(*found))


def edges_of(
    frames: Sequence[DataFrame], take: Take, asked: Columns, origin: str, scratch: Scratch
) -> Edges:
    """`take` gives columns of all the frames."""
    names = narrowing.names_of_parts(frame.columns for frame in frames)
    chosen, columns = narrowing.of_edges(names, asked, origin)
    scores.refuse_if_ignored(
        frames[0].columns, chosen, asked, origin, partial(_are_numbers, frames[0])
    )
    used = {at: F.col(f"_{number}") for number, at in enumerate(chosen.roles.values())}
    # Blanks stand for the other columns, whose names and places have a say in the roles.
    every = narrowing.offered(names, named_columns(asked))
    in_place = (used.get(at, F.lit(None)).alias(each.name) for at, each in enumerate(every))
    return edges_of_frame(take(columns).select(*in_place), asked, origin, scratch)


def _are_numbers(frame: DataFrame, positions: list[int]) -> list[bool]:
    """As `scores.holds_scores`."""
    plain, kinds = numbered(frame), {at: frame.schema[at].dataType for at in positions}
    texts = [f"_{at}" for at, kind in kinds.items() if isinstance(kind, StringType)]
    rows = plain.select(*texts).take(scores.SAMPLE_ROWS) if texts else []
    return [
        scores.are_written_scores(row[f"_{at}"] or "" for row in rows)
        if isinstance(kind, StringType)
        else _is_numeric(kind)
        for at, kind in kinds.items()
    ]


def _is_numeric(kind: DataType) -> bool:
    if isinstance(kind, StructType):
        return any(_is_numeric(field.dataType) for field in kind)
    return isinstance(kind, NumericType | BooleanType)


def field_of(stored: StructField, column: Column, origin: str) -> Expression:
    """As `nested.in_arrow`."""

    def field(value: Expression, kind: DataType, path: Sequence[str]) -> Expression:
        if not path:
            return value
        if isinstance(kind, ArrayType):
            return F.transform(value, lambda each: field(each, kind.elementType, path))
        if isinstance(kind, MapType) and isinstance(kind.keyType, StringType):
            return field(F.try_element_at(value, F.lit(path[0])), kind.valueType, path[1:])
        fields = kind.fields if isinstance(kind, StructType) else []
        names = [each.name for each in fields]
        if (found := position_of(path[0], names)) is None:
            raise no_field_error(origin, column, names)
        return field(value.getField(names[found]), fields[found].dataType, path[1:])

    return field(F.col(quoted(stored.name)), stored.dataType, column.path)
