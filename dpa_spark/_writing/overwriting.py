"""Replaces the rows of a table that exists, and leaves all else as its owner set it."""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import (
    ArrayType,
    DataType,
    DecimalType,
    FractionalType,
    IntegralType,
    MapType,
    NullType,
    StringType,
    StructField,
    StructType,
)

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.sql import quoted

#: The decimal digits of each integer type.
_DIGITS = {"tinyint": 3, "smallint": 5, "int": 10, "bigint": 19}
#: These hold the user's ids, which may need all the digits of their type.
_ID_COLUMNS = ("id", "central_members")
_CONSTRAINT = "delta.constraints."
_WHOLE_TABLE = {
    # In a session's dynamic mode, the partitions that get no new rows would keep their old ones.
    "spark.sql.sources.partitionOverwriteMode": "static",
    "hive.exec.dynamic.partition.mode": "nonstrict",
}


@dataclass(frozen=True)
class ExistingTable:
    spark: SparkSession
    name: str  # in SQL
    path: str  # as the user gave it

    def require_columns(self, result: StructType) -> None:
        """Before the work."""
        self._require_columns(result, self._schema(), self._properties())

    def _require_columns(
        self, result: StructType, schema: StructType, properties: dict[str, str]
    ) -> None:
        if properties.get("delta.appendOnly", "").lower() == "true":
            raise self._unfit("it is append-only", "Unset delta.appendOnly")
        ours = {field.name.lower(): field for field in result}
        for field in schema:
            column, given = shown(field.name), ours.get(field.name.lower())
            if given is None and not field.nullable and not self._fills_itself(field, result):
                fault = f"its column {column} is NOT NULL, and the result has none of that name"
                raise self._unfit(fault, "Let it be null")
            if given and not _can_hold(field.dataType, given.dataType, given.name in _ID_COLUMNS):
                theirs, kind = field.dataType.simpleString(), given.dataType.simpleString()
                fault = f"its column {column} is {theirs}, and the result's is {kind}"
                raise self._unfit(fault, "Change its type")

    def require_rows(self, rows: DataFrame) -> None:
        """Before the commit, after which a refusal would leave a set of outputs half replaced."""
        schema, properties = self._schema(), self._properties()
        self._require_columns(rows.schema, schema, properties)
        for fault, condition in _violations(rows.schema, schema, properties):
            with suppress(AnalysisException):  # a constraint may name columns that we lack
                if not rows.where(condition).isEmpty():
                    raise self._unfit(fault, "Relax that rule")

    def overwrite(self, rows: DataFrame) -> None:
        known = {field.name.lower(): field for field in self._schema()}
        if new := [field for field in rows.schema if field.name.lower() not in known]:
            added = ", ".join(f"{quoted(each.name)} {_in_sql(each.dataType)}" for each in new)
            self.spark.sql(f"ALTER TABLE {self.name} ADD COLUMNS ({added})")
        targets = [known.get(field.name.lower(), field) for field in rows.schema]
        names = ", ".join(quoted(field.name) for field in targets)
        values = ", ".join(
            f"CAST({quoted(name)} AS {_in_sql(field.dataType)})"
            for name, field in zip(rows.columns, targets, strict=True)
        )
        view = f"dpa_rows_{uuid.uuid4().hex}"
        rows.createTempView(view)
        try:
            with configured(self.spark, _WHOLE_TABLE):
                self.spark.sql(
                    f"INSERT OVERWRITE {self.name} ({names}) SELECT {values} FROM {view}"
                )
        finally:
            with suppress(PySparkException):  # it ends with the session
                self.spark.catalog.dropTempView(view)

    def _fills_itself(self, field: StructField, result: StructType) -> bool:
        if "delta.minWriterVersion" not in self._properties():
            return "CURRENT_DEFAULT" in field.metadata
        # Delta hides which columns it generates, but plans no insert that lacks another.
        theirs = {each.name.lower() for each in self._schema()}
        names = [quoted(each.name) for each in result if each.name.lower() in theirs]
        nulls = ", ".join(["NULL"] * len(names))
        insert = f"INSERT INTO {self.name} ({', '.join(names)}) SELECT {nulls}"
        with suppress(AnalysisException):
            return "== Physical Plan ==" in self.spark.sql(f"EXPLAIN {insert}").collect()[0][0]
        return False

    def _schema(self) -> StructType:
        with suppress(PySparkException):  # a platform that caches nothing may refuse it
            self.spark.sql(f"REFRESH TABLE {self.name}")
        return self.spark.table(self.name).schema

    def _properties(self) -> dict[str, str]:
        rows = self.spark.sql(f"SHOW TBLPROPERTIES {self.name}").collect()
        return {row[0]: row[1] for row in rows}

    def _unfit(self, fault: str, cure: str) -> InputError:
        return InputError(
            f"{self.path} cannot take the result: {fault}. {cure}, or choose another table."
        )


def _violations(
    result: StructType, schema: StructType, properties: dict[str, str]
) -> Iterator[tuple[str, str]]:
    """Each rule that rows may break, with the condition that they do."""
    ours = {field.name.lower(): field for field in result}
    for field in schema:
        if (given := ours.get(field.name.lower())) is None:
            continue
        value, column = quoted(given.name), shown(field.name)
        if not field.nullable:
            yield f"its column {column} is NOT NULL, and a value is missing", f"{value} IS NULL"
        if isinstance(field.dataType, IntegralType) and field.dataType != given.dataType:
            narrowed = f"try_cast({value} AS {_in_sql(field.dataType)})"
            yield f"a value is too large for {column}", f"NOT ({narrowed} <=> {value})"
        declared = field.metadata.get("__CHAR_VARCHAR_TYPE_STRING", "")
        if limit := re.fullmatch(r"(?:var)?char\((\d+)\)", declared):
            yield f"a value is too long for {column}", f"length({value}) > {limit[1]}"
    for key, condition in properties.items():
        if key.startswith(_CONSTRAINT):
            fault = f"a row breaks its constraint {shown(key.removeprefix(_CONSTRAINT))}"
            yield fault, f"({condition}) IS NOT TRUE"


def _can_hold(column: DataType, given: DataType, needs_all_digits: bool) -> bool:
    if isinstance(column, ArrayType) and isinstance(given, ArrayType):
        return _can_hold(column.elementType, given.elementType, needs_all_digits)
    if isinstance(given, IntegralType):
        digits = _DIGITS[given.simpleString()]
        digits = digits if needs_all_digits else min(digits, _DIGITS["int"])
        if isinstance(column, DecimalType):
            return column.precision - column.scale >= digits
        return isinstance(column, StringType) or _DIGITS.get(column.simpleString(), 0) >= digits
    if column.simpleString() in ("float", "double"):
        return isinstance(given, FractionalType) and not needs_all_digits
    if isinstance(column, StringType):  # of any collation
        return isinstance(given, StringType | NullType)
    return column.simpleString() == given.simpleString() or isinstance(given, NullType)


def _in_sql(kind: DataType) -> str:
    """`simpleString` would not quote the names of a struct's fields."""
    if isinstance(kind, StructType):
        fields = (f"{quoted(field.name)}: {_in_sql(field.dataType)}" for field in kind)
        return f"struct<{', '.join(fields)}>"
    if isinstance(kind, ArrayType):
        return f"array<{_in_sql(kind.elementType)}>"
    if isinstance(kind, MapType):
        return f"map<{_in_sql(kind.keyType)}, {_in_sql(kind.valueType)}>"
    return kind.simpleString()
