"""Files that store each column apart, with its type: Parquet and ORC."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.dataset as ds

from dpa_spark._errors import InputError
from dpa_spark._platform.threads import read_ahead
from dpa_spark._progress import Meter
from dpa_spark._reading import narrowing, nested, scores
from dpa_spark._reading.local_reader import LocalReader
from dpa_spark._reading.narrowing import Column, Use
from dpa_spark._reading.parts import partition_columns
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import (
    LocalEdges,
    checked_edges,
)
from dpa_spark._tables.id_types import concatenated, is_uuid
from dpa_spark._tables.spool import ROWS_PER_BATCH

#: Without this, Parquet's UUIDs are plain 16 bytes, as they always are before pyarrow 21.
_WITH_UUIDS = {"arrow_extensions_enabled": True} if int(pa.__version__.split(".")[0]) > 20 else {}
#: Spark fails on a file with such a column, even one that it does not read.
_NOT_IN_SPARK = re.compile(r"time(32|64)\[|halffloat|arrow\.uuid")


class ColumnarFiles(LocalReader):
    """Each file is read with its own schema, as parts may differ in their types and order."""

    streams = True

    @property
    def suits_spark(self) -> bool:
        with self._blaming_the_input():
            schemas = {part.physical_schema.remove_metadata() for part in self._parts}
        kinds = [kind for schema in schemas for kind in schema.types]
        is_output = self.of_vertices is not None and not self.of_vertices.has_rows
        is_used = is_output or self.asked.period is not None
        if is_used and "timestamp[ns" in str(kinds):  # which Spark can only pass over
            return False
        return not any(is_uuid(kind) or _NOT_IN_SPARK.search(str(kind)) for kind in kinds)

    def batches(self, asked: Columns) -> Iterator[LocalEdges]:
        with self._blaming_the_input():
            meter, row = Meter("Reading", self.rows()), 0
            chosen, columns = narrowing.of_edges(self._names, asked, self.origin)
            scores.refuse_if_ignored(self._names, chosen, asked, self.origin, self._are_numbers)
            self._describe(chosen, columns)
            for table in read_ahead(self._tables(columns)):

                def explain(at: int, first: int = row) -> tuple[str, None]:
                    return f"{self.origin}, row {first + at + 1}", None

                yield checked_edges(table.columns, chosen, asked, self.origin, explain)
                row += len(table)
                meter.advance(len(table))

    def table(self, use: Use) -> pa.Table:
        with self._blaming_the_input():
            return concatenated(list(self._tables(use(self._names, self.origin))), self.origin)

    def rows(self) -> int:
        with self._blaming_the_input():
            return sum(part.count_rows() for part in self._parts)

    def _are_numbers(self, positions: list[int]) -> Iterator[bool]:
        columns = narrowing.offered(self._names)
        first = next(self._tables([columns[at] for at in positions]))
        return map(scores.holds_scores, first.columns)

    def _tables(self, columns: list[Column]) -> Iterator[pa.Table]:
        """File by file and row group by row group: Arrow's scanner reads ahead without bound."""
        is_parquet = self.format == "parquet"
        scan: dict[str, Any] = {"batch_size": ROWS_PER_BATCH}
        if is_parquet:  # buffering pays only on a remote store
            scan["fragment_scan_options"] = ds.ParquetFragmentScanOptions(
                pre_buffer=False, **_WITH_UUIDS
            )
        located = [self._located(columns, file) for file in self._parts]  # refuses before reading
        for number, (file, own) in enumerate(zip(self._parts, located, strict=True)):
            schema = file.physical_schema
            stored = [name for name in dict.fromkeys(own) if name in schema.names]
            groups = file.split_by_row_group() if is_parquet else [file]
            batches = (
                each for group in groups for each in group.to_batches(schema, stored, **scan)
            )
            empty = [schema.empty_table().select(stored)] if number == 0 else []
            for batch in chain(batches, empty):
                found = (
                    batch[name] if name in stored else self._repeated(name, number, batch.num_rows)
                    for name in own
                )
                yield pa.table(
                    [
                        nested.in_arrow(values, column, file.path)
                        for values, column in zip(found, columns, strict=True)
                    ],
                    [column.name for column in columns],
                )

    def _located(self, columns: list[Column], file: ds.Fragment) -> list[str | None]:
        """By the names that this part has for them."""
        own = narrowing.names_of_parts([file.physical_schema.names, list(self._partitions)])
        positions = narrowing.in_part(columns, self._names, own, file.path)
        return [None if at is None else own[at] for at in positions]

    def _repeated(self, name: str | None, file: int, count: int) -> pa.Array:
        """A column that a file lacks: its partition's value, or else missing."""
        return pa.nulls(count) if name is None else pa.repeat(self._partitions[name][file], count)

    @cached_property
    def _names(self) -> list[str]:
        stored = (part.physical_schema.names for part in self._parts)
        return narrowing.names_of_parts([*stored, list(self._partitions)])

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
        parts = list(ds.dataset(paths, format=kind).get_fragments())
        return [part for part in parts if part.count_rows()] or parts[:1]
