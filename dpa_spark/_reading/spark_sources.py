"""Inputs that Spark reads: any store, tables, Delta, and large files."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from pyspark.errors import AnalysisException, PySparkException
from pyspark.sql import DataFrame

from dpa_spark import _progress
from dpa_spark._errors import AccessError, InputError, is_denial, root_cause
from dpa_spark._messages import shown
from dpa_spark._platform.spark.cluster import Cluster
from dpa_spark._platform.spark.jvm import JavaError
from dpa_spark._platform.storage import TABLE_PREFIX, quoted_name, table_parts
from dpa_spark._reading.foreign import refuse_foreign
from dpa_spark._reading.locating import format_of_name
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import on_spark
from dpa_spark._reading.text.layout import edge_layout, shape_of, table_dialect
from dpa_spark._reading.text.shapes import Sample
from dpa_spark._reading.unpacking import is_data_file
from dpa_spark._settings import Columns
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.spark_edges import SparkEdges, edges_of_frame
from dpa_spark._tables.spark_table import SparkTable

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
)


@dataclass
class SparkSource:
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
                edges = edges_of_frame(self._load(), asked, self.path, scratch)
                if self.format == "csv" and isinstance(edges, SparkEdges):
                    return edges.with_other_ends(on_spark.respelled(edges.frame))
                return edges
            lines = self._load("text")
            text, count = self._sample(lines), partial(on_spark.count_rows, lines)
            refuse_foreign(text[:8192].encode() * (not self.reading.input_format), "", self.path)
            sample = Sample(text, text.count("\n") + 1 < _SAMPLE_LINES, count, self.path)
            shape = shape_of(sample, self.reading, asked)
            if shape.format != "csv" or ("{'weight': " in text and not asked.unweighted):
                raise self._not_for_spark(shape.format.replace("csv", "NetworkX's edge list"))
            layout = edge_layout(shape, self.reading, asked, self.path)
            layout.describe(self.path, ["read by Spark"])
            return on_spark.read_edges(lines, layout, asked, self.path, scratch)

    def table(self) -> SparkTable:
        scratch = self.cluster.scratch
        with self._blaming_the_input():
            if not self._is_plain_text():
                return SparkTable(scratch.store(self._load()), scratch)
            lines = self._load("text")
            dialect = table_dialect(self._sample(lines), self.path)
            columns = {f"column{at}": at for at in range(len(dialect.names))}
            frame = on_spark.read_fields(lines, dialect, columns, self.asked, self.path, scratch)
            for column in columns:
                frame = on_spark.with_integer_ids(frame, column)
            return SparkTable(frame.toDF(*dialect.names), scratch)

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
        names = [
            self.path,
            *filter(
                lambda name: is_data_file(posixpath.basename(name)),
                self._load("binaryFile").inputFiles()[:20],
            ),
        ]
        return next(filter(None, map(format_of_name, names)), "parquet")

    def _load(self, kind: str | None = None) -> DataFrame:
        spark, kind = self.cluster.spark, kind or self.format or ""
        strict = {"csv": {"mode": "FAILFAST", "escape": '"'}, "json": {"mode": "FAILFAST"}}.get(
            kind, {}
        )
        reader = spark.read.options(**strict | self.reading.read_option)
        if self.path.startswith(TABLE_PREFIX):
            return reader.table(quoted_name(table_parts(self.path)))
        if kind != "binaryFile" and kind != "text":
            _progress.note(f"{self.path}: {kind}, read by Spark.")
        paths = [self.cluster.path(each) for each in self.files or [self.path]]
        return reader.format(kind).load(paths if len(paths) > 1 else paths[0])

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
            if is_denial(error):
                raise AccessError(self.path, root_cause(error)) from None
            if isinstance(error, AnalysisException) or any(
                fault in str(error) for fault in _INPUT_FAULTS
            ):
                raise InputError(
                    f"Spark cannot read {self.path}: {root_cause(error)} "
                    "Check the path, and that the files are whole."
                ) from None
            raise
