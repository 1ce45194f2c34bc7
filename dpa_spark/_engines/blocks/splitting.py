"""Sends each community whole to one block, which splits it and sends the labels back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dpa_spark._algorithms.graph import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import SplitRule
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.assembly import Members
from dpa_spark._engines.blocks.flow import HERE, Node, exchange, local
from dpa_spark._engines.blocks.keys import cut, distinct, joined
from dpa_spark._engines.blocks.layout import BlockLayout, label_of
from dpa_spark._engines.blocks.vertices import around
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.splitting import split

Columns = tuple[Array, ...]


def parts_of(
    layout: BlockLayout, labels: Labels, rule: SplitRule, given: Sequence[Labels | None]
) -> tuple[Node[Array], Node[int]]:
    """As `Graph.split_communities`."""
    columns = (label_of(each) for each in given if each)
    known = layout.known, around(labels, layout)
    sent = exchange(_by_community, layout.rows, layout.members, *known, *columns)
    found = local(_split, sent, rule, [each is not None for each in given], layout.starts)
    return local(_in_order, exchange(list, found[0]), layout.starts, HERE), found[1]


def _by_community(
    rows: Rows, members: Members, numbers: Array, label: Array, *given: Array
) -> list[Columns]:
    blocks, own_label = rows.ghosts.size - 1, label[: rows.own].astype(np.int64)
    # By a hash, as labels may all be multiples of the number of blocks.
    owner = np.where(own_label == LEFT_OUT, blocks, (own_label * 0x9E3779B1 >> 16) % blocks)
    offsets, by_owner, _ = building.group_by(owner.astype(np.int32), blocks + 1)
    columns, numbers = (label, members.volume, *given), numbers.astype(np.int32, copy=False)

    def message(own: Array) -> Columns:
        csr = building.inner_rows(rows.csr, own.astype(np.int64), label, numbers)
        return degrees(csr), *csr[1:], *(each.take(own) for each in (numbers, *columns))

    return list(map(message, cut(by_owner, offsets)[:blocks]))


def _split(
    received: list[Columns], rule: SplitRule, is_given: list[bool], starts: Array
) -> tuple[list[Columns], int]:
    """The senders are in order, and so the vertices are."""
    lengths, neighbours, weights, vertices, label, volume, *given = joined(received)
    place = distinct(np.concatenate([vertices, neighbours.astype(vertices.dtype)]))[1]
    csr = Csr(running_total(lengths), place[vertices.size :].view(np.uint32), weights)
    columns = [given.pop(0) if each else None for each in is_given]
    found, visits = split(csr, distinct(label)[1], volume, rule, columns, threads=1)
    offsets = np.searchsorted(vertices, starts)
    pieces = cut(vertices, offsets), cut(vertices.take(found), offsets)
    return list(zip(*pieces, strict=True)), visits


def _in_order(received: list[Columns], starts: Array, block: int) -> Array:
    vertices, found = joined(received)
    label = np.full(starts[block + 1] - starts[block], LEFT_OUT, np.int32)
    label[vertices - starts[block]] = found
    return label
