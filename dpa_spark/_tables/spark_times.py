"""As `times`, in SQL. Nothing here depends on the session's time zone."""

from __future__ import annotations

import re

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import (
    DateType,
    NullType,
    NumericType,
    StringType,
    TimestampNTZType,
    TimestampType,
)

from dpa_spark._tables import times
from dpa_spark._tables.id_patterns import DECIMAL_NUMBER
from dpa_spark._tables.spark_ids import matches

_GROUPS = re.compile(times.ISO_TIME).groupindex
_ISO_TIME = re.sub(r"\?P<\w+>", "", times.ISO_TIME)


def seconds(frame: DataFrame, origin: str) -> Column:
    """Of its column `time`."""
    time, kind = F.col("time"), frame.schema["time"].dataType
    if isinstance(kind, StringType):
        is_number = matches(F.trim(time), DECIMAL_NUMBER)
        number = _of_numbers(F.expr("try_cast(time AS DOUBLE)"))
        return F.when(is_number, number).otherwise(_of_iso(F.trim(time)))
    if isinstance(kind, DateType):
        return F.unix_date(time) * float(times.DAY)
    if isinstance(kind, TimestampNTZType):
        days = F.unix_date(time.cast("date"))
        return times.seconds_of(days, F.hour(time), F.minute(time), 0, 0, 0) + F.second(time)
    if isinstance(kind, TimestampType):
        return F.unix_seconds(time).cast("double")
    if not isinstance(kind, NumericType | NullType):
        raise times.time_type_error(origin, kind.simpleString())
    return _of_numbers(time.cast("double"))


def refuse_ambiguous(frame: DataFrame, origin: str) -> None:
    if isinstance(frame.schema["time"].dataType, StringType):
        unread = frame.where(seconds(frame, origin).isNull()).select(F.trim("time").alias("time"))
        for (text,) in unread.where(F.col("time").rlike(times.AMBIGUOUS_TIME)).take(1):
            raise times.ambiguous_time_error(origin, text)


def _of_iso(text: Column) -> Column:
    text = F.regexp_replace(text, times.SHORT_DATE, "$1-$2-$3T")

    def part(name: str) -> Column:
        return F.regexp_extract(text, _ISO_TIME, _GROUPS[name])

    def number(name: str) -> Column:
        digits = part(name)
        return F.when(digits == "", int(name == "day")).otherwise(digits.cast("int"))

    year, month, day = map(number, ("year", "month", "day"))
    first = F.make_date(year, month, F.lit(1))
    sign = F.when(part("sign") == "-", -1).otherwise(1)
    clock = number("hour"), number("minute"), sign, number("zoneh"), number("zonem")
    is_day = (year > 0) & day.between(1, F.dayofmonth(F.last_day(first)))
    found = F.when(is_day, times.seconds_of(F.unix_date(first) + day - 1, *clock))
    return F.when(matches(text, _ISO_TIME), found)


def _of_numbers(number: Column) -> Column:
    counted = F.when(number < times.LEAST_NANOSECONDS, number).otherwise(number / 1e9)
    return F.when(F.abs(number) < float("inf"), counted)
