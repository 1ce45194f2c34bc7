"""The compound keys of `keys`, on Spark."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType

from dpa_spark._platform.spark.sql import quoted
from dpa_spark._tables.columns import SIDES, id_and_qualifier
from dpa_spark._tables.faults import side_error
from dpa_spark._tables.id_patterns import KEY_SEPARATOR, MAX_KEYED_INTEGER


@dataclass(frozen=True)
class SparkKeys(ABC):
    qualifier: str

    @abstractmethod
    def _keyed(self, frame: DataFrame, qualifier: Column, origin: str) -> DataFrame:
        """Its column `id` becomes the key."""

    @abstractmethod
    def _id(self, key: Column, is_integer: bool) -> Column: ...

    @abstractmethod
    def _qualifier(self, key: Column) -> Column: ...

    def with_keys(self, frame: DataFrame, origin: str) -> DataFrame:
        qualifier = frame.columns[id_and_qualifier(frame.columns, self.qualifier, origin)[1]]
        return self._keyed(frame, F.col(quoted(qualifier)).cast("string"), origin).drop(qualifier)

    def with_qualifiers(self, frame: DataFrame) -> DataFrame:
        others = (F.col(quoted(name)) for name in frame.columns[1:])
        return frame.select("id", self._qualifier(F.col("id")).alias(self.qualifier), *others)

    def with_central_qualifiers(self, frame: DataFrame, name: str) -> DataFrame:
        return frame.withColumn(name, F.transform("central_members", lambda k: self._qualifier(k)))

    def unkeyed(self, frame: DataFrame) -> DataFrame:
        return mapped(frame, ["id"], self._id)

    def labelled(self, frame: DataFrame, columns: Sequence[str]) -> DataFrame:
        return mapped(
            frame,
            columns,
            lambda key, is_integer: label(self._id(key, is_integer), self._qualifier(key)),
        )


class SparkSides(SparkKeys):
    def _keyed(self, frame: DataFrame, qualifier: Column, origin: str) -> DataFrame:
        if not frame.where(qualifier.isNull() | ~qualifier.isin(SIDES)).isEmpty():
            raise side_error(origin)
        return with_digits(frame, {"id": F.when(qualifier == "src", 1).otherwise(2)})

    def _id(self, key: Column, is_integer: bool) -> Column:
        text = key.cast("string")
        plain = _traded(text.substr(F.lit(1), F.length(text) - 1))
        return plain.cast("long") if is_integer else plain

    def _qualifier(self, key: Column) -> Column:
        return F.when(key.cast("string").endswith("1"), "src").otherwise("dst")


class SparkDatasets(SparkKeys):
    def _keyed(self, frame: DataFrame, qualifier: Column, origin: str) -> DataFrame:
        return frame.withColumn("id", dataset_key(F.col("id"), qualifier))

    def _id(self, key: Column, is_integer: bool) -> Column:
        return F.split(key, KEY_SEPARATOR, 2)[1]

    def _qualifier(self, key: Column) -> Column:
        return F.substring_index(key, KEY_SEPARATOR, 1)


def label(vertex: Column, qualifier: Column) -> Column:
    return F.concat(vertex.cast("string"), F.lit(" ("), qualifier.cast("string"), F.lit(")"))


def dataset_key(vertex: Column, dataset: Column) -> Column:
    name = dataset.cast("string")
    usable = F.when(~name.contains(KEY_SEPARATOR), name)
    return F.concat(usable, F.lit(KEY_SEPARATOR), vertex.cast("string"))


def with_digits(frame: DataFrame, digits: dict[str, Column]) -> DataFrame:
    are_integers = all(isinstance(frame.schema[name].dataType, IntegralType) for name in digits)
    fit = (F.col(name).between(-MAX_KEYED_INTEGER, MAX_KEYED_INTEGER) for name in digits)
    if are_integers and all(frame.where(~each).isEmpty() for each in fit):
        keys = {
            name: F.col(name).cast("long") * 10 + F.when(F.col(name) < 0, -digit).otherwise(digit)
            for name, digit in digits.items()
        }
    else:
        keys = {
            name: F.concat(_traded(F.col(name).cast("string")), digit.cast("string"))
            for name, digit in digits.items()
        }
    return frame.withColumns(keys)


def mapped(
    frame: DataFrame, columns: Sequence[str], change: Callable[[Column, bool], Column]
) -> DataFrame:
    kinds = dict(frame.dtypes)
    changed = {name: change(F.col(name), "int" in kinds[name]) for name in columns if name in kinds}
    if "central_members" in kinds and "id" not in kinds:
        is_integer = "int>" in kinds["central_members"]
        changed["central_members"] = F.transform(
            "central_members", lambda key: change(key, is_integer)
        )
    return frame.withColumns(changed)


def _traded(text: Column) -> Column:
    return F.when(text == "0", "").when(text == "", "0").otherwise(text)
