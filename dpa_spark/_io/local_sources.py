"""Inputs that are read on this machine, into Arrow."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.json as pjson

from dpa_spark import _edges, _progress
from dpa_spark._driver.edge_list import (
    LocalEdges,
    as_plain_integers,
    checked_edges,
    edges_of_table,
    is_text,
)
from dpa_spark._errors import InputError
from dpa_spark._io.csv_output import unescaped
from dpa_spark._io.formats import markup, matrix_market, metis, pajek, spreadsheet
from dpa_spark._io.formats.file_graph import FileGraph, max_file_bytes
from dpa_spark._io.options import Reading
from dpa_spark._io.text import in_arrow
from dpa_spark._io.text.conventions import as_konect_says, without_dictionaries
from dpa_spark._io.text.layout import Layout, edge_layout, malformed, table_dialect
from dpa_spark._io.unpacking import HEAD_BYTES, LocalFile, as_utf8, encoding_of
from dpa_spark._settings import Columns

GRAPH_FORMATS: dict[str, Callable[[bytes, str], FileGraph]] = {
    "mtx": matrix_market.read,
    "metis": metis.read,
    "pajek": pajek.read,
    "gml": markup.read_gml,
    "graphml": markup.read_graphml,
    "gexf": markup.read_gexf,
}
COLUMNAR_FORMATS = ("parquet", "orc")

_XML_FORMATS = ("graphml", "gexf")


@dataclass
class LocalSource:
    origin: str
    format: str
    files: list[LocalFile]
    reading: Reading

    def edges(self, asked: Columns) -> LocalEdges:
        if self.format in COLUMNAR_FORMATS:
            with self._blaming_the_input():
                dataset = self._dataset
                columns = _edges.choose_columns(dataset.schema.names, asked, self.origin)
                table = dataset.to_table(
                    [dataset.schema.names[at] for at in columns if at is not None]
                )
            return checked_edges(table.columns, asked, self.origin)
        if self.format == "json":
            return edges_of_table(self.table(), asked, self.origin)
        if self.format in GRAPH_FORMATS:
            return _with_integer_ids(self._graph_file(asked))
        return _with_integer_ids(self._text_edges(asked))

    def table(self) -> pa.Table:
        if self.format in GRAPH_FORMATS:
            raise InputError(
                f"{self.origin} is a graph file, not a table. Use CSV or Parquet here."
            )
        with self._blaming_the_input():
            if self.format in COLUMNAR_FORMATS:
                return self._dataset.to_table()
            if self.format == "json":
                contents = (self._text(file)[0].strip() + b"\n" for file in self.files)
                return pjson.read_json(io.BytesIO(b"".join(contents)))
            whole = pa.concat_tables(self._text_table(file) for file in self.files)
        integers = (as_plain_integers(column) for column in whole.columns)
        columns = [
            text if typed is None else typed
            for text, typed in zip(whole.columns, integers, strict=True)
        ]
        return pa.table(columns, whole.column_names)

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

    def rows(self) -> int:
        with self._blaming_the_input():
            return self._dataset.count_rows()

    def _graph_file(self, asked: Columns) -> LocalEdges:
        if len(self.files) > 1:
            raise InputError(f"{self.origin} holds several graph files. Give one of them.")
        file = self.files[0]
        if self.format in _XML_FORMATS:  # which declare their own encoding
            content = file.read(max_file_bytes(), has_lines=False)
        else:
            content, _ = self._text(file, None if self.format == "mtx" else max_file_bytes())
        graph = GRAPH_FORMATS[self.format](content, self.origin)
        columns = _edges.choose_columns(graph.edges.column_names, asked, self.origin)
        _progress.note(
            f"{self.origin}: {self.format}, {len(graph.vertices):,} vertices, "
            f"{'no weights' if columns.weight is None else 'weighted'}."
        )
        chosen = [graph.edges.column(at) for at in columns if at is not None]

        def explain(row: int) -> tuple[str, None]:
            return f"{self.origin}, line {graph.lines[row]}" if graph.lines else self.origin, None

        return checked_edges(chosen, asked, self.origin, explain).with_vertices(
            graph.vertices, self.origin
        )

    def _text_edges(self, asked: Columns) -> LocalEdges:
        parts: list[LocalEdges] = []
        layout = None
        for file in self.files:
            content, encoding = self._text(file)
            if not content.strip():
                continue
            if layout is None or not layout.dialect.has_header:
                content, asked = without_dictionaries(content, asked)
            own = self._layout(content, asked, file, layout)
            if layout is None:
                layout = own
                several = f"{len(self.files)} files" if len(self.files) > 1 else None
                layout.describe(self.origin, [several, file.packing, encoding])
            parts.append(in_arrow.read_edges(content, own, asked, file.origin))
        if layout is None:
            _progress.warn(f"{self.origin} is empty.")
            return LocalEdges(pa.table({end: pa.array([], pa.int64()) for end in ("src", "dst")}))
        edges = LocalEdges(
            pa.concat_tables(part.table for part in parts), sum(part.bad_rows for part in parts)
        )
        return as_konect_says(edges, layout, self.origin) if layout.dialect.konect_kind else edges

    def _layout(
        self, content: bytes, asked: Columns, file: LocalFile, first: Layout | None
    ) -> Layout:
        reading = self.reading
        if self.format == "xlsx":
            reading = reading.model_copy(update={"delimiter": ","})
        if first is None:
            return edge_layout(_head_of(content), reading, asked, file.origin)
        # A later part has the first one's lines above its rows, or none. Another header is a fault.
        lines = re.split(r"\r\n|\r|\n", _head_of(content))
        above = first.dialect.preamble
        return replace(
            first,
            dialect=replace(first.dialect, preamble=above if lines[: len(above)] == above else []),
        )

    def _text_table(self, file: LocalFile) -> pa.Table:
        content, _ = self._text(file)
        dialect = table_dialect(_head_of(content), file.origin)
        fields = in_arrow.read_fields(
            content, dialect, list(range(len(dialect.names))), file.origin
        )
        for row in np.flatnonzero(fields.is_malformed.to_numpy())[:1].tolist():
            raise InputError(
                f"{file.origin}, line {fields.lines[row]}: "
                f"{malformed(fields.records[row].as_py(), dialect)}. Fix the row."
            )
        is_our_result = len(_edges.result_columns(dialect.names)) == 2
        return pa.table(
            [unescaped(each) if is_our_result else each for each in fields.columns], dialect.names
        )

    def _text(self, file: LocalFile, max_bytes: int | None = None) -> tuple[bytes, str]:
        """As UTF-8, and what it was."""
        if self.format == "xlsx":
            content = file.read(max_file_bytes(), has_lines=False)
            return spreadsheet.sheet_as_csv(content, self.reading.sheet, file.origin), "xlsx"
        encoding_of(
            file.head, file.origin, self.reading.encoding, whole=False
        )  # refuses binary early
        content = file.read(max_bytes)
        encoding = encoding_of(content, file.origin, self.reading.encoding)
        text = as_utf8(content, encoding, file.origin)
        if encoding == "cp1252" and not self.reading.encoding:
            _progress.warn(
                f"{file.origin} is not UTF-8, and was read as Windows-1252. "
                "If names look wrong, pass --encoding."
            )
        return text, encoding

    @contextmanager
    def _blaming_the_input(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (pa.ArrowException, OSError) as error:
            cause = str(error).splitlines()[0].rpartition("': ")[2][:300]
            raise InputError(
                f"{self.origin} is not valid {self.format}: {cause} Check that it is whole."
            ) from None


def _head_of(content: bytes) -> str:
    """The first whole lines."""
    head = content[:HEAD_BYTES]
    if len(content) >= HEAD_BYTES:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r"), 0) or None]
    return head.decode(errors="ignore")


def _with_integer_ids(edges: LocalEdges) -> LocalEdges:
    """Text has no types. Ids become integers if that changes none of them."""
    if not is_text(edges.table["src"].type):
        return edges
    columns = [
        edges.table["src"],
        edges.table["dst"],
        *([] if edges.vertices is None else [edges.vertices["id"]]),
    ]
    typed = [as_plain_integers(column) for column in columns]
    if any(column is None for column in typed):
        return edges
    table = edges.table.set_column(0, "src", typed[0]).set_column(1, "dst", typed[1])
    vertices = None if edges.vertices is None else edges.vertices.set_column(0, "id", typed[2])
    return replace(edges, table=table, vertices=vertices)
