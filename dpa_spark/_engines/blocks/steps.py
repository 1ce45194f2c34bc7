"""What one block does for the operations of `graph`. The kernels are the driver's."""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import (
    LEFT_OUT,
    Agreement,
    EdgeArrays,
    Limits,
    MergeOffers,
    VertexTotals,
)
from dpa_spark._algorithms.rules import Evidence, MergeRule
from dpa_spark._engines.blocks.adjacency import Pruned, Rows, only_edges, without_idle_ghosts
from dpa_spark._engines.blocks.assembly import Members
from dpa_spark._engines.blocks.layout import VertexState
from dpa_spark._engines.kernels import building, communities, hashing, links, reweighting
from dpa_spark._engines.kernels.arrays import Array, Csr
from dpa_spark._engines.kernels.filling import filled


def inner_weights(rows: Rows, label: Array) -> Array:
    return communities.inner_weights(rows.csr, label, 1)


def weakest_links(rows: Rows, label: Array) -> Array:
    return communities.weakest_links(rows.csr, label)


def internal_weight(inner: Array, members: Members) -> int:
    return int(inner.sum() + members.internal.sum())


def score_terms(internal: int, sizes: Array, volumes: Array, whole: int) -> tuple[object, ...]:
    score = communities.score_of(internal, sizes, volumes, whole)
    return internal, score.squares, list(score.sizes.items())


def edge_checksum(rows: Rows, numbers: Array) -> int:
    return int(hashing.edge_checksum(rows.csr, 0, numbers))


def label_checksum(numbers: Array, vertex_state: VertexState) -> int:
    return hashing.row_checksum([numbers, *(each for each in vertex_state if each is not None)])


def border_keys(label: Array, diffusion: Array, median: Array, numbers: Array) -> Array:
    return np.where(diffusion > median, label, -1 - numbers)


def without_borders(label: Array, diffusion: Array, hops: Array, key: Array) -> VertexState:
    return VertexState(label.astype(np.int32), diffusion * (key >= 0), hops * (key >= 0))


def pinned(label: Array, pins: Array) -> VertexState:
    return VertexState(label, hops=communities.hops_of_pins(pins))


def overlaid_keys(label: Array, patch: Array) -> Array:
    return np.where(patch == LEFT_OUT, label, -1 - patch)


def largest(labels: Array, sizes: Array) -> list[tuple[int, int]]:
    """The negated size and the label, if the block owns any."""
    return [(-int(sizes.max()), int(labels[sizes.argmax()]))] if sizes.size else []


def count(flags: Array) -> int:
    return int(np.count_nonzero(flags))


def mapping(kept: Array, starts: Array, block: int) -> Array:
    return np.where(kept, np.cumsum(kept) - 1 + starts[block], LEFT_OUT).astype(np.int32)


def kept_members(members: Members, kept: Array) -> Members:
    return Members(*(column[kept] for column in members))


def subgraph_members(members: Members, inner: Array, of_community: Array, whole: int) -> Members:
    return members._replace(volume=links.subgraph_volumes(inner, of_community, whole))


def labels_at(vertices: Array, vertex_state: VertexState, starts: Array, block: int) -> Array:
    # LEFT_OUT goes to block 0, and there indexes the appended last entry.
    return np.append(vertex_state.label, np.int32(LEFT_OUT))[vertices - starts[block]]


def without_left_out(vertices: Array, values: Array) -> Array:
    return values[vertices != LEFT_OUT]


def vertex_totals(rows: Rows, members: Members) -> VertexTotals:
    return VertexTotals(*members, building.row_weights(rows.csr))


def significant(rows: Rows, cut: Array, volume: Array, evidence: Evidence) -> Pruned:
    return only_edges(rows, links.significant_edges(rows.csr, 0, cut, volume, evidence))


def weight_counts(rows: Rows) -> list[tuple[int, int]]:
    return reweighting.weight_counts(rows.csr.weights)


def heaviest(rows: Rows, numbers: Array, least: int, count: int) -> EdgeArrays:
    return reweighting.heaviest(rows.csr, 0, least, count, numbers)


def within(rows: Rows, degree: Array, limits: Limits) -> Rows:
    def keep(_: slice, kept: Csr) -> None:
        reweighting.fill_within(rows.csr, 0, degree, limits, kept)

    csr = filled(
        rows.csr.offsets, rows.csr.weights.size > 0, keep, [], threads=1, scratch_folder=None
    )
    return without_idle_ghosts(rows._replace(csr=csr)).rows


def agreement_weighted(rows: Rows, agreement: Agreement, *runs: Array) -> Rows:
    weights = np.empty(rows.csr.neighbours.size, np.int64)
    reweighting.fill_agreement_weighted(rows.csr, 0, np.column_stack(runs), agreement, weights)
    return rows._replace(csr=rows.csr._replace(weights=weights))


def confidence(rows: Rows, label: Array, divisor: int, *runs: Array) -> Array:
    steps = np.empty(rows.own, np.int32)
    reweighting.fill_confidence(rows.csr, 0, label, np.column_stack(runs), divisor, steps)
    return steps


def merge_offers(
    rows: Rows, numbers: Array, size: Array, volume: Array, merge_rule: MergeRule
) -> MergeOffers:
    return links.best_offers(rows.csr, numbers, size, volume, merge_rule)


def for_the_driver(rows: Rows, numbers: Array, members: Members) -> tuple[Array, ...]:
    csr: Csr = rows.csr
    neighbours = numbers.astype(np.uint32).take(csr.neighbours)
    return np.diff(csr.offsets), neighbours, csr.weights, *members


def inner_edges(rows: Rows, label: Array, mapping: Array) -> tuple[Array, ...]:
    """As `for_the_driver`, of the vertices that are mapped, and within their labels."""
    csr = building.within_labels(rows.csr, label, mapping, 1)
    return np.diff(csr.offsets), csr.neighbours, csr.weights


def edge_columns(rows: Rows, numbers: Array) -> tuple[Array, ...]:
    """src, dst and weight, with src < dst."""
    src, dst = (
        np.repeat(numbers[: rows.own], np.diff(rows.csr.offsets)),
        numbers[rows.csr.neighbours],
    )
    weights = rows.csr.weights if rows.csr.weights.size else np.ones(src.size, np.int64)
    return tuple(column[src < dst].astype(np.int64) for column in (src, dst, weights))
