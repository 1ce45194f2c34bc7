"""The colouring of `_algorithms.colouring`, on arrays."""

import numpy as np

from dpa_spark._algorithms.colouring import RANK_STEPS, SLICES, slice_bounds
from dpa_spark._algorithms.graph import Schedule
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, edges_of, look_ahead
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.hashing import salted_hash
from dpa_spark._engines.kernels.signatures import Int64s, UInt8s
from dpa_spark._platform.threads import in_parallel


def degree_counts(degree: Array) -> dict[int, int]:
    counts = np.bincount(degree)
    return {int(each): int(counts[each]) for each in np.flatnonzero(counts)}


def colour_vertices(csr: Csr, schedule: Schedule, threads: int) -> Array:
    slice_of = cut_slices(degrees(csr), schedule)
    colour = np.full(slice_of.size, schedule.colours, np.uint8)
    for number in range(SLICES):
        rows = np.flatnonzero(slice_of == number)
        colour[rows] = colours_of(csr, 0, rows, colour, schedule, threads)
    return colour


def cut_slices(degree: Array, schedule: Schedule) -> Array:
    bounds = np.array(slice_bounds(degree_counts(degree)), np.int64)
    slice_of = np.empty(degree.size, np.uint8)
    _cut_slices(degree.astype(np.int64, copy=False), bounds, schedule.colour_salt, slice_of)
    return slice_of


@step
def _least_used(uses: Array, colours: int, salt: int, vertex: int) -> int:
    """Ties go to the first colour from a hashed one onwards."""
    best = each = (salted_hash(salt, vertex) >> 32) % colours
    for _ in range(colours - 1):
        each = each + 1 if each + 1 < colours else 0
        if uses[each] < uses[best]:
            best = each
    return best


def colours_of(
    csr: Csr, first: int, rows: Array, colour: Array, schedule: Schedule, threads: int
) -> Array:
    chosen = np.empty(rows.size, np.uint8)

    def pick(part: slice) -> None:
        uses = np.empty(schedule.colours + 1, np.int64)  # the last counts the uncoloured
        _pick_least_used(csr, first, rows[part], colour, schedule.colour_salt, uses, chosen[part])

    in_parallel(pick, rows.size, csr.neighbours.size // SLICES, threads)
    return chosen


@kernel
def _cut_slices(degree: Int64s, bounds: Int64s, salt: int, slice_of: UInt8s) -> None:
    for row in range(slice_of.size):
        rank = degree[row] * RANK_STEPS + salted_hash(salt, row) % RANK_STEPS
        above = 0
        for bound in bounds:
            above += bound > rank
        slice_of[row] = above


@kernel
def _pick_least_used(
    csr: Csr, first: int, rows: Int64s, colour: UInt8s, salt: int, uses: Int64s, chosen: UInt8s
) -> None:
    for index, row in enumerate(rows):
        look_ahead(csr, rows, index, colour)
        for each in range(uses.size):
            uses[each] = 0
        for edge in edges_of(csr, row):
            uses[colour[csr.neighbours[edge]]] += 1
        chosen[index] = _least_used(uses, uses.size - 1, salt, first + row)
