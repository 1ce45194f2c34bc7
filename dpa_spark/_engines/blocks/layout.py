"""A graph's edges on the blocks, and the ways to run a step on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.flow import Node, Runner, local
from dpa_spark._engines.blocks.lookup import Lookup
from dpa_spark._engines.kernels.arrays import Array

T = TypeVar("T")


class Layout(NamedTuple):
    rows: Node[Rows]
    runner: Runner
    block_edges: int  # the mean of the input's blocks

    def around(self, *columns: Array) -> list[Node[Array]]:
        """Each column of the driver, at a block's vertices and then at its ghosts."""
        return self._at(columns, self.rows[0], self.rows[1])

    def own(self, *columns: Array) -> list[Node[Array]]:
        return self._at(columns, self.rows[0])

    def collect(self, step: Callable[..., T], *arguments: object, size: int = 0) -> list[T]:
        """The step takes a block's rows first."""
        return self.runner.collect(local(step, self.rows, *arguments), size)

    def _at(self, columns: Sequence[Array], *keys: Node[Any]) -> list[Node[Array]]:
        found = Lookup(self.runner, columns).at(*keys)
        return [found[at] for at in range(len(columns))]
