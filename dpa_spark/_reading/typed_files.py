"""Files whose columns have types: Parquet, ORC and JSON."""

from __future__ import annotations

import io
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.json as pjson

from dpa_spark._errors import InputError
from dpa_spark._platform.threads import read_ahead
from dpa_spark._progress import Meter
from dpa_spark._reading.formats import json_graph
from dpa_spark._reading.formats.file_graph import max_file_bytes
from dpa_spark._reading.graph_files import edges_of_graph
from dpa_spark._reading.local_reader import LocalReader
from dpa_spark._reading.parts import partition_columns
from dpa_spark._reading.unpacking import LocalFile
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import (
    LocalEdges,
    checked_edges,
    edges_of_table,
)
from dpa_spark._tables.columns import choose_columns
from dpa_spark._tables.id_types import concatenated, is_uuid
from dpa_spark._tables.spool import ROWS_PER_PIECE

#: Without this, Parquet's UUIDs are plain 16 bytes, as they always are before pyarrow 21.
_WITH_UUIDS = {"arrow_extensions_enabled": True} if int(pa.__version__.split(".")[0]) > 20 else {}


class ColumnarFiles(LocalReader):
    """Each file is read with its own schema, as parts may differ in their types and order."""

    streams = True

    @property
    def suits_spark(self) -> bool:
        with self._blaming_the_input():
            return not any(map(is_uuid, self._parts[0].physical_schema.types))

    def pieces(self, asked: Columns) -> Iterator[LocalEdges]:
        with self._blaming_the_input():
            meter, row = Meter("Reading", self.rows()), 0
            chosen = choose_columns(self._names, asked, self.origin)
            self._describe(self._names, chosen)
            for table in read_ahead(
                self._tables([self._names[at] for at in chosen.roles.values()])
            ):

                def explain(at: int, first: int = row) -> tuple[str, None]:
                    return f"{self.origin}, row {first + at + 1}", None

                yield checked_edges(table.columns, chosen, asked, self.origin, explain)
                row += len(table)
                meter.advance(len(table))

    def table(self) -> pa.Table:
        with self._blaming_the_input():
            return concatenated(list(self._tables(self._names)), self.origin)

    def rows(self) -> int:
        with self._blaming_the_input():
            return sum(part.count_rows() for part in self._parts)

    def _tables(self, names: list[str]) -> Iterator[pa.Table]:
        """File by file and row group by row group: Arrow's scanner reads ahead without bound."""
        is_parquet = self.format == "parquet"
        scan: dict[str, Any] = {"batch_size": ROWS_PER_PIECE}
        if is_parquet:  # buffering pays only on a remote store
            scan["fragment_scan_options"] = ds.ParquetFragmentScanOptions(
                pre_buffer=False, **_WITH_UUIDS
            )
        for number, file in enumerate(self._parts):
            schema = file.physical_schema
            spelled = {name.casefold(): name for name in schema.names} | {
                name: name for name in schema.names
            }
            own = {name: spelled.get(name) or spelled.get(name.casefold()) for name in names}
            stored = list(dict.fromkeys(filter(None, own.values())))
            groups = file.split_by_row_group() if is_parquet else [file]
            batches = (
                each for group in groups for each in group.to_batches(schema, stored, **scan)
            )
            empty = [schema.empty_table().select(stored)] * (number == 0)
            for batch in chain(batches, empty):
                columns = [
                    batch[column] if column else self._repeated(name, number, batch.num_rows)
                    for name, column in own.items()
                ]
                yield pa.table(columns, names)

    def _repeated(self, name: str, file: int, count: int) -> pa.Array:
        """A column that a file lacks: its partition's value, or else missing."""
        return (
            pa.repeat(self._partitions[name][file], count)
            if name in self._partitions
            else pa.nulls(count)
        )

    @cached_property
    def _names(self) -> list[str]:
        """Of all files: a weight that only later ones have must not be lost."""
        first, *others = (part.physical_schema.names for part in self._parts)
        known = {name.casefold() for name in first}
        more = {name.casefold(): name for each in (*others, self._partitions) for name in each}
        return [*first, *(name for folded, name in more.items() if folded not in known)]

    @cached_property
    def _partitions(self) -> dict[str, pa.ChunkedArray]:
        return partition_columns(part.path for part in self._parts if self.files[0].is_part)

    @cached_property
    def _parts(self) -> list[ds.Fragment]:
        if self.files[0].packing:
            raise InputError(
                f"{self.origin} is {self.format} packed with {self.files[0].packing}. Unpack it."
            )
        paths = [str(file.path) for file in self.files if file.head] or [str(self.files[0].path)]
        kind = ds.ParquetFileFormat(**_WITH_UUIDS) if self.format == "parquet" else self.format
        return list(ds.dataset(paths, format=kind).get_fragments())


class JsonFiles(LocalReader):
    @property
    def suits_spark(self) -> bool:
        return not self._is_document

    def pieces(self, asked: Columns) -> Iterator[LocalEdges]:
        with self._blaming_the_input():
            graph = json_graph.graph_of(self._document, self.origin) if self._is_document else None
        if graph:
            yield edges_of_graph(graph, asked, "node-link JSON", self.origin)
        else:
            names = (table := self.table()).column_names
            self._describe(names, choose_columns(names, asked, self.origin))
            yield edges_of_table(table, asked, self.origin)

    def table(self) -> pa.Table:
        with self._blaming_the_input():
            if self._is_document:
                return json_graph.table_of(self._document, self.origin)
            files = [file for file in self.files if file.head.strip()] or self.files[:1]
            partitions = partition_columns(file.path.as_posix() for file in files if file.is_part)
            tables = list(map(self._lines_of, files))
            for name, values in partitions.items():
                tables = [
                    rows
                    if name in rows.column_names
                    else rows.append_column(name, pa.repeat(value, len(rows)))
                    for rows, value in zip(tables, values, strict=True)
                ]
            return concatenated(tables, self.origin)

    def _lines_of(self, file: LocalFile) -> pa.Table:
        content = self._text(file).strip() + b"\n"
        json_graph.check_lines(content, file.origin)
        table = pjson.read_json(io.BytesIO(content))
        table.validate(full=True)
        return table

    @cached_property
    def _is_document(self) -> bool:
        return len(self.files) == 1 and json_graph.is_one_document(self._start_of(self.files[0]))

    @cached_property
    def _document(self) -> object:
        text = self._text(self.files[0], max_file_bytes(), has_lines=False)
        return json_graph.parsed(text, self.origin)
