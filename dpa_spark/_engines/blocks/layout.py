"""How a graph lies on the blocks, and labels in that form."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import Labels, Shape
from dpa_spark._engines.blocks import adjacency
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.assembly import Members
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, exchange, local
from dpa_spark._engines.blocks.keys import taken
from dpa_spark._engines.kernels.arrays import Array, degrees, running_total


class VertexState(NamedTuple):
    """The attributes of a block's vertices, as far as they are known."""

    label: Array
    diffusion: Array | None = None
    hops: Array | None = None
    divisor: Array | None = None
    lead: Array | None = None  # before the neighbours' `moved` is taken from it
    moved: Array | None = None  # in the vertex's last round


@dataclass(frozen=True)
class BlockLabels(Labels):
    vertex_state: Node[VertexState]
    starts: Array

    @classmethod
    def plain(cls, label: Node[Array], starts: Array) -> BlockLabels:
        return cls(local(_plain, label).kept(), starts)

    @property
    def label(self) -> Node[Array]:
        return self.vertex_state[0]


class _BlockSizes(NamedTuple):
    degrees: Array  # the distinct ones
    vertices: Array  # of each degree
    volume: int
    lightest: int | None


@dataclass(frozen=True)
class BlockLayout:
    starts: Array  # block b owns the vertices from starts[b] up to starts[b + 1]
    rows: Node[Rows]
    halo: Node[list[Array]]
    members: Node[Members]
    degree: Node[Array]
    vertices_by_degree: Counter[int]
    volume: int
    lightest: int
    given_numbers: Node[Array] | None = None  # as `known`

    @classmethod
    def of(
        cls,
        rows: Node[Rows],
        members: Node[Members],
        runner: Runner,
        *also_kept: Node[Array],
        known: Node[Array] | None = None,
    ) -> BlockLayout:
        halo, degree = local(adjacency.halo, rows.resident()), local(_degrees, rows)
        halo.resident()
        # Where labels are broadcast, the numbers serve in the halo's place.
        kept: list[Node[Any]] = [known.resident() if known else halo, members, degree, *also_kept]
        block_sizes = runner.collect(local(_block_sizes, rows, members), kept)
        by_degree: Counter[int] = Counter()
        for each in block_sizes:
            by_degree.update(dict(zip(each.degrees.tolist(), each.vertices.tolist(), strict=True)))
        return cls(
            running_total(np.array([each.vertices.sum() for each in block_sizes])),
            rows,
            halo,
            members,
            degree,
            by_degree,
            volume=sum(each.volume for each in block_sizes),
            lightest=min(
                {each.lightest for each in block_sizes if each.lightest is not None} or {1}
            ),
            given_numbers=known,
        )

    @property
    def edges(self) -> int:
        return sum(degree * count for degree, count in self.vertices_by_degree.items()) // 2

    @cached_property
    def known(self) -> Node[Array]:
        """The numbers of a block's vertices, then those of its ghosts."""
        return self.given_numbers or self.around(numbers(self.starts)).resident()

    def without_nodes(self) -> BlockLayout:
        """They are stored together, and so are freed only when none is referred to."""
        gone: Node[Any] = Node()
        return replace(self, rows=gone, halo=gone, members=gone, degree=gone, given_numbers=gone)

    def shape_of_input(self) -> Shape:
        return Shape.of_input(int(self.starts[-1]), self.edges, self.volume, self.lightest)

    def around(self, values: Node[Array]) -> Node[Array]:
        """The values of a block's vertices, then those of its ghosts."""
        return local(adjacency.extended, values, exchange(taken, values, self.halo))


def numbers(starts: Array) -> Node[Array]:
    return local(_numbers, starts, HERE)


def label_of(labels: Labels) -> Node[Array]:
    return BlockLabels.of(labels).label


def _numbers(starts: Array, block: int) -> Array:
    return np.arange(starts[block], starts[block + 1], dtype=np.int32)


def _plain(label: Array) -> VertexState:
    return VertexState(label.astype(np.int32))


def _degrees(rows: Rows) -> Array:
    return degrees(rows.csr)


def _block_sizes(rows: Rows, members: Members) -> _BlockSizes:
    lightest = int(rows.csr.weights.min()) if rows.csr.weights.size else None
    distinct, counts = np.unique(degrees(rows.csr), return_counts=True)
    return _BlockSizes(distinct, counts, int(members.volume.sum()), lightest)
