"""Numbers the ids of an edge list in their canonical order, a batch at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._engines.driver.id_codes import CodingSpool, IdCodes
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.signatures import Flags, UInt32s
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import in_waves
from dpa_spark._tables.edges import CollectedEdges
from dpa_spark._tables.ids import as_plain_integers, is_text
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.survey import are_dense


class Numbering(NamedTuple):
    ids: pa.Array  # by vertex number
    spool: Spool  # whose ends are integers from `lowest` on
    lowest: int
    number: Array | None  # of each of those, unless they are the numbers already

    def numbers(self, ends: pa.ChunkedArray) -> Array:
        found = _above(ends, self.lowest)
        if self.number is not None:
            _look_up(found, self.number)
        return found


def number_ids(
    edges: CollectedEdges, threads: int, scratch_folder: ScratchFolder | None
) -> Numbering:
    kind, listed = edges.schema.field("src").type, edges.vertices and edges.vertices["id"]
    if pa.types.is_integer(kind) and (edges.spool.rows or listed):
        lowest, highest = _bounds(edges.spool, listed, threads)
        if are_dense(highest - lowest + 1, 2 * edges.spool.rows + len(listed or ())):
            return _number_dense(edges, lowest, highest - lowest + 1, threads)
    return _number_by_hash(edges, threads, scratch_folder)


def _bounds(spool: Spool, listed: pa.ChunkedArray | None, threads: int) -> tuple[int, int]:
    def of_batch(batch: pa.Table) -> list[pa.Scalar]:
        return [pc.min_max(batch["src"]), pc.min_max(batch["dst"])]

    ranges = [each for both in in_waves(of_batch, spool, threads) for each in both]
    ranges += [pc.min_max(listed)] if listed else []
    return min(each["min"].as_py() for each in ranges), max(each["max"].as_py() for each in ranges)


def _number_dense(edges: CollectedEdges, lowest: int, span: int, threads: int) -> Numbering:
    is_present = np.zeros(span, np.bool_)

    def mark(ends: pa.ChunkedArray) -> None:
        _mark_present(_above(ends, lowest), is_present)

    if edges.vertices:
        mark(edges.vertices["id"])
    meter = _progress.Meter("Numbering", 2 * len(edges.spool))
    for _ in in_waves(mark, (end for each in edges.spool for end in each.columns[:2]), threads):
        meter.advance(1)
    present, number = np.flatnonzero(is_present), None
    if present.size < span:
        number = np.empty(span, np.uint32)
        number[present] = np.arange(present.size, dtype=np.uint32)
    ids = pa.array(present + lowest).cast(edges.schema.field("src").type)
    return Numbering(ids, edges.spool, lowest, number)


def _number_by_hash(
    edges: CollectedEdges, threads: int, scratch_folder: ScratchFolder | None
) -> Numbering:
    """Only the distinct ids are sorted."""
    kind = edges.schema.field("src").type
    known, coded = _encoded(edges, threads, scratch_folder)
    edges.spool.discard()
    integers = as_plain_integers(pa.chunked_array([known]))
    order = pc.sort_indices(known.cast(pa.large_string()) if integers is None else integers)
    number = np.empty(len(order), np.uint32)
    number[order.to_numpy()] = np.arange(len(order), dtype=np.uint32)
    ids = known.take(order)
    return Numbering(ids.cast(kind) if ids.nbytes < 2**31 else ids, coded, 0, number)


def _encoded(
    edges: CollectedEdges, threads: int, scratch_folder: ScratchFolder | None
) -> tuple[pa.Array, Spool]:
    """The distinct ids, and the edges with places among those for ends."""
    kind, spool, coded = edges.schema.field("src").type, edges.spool, Spool(scratch_folder)
    numbers = _progress.metered("Numbering", range(len(spool)))
    if isinstance(spool, CodingSpool) and is_text(kind):
        codes, batches = spool.codes, map(spool.coded_batch, numbers)
    else:
        codes = IdCodes(kind, threads)
        batches = map(codes.of_ends, map(spool.batch, numbers))
    for batch in batches:
        coded.append(batch)
    if edges.vertices:
        codes.of(edges.vertices["id"])
    return codes.ids, coded


def _above(ends: pa.ChunkedArray, lowest: int) -> Array:
    found = np.empty(len(ends), np.uint32)
    return np.subtract(ends.to_numpy(), lowest, out=found, dtype=np.int64, casting="unsafe")


@kernel
def _mark_present(offsets: UInt32s, is_present: Flags) -> None:
    for offset in offsets:
        # Writing only once keeps the threads from taking the cache lines from each other.
        if not is_present[offset]:
            is_present[offset] = True


@kernel
def _look_up(column: UInt32s, number: UInt32s) -> None:
    for row in range(column.size):
        column[row] = number[column[row]]
