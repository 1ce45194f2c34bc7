"""Inputs that Spark reads: any store, tables, Delta, and large files."""

from __future__ import annotations

import glob
import posixpath
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark import _progress
from dpa_spark._errors import AccessError, InputError, is_denial, root_cause
from dpa_spark._messages import shown
from dpa_spark._platform.faults import is_out_of_heap, raise_if_known
from dpa_spark._platform.spark.cluster import Cluster
from dpa_spark._platform.spark.jvm import JavaError
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._platform.storage import TABLE_PREFIX, quoted_name, table_parts
from dpa_spark._reading import parts, spark_parts
from dpa_spark._reading.foreign import refuse_foreign
from dpa_spark._reading.locating import format_of_name
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import numbers, on_spark
from dpa_spark._reading.text.dialect import Sample
from dpa_spark._reading.text.layout import edge_layout, table_dialect
from dpa_spark._reading.text.structure import structure_of
from dpa_spark._reading.unpacking import is_data_file
from dpa_spark._settings import Columns, Settings
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.spark_edges import SparkEdges, edges_of_frame
from dpa_spark._tables.spark_ids import without_markers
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
)
_OPTIONS = {
    "csv": {"mode": "FAILFAST", "escape": '"'},
    "json": {"mode": "FAILFAST"},
    **{kind: {"mergeSchema": "true"} for kind in ("parquet", "orc")},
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
                edges = edges_of_frame(self._typed(), asked, self.path, scratch)
                if self.format == "csv" and isinstance(edges, SparkEdges):
                    return edges.with_other_ends(on_spark.respelled(edges.frame, self.path))
                return edges
            listing, reading = self._load("binaryFile"), self.reading
            headers = spark_parts.headers_of(listing, self.path)
            lines = self._load("text")
            header = next(iter(headers.values()), "")
            if len(headers) < len(listing.inputFiles()):
                lines = spark_parts.only(lines, list(headers))
            if header:
                reading = reading.model_copy(update={"header": reading.header is not False})
            sample = self._sample_of_edges(lines, listing, headers)
            structure = structure_of(sample, reading, asked)
            if structure.format != "csv" or ("{'weight': " in sample.text and not asked.unweighted):
                raise self._not_for_spark(structure.format.replace("csv", "NetworkX's edge list"))
            layout = edge_layout(structure, sample, reading, asked)
            layout.describe(self.path, ["read by Spark"])
            groups = spark_parts.by_header(lines, headers, layout)
            return on_spark.read_edges(groups, asked, self.path, scratch)

    def table(self, of_vertices: Settings | None = None) -> SparkTable:
        scratch = self.cluster.scratch
        with self._blaming_the_input():
            if not self._is_plain_text():
                return SparkTable(scratch.store(self._typed()), scratch)
            lines = self._load("text")
            dialect = table_dialect(
                self._sample(lines), self.path, self.asked.id_name, self.reading
            )
            columns = {f"column{at}": at for at in range(len(dialect.names))}
            partitions = [name for name in lines.columns[1:] if name not in dialect.names]
            in_path = {f"partition{at}": F.col(quoted(name)) for at, name in enumerate(partitions)}
            frame = on_spark.read_fields(
                lines, dialect, columns, self.asked, self.path, scratch, in_path
            )
            for column in frame.columns:
                frame = on_spark.with_integer_ids(without_markers(frame, [column]), column)
            for at in numbers.measures_among(dialect.names, of_vertices) if of_vertices else ():
                frame = on_spark.with_fractions(frame, f"column{at}", numbers.marks_of(dialect))
            return SparkTable(frame.toDF(*dialect.names, *partitions), scratch)

    def _sample_of_edges(
        self, lines: DataFrame, listing: DataFrame, headers: dict[str, str]
    ) -> Sample:
        # Of one file, as the parts of a folder may have different headers.
        for path in headers or [""]:
            own = self._sample(spark_parts.only(lines, [path]) if len(headers) > 1 else lines)
            if own.strip():
                break
        text = parts.below(headers.get(path, ""), own)
        refuse_foreign(text[:8192].encode() * (not self.reading.input_format), "", self.path)
        is_all, count = text.count("\n") + 1 < _SAMPLE_LINES, partial(on_spark.count_rows, lines)
        size = 0 if is_all else listing.agg(F.sum("length")).collect()[0][0]
        return Sample(text, is_all, count, self.path, size, lines.columns[1:])

    def _typed(self) -> DataFrame:
        is_table = self.path.startswith(TABLE_PREFIX)
        _progress.note(f"{self.path}: {'a table' if is_table else self.format}, read by Spark.")
        if is_table or self.format == "delta":
            return self._load()
        try:
            frame = self._load()
        except (PySparkException, JavaError) as error:
            if not spark_parts.is_merge_failure(error):
                raise
            paths = spark_parts.paths_of(self._load("binaryFile"))
            frame = spark_parts.merged(partial(self._load, None), paths)
        return spark_parts.with_integer_partitions(frame)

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
        paths = spark_parts.paths_of(self._load("binaryFile"))
        data = [path for path in paths if is_data_file(posixpath.basename(path))][:20]
        named = next(filter(None, map(format_of_name, [self.path, *data])), None)
        if named or not (first := self._load("text", data * (len(paths) > 1)).take(1)):
            return named or "parquet"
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
        escaped = [re.sub(r"([][{}*?\\])", r"\\\1", each) for each in parts]
        paths = escaped or [self.cluster.path(each) for each in self.files or [self.path]]
        # Else the partition 007 becomes 7.
        with configured(spark, {"spark.sql.sources.partitionColumnTypeInference.enabled": "false"}):
            frame = (
                spark.read.options(**options)
                .format(kind)
                .load(paths if len(paths) > 1 else paths[0])
            )
            _ = frame.schema  # which Connect works out only now
        return frame

    def _sample(self, lines: DataFrame) -> str:
        if self.reading.encoding not in (None, "utf-8"):
            raise InputError(
                f"{self.path}: Spark reads text as UTF-8. "
                "Convert it, or pass --read-option encoding=…"
            )
        text = "\n".join(row.value for row in lines.take(_SAMPLE_LINES))
        if "\0" in text:
            raise InputError(
                f"{self.path} is not UTF-8 text, but starts {shown(text[:12])}. "
                "Pass --input-format, or convert it."
            )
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
                    f"Spark cannot read {self.path}: {root_cause(error)} "
                    "Check the path, and that the files are whole."
                ) from None
            raise
