"""The inner steps of the search for nearest neighbours. Each sum has a fixed order."""

import math
from typing import NamedTuple

from dpa_spark._engines.kernels.compiled import kernel, step, twofold_kernel
from dpa_spark._engines.kernels.signatures import (
    Float32OrFloat64Rows,
    Float64Rows,
    Float64s,
    Int32Rows,
    Int64s,
)

#: So many products are tested at once, without a branch. Few such runs hold a nearer point.
_RUN = 32
#: A shingle's weight lies in so many low bits of its code.
WEIGHT_BITS = 8


class Nearest(NamedTuple):
    """A row for each point, with its nearest first. Of two as near, the lower number counts."""

    number: Int32Rows  # -1 where none was found
    distance: Float64Rows  # half the squared distance, less half the point's own squared length


@twofold_kernel
def keep_nearer(
    products: Float32OrFloat64Rows, points: Int64s, others: Int64s, halves: Float64s, best: Nearest
) -> None:
    """`products` are of the points with the others, and `halves` of the others' squared lengths."""
    for row in range(points.size):
        numbers, distances = best.number[points[row]], best.distance[points[row]]
        for first in range(0, others.size, _RUN):
            run, own = products[row, first : first + _RUN], halves[first : first + _RUN]
            farthest, nearer = distances[-1], 0
            for at in range(run.size):
                nearer += own[at] - run[at] <= farthest
            for at in range(run.size if nearer else 0):
                if own[at] - run[at] <= distances[-1]:
                    _insert(numbers, distances, others[first + at], own[at] - run[at])


@step
def _insert(numbers: Int64s, distances: Float64s, number: int, distance: float) -> None:
    at = numbers.size
    while at and (
        distance < distances[at - 1] or (distance == distances[at - 1] and number < numbers[at - 1])
    ):
        if at < numbers.size:
            numbers[at], distances[at] = numbers[at - 1], distances[at - 1]
        at -= 1
    if at < numbers.size:
        numbers[at], distances[at] = number, distance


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
