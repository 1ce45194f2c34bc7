"""The times of edges, as seconds since 1970. `spark_times` reads them alike."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._tables.id_patterns import DECIMAL_NUMBER
from dpa_spark._tables.id_types import decoded
from dpa_spark._tables.ids import is_text

DAY = 86_400
#: The year comes first. Seconds are passed over, as they never change the day.
ISO_TIME = (
    r"^(?P<year>[0-9]{4})[-/.](?P<month>0?[1-9]|1[0-2])(?:[-/.](?P<day>[0-9]{1,2})"
    r"(?:[Tt ](?P<hour>[01]?[0-9]|2[0-3])"
    r"(?::?(?P<minute>[0-5][0-9])(?::?(?:[0-5][0-9]|60)(?:[.,][0-9]+)?)?)?"
    r" ?(?:(?P<sign>[+-])(?P<zoneh>[01][0-9]):?(?P<zonem>[0-5][0-9])?)? ?(?:[Zz]|UTC|GMT)?)?)?$"
)
#: ISO's short form, which gets its hyphens first.
SHORT_DATE = r"^([0-9]{4})([0-9]{2})([0-9]{2})T"
#: The day may come before the month or after it. And CST is one of three zones.
AMBIGUOUS_TIME = r"^[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{2}|:[0-9.]+ ?[A-Z]{1,3}[A-LN-Z]T$"

#: A number from here on counts nanoseconds, which is how Spark gives such timestamps of Parquet.
LEAST_NANOSECONDS = 1e17

_NUMBERS = ("year", "month", "day", "hour", "minute", "zoneh", "zonem")
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
#: From the year 1 to the year 5000.
_EARLIEST, _LATEST = -62_135_596_800, 10**11
#: Numbers that all lie in one of these ranges are hardly seconds.
_LOOKALIKES = {
    (1 - DAY, DAY - 1): "years, steps or a spreadsheet's days",
    (1900_01, 2100_12): "years and months",
    (1900_01_01, 2100_12_31): "years, months and days",
}


def as_seconds(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    """Doubles, and null for what is no time."""
    column = decoded(column)
    kind = column.type
    if is_text(kind):
        return _of_text(pc.utf8_trim(column, " "), origin)
    if pa.types.is_date(kind):
        return pc.multiply(column.cast(pa.date32(), safe=False).cast(pa.int32()), float(DAY))
    if pa.types.is_timestamp(kind):
        whole = column.cast(pa.int64()).fill_null(0).to_numpy() // _PER_SECOND[kind.unit]
        return pc.if_else(column.is_valid(), whole.astype(float), None)
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null
    if not any(test(kind) for test in tests):
        raise time_type_error(origin, kind)
    return _of_numbers(column.cast(pa.float64(), safe=False))


def seconds_of(days: Any, hour: Any, minute: Any, sign: Any, zoneh: Any, zonem: Any) -> Any:
    """Of arrays, or of Spark's columns. `days` are since 1970, and `sign` is 1 east of UTC."""
    return days * float(DAY) + (hour - sign * zoneh) * 3600 + (minute - sign * zonem) * 60


def _of_text(text: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    is_number = pc.match_substring_regex(text, DECIMAL_NUMBER)
    numbers = _of_numbers(pc.if_else(is_number, text, None).cast(pa.float64()))
    if numbers.null_count == text.null_count:
        return numbers
    seconds = pc.coalesce(numbers, _of_iso(text))
    others = text.filter(seconds.is_null())
    for first in others.filter(pc.match_substring_regex(others, AMBIGUOUS_TIME))[:1]:
        raise ambiguous_time_error(origin, first.as_py())
    return seconds


def _of_iso(text: pa.ChunkedArray) -> pa.Array:
    text = pc.replace_substring_regex(text, SHORT_DATE, r"\1-\2-\3T")
    found = pc.extract_regex(text, ISO_TIME)

    def number(name: str) -> Any:
        digits = pc.struct_field(found, name)
        given = pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.int64())
        return given.fill_null(int(name == "day")).to_numpy()

    year, month, day, hour, minute, *zone = map(number, _NUMBERS)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    date = months.astype("datetime64[D]") + (day - 1)
    is_west = pc.equal(pc.struct_field(found, "sign"), "-").fill_null(False).to_numpy()
    seconds = seconds_of(date.astype(np.int64), hour, minute, np.where(is_west, -1, 1), *zone)
    return pa.array(seconds, mask=(year == 0) | (date.astype("datetime64[M]") != months))


def _of_numbers(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    seconds = pc.if_else(pc.less(numbers, LEAST_NANOSECONDS), numbers, pc.divide(numbers, 1e9))
    return pc.if_else(pc.is_finite(seconds), seconds, None)


def refuse_beyond_the_calendar(first: float, last: float) -> None:
    if first < _EARLIEST or last >= _LATEST:
        raise InputError(
            f"A time is {first if first < _EARLIEST else last:.15g} seconds since 1970, and so "
            "outside the years 1 to 5000. Divide times that count milliseconds or microseconds."
        )


def refuse_lookalikes(first: float, last: float) -> None:
    """Of all times."""
    for (low, high), what in _LOOKALIKES.items():
        if low <= first and last <= high and (first or last):
            raise InputError(
                f"The times run from {first:.0f} to {last:.0f}, which may be seconds since 1970, "
                f"or {what}. Write them as dates, such as 2024-03-31."
            )


def ambiguous_time_error(origin: str, text: str) -> InputError:
    return InputError(
        f"{origin}: the time {shown(text)} is ambiguous, in its order of day and month or in its "
        "zone. Write times as 2024-03-31, or as 2024-03-31T14:00+02:00."
    )


def time_type_error(origin: str, kind: object) -> InputError:
    return InputError(
        f"{origin}: times cannot be of the type {kind}. Give timestamps, dates, ISO text or "
        "seconds since 1970."
    )


def time_fault(src: object, dst: object, time: object) -> str:
    edge = f"edge {shown(src)} to {shown(dst)}"
    if time is None or not str(time).strip():
        return f"{edge} has no time"
    return f"the time {shown(time)} of {edge} is no date such as 2024-03-31, nor seconds since 1970"
