"""The inner steps of the search for nearest neighbours. Each sum has a fixed order."""

import math
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.compiled import (
    kernel,
    leading_zeros,
    prefetch,
    step,
    twofold_kernel,
)
from dpa_spark._engines.kernels.signatures import (
    Float32OrFloat64Rows,
    Float64Rows,
    Float64s,
    Int64Rows,
    Int64s,
)

#: So many products are tested at once, without a branch. Few such runs hold a nearer point.
_RUN = 64
#: A shingle's weight lies in so many low bits of its code.
WEIGHT_BITS = 8


class Rows(NamedTuple):
    """Some points, as the rows or the columns of a product."""

    number: Int64s
    half: Float64s  # of the squared length


@twofold_kernel
def keep_nearer(
    products: Float32OrFloat64Rows, points: Rows, others: Rows, best: Int64Rows
) -> None:
    """A point's row of `best` rises. An entry has half a squared distance, in the bits of a
    float32, above the other point's number. So of two as near, the lower number counts."""
    entries = best.reshape(best.size)
    for row in range(points.number.size):
        prefetch(entries, points.number[min(row + 1, points.number.size - 1)] * best.shape[1])
        found, own = best[points.number[row]], points.half[row]
        for first in range(0, others.number.size, _RUN):
            run, halves = products[row, first : first + _RUN], others.half[first : first + _RUN]
            farthest, nearer = found[-1] >> 32, np.uint64(0)
            for at in range(run.size):
                nearer |= np.uint64(_bits(own + halves[at] - run[at]) <= farthest) << np.uint64(at)
            while nearer:
                last = np.uint64(63) - leading_zeros(nearer)
                nearer ^= np.uint64(1) << last
                _insert(
                    found,
                    _bits(own + halves[last] - run[last]) << 32
                    | others.number[first + np.int64(last)],
                )


@step
def _bits(distance: float) -> np.int64:
    return np.int64(np.float32(distance).view(np.int32))


@step
def _insert(rising: Int64s, entry: int) -> None:
    """Without a branch, which would be mispredicted. The highest falls out."""
    for at in range(np.uint64(rising.size)):
        rising[at], entry = min(rising[at], entry), max(rising[at], entry)


@kernel
def measure_rows(matrix: Float64Rows, lengths: Float64s) -> None:
    for row in range(lengths.size):
        total = 0.0
        for value in matrix[row]:
            total += value * value
        lengths[row] = math.sqrt(total)


@kernel
def multiply_shingles(
    offsets: Int64s, codes: Int64s, src: Int64s, dst: Int64s, products: Int64s
) -> None:
    """For each pair of texts, the squared weights of the shingles in both. The codes rise."""
    for pair in range(products.size):
        one, other, total = offsets[src[pair]], offsets[dst[pair]], 0
        while one < offsets[src[pair] + 1] and other < offsets[dst[pair] + 1]:
            first, second = codes[one], codes[other]
            total += (first == second) * (first & (1 << WEIGHT_BITS) - 1) ** 2
            one += first <= second
            other += second <= first
        products[pair] = total
