"""A block's edges. It numbers its own vertices from 0, then its ghosts: the other neighbours."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.building import take_rows


class Rows(NamedTuple):
    vertices: Array  # this and the next rise, and are the whole graph's numbers
    ghosts: Array
    csr: Csr

    @property
    def own(self) -> int:
        return self.vertices.size

    def numbers(self) -> Array:
        return np.concatenate([self.vertices, self.ghosts], dtype=np.int32, casting="unsafe")

    def with_edges(self, csr: Csr) -> Rows:
        """Some of its own. The ghosts that they do not reach are dropped."""
        in_use = np.zeros(self.own + self.ghosts.size, np.bool_)
        in_use[csr.neighbours] = in_use[: self.own] = True
        place = np.cumsum(in_use, dtype=np.uint32) - np.uint32(1)
        csr = csr._replace(neighbours=place.take(csr.neighbours))
        return Rows(self.vertices, self.ghosts.compress(in_use[self.own :]), csr)

    def exported(self, rows: Array | None = None) -> LooseRows:
        csr = self.csr if rows is None else take_rows(self.csr, rows.astype(np.uint32))
        vertices = self.vertices if rows is None else self.vertices.take(rows)
        neighbours = self.numbers().view(np.uint32).take(csr.neighbours)
        return LooseRows(vertices, degrees(csr), neighbours, csr.weights)


class LooseRows(NamedTuple):
    """Rows whose neighbours have the whole graph's numbers, so that any can be joined."""

    vertices: Array
    degrees: Array
    neighbours: Array
    weights: Array

    @classmethod
    def joined(cls, parts: list[LooseRows]) -> LooseRows:
        return cls(*joined(parts))

    def csr(self) -> Csr:
        return Csr(running_total(self.degrees), self.neighbours, self.weights)

    def by_vertex(self, count: int) -> Csr:
        """With a row for each vertex of the graph. Its own vertices must rise."""
        lengths = np.zeros(count, np.int64)
        lengths[self.vertices] = self.degrees
        return self._replace(degrees=lengths).csr()


def cut(values: Array, offsets: Array) -> list[Array]:
    return np.split(values, offsets[1:-1])


def joined(messages: list[Any]) -> list[Array]:
    """The columns of all messages, end to end."""
    return [np.concatenate(column) for column in zip(*messages, strict=True)]
