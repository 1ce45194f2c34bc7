"""JSON: lines, or one document. A column may hold values of any kinds, or be in few rows."""

from __future__ import annotations

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.json as pjson

from dpa_spark._errors import InputError
from dpa_spark._reading import narrowing, nested, scores
from dpa_spark._reading.formats import json_graph
from dpa_spark._reading.formats.file_graph import max_file_bytes
from dpa_spark._reading.formats.json_graph import Item
from dpa_spark._reading.graph_files import edges_of_graph
from dpa_spark._reading.local_reader import LocalReader
from dpa_spark._reading.narrowing import Column, Use
from dpa_spark._reading.parts import partition_columns
from dpa_spark._reading.unpacking import LocalFile
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import LocalEdges, checked_edges
from dpa_spark._tables.id_types import concatenated

#: Each row may have keys of its own, and a table of them all would not fit.
_MAX_COLUMNS = 1000


class _Rows:
    """Those of a document."""

    def __init__(self, rows: list[Item], origin: str) -> None:
        self._rows, self.origin = rows, origin

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows() for name in row))

    def rows(self) -> Iterator[Item]:
        return iter(self._rows)

    def columns(self, columns: Sequence[tuple[Column, str]]) -> list[pa.ChunkedArray]:
        """Each under the key that it has here."""
        taken: list[tuple[str, nested.InPython, list[Any]]] = [
            (key, nested.InPython(column), []) for column, key in columns
        ]
        for row in self.rows():
            for key, field, values in taken:
                values.append(field.of(row.get(key)))
        for _, field, _ in taken:
            field.refuse_if_unknown(self.origin)
        return [_typed(values) for *_, values in taken]


class _Lines(_Rows):
    """Arrow reads them many times as fast as Python, if each column has one plain type."""

    def __init__(self, content: bytes, origin: str) -> None:
        json_graph.check_lines(content, origin)
        self._content, self.origin = content, origin

    @cached_property
    def names(self) -> list[str]:
        return super().names if self._regular is None else self._regular.column_names

    def rows(self) -> Iterator[Item]:
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(self._content), "utf-8"), 1):
            try:
                row = json.loads(line) if line.strip() else None
            except json.JSONDecodeError as error:
                raise self._invalid(number, error.msg) from None
            if isinstance(row, dict):
                yield row
            elif line.strip():
                raise self._invalid(number, "it is no object")

    def columns(self, columns: Sequence[tuple[Column, str]]) -> list[pa.ChunkedArray]:
        if (table := self._regular) is None:
            return super().columns(columns)
        return [nested.in_arrow(table[key], column, self.origin) for column, key in columns]

    @cached_property
    def _regular(self) -> pa.Table | None:
        first = list(islice(self.rows(), scores.SAMPLE_ROWS))
        cells = [cell for row in first for cell in row.items()]
        if not cells or any(isinstance(value, dict) for _, value in cells):
            return None  # the keys within may be countless
        # Else Arrow would take some text for times.
        texts = pa.schema({name: pa.string() for name, value in cells if isinstance(value, str)})
        with suppress(pa.ArrowException):
            options = pjson.ParseOptions(explicit_schema=texts)
            table = pjson.read_json(io.BytesIO(self._content), parse_options=options)
            table.validate(full=True)
            in_order = dict.fromkeys([*(name for name, _ in cells), *table.column_names])
            return None if "timestamp[" in str(table.schema.types) else table.select(list(in_order))
        return None

    def _invalid(self, line: int, cause: str) -> InputError:
        return InputError(
            f"{self.origin}, line {line} is not valid JSON: {cause}. Check that the file is whole, "
            "and has one object a line."
        )


class JsonFiles(LocalReader):
    @property
    def suits_spark(self) -> bool:
        return not self._is_document

    def batches(self, asked: Columns) -> Iterator[LocalEdges]:
        with self._blaming_the_input():
            graph = json_graph.graph_of(self._document, self.origin) if self._is_document else None
        if graph:
            yield edges_of_graph(graph, asked, "node-link JSON", self.origin)
            return
        with self._blaming_the_input():
            chosen, columns = narrowing.of_edges(self._names, asked, self.origin)
            scores.refuse_if_ignored(self._names, chosen, asked, self.origin, self._are_numbers)
            table = self._taken(columns)
        self._describe(chosen, columns)
        yield checked_edges(table.columns, chosen, asked, self.origin)

    def table(self, use: Use) -> pa.Table:
        with self._blaming_the_input():
            return self._taken(use(self._names, self.origin))

    def _are_numbers(self, positions: list[int]) -> Iterator[bool]:
        rows = list(islice(self._parts[0].rows(), scores.SAMPLE_ROWS))
        for at in positions:
            yield scores.holds_scores(_typed([row.get(self._names[at]) for row in rows]))

    def _taken(self, columns: list[Column]) -> pa.Table:
        if len(columns) > _MAX_COLUMNS:
            raise InputError(
                f"{self.origin} has {len(columns):,} different keys. Give all rows the same."
            )
        tables = [self._of_part(columns, number) for number in range(len(self._parts))]
        return concatenated(tables, self.origin)

    def _of_part(self, columns: list[Column], number: int) -> pa.Table:
        part = self._parts[number]
        own = narrowing.names_of_parts([part.names, list(self._partitions)])
        positions = narrowing.in_part(columns, self._names, own, part.origin)
        keys = [None if at is None else own[at] for at in positions]
        inside = [
            (column, key) for column, key in zip(columns, keys, strict=True) if key in part.names
        ]
        stored = dict(zip(inside, part.columns(inside), strict=True))
        count = max(map(len, stored.values()), default=0)
        found = []
        for column, key in zip(columns, keys, strict=True):
            if key is None:
                found.append(pa.nulls(count))
            elif key in part.names:
                found.append(stored[column, key])
            else:
                found.append(pa.repeat(self._partitions[key][number], count))
        return pa.table(found, [column.name for column in columns])

    @cached_property
    def _names(self) -> list[str]:
        stored = (part.names for part in self._parts)
        return narrowing.names_of_parts([*stored, list(self._partitions)])

    @cached_property
    def _parts(self) -> list[_Rows]:
        if self._is_document:
            return [_Rows(json_graph.rows_of(self._document, self.origin), self.origin)]
        return [_Lines(self._text(file), file.origin) for file in self._filled]

    @cached_property
    def _partitions(self) -> dict[str, pa.ChunkedArray]:
        return partition_columns(file.path.as_posix() for file in self._filled if file.is_part)

    @property
    def _filled(self) -> list[LocalFile]:
        return [file for file in self.files if file.head.strip()] or self.files[:1]

    @cached_property
    def _is_document(self) -> bool:
        if len(self.files) > 1:
            return False
        start = self._start_of(self.first)
        is_one_row = self.first.suffix in (".jsonl", ".ndjson") and start.lstrip().startswith(b"{")
        return not is_one_row and json_graph.is_one_document(start)

    @cached_property
    def _document(self) -> object:
        text = self._text(self.files[0], max_file_bytes())
        return json_graph.parsed(text, self.origin)


def _typed(values: Sequence[Any]) -> pa.ChunkedArray:
    """Values of several kinds become their text, as in Spark. So do integers beyond 64 bits."""
    with suppress(pa.ArrowException, OverflowError):
        return pa.chunked_array([pa.array(values)])
    return pa.chunked_array([list(map(_as_text, values))], pa.string())


def _as_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
