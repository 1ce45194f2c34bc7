"""Delimited text, and spreadsheets, which become it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._progress import Meter
from dpa_spark._reading import narrowing, parts, scores
from dpa_spark._reading.formats import spreadsheet
from dpa_spark._reading.local_reader import LocalReader, with_integer_ids
from dpa_spark._reading.narrowing import Use
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import conventions, fields, in_arrow, numbers, spelling
from dpa_spark._reading.text.dialect import Dialect, Sample, TextStructure
from dpa_spark._reading.text.layout import (
    TextLayout,
    edge_layout,
    refuse_possible_header_of_table,
    table_dialect,
)
from dpa_spark._reading.text.sniffing import dialect_of_part
from dpa_spark._reading.text.structure import structure_of
from dpa_spark._reading.unpacking import HEAD_BYTES, LocalFile, is_hidden_header
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.cells import present
from dpa_spark._tables.csv_text import unescaped
from dpa_spark._tables.ids import as_plain_integers
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.stored_types import is_result_header


class _Head(NamedTuple):
    """The start of a file, and how NetworkX's dictionaries change its reading."""

    sample: Sample
    reading: Reading
    asked: Columns
    clean: Callable[[bytes], bytes]
    has_lent_header: bool  # the sample's first line is of another file


class TextFiles(LocalReader):
    streams = True
    _first: TextLayout | None = None
    _structure: TextStructure | None = None
    _decimal_marks = "."

    @property
    def suits_spark(self) -> bool:
        """KONECT's header changes what ids mean, and NetworkX's dictionaries hold weights."""
        head = self.first.head
        is_special = head.startswith((b"% bip", b"%bip", b"PK\3\4"))
        is_special |= conventions.separator_before_dictionaries(head) is not None
        is_special |= any(is_hidden_header(file.path.name) for file in self.files)
        return not (is_special or (self._structure and self._structure.vertices))

    def recognised(self, asked: Columns) -> str:
        """The format that the text turns out to have."""
        parts.refuse_vertex_files([file.path.as_posix() for file in self._parts])
        if head := self._head(self._parts[0], asked):
            self._structure = structure_of(head.sample, head.reading, head.asked)
        return self._structure.format if self._structure else "csv"

    def edges(self, asked: Columns, spool: Spool) -> LocalEdges:
        edges = super().edges(asked, spool)
        edges = spelling.as_integers_are(edges, spool.scratch_folder, self.origin)
        if self._first is None:
            return edges
        vertices = conventions.counted_vertices(self._first, asked, self.origin)
        if not vertices or not conventions.keeps_to_its_count(edges, self._first):
            return edges
        edges = edges.on_two_sides(spool.scratch_folder) if asked.bipartite else edges
        return edges.with_vertices(vertices, self.origin)

    def batches(self, asked: Columns) -> Iterator[LocalEdges]:
        meter = Meter("Reading", sum(file.path.stat().st_size for file in self.files))
        for file in self._parts:
            yield from self._batches_of(file, asked, meter)
        if self._first is None:
            _progress.warn(f"{self.origin} is empty.")
            yield LocalEdges.of(pa.table({end: pa.array([], pa.int64()) for end in ("src", "dst")}))

    def table(self, use: Use) -> pa.Table:
        with self._blaming_the_input():
            whole = self._text_table(use)
        names, columns = whole.column_names, whole.columns
        literal = numbers.literal_in(names, self.asked)
        measures = numbers.measures_among(names, self.of_vertices) if self.of_vertices else []
        for at, text in enumerate(columns):
            if (integers := as_plain_integers(present(text, literal))) is not None:
                columns[at] = integers
            elif at in measures:
                columns[at] = numbers.as_fractions(text, self._decimal_marks)
        return pa.table(columns, names)

    def _head(self, file: LocalFile, asked: Columns) -> _Head | None:
        """None for an empty file."""
        content, is_all, reading = self._top(file)
        if not is_all and b"\n" not in content[-HEAD_BYTES // 2 :]:
            file.refuse_long_lines()
        if is_all and not content.strip():
            return None
        clean: Callable[[bytes], bytes] = bytes
        if separator := conventions.separator_before_dictionaries(content):
            weight = self._attribute_of_weights(content, asked)
            clean = partial(conventions.without_dictionaries, weight, separator, file.origin)
            reading, asked = conventions.as_networkx_writes(reading, asked, separator, weight)
        text = clean(_head_of(content, is_all).encode()).decode()
        whole = parts.below(self._headers[file.path], text)
        if self._headers[file.path] and reading.header is None:
            reading = reading.model_copy(update={"header": True})
        size, partitions = file.path.stat().st_size, list(_partition_of(file))
        sample = Sample(whole, is_all, self._count_rows, file.origin, size, partitions)
        return _Head(sample, reading, asked, clean, has_lent_header=whole != text)

    def _top(self, file: LocalFile) -> tuple[bytes, bool, Reading]:
        """Its start, whether that is all of it, and how it is read."""
        if not spreadsheet.is_workbook(file):
            return self._start_of(file), len(file.head) < HEAD_BYTES, self.reading
        content = b"".join(self._blocks(file))
        reading = self.reading.model_copy(update={"delimiter": ","})
        return content, len(content) < HEAD_BYTES, reading

    @cached_property
    def _parts(self) -> list[LocalFile]:
        files = [file for file in self.files if file.path in self._headers]
        return [file for file in files if file.head.strip()] or files

    def _count_rows(self, dialect: Dialect) -> int:
        return fields.count_rows(self._blocks(self._parts[0]), dialect)

    def _attribute_of_weights(self, head: bytes, asked: Columns) -> str | None:
        """In NetworkX's dictionaries."""
        if asked.unweighted:
            return None
        is_named = isinstance(asked.weight, str) and not asked.weight.isdecimal()
        name = str(asked.weight) if is_named else "weight"
        if self._has_attribute(name):
            return name
        if is_named:
            raise InputError(
                f"{self.origin}: no edge has the attribute {shown(name)}. Give another --weight."
            )
        if scores.are_needed(asked) and (others := conventions.numeric_attributes(head)):
            raise scores.ignored_error(self.origin, others)
        return None

    @cached_property
    def _has_attribute(self) -> Callable[[str], bool]:
        """A search of all parts, so each name is looked for once."""

        @cache
        def has_attribute(name: str) -> bool:
            key = f"'{name}': ".encode()
            return any(key in block for each in self.files for block in self._blocks(each))

        return has_attribute

    def _batches_of(self, file: LocalFile, asked: Columns, meter: Meter) -> Iterator[LocalEdges]:
        if not (head := self._head(file, asked)):
            return
        layout = self._layout(head)
        blocks: Iterator[bytes] = map(head.clean, self._blocks(file, meter))
        is_first, self._first = self._first is None, self._first or layout
        has_letters = conventions.is_two_sided(layout) and not asked.bipartite
        dialect = replace(layout.dialect, preamble=layout.dialect.preamble[head.has_lent_header :])
        if is_first:
            several = f"{len(self.files)} files" if len(self.files) > 1 else None
            encoding = "xlsx" if self.format == "xlsx" else self.reading.encoding or "utf-8"
            # A damaged start makes the guesses worthless, so it is refused before they are told.
            blocks = chain(list(islice(blocks, 1)), blocks)
            layout.describe(self.origin, [several, file.packing, encoding])
        own, partition = replace(layout, dialect=dialect), _partition_of(file)
        for edges in in_arrow.read_edges(blocks, own, partition, head.asked, file.origin):
            yield conventions.with_letters(edges) if has_letters else with_integer_ids(edges)

    def _layout(self, head: _Head) -> TextLayout:
        sample, reading, asked, *_ = head
        if self._first:
            dialect = dialect_of_part(self._first.dialect, sample.text, reading, sample.origin)
            return self._first.of_part(dialect, sample.origin)
        return edge_layout(
            self._structure or structure_of(sample, reading, asked), sample, reading, asked
        )

    @property
    def node_files(self) -> Sequence[str]:
        return self._folder.of_nodes

    @cached_property
    def _headers(self) -> dict[Path, str]:
        return {Path(path): header for path, header in self._folder.headers.items()}

    @cached_property
    def _folder(self) -> parts.Folder:
        small = {
            file.path.as_posix(): self._start_of(file)
            for file in self.files
            if len(file.head) <= parts.MAX_HEADER_BYTES and not spreadsheet.is_workbook(file)
        }
        return parts.with_headers([file.path.as_posix() for file in self.files], small)

    def _text_table(self, use: Use) -> pa.Table:
        dialects = self._table_dialects()
        own = [
            [*dialect.names, *(name for name in _partition_of(file) if name not in dialect.names)]
            for file, dialect in dialects
        ]
        names = narrowing.names_of_parts(own)
        columns = use(names, self.origin)
        narrowing.refuse_fields(columns, self.origin)
        if self.of_vertices:
            refuse_possible_header_of_table(dialects[0][1], self.reading, self.origin)
        tables = []
        for (file, dialect), its_names in zip(dialects, own, strict=True):
            positions = narrowing.in_part(columns, names, its_names, file.origin)
            found = self._columns_of(file, dialect, its_names, positions)
            tables.append(pa.table(found, [each.name for each in columns]))
        return pa.concat_tables(tables)

    def _table_dialects(self) -> list[tuple[LocalFile, Dialect]]:
        first, found = None, []
        for file in self._parts:
            content, is_all, reading = self._top(file)
            text = _head_of(content, is_all)
            whole = parts.below(self._headers[file.path], text)
            if first:
                dialect = dialect_of_part(first, whole, reading, file.origin)
            else:
                dialect = first = table_dialect(whole, file.origin, self.asked, reading)
                self._decimal_marks = numbers.marks_of(first)
            found.append((file, replace(dialect, preamble=dialect.preamble[whole != text :])))
        return found

    def _columns_of(
        self, file: LocalFile, dialect: Dialect, names: list[str], positions: list[int | None]
    ) -> list[pa.ChunkedArray]:
        """One that is not in the file is in the name of its folder, or missing."""
        inside = [at for at in positions if at is not None and at < len(dialect.names)]
        rows = in_arrow.read_table(self._blocks(file), dialect, inside, self.asked, file.origin)
        columns = []
        for at in positions:
            if at in inside:
                cells = rows[str(at)]
                columns.append(unescaped(cells) if is_result_header(dialect.names) else cells)
            else:
                value = None if at is None else _partition_of(file)[names[at]]
                columns.append(pa.repeat(pa.scalar(value, pa.large_string()), len(rows)))
        return columns

    def _blocks(self, file: LocalFile, meter: Meter | None = None) -> Iterator[bytes]:
        """Whole lines, as UTF-8."""
        if self.format == "xlsx" or spreadsheet.is_workbook(file):
            if file.path not in self._sheets:
                self._sheets[file.path] = spreadsheet.sheet_as_csv(file, self.reading.sheet)
            return iter([self._sheets[file.path]])
        return file.blocks(self.reading.encoding, meter)

    @cached_property
    def _sheets(self) -> dict[Path, bytes]:
        return {}


def _partition_of(file: LocalFile) -> parts.Partition:
    return parts.partition_of(file.path.as_posix()) if file.is_part else {}


def _head_of(content: bytes, is_all: bool) -> str:
    """The first whole lines."""
    head = content.removesuffix(b"\x1a") if is_all else content[:HEAD_BYTES]
    if not is_all:
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r"), 0) or None]
    return head.decode(errors="ignore")
