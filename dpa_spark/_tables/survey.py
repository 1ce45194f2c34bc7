"""Estimates the extent of an edge list in one pass and little memory."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpa_spark._platform.footprint import Extent

#: The ids with the lowest hashes are kept, this many at most. The count errs by about 1%.
_SAMPLE = 20_000
#: More cost fewer calls, until they no longer fit the processor's cache.
_ROWS_IN_CACHE = 1 << 14
_ODD = np.uint64(0x9E3779B97F4A7C15)


def are_dense(span: int, ends: int) -> bool:
    """Whether integer ids in such a range are looked up in a plain array."""
    return span <= min(2 * ends, (1 << 24) + ends // 8, (1 << 31) - 2)


def extent_of(batches: Iterable[pa.Table]) -> Extent:
    """From tables of src, dst and perhaps weight."""
    rows, is_weighted, text_bytes, bounds = 0, False, 0, []
    sample, shift = np.empty(0, np.uint64), 0
    for batch in batches:
        rows, is_weighted = rows + len(batch), is_weighted or batch.num_columns > 2
        found = [sample]
        for part in batch.to_batches(_ROWS_IN_CACHE):
            for ids in filter(len, part.columns[:2]):
                if pa.types.is_integer(ids.type):
                    values = ids.to_numpy()
                    bounds += [int(values.min()), int(values.max())]
                else:
                    text_bytes += ids.nbytes
                hashes = hashes_of(ids)
                found.append(hashes[hashes <= (2**64 - 1) >> shift])
        sample = pc.unique(np.concatenate(found)).to_numpy()
        while sample.size > _SAMPLE:
            shift += 1
            sample = sample[sample <= (2**64 - 1) >> shift]
        bounds = bounds and [min(bounds), max(bounds)]
    if text_bytes:
        id_bytes = text_bytes / (2 * rows)
    else:
        is_dense = not bounds or are_dense(bounds[1] - bounds[0] + 1, 2 * rows)
        id_bytes = 0 if is_dense else 8
    return Extent(rows, sample.size << shift, is_weighted, id_bytes)


def hashes_of(ids: pa.Array) -> NDArray[np.uint64]:
    """Of at least one integer or text."""
    if pa.types.is_integer(ids.type):
        return _mixed(ids.to_numpy().astype(np.uint64))
    return _hashed_text(ids.cast(pa.large_string()))


def _mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    values *= _ODD
    values ^= values >> np.uint64(29)
    values *= _ODD
    return values


def _hashed_text(ids: pa.Array) -> NDArray[np.uint64]:
    """Eight bytes at a time, of up to 128 from each id's end, where names and URLs differ."""
    offsets = np.frombuffer(ids.buffers()[1], np.int64)[ids.offset :][: len(ids) + 1]
    octets = bytes(8) + bytes(memoryview(ids.buffers()[2] or b"")[offsets[0] : offsets[-1]])
    words = np.ndarray(len(octets) - 7, "<u8", octets, strides=1)  # words[i] ends at byte i
    ends, lengths = offsets[1:] - offsets[0], np.diff(offsets)
    hashes = lengths.astype(np.uint64)
    for done in range(0, min(int(lengths.max()), 128), 8):
        rows = np.flatnonzero(lengths > done)
        foreign = (8 * np.maximum(done + 8 - lengths[rows], 0)).astype(np.uint64)
        hashes[rows] = _mixed(_mixed(hashes[rows]) ^ (words[ends[rows] - done] >> foreign))
    return hashes
