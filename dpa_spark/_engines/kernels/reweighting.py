"""The weights of a graph: their distribution, and new ones. `rows.reweighting` mirrors this."""

import numpy as np

from dpa_spark._algorithms.arithmetic import CONFIDENCE_STEPS, WEIGHT_BITS
from dpa_spark._algorithms.graph import Agreement, EdgeArrays, Limits
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, weight_of
from dpa_spark._engines.kernels.compiled import kernel, leading_zeros, step


def weight_counts(weights: Array) -> list[tuple[int, int]]:
    """Each rounded weight, and how often it occurs."""
    counts = np.zeros((64, 1 << WEIGHT_BITS), np.int64)
    _count_weights(weights, counts)
    return [(int(top) << int(shift), int(counts[shift, top])) for shift, top in np.argwhere(counts)]


def heaviest(
    rows: Csr, first: int, least: int, count: int, numbers: Array | None = None
) -> EdgeArrays:
    """Without `numbers` of the rows and their neighbours, the rows count from `first`."""
    edge = np.flatnonzero(rows.weights >= least)
    src, dst = np.searchsorted(rows.offsets, edge, "right") - 1, rows.neighbours[edge]
    src, dst = (src + first, dst) if numbers is None else (numbers[src], numbers[dst])
    once = src < dst
    return EdgeArrays(src[once], dst[once].astype(np.int64), rows.weights[edge[once]]).heaviest(
        count
    )


@kernel
def fill_within(rows: Csr, first: int, degree: Array, limits: Limits, kept: Csr) -> None:
    """`first` is the index of row 0 in `degree`."""
    filled = np.uint64(0)
    for row in range(rows.offsets.size - 1):
        for edge in edges_of(rows, row):
            other = rows.neighbours[edge]
            is_ordinary = max(degree[first + row], degree[other]) <= limits.max_degree
            if is_ordinary and weight_of(rows, edge) >= limits.lightest:
                kept.neighbours[filled] = other
                if rows.weights.size:
                    weight = rows.weights[edge]
                    kept.weights[filled] = limits.counts_as if weight >= limits.heavy else weight
                filled += np.uint64(1)
        kept.offsets[row + 1] = filled


@kernel
def fill_agreement_weighted(
    rows: Csr, first: int, runs: Array, agreement: Agreement, weights: Array
) -> None:
    """`runs` has a row of labels for each vertex, and `first` is the index of row 0 in it."""
    for row in range(rows.offsets.size - 1):
        for edge in edges_of(rows, row):
            together = _together(runs, first + row, rows.neighbours[edge])
            factor = agreement.base + np.int64(agreement.bonus * np.sqrt(together))
            weights[edge] = max(1, weight_of(rows, edge) // agreement.divisor) * factor


@kernel
def fill_confidence(
    rows: Csr, first: int, label: Array, runs: Array, divisor: int, confidence: Array
) -> None:
    for row in range(rows.offsets.size - 1):
        both, either = 0, 0
        for edge in edges_of(rows, row):
            other, weight = rows.neighbours[edge], max(1, weight_of(rows, edge) // divisor)
            together, is_inside = (
                _together(runs, first + row, other),
                label[other] == label[first + row],
            )
            both += weight * together * is_inside
            either += weight * (runs.shape[1] if is_inside else together)
        share = float(both) / float(either) if either else 1.0
        confidence[row] = np.floor(share * CONFIDENCE_STEPS + 0.5)


@step
def _together(runs: Array, one: int, other: int) -> int:
    count = 0
    for run in range(runs.shape[1]):
        count += runs[one, run] == runs[other, run]
    return count


@kernel
def _count_weights(weights: Array, counts: Array) -> None:
    for weight in weights:
        shift = max(0, 64 - leading_zeros(weight) - WEIGHT_BITS)
        counts[shift, weight >> shift] += 1
