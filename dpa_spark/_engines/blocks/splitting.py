"""Sends each community whole to one block, which splits it."""

from __future__ import annotations

import numpy as np

from dpa_spark._algorithms.graph import Given, Parts
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import SplitRule
from dpa_spark._engines.blocks.adjacency import Rows, cut, joined
from dpa_spark._engines.blocks.flow import exchange, local
from dpa_spark._engines.blocks.layout import Layout
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.communities import sum_by
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.splitting import split_among

Columns = tuple[Array, ...]


def parts_of(
    layout: Layout,
    label: Array,
    volume: Array,
    degree: Array,
    rule: SplitRule,
    given: Given,
) -> Parts:
    """As `Graph.split_communities`."""
    blocks = layout.runner.blocks
    # A last entry stands for the vertices that are left out.
    load = running_total(sum_by(label, degree + 1, label.size + 1)[:-1])
    splitters = np.searchsorted(load, np.linspace(0, load[-1], blocks + 1)[1:-1])
    own = layout.own(volume, *(each.label for each in given if each))
    sent = exchange(_by_community, layout.rows, splitters, *layout.around(label), *own)
    split_up = local(_split, sent, rule, [each is not None for each in given])
    found, visits = np.full(label.size, LEFT_OUT, np.int32), 0
    for vertices, parts, visited in layout.runner.collect(split_up, size=8 * label.size):
        found[vertices], visits = parts, visits + visited
    return Parts(Labels(found), visits)


def _by_community(rows: Rows, splitters: Array, label: Array, *others: Array) -> list[Columns]:
    blocks, own_label, numbers = splitters.size + 1, label[: rows.own], rows.numbers()
    owner = np.where(own_label == LEFT_OUT, blocks, np.searchsorted(splitters, own_label, "right"))
    offsets, by_owner, _ = building.group_by(owner.astype(np.int32), blocks + 1)

    def message(own: Array) -> Columns:
        csr = building.inner_rows(rows.csr, own.astype(np.int64), label, numbers)
        return degrees(csr), *csr[1:], *(each.take(own) for each in (numbers, label, *others))

    return list(map(message, cut(by_owner, offsets)[:blocks]))


def _split(
    received: list[Columns], rule: SplitRule, is_given: list[bool]
) -> tuple[Array, Array, int]:
    """The senders are in order, and so the vertices are."""
    lengths, neighbours, weights, vertices, label, volume, *columns = joined(received)
    place = distinct(np.concatenate([vertices, neighbours.view(vertices.dtype)]))[1]
    csr = Csr(running_total(lengths), place[vertices.size :].view(np.uint32), weights)
    given = Given(*(Labels(columns.pop(0)) if each else None for each in is_given))
    return vertices, *split_among(vertices, csr, label, volume, rule, given, threads=1)
