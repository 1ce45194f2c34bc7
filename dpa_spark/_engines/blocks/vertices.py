"""The vertices of a graph in the driver, while its edges stay on the blocks.

Work on labels alone then needs no job, and work on edges no exchange: the labels are broadcast.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpa_spark._algorithms.graph import Labels, Shape
from dpa_spark._engines.blocks.assembly import Members
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, Shared, bundle, local
from dpa_spark._engines.blocks.keys import joined
from dpa_spark._engines.blocks.layout import BlockLabels, BlockLayout, VertexState, label_of
from dpa_spark._engines.driver import DriverGraph
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Array, ArrayLabels, Csr
from dpa_spark._engines.spark.handover import Handover

_BYTES_PER_VERTEX_STATE = 24
_NO_EDGES = Csr(np.zeros(1, np.int64), np.empty(0, np.uint32), NO_WEIGHTS)


@dataclass(frozen=True)
class BroadcastLabels(BlockLabels):
    whole: VertexState = field(repr=False)
    shared: Shared[Array]  # the label alone

    @property
    def label(self) -> Node[Array]:
        return local(_own_part, self.shared, self.starts, HERE)


class Vertices:
    def __init__(
        self, shape: Shape, layout: BlockLayout, runner: Runner, handover: Handover
    ) -> None:
        self.layout, self.runner, self.count = layout, runner, shape.vertices
        members = layout.members
        columns = local(bundle, layout.degree, members[1])
        if not shape.is_input:
            columns = local(bundle, layout.degree, members[1], members[0], members[2])
        degree, self.volume, *others = joined(runner.collect(columns, size=32 * self.count))
        size, internal = others or (np.broadcast_to(np.int64(each), self.count) for each in (1, 0))
        self.degree = degree.astype(np.int32)
        #: For the operations that read no edge.
        self.graph = DriverGraph(shape, _NO_EDGES, size, self.volume, internal, handover.threads)
        self.spare_edges = handover.spare_edges(shape)
        self.spare_share = self.spare_edges / max(shape.edges, 1)

    def members(self, kept: Array) -> Members:
        graph = self.graph
        return Members(*(each[kept] for each in (graph.size, graph.volume, graph.internal)))

    def labels(self, label: Array) -> BroadcastLabels:
        return self.with_vertex_state(VertexState(label.astype(np.int32, copy=False)))

    def with_vertex_state(self, whole: VertexState) -> BroadcastLabels:
        share, starts = self.runner.share, self.layout.starts
        vertex_state = local(_own_vertex_state, share(whole), starts, HERE)
        return BroadcastLabels(vertex_state, starts, whole, share(whole.label))

    def on_blocks(self, values: Array) -> Node[Array]:
        return local(_own_part, self.runner.share(values), self.layout.starts, HERE)

    def array_labels(self, labels: Labels) -> ArrayLabels:
        """Of this graph or of a derived one, wherever they lie."""
        if isinstance(labels, ArrayLabels):
            return labels
        if isinstance(labels, BroadcastLabels):
            return ArrayLabels(labels.whole.label)
        parts = self.runner.collect(label_of(labels), size=4 * self.count)
        return ArrayLabels(np.concatenate(parts).astype(np.int32, copy=False))

    def vertex_state(self, labels: Labels) -> VertexState:
        if isinstance(labels, BroadcastLabels):
            return labels.whole
        parts = self.runner.collect(
            BlockLabels.of(labels).vertex_state, size=_BYTES_PER_VERTEX_STATE * self.count
        )
        columns: Any = zip(*parts, strict=True)
        return VertexState._make(
            None if each[0] is None else np.concatenate(each) for each in columns
        )


def around(labels: Labels, layout: BlockLayout) -> Node[Array]:
    """The labels of a block's vertices, then those of its ghosts."""
    if isinstance(labels, BroadcastLabels):
        return local(values_at, labels.shared, layout.known)
    return layout.around(label_of(labels))


def values_at(values: Shared[Array], vertices: Array) -> Array:
    return values.read().take(vertices)


def _own_part(values: Shared[Array], starts: Array, block: int) -> Array:
    return values.read()[starts[block] : starts[block + 1]].copy()


def _own_vertex_state(vertex_state: Shared[VertexState], starts: Array, block: int) -> VertexState:
    own = slice(starts[block], starts[block + 1])
    return VertexState._make(
        None if each is None else each[own].copy() for each in vertex_state.read()
    )
