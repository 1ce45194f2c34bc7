"""Sends each community whole to one block, which divides it and sends the labels back."""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.flow import Node, exchange, local
from dpa_spark._engines.blocks.keys import cut, distinct, joined
from dpa_spark._engines.blocks.layout import BlockLayout, label_of
from dpa_spark._engines.blocks.vertices import around
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.potts import divide

Columns = tuple[Array, ...]


def divided(
    layout: BlockLayout, labels: Labels, potts: Potts, values: Labels | None, pins: Labels | None
) -> Node[Array]:
    """As `Graph.divide`."""
    given = (each and label_of(each) for each in (values, pins))
    sent = exchange(_by_community, layout.rows, layout.known, around(labels, layout), *given)
    return local(_in_order, exchange(_divided, sent, potts, layout.starts))


def _by_community(
    rows: Rows, numbers: Array, label: Array, values: Array | None, pins: Array | None
) -> list[Columns]:
    blocks, none = rows.ghosts.size - 1, np.full(rows.own, LEFT_OUT, np.int32)
    # By a hash, as labels may all be multiples of the number of blocks.
    owner = (label[: rows.own].astype(np.int64) * 0x9E3779B1 >> 16) % blocks
    offsets, members, _ = building.group_by(owner.astype(np.int32), blocks)
    columns = numbers, label, none if values is None else values, none if pins is None else pins

    def message(own: Array) -> Columns:
        csr = building.inner_rows(rows.csr, own.astype(np.int64), label, numbers.astype(np.int32))
        return *(each.take(own) for each in columns), degrees(csr), csr.neighbours, csr.weights

    return list(map(message, cut(members, offsets)))


def _divided(received: list[Columns], potts: Potts, starts: Array) -> list[Columns]:
    """The senders are in order, and so the vertices are."""
    vertices, label, values, pins, lengths, neighbours, weights = joined(received)
    place = distinct(np.concatenate([vertices, neighbours.astype(vertices.dtype)]))[1]
    csr = Csr(running_total(lengths), place[vertices.size :].view(np.uint32), weights)
    found = vertices.take(divide(csr, distinct(label)[1], values, pins, potts))
    offsets = np.searchsorted(vertices, starts)
    return list(zip(cut(vertices, offsets), cut(found, offsets), strict=True))


def _in_order(received: list[Columns]) -> Array:
    vertices, label = joined(received)
    return label.take(np.argsort(vertices, kind="stable"))
