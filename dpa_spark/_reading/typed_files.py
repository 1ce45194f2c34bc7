"""Files whose columns have types: Parquet, ORC and JSON."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import cached_property

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.json as pjson

from dpa_spark._errors import InputError
from dpa_spark._platform.threads import read_ahead
from dpa_spark._progress import Meter
from dpa_spark._reading.decoding import as_utf8, encoding_of
from dpa_spark._reading.formats import json_graph
from dpa_spark._reading.formats.file_graph import max_file_bytes
from dpa_spark._reading.graph_files import edges_of_graph
from dpa_spark._reading.local_source import LocalSource
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import (
    LocalEdges,
    checked_edges,
    edges_of_table,
)
from dpa_spark._tables.columns import choose_columns
from dpa_spark._tables.spool import ROWS_A_PIECE


class ColumnarFiles(LocalSource):
    streams = True
    suits_spark = True

    def pieces(self, asked: Columns) -> Iterator[LocalEdges]:
        with self._blaming_the_input():
            names, meter, row = self._dataset.schema.names, Meter("Reading", self.rows()), 0
            chosen = choose_columns(names, asked, self.origin)
            for table in read_ahead(self._tables([names[at] for at in chosen.roles.values()])):

                def explain(at: int, first: int = row) -> tuple[str, None]:
                    return f"{self.origin}, row {first + at + 1}", None

                yield checked_edges(table.columns, chosen, asked, self.origin, explain)
                row += len(table)
                meter.advance(len(table))

    def table(self) -> pa.Table:
        with self._blaming_the_input():
            return self._dataset.to_table()

    def rows(self) -> int:
        with self._blaming_the_input():
            return self._dataset.count_rows()

    def _tables(self, columns: list[str]) -> Iterator[pa.Table]:
        """File by file and row group by row group: Arrow's scanner reads ahead without bound."""
        schema, is_parquet = self._dataset.schema, self.format == "parquet"
        scan = {"schema": schema, "columns": columns, "batch_size": ROWS_A_PIECE}
        if is_parquet:  # buffering pays only on a remote store
            scan["fragment_scan_options"] = ds.ParquetFragmentScanOptions(pre_buffer=False)
        for file in self._dataset.get_fragments():
            for part in file.split_by_row_group() if is_parquet else [file]:
                yield from (pa.table(batch) for batch in part.to_batches(**scan))
        yield schema.empty_table().select(columns)

    @cached_property
    def _dataset(self) -> ds.Dataset:
        if self.files[0].packing:
            raise InputError(
                f"{self.origin} is {self.format} packed with {self.files[0].packing}. Unpack it."
            )
        paths = [str(file.path) for file in self.files]
        # Files of one folder can differ: a weight that only later ones have must not be lost.
        parts = ds.dataset(
            paths, format=self.format, partitioning="hive" if len(paths) > 1 else None
        )
        schemas = [parts.schema, *(part.physical_schema for part in parts.get_fragments())]
        return parts.replace_schema(pa.unify_schemas(schemas, promote_options="permissive"))


class JsonFiles(LocalSource):
    @property
    def suits_spark(self) -> bool:
        return not self._is_document

    def pieces(self, asked: Columns) -> Iterator[LocalEdges]:
        with self._blaming_the_input():
            graph = json_graph.graph_of(self._document, self.origin) if self._is_document else None
        if graph:
            yield edges_of_graph(graph, asked, "node-link JSON", self.origin)
        else:
            yield edges_of_table(self.table(), asked, self.origin)

    def table(self) -> pa.Table:
        with self._blaming_the_input():
            if self._is_document:
                return json_graph.table_of(self._document, self.origin)
            content = b"".join(self._text(file).strip() + b"\n" for file in self.files)
            json_graph.check_lines(content, self.origin)
            table = pjson.read_json(io.BytesIO(content))
            table.validate(full=True)
            return table

    @cached_property
    def _is_document(self) -> bool:
        file = self.files[0]
        head = file.head.decode(
            encoding_of(file.head, file.origin, self.reading.encoding), "ignore"
        )
        return len(self.files) == 1 and json_graph.is_one_document(head.lstrip("\ufeff").encode())

    @cached_property
    def _document(self) -> object:
        content = self.files[0].read(max_file_bytes(), has_lines=False)
        text = b"".join(as_utf8([content], self.origin, self.reading.encoding))
        return json_graph.parsed(text, self.origin)
