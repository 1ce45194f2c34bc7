"""The weights of a graph: their distribution, and new ones. `rows.reweighting` mirrors this."""

from collections import Counter

import numpy as np

from dpa_spark._algorithms.arithmetic import CONFIDENCE_STEPS, WEIGHT_BITS
from dpa_spark._algorithms.graph import Agreement, EdgeArrays, Limits
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    add_to,
    clear,
    degree_of,
    degrees,
    edges_of,
    find_slot,
    new_label_table,
    slot_mask,
    weight_of,
)
from dpa_spark._engines.kernels.compiled import kernel, leading_zeros, step
from dpa_spark._engines.kernels.signatures import Int32Rows, Int32s, Int64Rows, Int64s


def weight_counts(weights: Array) -> list[tuple[int, int]]:
    """Each rounded weight, and how often it occurs."""
    counts = np.zeros((64, 1 << WEIGHT_BITS), np.int64)
    _count_weights(weights, counts)
    return [(int(top) << int(shift), int(counts[shift, top])) for shift, top in np.argwhere(counts)]


def edges_by_weight(parts: list[list[tuple[int, int]]]) -> dict[int, int]:
    """From the `weight_counts` of all rows."""
    counts: Counter[int] = Counter()
    for part in parts:
        counts.update(dict(part))
    return {weight: ends // 2 for weight, ends in counts.items()}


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
def fill_within(rows: Csr, first: int, degree: Int64s, limits: Limits, kept: Csr) -> None:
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
    rows: Csr, first: int, runs: Int32Rows, agreement: Agreement, weights: Int64s
) -> None:
    """`runs` has a row of labels for each vertex, and `first` is the index of row 0 in it."""
    for row in range(rows.offsets.size - 1):
        for edge in edges_of(rows, row):
            together = _together(runs, first + row, rows.neighbours[edge])
            factor = agreement.base + agreement.bonus * together
            weights[edge] = max(1, weight_of(rows, edge) // agreement.divisor) * factor


def fill_confidence(
    rows: Csr, first: int, label: Array, runs: Array, divisor: int, confidence: Array
) -> None:
    table = new_label_table(int(degrees(rows).max(initial=0)))
    _fill_confidence(rows, first, label, runs, divisor, table, confidence)


@kernel
def _fill_confidence(
    rows: Csr,
    first: int,
    label: Int32s,
    runs: Int32Rows,
    divisor: int,
    table: LabelTable,
    confidence: Int32s,
) -> None:
    for row in range(rows.offsets.size - 1):
        both = either = own = rival = count = 0
        mask = slot_mask(table, degree_of(rows, row))
        for edge in edges_of(rows, row):
            other, weight = rows.neighbours[edge], max(1, weight_of(rows, edge) // divisor)
            together = _together(runs, first + row, other)
            if label[other] == label[first + row]:
                both, either = both + weight * together, either + weight * runs.shape[1]
                own += weight
            else:
                slot = find_slot(table, mask, label[other])
                count = add_to(table, count, slot, label[other], weight)
                either, rival = either + weight * together, max(rival, table.sums[slot])
        clear(table, count)
        agreement = float(both) / float(either) if either else 1.0
        hold = float(own) / float(own + rival) if own else 1.0
        confidence[row] = np.floor(agreement * hold * CONFIDENCE_STEPS + 0.5)


@step
def _together(runs: Array, one: int, other: int) -> int:
    count = 0
    for run in range(runs.shape[1]):
        count += runs[one, run] == runs[other, run]
    return count


@kernel
def _count_weights(weights: Int64s, counts: Int64Rows) -> None:
    for weight in weights:
        shift = max(0, 64 - leading_zeros(weight) - WEIGHT_BITS)
        counts[shift, weight >> shift] += 1
