"""Codes in place of ids that are not dense integers: their places in the order of arrival."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.arithmetic import refuse_too_many
from dpa_spark._engines.kernels.dictionary import Dictionary, Strings
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import map_threads
from dpa_spark._tables.ids import as_bytes, is_text
from dpa_spark._tables.spool import Spool

#: Larger amounts cost fewer calls. Smaller tasks balance the threads, and smaller batches need less
#: room.
_IDS_PER_TASK, _IDS_AT_ONCE = 1 << 16, 1 << 20


class IdCodes:
    """Of ids of one type, or of text of either width."""

    def __init__(self, kind: pa.DataType, threads: int) -> None:
        self._kind = pa.large_string() if is_text(kind) else kind
        self._threads, self._dictionary = threads, Dictionary()

    @property
    def ids(self) -> pa.Array:
        """By code."""
        size, (offsets, octets) = self._dictionary.size, map(pa.py_buffer, self._dictionary.strings)
        buffers = [None, offsets, octets] if is_text(self._kind) else [None, octets]
        return pa.Array.from_buffers(self._kind, size, buffers)

    @property
    def nbytes(self) -> int:
        return self._dictionary.nbytes

    def of_ends(self, edges: pa.Table) -> pa.Table:
        return pa.table([*map(self.of, edges.columns[:2]), *edges.columns[2:]], edges.column_names)

    def of(self, ids: pa.ChunkedArray) -> pa.ChunkedArray:
        batches = (ids.slice(start, _IDS_AT_ONCE) for start in range(0, len(ids), _IDS_AT_ONCE))
        return pa.chunked_array(map(self._of_batch, batches), pa.int32())

    def _of_batch(self, ids: pa.ChunkedArray) -> pa.Array:
        """All threads look up the known ids, and then one adds the others."""
        ids = ids if is_text(ids.type) and is_text(self._kind) else ids.cast(self._kind)
        parts = [
            Strings(*as_bytes(chunk.slice(start, _IDS_PER_TASK)))
            for chunk in ids.chunks
            for start in range(0, len(chunk), _IDS_PER_TASK)
        ]
        found = map_threads(self._dictionary.look_up, parts, self._threads)
        for part, codes in zip(parts, found, strict=True):
            self._dictionary.complete(part, codes)
        refuse_too_many(self._dictionary.size)
        return pa.array(np.concatenate(found))


class CodingSpool(Spool):
    """Keeps text ids as codes, which spares a copy of all the text.

    The graph may prove too large for the driver, so it stops when the codes take `max_bytes`.
    """

    def __init__(self, scratch_folder: ScratchFolder, threads: int, max_bytes: int) -> None:
        super().__init__(scratch_folder)
        self.codes = IdCodes(pa.large_string(), threads)
        self._max_bytes = max_bytes
        self._coded: set[int] = set()

    def append(self, table: pa.Table) -> None:
        if not is_text(table.schema.field("src").type) or self.codes.nbytes > self._max_bytes:
            super().append(table)
            return
        first = len(self)
        super().append(self.codes.of_ends(table))
        self._coded.update(range(first, len(self)))

    def batch(self, number: int) -> pa.Table:
        stored = super().batch(number)
        if number not in self._coded:
            return stored
        ends = map(self.codes.ids.take, stored.columns[:2])
        return pa.table([*ends, *stored.columns[2:]], stored.column_names)

    def coded_batch(self, number: int) -> pa.Table:
        stored = super().batch(number)
        return stored if number in self._coded else self.codes.of_ends(stored)

    def ids(self) -> Iterator[pa.ChunkedArray]:
        yield pa.chunked_array([self.codes.ids])
        for number in sorted(set(range(len(self))) - self._coded):
            yield from self.batch(number).columns[:2]

    def extent(self) -> Extent:
        if not 0 < len(self._coded) == len(self):
            return super().extent()
        ids, is_weighted = self.codes.ids, super().batch(0).num_columns > 2
        return Extent(self.rows, len(ids), is_weighted, ids.nbytes / len(ids))

    def discard(self) -> None:
        self.codes = IdCodes(pa.large_string(), 1)
        super().discard()
