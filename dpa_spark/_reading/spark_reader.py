"""Inputs that Spark reads: any store, tables, Delta, and large files."""

from __future__ import annotations

import glob
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial, reduce

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark import _progress
from dpa_spark._errors import AccessError, InputError, is_denial, root_cause
from dpa_spark._platform.faults import is_out_of_heap, raise_if_known
from dpa_spark._platform.spark import jvm
from dpa_spark._platform.spark.cluster import Cluster
from dpa_spark._platform.spark.jvm import JavaError
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._platform.storage import TABLE_PREFIX, quoted_name, table_parts
from dpa_spark._reading import narrowing, parts, scores, spark_columns, spark_parts
from dpa_spark._reading.decoding import EncodingError
from dpa_spark._reading.foreign import refuse_foreign
from dpa_spark._reading.locating import format_of_name
from dpa_spark._reading.narrowing import Column, Use
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import conventions, numbers, on_spark
from dpa_spark._reading.text.dialect import Dialect, Sample
from dpa_spark._reading.text.layout import (
    edge_layout,
    refuse_possible_header_of_table,
    table_dialect,
)
from dpa_spark._reading.text.structure import structure_of
from dpa_spark._reading.unpacking import is_data_file
from dpa_spark._settings import Columns, Settings
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.spark_cells import present, respelled
from dpa_spark._tables.spark_edges import SparkEdges
from dpa_spark._tables.spark_table import SparkTable

#: The dialect is guessed from these. More make the guess surer, and slower.
_SAMPLE_LINES = 2000
#: What Spark says when the fault is the input's.
_INPUT_FAULTS = (
    "FAILED_READ_FILE",
    "MALFORMED_RECORD",
    "CANNOT_READ_FILE",
    "Malformed records",
    "Could not read footer",
    "DATA_SOURCE_NOT_FOUND",
    "end of input stream",
    "zStandard library",
    "PARQUET_TYPE_ILLEGAL",
    "header does not conform",
)
_OPTIONS = {
    "csv": {"mode": "FAILFAST", "escape": '"', "enforceSchema": "false"},
    "json": {"mode": "FAILFAST"},
    **{kind: {"mergeSchema": "true"} for kind in ("parquet", "orc")},
}
_RECURSIVE = {"recursiveFileLookup": "true"}
_WHILE_LOADING = {
    # Else the partition 007 becomes 7.
    "spark.sql.sources.partitionColumnTypeInference.enabled": "false",
    # Else such a column fails the whole file, though it is never read.
    "spark.sql.legacy.parquet.nanosAsLong": "true",
}


