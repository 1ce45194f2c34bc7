"""Fills a new CSR whose rows have known bounds on their lengths: in memory, or in a mapped file."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, Csr, degrees, running_total
from dpa_spark._platform.scratch_files import ScratchFile, ScratchFolder
from dpa_spark._platform.threads import in_waves, map_threads, slices, task_count

#: Packs these rows from the start of a CSR whose offsets, on entry, bound their lengths.
Fill = Callable[[slice, Csr], None]


def empty_csr(offsets: Array, weighted: bool) -> Csr:
    weights = np.empty(offsets[-1], np.int64) if weighted else NO_WEIGHTS
    return Csr(offsets, np.empty(offsets[-1], np.uint32), weights)


def csr_bytes(entries: int, weighted: bool) -> int:
    return int(entries) * (12 if weighted else 4)


def stretches(work: Array, threads: int) -> list[slice]:
    """Runs of rows with equal shares of the work, of which `work` is the running total."""
    shares = [each.start for each in slices(int(work[-1]), task_count(int(work[-1]), threads))]
    cuts = [0, *work.searchsorted(shares)[1:].tolist(), work.size - 1]
    return [slice(*each) for each in pairwise(cuts) if each[0] < each[1]] or [slice(0, 0)]


def filled(
    bounds: Array,
    weighted: bool,
    fill: Fill,
    parts: list[slice],
    threads: int,
    scratch_folder: ScratchFolder | None,
) -> Csr:
    def fill_alone(part: slice) -> Csr:
        rows = empty_csr(bounds[part.start : part.stop + 1] - bounds[part.start], weighted)
        fill(part, rows)
        return _trimmed(rows)

    if scratch_folder and scratch_folder.takes(csr_bytes(bounds[-1], weighted)):
        return in_scratch_file(in_waves(fill_alone, parts, threads), scratch_folder)
    room, whole = empty_csr(bounds, weighted), [slice(0, bounds.size - 1)]
    return closed_up(room, fill_in_place(room, fill, parts if threads > 1 else whole, threads))


def fill_in_place(room: Csr, fill: Fill, parts: list[slice], threads: int) -> list[Csr]:
    """Each part fills the beginning of its own stretch of `room`."""

    def fill_stretch(part: slice) -> Csr:
        rows = rows_of(room, part)
        fill(part, rows)
        return _trimmed(rows)

    return map_threads(fill_stretch, parts, threads)


def closed_up(room: Csr, filled_rows: list[Csr]) -> Csr:
    """Moves the rows that lie in `room` to its start."""
    offsets = running_total(np.concatenate([degrees(rows) for rows in filled_rows]))
    if offsets[-1] < room.neighbours.size:
        end = 0
        for rows in filled_rows:
            room.neighbours[end : end + rows.neighbours.size] = rows.neighbours
            if rows.weights.size:
                room.weights[end : end + rows.weights.size] = rows.weights
            end += rows.neighbours.size
    return _trimmed(room._replace(offsets=offsets))


def in_scratch_file(filled_rows: Iterable[Csr], scratch_folder: ScratchFolder) -> Csr:
    neighbours, weights, lengths = ScratchFile(scratch_folder), ScratchFile(scratch_folder), []
    for rows in filled_rows:
        neighbours.append(rows.neighbours.data)
        weights.append(rows.weights.data)
        lengths.append(degrees(rows))
        del rows  # which may keep much more alive while the next is made
    offsets = running_total(np.concatenate(lengths))
    return Csr(offsets, neighbours.as_array(np.uint32), weights.as_array(np.int64))


def rows_of(csr: Csr, part: slice) -> Csr:
    """A view, with offsets of its own."""
    offsets = csr.offsets[part.start : part.stop + 1]
    own = slice(offsets[0], offsets[-1])
    return Csr(offsets - own.start, csr.neighbours[own], csr.weights[own])


def _trimmed(rows: Csr) -> Csr:
    return Csr(rows.offsets, rows.neighbours[: rows.offsets[-1]], rows.weights[: rows.offsets[-1]])
