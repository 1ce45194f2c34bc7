"""Canonical forms on Spark, from the declarations of `spellings`, `phones` and `placeholders`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpa_spark._linking import phones
from dpa_spark._linking.coded import Reason, Spelling
from dpa_spark._linking.placeholders import DIGEST_PREFIX, FILLER
from dpa_spark._linking.spellings import DOTTED_I, FINAL_SIGMA, Rule
from dpa_spark._platform.spark import transfer
from dpa_spark._platform.spark.sql import once


def code_of(salt: int, value: Column) -> Column:
    return F.xxhash64(F.lit(salt).cast("long"), value)


def coded(spellings: DataFrame, how: Spelling) -> DataFrame:
    """From cell, code and tidy: cell, and the columns of `Spellings`."""
    value = _canonical(F.col("tidy"), how.rules)
    if how.heads is not None:
        spellings = _with_international(spellings, how.heads)
        value = F.coalesce("international", value)
    spellings = spellings.withColumn("value", once(value))
    is_ignored = F.lit(False)
    for text in ("tidy", "value") if how.digests else ():
        is_ignored |= F.concat(F.lit(DIGEST_PREFIX), F.sha2(text, 256)).isin(how.digests)
    reason = F.when(is_ignored, Reason.IGNORED.value)
    reason = reason.when(F.col("value").rlike(FILLER), Reason.PLACEHOLDER.value)
    return spellings.select(
        "cell",
        F.lit(how.number).cast("byte").alias("column"),
        "code",
        code_of(how.kind, F.col("value")).alias("value_code"),
        reason.otherwise(Reason.NONE.value).cast("byte").alias("reason"),
    )


def shapes_in(spellings: DataFrame) -> dict[phones.Shape, int]:
    counts = _with_dialled(spellings).dropna(subset="head").groupBy("head", "length").count()
    return {(head, length): count for head, length, count in counts.collect()}


def _canonical(text: Column, rules: Sequence[Rule]) -> Column:
    value = text
    for pattern, replacements in reversed(rules):
        lower = F.translate(F.lower(F.translate(text, *DOTTED_I)), *FINAL_SIGMA)
        changed = text if replacements is None else _replaced(lower, replacements)
        value = F.when(text.rlike(pattern), changed).otherwise(value)
    return value


def _replaced(text: Column, replacements: Sequence[tuple[str, str]]) -> Column:
    for old, new in replacements:
        text = F.regexp_replace(text, old, new)
    return text


def _with_dialled(spellings: DataFrame) -> DataFrame:
    dialled = F.when(F.col("tidy").rlike(phones.NUMBER), _replaced(F.col("tidy"), phones.DIALLING))
    return spellings.withColumn("dialled", once(dialled)).withColumns(
        {
            "head": F.regexp_extract("dialled", phones.HEAD, 1),
            "length": F.length(F.regexp_replace("dialled", phones.EXTENSION, "")),
        }
    )


def _with_international(spellings: DataFrame, heads: Mapping[phones.Shape, str]) -> DataFrame:
    known = {
        "head": pa.array([head for head, _ in heads], pa.string()),
        "length": pa.array([length for _, length in heads], pa.int32()),
        "new": pa.array(heads.values(), pa.string()),
    }
    lookup = F.broadcast(transfer.upload(spellings.sparkSession, pa.table(known)))
    rest = F.regexp_replace("dialled", phones.HEAD, "")
    joined = _with_dialled(spellings).join(lookup, ["head", "length"], "left")
    return joined.withColumn("international", F.concat(F.coalesce("new", "head"), rest))
