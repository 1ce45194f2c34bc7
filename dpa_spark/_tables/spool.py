"""The batches of an edge list: in memory while they are few, else in a scratch file."""

from __future__ import annotations

from collections.abc import Iterator
from types import SimpleNamespace

import pyarrow as pa

from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.scratch_files import ScratchFile, ScratchFolder
from dpa_spark._tables.survey import extent_of

#: Larger batches cost fewer calls, and each thread holds one.
ROWS_PER_BATCH = 1 << 19


class Spool:
    """Each batch has its own types, so that ids take no more room than they need."""

    def __init__(self, scratch_folder: ScratchFolder | None = None) -> None:
        self.rows = 0
        self.scratch_folder, self._bytes = scratch_folder, 0
        self._batches: list[pa.Table | slice] = []
        self._scratch_file: ScratchFile | None = None

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[pa.Table]:
        return map(self.batch, range(len(self)))

    def batch(self, number: int) -> pa.Table:
        """Safe between threads."""
        kept = self._batches[number]
        if not isinstance(kept, slice):
            return kept
        assert self._scratch_file
        return pa.ipc.open_stream(pa.py_buffer(self._scratch_file.read(kept))).read_all()

    def ids(self) -> Iterator[pa.ChunkedArray]:
        """Each at least once."""
        return (end for batch in self for end in batch.columns[:2])

    def extent(self) -> Extent:
        return extent_of(self)

    def append(self, table: pa.Table) -> None:
        starts = range(0, len(table), ROWS_PER_BATCH)
        self._batches += [table.slice(start, ROWS_PER_BATCH) for start in starts]
        self.rows += len(table)
        if self.scratch_folder is None:
            return
        self._bytes += table.nbytes
        if self._scratch_file or self.scratch_folder.takes(self._bytes):
            self._scratch_file = scratch_file = self._scratch_file or ScratchFile(
                self.scratch_folder
            )
            self._batches = [
                each if isinstance(each, slice) else _written(each, scratch_file)
                for each in self._batches
            ]

    def discard(self) -> None:
        """Give back what was read for this run. A caller's own table stays."""
        if self.scratch_folder:
            self._batches, self._scratch_file = [], None
            pa.default_memory_pool().release_unused()


def _written(table: pa.Table, scratch_file: ScratchFile) -> slice:
    """Arrow hands over the table's own buffers, so nothing is copied on the way."""
    parts: list[bytes] = []
    sink = pa.PythonFile(SimpleNamespace(write=parts.append, closed=False), "w")
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    places = [scratch_file.append(memoryview(part)) for part in parts if len(part)]
    return slice(places[0].start, places[-1].stop)
