"""What one block does for the operations of `graph`. The kernels are the driver's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import NO_EDGE, Agreement, EdgeArrays, Limits
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows
from dpa_spark._engines.kernels import building, communities, hashing, links, reweighting, sketching
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees
from dpa_spark._engines.kernels.filling import filled


class Census(NamedTuple):
    vertices: Array
    degree: Array
    cut: Array
    lightest: Array  # one entry


def census(rows: Rows) -> Census:
    lightest = np.array([rows.csr.weights.min(initial=NO_EDGE)])
    return Census(rows.vertices, degrees(rows.csr), building.row_weights(rows.csr), lightest)


def renumbered(rows: Rows, numbers: Array) -> Rows:
    return Rows(numbers[: rows.own], numbers[rows.own :], rows.csr)


def inner_weights(rows: Rows, label: Array) -> Array:
    return communities.inner_weights(rows.csr, label, 1)


def inner_weight(rows: Rows, label: Array) -> int:
    return int(inner_weights(rows, label).sum())


def sided_weights(rows: Rows, key: Array) -> Array:
    return sketching.sided_weights(rows.csr, key, 1).ravel()


def lightest_edges(rows: Rows, label: Array) -> Array:
    return communities.lightest_edges(rows.csr, label)


def edge_checksum(rows: Rows) -> int:
    return int(hashing.edge_checksum(rows.csr, 0, rows.numbers()))


def subgraph(rows: Rows, label: Array, place: Array) -> Rows:
    kept = place != LEFT_OUT
    mapping = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, np.int32(LEFT_OUT))
    csr = building.within_labels(rows.csr, label, mapping, 1)
    vertices, ghosts = np.split(place[kept].astype(np.int64), [csr.offsets.size - 1])
    return Rows(vertices, ghosts, csr).with_edges(csr)


def significant(rows: Rows, cut: Array, volume: Array, *evidence: Array) -> Rows:
    passes = links.significant_edges(rows.csr, 0, cut, volume, Evidence(*evidence))
    return rows.with_edges(building.with_edges(rows.csr, passes))


def weight_counts(rows: Rows) -> list[tuple[int, int]]:
    return reweighting.weight_counts(rows.csr.weights)


def heaviest(rows: Rows, least: int, count: int) -> EdgeArrays:
    return reweighting.heaviest(rows.csr, 0, least, count, rows.numbers())


def within(rows: Rows, degree: Array, limits: Limits) -> Rows:
    def keep(_: slice, kept: Csr) -> None:
        reweighting.fill_within(rows.csr, 0, degree, limits, kept)

    weighted = rows.csr.weights.size > 0
    return rows.with_edges(filled(rows.csr.offsets, weighted, keep, [], 1, scratch_folder=None))


def agreement_weighted(rows: Rows, agreement: Agreement, *runs: Array) -> Rows:
    weights = np.empty(rows.csr.neighbours.size, np.int64)
    reweighting.fill_agreement_weighted(rows.csr, 0, np.column_stack(runs), agreement, weights)
    return rows._replace(csr=rows.csr._replace(weights=weights))


def confidence(rows: Rows, divisor: int, label: Array, *runs: Array) -> Array:
    steps = np.empty(rows.own, np.int32)
    reweighting.fill_confidence(rows.csr, 0, label, np.column_stack(runs), divisor, steps)
    return steps


def marked_rows(rows: Rows, is_marked: Array) -> LooseRows:
    return rows.exported(np.flatnonzero(is_marked))


def edge_columns(rows: Rows) -> tuple[Array, ...]:
    """src, dst and weight, with src < dst."""
    vertices, lengths, dst, weights = rows.exported()
    src = np.repeat(vertices, lengths)
    weights = weights if weights.size else np.ones(src.size, np.int64)
    return tuple(column[src < dst].astype(np.int64) for column in (src, dst, weights))
