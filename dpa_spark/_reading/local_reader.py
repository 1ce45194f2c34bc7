"""What all inputs share that are read on this machine, into Arrow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import ClassVar

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.decoding import as_utf8
from dpa_spark._reading.narrowing import Column, Use
from dpa_spark._reading.options import Reading
from dpa_spark._reading.unpacking import LocalFile
from dpa_spark._settings import Columns, Settings
from dpa_spark._tables.arrow_edges import LocalEdges, spooled
from dpa_spark._tables.columns import EdgeColumns
from dpa_spark._tables.ids import as_plain_integers, is_text
from dpa_spark._tables.spool import Spool


@dataclass
class LocalReader(ABC):
    origin: str
    format: str
    files: list[LocalFile]
    reading: Reading
    asked: Columns = field(default_factory=Columns)  # whose names tell a table's header
    of_vertices: Settings | None = None  # for a table whose other columns are attributes

    #: Whether its batches are read one at a time, so that its size is no limit.
    streams: ClassVar[bool] = False

    @property
    def first(self) -> LocalFile:
        return next((file for file in self.files if file.head.strip()), self.files[0])

    @property
    def suits_spark(self) -> bool:
        """Whether Spark's reader would give the same graph."""
        return False

    @property
    def node_files(self) -> Sequence[str]:
        """Those of its files that hold vertices, and no edges."""
        return ()

    def edges(self, asked: Columns, spool: Spool) -> LocalEdges:
        if not self.streams:
            return next(self.batches(asked))
        return spooled(self.batches(asked), spool)

    @abstractmethod
    def batches(self, asked: Columns) -> Iterator[LocalEdges]:
        """At least one."""

    @abstractmethod
    def table(self, use: Use) -> pa.Table: ...

    def _text(self, file: LocalFile, max_bytes: int | None = None) -> bytes:
        self._start_of(file)  # refuses a binary file early
        return b"".join(as_utf8([file.read(max_bytes)], file.origin, self.reading.encoding))

    def _start_of(self, file: LocalFile) -> bytes:
        return next(as_utf8([file.head], file.origin, self.reading.encoding), b"")

    def _describe(self, chosen: EdgeColumns, columns: Sequence[Column]) -> None:
        """Of a format whose columns have names."""
        roles = {role: shown(each.name) for role, each in zip(chosen.roles, columns, strict=True)}
        weights = f"weights in {roles['weight']}" if "weight" in roles else "no weights"
        ends = f"edges from {roles['src']} to {roles['dst']}"
        times = f", times in {roles['time']}" if "time" in roles else ""
        _progress.note(f"{self.origin}: {self.format}, {ends}, {weights}{times}.")

    @contextmanager
    def _blaming_the_input(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeError, RecursionError) as error:
            cause = str(error).splitlines()[0].rpartition("': ")[2][:300]
            raise InputError(
                f"{self.origin} is not valid {self.format}: {cause} Check that it is whole."
            ) from None


def with_integer_ids(edges: LocalEdges) -> LocalEdges:
    """Text has no types. Ids become integers if that changes none of them."""
    if not is_text(edges.schema.field("src").type):
        return edges
    table, vertices, typed = edges.table, edges.vertices, []
    for column in [*table.columns[:2], *([] if vertices is None else [vertices["id"]])]:
        typed.append(as_plain_integers(column))
        if typed[-1] is None:
            return edges
    table = table.set_column(0, "src", typed[0]).set_column(1, "dst", typed[1])
    vertices = None if vertices is None else vertices.set_column(0, "id", typed[2])
    return replace(edges.with_rows(table), vertices=vertices)