@dataclass
class SparkReader:
    path: str
    format: str | None  # None if it is yet to be told from the names of the files
    reading: Reading
    asked: Columns
    cluster: Cluster
    files: Sequence[str]  # if they have been listed already

    def edges(self, asked: Columns) -> Edges:
        scratch = self.cluster.scratch
        with self._blaming_the_input():
            if not self._is_plain_text():
                frames = self._typed()
                take = partial(self._taken, frames)
                edges = spark_columns.edges_of(frames, take, asked, self.path, scratch)
                if self.format == "csv" and isinstance(edges, SparkEdges):
                    return edges.with_other_ends(respelled(edges.frame, ["src", "dst"], self.path))
                return edges
            lines, headers, reading = self._text()
            parts.refuse_vertex_files(list(headers))
            sample = self._sample_of_edges(lines, headers)
            structure = structure_of(sample, reading, asked)
            if structure.format != "csv":
                raise self._not_for_spark(structure.format)
            if _has_weights_in_dictionaries(sample.text, asked):
                raise self._not_for_spark("NetworkX's edge list")
            layout = edge_layout(structure, sample, reading, asked)
            if conventions.is_two_sided(layout) and not asked.bipartite:
                raise InputError(f"{self.path} has two sides, as it says. Pass --bipartite.")
            layout.describe(self.path, ["read by Spark"])
            groups = spark_parts.by_header(lines, headers, layout.dialect, reading)
            layouts = [(own, layout.of_part(dialect, path)) for own, dialect, path in groups]
            edges = on_spark.read_edges(layouts, asked, self.path, scratch)
            return on_spark.with_counted_vertices(edges, layout, self.path)

    def table(self, use: Use, of_vertices: Settings | None = None) -> SparkTable:
        scratch = self.cluster.scratch
        with self._blaming_the_input():
            if not self._is_plain_text():
                frames = self._typed()
                columns = use(narrowing.names_of_parts(each.columns for each in frames), self.path)
                if self.format == "parquet" and len(columns) >= len(frames[0].columns):
                    self._read("parquet", {}, conf={})  # refuses nanoseconds that would be output
                rows = self._taken(frames, columns)
                if self.asked.vectors and jvm.bytes_per_scanned_file(rows):  # a copy would be large
                    rows.write.format("noop").mode("overwrite").save()  # shows a damaged file now
                else:
                    rows = scratch.store(rows)
                return SparkTable(rows.toDF(*(each.name for each in columns)), scratch)
            frame, names, dialect = self._text_table(use)
            if of_vertices:
                refuse_possible_header_of_table(dialect, self.reading, self.path)
            literal = numbers.literal_in(names, self.asked)
            for column in frame.columns:
                with_gaps = frame.withColumn(column, present(frame, column, literal))
                integers = on_spark.with_integer_ids(with_gaps, column)
                frame = frame if integers is with_gaps else integers
            for at in numbers.measures_among(names, of_vertices) if of_vertices else ():
                frame = on_spark.with_fractions(frame, f"column{at}", numbers.marks_of(dialect))
            return SparkTable(frame.toDF(*names), scratch)

    @property
    def node_files(self) -> Sequence[str]:
        """As `LocalReader.node_files`."""
        return self._folder.of_nodes if self._is_plain_text() else ()

    @cached_property
    def _listing(self) -> DataFrame:
        return self._load("binaryFile")

    @cached_property
    def _folder(self) -> parts.Folder:
        return spark_parts.folder_of(self._listing)

    def _text(self) -> tuple[DataFrame, dict[str, str], Reading]:
        """The lines of the files that hold rows, the header that each is lent, and the reading."""
        headers = self._folder.headers
        lines, reading = self._load("text"), self.reading
        if len(headers) < len(self._listing.inputFiles()):
            lines = spark_parts.only(lines, list(headers))
        if any(headers.values()):
            reading = reading.model_copy(update={"header": reading.header is not False})
        return lines, headers, reading

    def _text_table(self, use: Use) -> tuple[DataFrame, list[str], Dialect]:
        """With the columns column0, column1, …, and their own names."""
        lines, headers, reading = self._text()
        first = table_dialect(self._start(lines, headers), self.path, self.asked, reading)
        groups = spark_parts.by_header(lines, headers, first, reading)
        own = [
            narrowing.names_of_parts([dialect.names, lines.columns[1:]]) for _, dialect, _ in groups
        ]
        names = narrowing.names_of_parts(own)
        columns = use(names, self.path)
        narrowing.refuse_fields(columns, self.path)
        frames = (
            self._columns_of(
                its_lines, dialect, its_names, narrowing.in_part(columns, names, its_names, path)
            )
            for (its_lines, dialect, path), its_names in zip(groups, own, strict=True)
        )
        whole = reduce(lambda some, more: some.union(more), frames)
        return whole, [each.name for each in columns], first

    def _columns_of(
        self, lines: DataFrame, dialect: Dialect, names: list[str], positions: list[int | None]
    ) -> DataFrame:
        """As `TextFiles._columns_of`."""
        plain = {f"column{number}": at for number, at in enumerate(positions)}
        inside, outside = {}, {}
        for name, at in plain.items():
            if at is None:
                outside[name] = F.lit(None).cast("string")
            elif at < len(dialect.names):
                inside[name] = at
            else:
                outside[name] = F.col(quoted(names[at]))
        scratch = self.cluster.scratch
        fields = on_spark.read_fields(
            lines, dialect, inside, self.asked, self.path, scratch, outside, is_private=True
        )
        return fields.select(*plain)

    def _start(self, lines: DataFrame, headers: dict[str, str]) -> str:
        # Of one file, as the parts of a folder may have different headers.
        for path in headers or [""]:
            own = self._sample(spark_parts.only(lines, [path]) if len(headers) > 1 else lines)
            if own.strip():
                break
        return parts.below(headers.get(path, ""), own)

    def _sample_of_edges(self, lines: DataFrame, headers: dict[str, str]) -> Sample:
        text = self._start(lines, headers)
        if not self.reading.input_format:
            refuse_foreign(text[:8192].encode(), posixpath.splitext(self.path)[1], self.path)
        is_all, count = text.count("\n") + 1 < _SAMPLE_LINES, partial(on_spark.count_rows, lines)
        size = 0 if is_all else self._listing.agg(F.sum("length")).collect()[0][0]
        return Sample(text, is_all, count, self.path, size, lines.columns[1:])

    def _typed(self) -> list[DataFrame]:
        """Several, if the types of the parts cannot be merged."""
        is_table = self.path.startswith(TABLE_PREFIX)
        _progress.note(f"{self.path}: {'a table' if is_table else self.format}, read by Spark.")
        if not self._has_parts:
            return [self._load()]
        has_encoding = {"encoding", "charset"} & self.reading.read_option.keys()
        if self.format in ("csv", "json") and not has_encoding:
            self._refuse_bad_bytes()
        try:
            return [self._load()]
        except (PySparkException, JavaError) as error:
            if not spark_parts.is_merge_failure(error):
                raise
            paths = spark_parts.paths_of(self._listing)
            return spark_parts.mergeable(partial(self._load, None), paths)

    @property
    def _has_parts(self) -> bool:
        """A table has one schema."""
        return not (self.path.startswith(TABLE_PREFIX) or self.format == "delta")

    def _taken(self, frames: list[DataFrame], columns: list[Column]) -> DataFrame:
        names = narrowing.names_of_parts(frame.columns for frame in frames)
        if not self._has_parts:
            return spark_columns.taken(frames[0], columns, names, self.path)
        narrow = []
        for frame in frames:
            paths = spark_parts.paths_of(frame)
            origin = paths[0] if len(frames) > 1 else self.path
            typed = spark_parts.with_integer_partitions(frame)
            narrow.append(spark_columns.taken(typed, columns, names, origin))
            if len(paths) > 1:
                self._refuse_parts_without(columns, frame, names)
        return reduce(spark_parts.united, narrow)

    def _refuse_parts_without(
        self, columns: list[Column], frame: DataFrame, names: list[str]
    ) -> None:
        """Spark fills in what a part lacks, without a word."""
        needed = [each for each in columns if each.is_needed]
        positions = narrowing.in_part(needed, names, frame.columns, self.path)
        values = [
            spark_columns.field_of(frame.schema[at], column, self.path)
            for column, at in zip(needed, positions, strict=True)
            if at is not None
        ]
        for path in spark_parts.with_empty_columns(frame, values):
            spark_columns.taken(self._load(None, [path]), needed, names, path)

    def _refuse_bad_bytes(self) -> None:
        """Spark's own readers would replace them."""
        self._require_utf8()
        broken = self._load("text").where(on_spark.is_not_utf8(F.col("value")))
        for row in broken.select(on_spark.FILE_PATH).take(1):
            raise EncodingError(row[0])

    def _require_utf8(self) -> None:
        if not self.reading.is_utf8:
            raise InputError(
                f"{self.path}: Spark reads text as UTF-8. Convert it, or copy it to the local disk "
                "and read it with --encoding, without --read-option."
            )

    def _is_plain_text(self) -> bool:
        """With reader options, Spark's own CSV reader takes over from our dialect."""
        if self.format is None and not self.path.startswith(TABLE_PREFIX):
            self.format = self._format_of_files()
        if self.format not in (None, "csv", "parquet", "orc", "json", "delta"):
            raise self._not_for_spark(str(self.format))
        return self.format == "csv" and not self.reading.read_option

    def _not_for_spark(self, kind: str) -> InputError:
        return InputError(f"{self.path}: {kind} is read from the local disk only. Copy it there.")

    def _format_of_files(self) -> str:
        paths = spark_parts.paths_of(self._listing)
        data = [path for path in paths if is_data_file(posixpath.basename(path))][:20]
        if named := next(filter(None, map(format_of_name, [self.path, *data])), None):
            return named
        first = self._load("text", data if len(paths) > 1 else []).take(1)
        if not first:
            return "parquet"
        starts = {"PAR1": "parquet", "ORC": "orc", "{": "json"}  # Hive gives its files no ending
        return next(
            (kind for start, kind in starts.items() if first[0].value.startswith(start)), "csv"
        )

    def _load(self, kind: str | None = None, parts: Sequence[str] = ()) -> DataFrame:
        spark, kind = self.cluster.spark, kind or self.format or ""
        options = _OPTIONS.get(kind, {}) | self.reading.read_option
        if self.path.startswith(TABLE_PREFIX):
            return spark.read.options(**options).table(quoted_name(table_parts(self.path)))
        if parts and not glob.has_magic(self.path):
            options = {"basePath": self.cluster.path(self.path)} | options
        if not parts and kind != "delta" and self._has_subfolders:
            options = _RECURSIVE | options
        return self._read(kind, options, parts)

    @cached_property
    def _has_subfolders(self) -> bool:
        """Other than partitions. Spark passes over their files unless it is told."""
        if self.files:
            return False
        listings = (self._read("binaryFile", options) for options in (_RECURSIVE, {}))
        every, usual = (len(each.inputFiles()) for each in listings)
        return every > usual

    def _read(
        self,
        kind: str,
        options: dict[str, str],
        parts: Sequence[str] = (),
        conf: Mapping[str, str] = _WHILE_LOADING,
    ) -> DataFrame:
        spark = self.cluster.spark
        escaped = [re.sub(r"([][{}*?\\])", r"\\\1", each) for each in parts]
        paths = escaped or [self.cluster.path(each) for each in self.files or [self.path]]
        with configured(spark, conf):
            frame = (
                spark.read.options(**options)
                .format(kind)
                .load(paths if len(paths) > 1 else paths[0])
            )
            _ = frame.schema  # which Connect works out only now
        return frame

    def _sample(self, lines: DataFrame) -> str:
        self._require_utf8()
        first = lines.select(spark_parts.decoded_lines()).take(_SAMPLE_LINES)
        text = "\n".join(row.value for row in first)
        if "\0" in text:
            raise EncodingError(f"{self.path} (a NUL byte)")
        return text.removeprefix("\ufeff")

    @contextmanager
    def _blaming_the_input(self) -> Iterator[None]:
        try:
            yield
        except (PySparkException, JavaError) as error:
            raise_if_known(error, self.path)
            if is_denial(error):
                raise AccessError(self.path, root_cause(error)) from None
            is_faulty = any(fault in str(error) for fault in _INPUT_FAULTS)
            if isinstance(error, AnalysisException) or (is_faulty and not is_out_of_heap(error)):
                raise InputError(
                    f"Spark cannot read {self.path}: {_cause_of(error)} "
                    "Check the path, and that the files are whole."
                ) from None
            raise


def _has_weights_in_dictionaries(text: str, asked: Columns) -> bool:
    if asked.unweighted or not conventions.separator_before_dictionaries(text.encode()):
        return False
    return "'weight': " in text or asked.weight is not None or scores.are_needed(asked)


def _cause_of(error: Exception) -> str:
    """Spark quotes a record that it cannot parse, which may hold identifiers."""
    if any(each in str(error) for each in ("MALFORMED_RECORD", "Malformed records")):
        return "it has a malformed record."
    return root_cause(error)
