"""What a graph in rows and one in blocks have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from pyspark.sql import DataFrame

from dpa_spark._engines.graph import EngineGraph, Members
from dpa_spark._engines.kernels.arrays import Array, Csr
from dpa_spark._engines.kernels.building import take_rows
from dpa_spark._engines.kernels.communities import sum_by


@dataclass(eq=False)
class SparkGraph(EngineGraph):
    degree: Array
    cut: Array

    @abstractmethod
    def edge_rows(self) -> DataFrame:
        """src < dst, and weight."""

    @abstractmethod
    def rows_between(self, place: Array, count: int) -> DataFrame:
        """The `edge_rows` of the graph with a vertex for each place."""

    @abstractmethod
    def merged(self, place: Array, members: Members) -> EngineGraph:
        """As `contracted`, but it leaves the members as they are."""

    @abstractmethod
    def marked_rows(self, is_marked: Array) -> Csr:
        """In the driver, in the order of the vertices."""

    def rows_of(self, vertices: Array) -> Csr:
        is_marked = np.zeros(self.shape.vertices, np.bool_)
        is_marked[vertices] = True
        place = np.cumsum(is_marked, dtype=np.uint32).take(vertices) - np.uint32(1)
        return take_rows(self.marked_rows(is_marked), place)

    def degrees(self) -> Array:
        return self.degree

    def cuts(self) -> Array:
        return self.cut

    def contracted(self, place: Array, members: Members) -> EngineGraph:
        self.announce("contract the communities")
        graph = self.merged(place, members)
        inner = sum_by(place, self.cut, members.size.size) - graph.cuts()
        graph.members = members._replace(internal=members.internal + inner)
        return graph
