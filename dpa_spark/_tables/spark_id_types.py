"""The types of ids on Spark, as `id_types` has them in Arrow."""

from __future__ import annotations

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from dpa_spark._platform.spark.sql import quoted
from dpa_spark._platform.spark.transfer import spark_type
from dpa_spark._tables.faults import id_type_error, lost_digits_error
from dpa_spark._tables.id_patterns import (
    HEX_PREFIX,
    MAX_READABLE_BYTES,
    READABLE_BYTES,
    SPARE_ZEROS,
)
from dpa_spark._tables.id_types import is_uuid, own_type, value_type

#: To tell what these become takes a pass over the rows.
SURVEYED = T.FloatType, T.DoubleType, T.DecimalType


def with_plain_ids(
    frame: DataFrame, names: list[str], origin: str, like: pa.DataType | None = None
) -> DataFrame:
    """These columns as `id_types.as_ids` gives them."""
    like = like and value_type(like)
    return frame.withColumns({name: _plain(frame, name, origin, like) for name in names})


def as_text(values: Column) -> Column:
    """Compared by its bytes. A cast alone may take the session's collation, and ignore case."""
    text = values.cast("string")
    return F.collate(text, "UTF8_BINARY") if hasattr(F, "collate") else text  # Spark 3.5 has none


def cast_ids(ids: Column, kind: T.DataType) -> Column:
    return as_text(ids) if isinstance(kind, T.StringType) else ids.cast(kind)


def own_type_of(*kinds: T.DataType) -> pa.DataType | None:
    are_changed = (isinstance(each, T.DecimalType | T.BinaryType | T.DateType) for each in kinds)
    return own_type(*map(to_arrow_type, kinds)) if all(are_changed) else None


def restored(ids: Column, kind: pa.DataType) -> Column:
    """Spark has no UUIDs, so those stay text."""
    if is_uuid(kind := value_type(kind)):
        return ids
    if not isinstance(target := spark_type(kind), T.BinaryType):
        return cast_ids(ids, target)
    text = as_text(ids)
    escaped = F.unhex(text.substr(F.lit(3), F.length(text)))
    return F.when(text.startswith(HEX_PREFIX), escaped).otherwise(text.cast("binary"))


def _plain(frame: DataFrame, name: str, origin: str, like: pa.DataType | None) -> Column:
    kind, ids, are_uuids = frame.schema[name].dataType, F.col(quoted(name)), like and is_uuid(like)
    if isinstance(kind, T.IntegralType | T.NullType):
        return ids
    if isinstance(kind, T.StringType | T.CharType | T.VarcharType | T.DateType):
        return F.lower(as_text(ids)) if are_uuids else as_text(ids)
    if isinstance(kind, T.FloatType | T.DoubleType):
        return _of_floats(frame, ids, kind, origin)
    if isinstance(kind, T.DecimalType):
        whole = F.expr(f"try_cast({quoted(name)} AS BIGINT)")
        if frame.where(~ids.eqNullSafe(whole)).isEmpty():
            return whole
        return F.regexp_replace(as_text(ids), SPARE_ZEROS, "$1$2")
    if not isinstance(kind, T.BinaryType):
        raise id_type_error(origin, kind.simpleString())
    digits = F.lower(F.hex(ids))
    is_readable = F.decode(ids, "ISO-8859-1").rlike(rf"^{READABLE_BYTES}\z")
    uuid = F.regexp_replace(digits, "(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")
    return as_text(
        F.when((F.length(ids) == 16) & F.lit(bool(are_uuids)), uuid)
        .when((F.length(ids) <= MAX_READABLE_BYTES) & is_readable, ids.cast("string"))
        .otherwise(F.concat(F.lit(HEX_PREFIX), digits))
    )


def _of_floats(frame: DataFrame, ids: Column, kind: T.DataType, origin: str) -> Column:
    value = F.nanvl(ids.cast("double"), F.lit(None).cast("double"))
    fractions, largest = frame.select(
        F.count_if(F.abs(value % 1).between(1e-300, 1)), F.max(F.abs(value))
    ).collect()[0]
    if fractions:
        raise id_type_error(origin, f"{kind.simpleString()} with fractions")
    if (largest or 0) >= 2 ** (24 if isinstance(kind, T.FloatType) else 53):
        raise lost_digits_error(origin, f"the type {kind.simpleString()}")
    return value.cast("long")
