"""Applies a dialect to lines on Spark, as `fields` and `in_arrow` do on one machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from dpa_spark._errors import InputError
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._reading.decoding import EncodingError
from dpa_spark._reading.text.cells import is_number
from dpa_spark._reading.text.comments import doubt_error
from dpa_spark._reading.text.conventions import counted_vertices
from dpa_spark._reading.text.decimals import WEIGHT_REWRITES
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.grammar import Grammar
from dpa_spark._reading.text.layout import TextLayout, empty_values, malformed
from dpa_spark._reading.text.numbers import pattern_of, sign_of
from dpa_spark._settings import Columns
from dpa_spark._tables import spark_cells
from dpa_spark._tables.csv_text import PADDING
from dpa_spark._tables.faults import bad_rows_error, other_header_error
from dpa_spark._tables.spark_edges import SparkEdges, checked_edges
from dpa_spark._tables.spark_ids import as_whole_number, is_plain_integer

#: A row's file, as a URL. Databricks refuses `input_file_name`.
FILE_PATH = "_metadata.file_path"
_NOT_UTF8, _DOUBTFUL, _MALFORMED = "not UTF-8", "doubtful", "malformed"


def read_edges(
    parts: list[tuple[DataFrame, TextLayout]], asked: Columns, origin: str, scratch: Scratch
) -> SparkEdges:
    """From the lines of the files of each layout."""
    with scratch.scope() as survivors:
        chosen = parts[0][1].chosen
        rows = reduce(
            lambda some, more: some.union(more),
            (_rows_of(*each, asked, origin, scratch) for each in parts),
        )
        if chosen.dataset_name:  # their type no longer shows once they are part of a key
            whole = rows.withColumns({end: as_whole_number(F.col(end)) for end in ("src", "dst")})
            integers = with_integer_ids(whole, "src", "dst")
            rows = rows if integers is whole else integers
        edges = checked_edges(rows, chosen, asked, origin, scratch)
        edges = edges.with_other_ends(spark_cells.respelled(edges.frame, ["src", "dst"], origin))
        typed = scratch.store(with_integer_ids(edges.frame, "src", "dst"))
        survivors.append(typed)
    return replace(edges, frame=typed, copies=[typed])


def with_counted_vertices(edges: SparkEdges, layout: TextLayout, origin: str) -> SparkEdges:
    """As `TextFiles.edges` adds those that a line of counts implies."""
    listed = None if layout.asked.bipartite else counted_vertices(layout, layout.asked, origin)
    if not listed or dict(edges.frame.dtypes)["src"] == "string":
        return edges
    first, last = listed["id"][0].as_py(), listed["id"][-1].as_py()
    beyond = edges.frame.where(f"least(src, dst) < {first} OR greatest(src, dst) > {last}")
    if layout.vertices and not beyond.isEmpty():
        return edges
    ids = edges.frame.sparkSession.range(first, last + 1)
    return replace(edges, vertices=ids, vertex_rows=len(listed))


def _rows_of(
    lines: DataFrame, layout: TextLayout, asked: Columns, origin: str, scratch: Scratch
) -> DataFrame:
    in_path = {role: F.col(quoted(name)) for role, name in layout.in_path.items()}
    rows = read_fields(lines, layout.dialect, layout.fields, asked, origin, scratch, in_path)
    if layout.header_ends:
        ends = [F.lower(end) for end in ("src", "dst")]
        named = F.coalesce(
            ends[0].isin(layout.header_ends) & ends[1].isin(layout.header_ends), F.lit(False)
        )
        if not rows.where(named & (ends[0] != layout.header_ends[0])).isEmpty():
            raise other_header_error(origin)
        rows = rows.where(~named)
    if "weight" in layout.chosen.roles:
        rows = rows.withColumn("weight", _rewritten(F.col("weight"), layout.decimal))
    return rows.select(*layout.chosen.roles)


def read_fields(
    lines: DataFrame,
    dialect: Dialect,
    positions: dict[str, int],
    asked: Columns,
    origin: str,
    scratch: Scratch,
    in_path: Mapping[str, Column],
    is_private: bool = False,
) -> DataFrame:
    """Stored. An empty field is null, as are all of a malformed row that is to be skipped."""
    grammar = dialect.grammar
    record = F.btrim(F.col("value"), F.lit(grammar.padding))
    above = [line.strip(grammar.padding) for line in dialect.preamble]
    twins = _rows_like_the_preamble(lines, record, dialect)
    is_row = ~(record.rlike(_in_java(grammar.no_row(dialect.comment))) | record.isin(above))
    is_well_formed = record.rlike(_row_pattern(grammar, len(dialect.names)))
    is_broken = is_not_utf8(F.col("value"))
    is_doubtful = record.rlike(_in_java(dialect.doubtful)) if dialect.doubtful else F.lit(False)
    rows = lines.where(is_row | is_broken).select(
        "value",
        F.col(FILE_PATH).alias("_file"),
        *(value.alias(name) for name, value in in_path.items()),
    )
    rows = (rows.unionByName(twins, True) if twins else rows).withColumn(
        "_fault",
        F.when(is_broken, _NOT_UTF8).when(is_doubtful, _DOUBTFUL).when(~is_well_formed, _MALFORMED),
    )
    fields = (_field(record, grammar, at).alias(f"_{name}") for name, at in positions.items())
    stored = scratch.store(rows.select(*fields, "_fault", *in_path))
    _refuse_faults(stored, rows, dialect, asked, origin, is_private)
    empty = empty_values(dialect, asked)
    values = (_value(F.col(f"_{name}"), grammar, empty).alias(name) for name in positions)
    return stored.select(*values, *in_path)


def _row_pattern(grammar: Grammar, width: int) -> str:
    """Up to `width` fields, and then only empty ones."""
    field, separator = grammar.field, grammar.separator
    fields = f"{field}(?:{separator}{field}){{0,{width - 1}}}"
    return _in_java(f"^{fields}(?:{separator}{grammar.empty_fields})?$")


def _field(record: Column, grammar: Grammar, position: int) -> Column:
    """Of a well-formed row. It is empty if the row ends before it."""
    before = f"(?:{grammar.field}{grammar.separator}){{{position}}}"
    return F.regexp_extract(record, _in_java(f"^{before}({grammar.field})"), 1)


def is_not_utf8(text: Column) -> Column:
    """Spark keeps bad bytes until Java decodes them, for a pattern, to U+FFFD."""
    return F.replace(text, F.lit("\ufffd"), F.lit("")).rlike("\ufffd")


def count_rows(lines: DataFrame, dialect: Dialect) -> int:
    is_no_row = _in_java(dialect.grammar.no_row(dialect.comment))
    return lines.where(~F.col("value").rlike(is_no_row)).count()


def _rows_like_the_preamble(lines: DataFrame, record: Column, dialect: Dialect) -> DataFrame | None:
    """The lines above the rows are dropped by their text, which an edge may share with counts."""
    last = dialect.preamble[-1].strip(dialect.grammar.padding) if dialect.preamble else ""
    values = dialect.grammar.split(last)
    if not (values and all(map(is_number, values))):
        return None
    twins = lines.where(record == last).select(F.col(FILE_PATH).alias("_file"))
    counts = twins.groupBy("_file").count().where("count > 1")
    repeated = F.explode(F.array_repeat(F.lit(last), F.expr("CAST(count - 1 AS INT)")))
    return counts.select(repeated.alias("value"), "_file")


def with_integer_ids(frame: DataFrame, *columns: str) -> DataFrame:
    """Text columns that all hold plain integers become integers."""
    if all(
        frame.where(frame[name].isNotNull() & ~is_plain_integer(name)).isEmpty() for name in columns
    ):
        return frame.withColumns({name: frame[name].cast("long") for name in columns})
    return frame


def with_fractions(frame: DataFrame, column: str, marks: str) -> DataFrame:
    """As `numbers.as_fractions`."""
    if dict(frame.dtypes)[column] != "string":
        return frame
    present = spark_cells.present(frame, column)
    for mark in marks:
        are_numbers = frame.where(~present.rlike(_in_java(pattern_of(mark)))).isEmpty()
        shows_mark = present.rlike(_in_java(sign_of(mark, marks)))
        if are_numbers and not frame.where(shows_mark).isEmpty():
            return frame.withColumn(column, F.translate(present, ",", ".").cast("double"))
    return frame


def _refuse_faults(
    stored: DataFrame,
    rows: DataFrame,
    dialect: Dialect,
    asked: Columns,
    origin: str,
    is_private: bool,
) -> None:
    """No whole line is stored, so the faulty ones are looked for again among the `rows`."""
    counts = {row[0]: row[1] for row in stored.groupBy("_fault").count().collect()}

    def first(fault: str, condition: Column | None = None) -> list[tuple[str, str]]:
        if fault not in counts:
            return []
        faulty = rows.where(F.col("_fault") == fault)
        faulty = faulty if condition is None else faulty.where(condition)
        shown_text = F.lit("") if fault == _NOT_UTF8 else F.btrim("value", F.lit(PADDING))
        return [(file or origin, line) for file, line in faulty.select("_file", shown_text).take(1)]

    for file, _ in first(_NOT_UTF8):
        raise EncodingError(file)
    for file, line in first(_DOUBTFUL):
        raise doubt_error(f"{file}: a line", line)
    is_open = F.col("value").rlike(_in_java(dialect.grammar.open_quote))
    for file, _ in first(_MALFORMED, is_open) if dialect.grammar.quotes else ():
        raise InputError(
            f"{file}: a line ends inside quotes. Spark reads this file by lines: "
            "pass --read-option multiLine=true --read-option header=true."
        )
    for file, line in first(_MALFORMED) if asked.on_bad_rows == "stop" else ():
        fault = malformed(line, dialect, is_private)
        raise bad_rows_error(file, fault, counts[_MALFORMED], sum(counts.values()))


def _value(field: Column, grammar: Grammar, empty: list[str]) -> Column:
    field = F.btrim(field, F.lit(grammar.padding))
    if grammar.quotes:
        inner = F.replace(field.substr(F.lit(2), F.length(field) - 2), F.lit('""'), F.lit('"'))
        field = F.when(field.startswith('"'), inner).otherwise(field)
    return F.when(F.col("_fault").isNull() & ~field.isin(empty), field)


def _rewritten(weight: Column, decimal: str | None) -> Column:
    rewritten = weight
    for pattern, grouping in reversed(WEIGHT_REWRITES[decimal]):
        plain = F.translate(F.translate(weight, grouping, "") if grouping else weight, ",", ".")
        rewritten = F.when(weight.rlike(_in_java(pattern)), plain).otherwise(rewritten)
    return rewritten


def _in_java(pattern: str) -> str:
    """Java's $ would also match before some characters that are no line end to us."""
    return f"(?d){pattern}"
