"""Runs our algorithms and igraph's on one graph."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import igraph
import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.detection import detect
from dpa_spark._algorithms.search import Detection
from dpa_spark._engines.driver.normalising import normalise
from dpa_spark._evaluation.agreement import agreement
from dpa_spark._settings import Method
from dpa_spark._tables.arrow_edges import LocalEdges

AS_IN_THE_PAPER = {"refine": "none", "schedule": "sequential"}


class Network:
    """Prepared once. Labels are arrays in the order of `ids`."""

    def __init__(self, edges: pa.Table) -> None:
        source = normalise(LocalEdges.of(edges), 1)
        self.graph, self.ids = source.graph, source.ids.to_numpy(zero_copy_only=False)
        offsets, neighbours, weights = self.graph.csr
        ends = np.column_stack([np.repeat(np.arange(self.ids.size), np.diff(offsets)), neighbours])
        once = ends[:, 0] < ends[:, 1]
        self.peer = igraph.Graph(self.ids.size, ends[once])
        self._weights = (weights[once] / weights.mean()).tolist() if weights.size else None

    def ours(self, seeds: Iterable[int], **settings: Any) -> Iterator[Detection]:
        bounds = Constraints(sizes=(1, settings.get("max_size", MAX_VERTICES)))
        methods = (Method(seed=seed, **settings) for seed in seeds)
        return (detect(self.graph, method, constraints=bounds) for method in methods)

    def default(self, seed: int, **settings: Any) -> igraph.VertexClustering:
        return self._scored(next(self.ours([seed], **settings)).final.labels.label.tolist())

    def leiden(self, seed: int) -> igraph.VertexClustering:
        random.seed(seed)
        found = self.peer.community_leiden("modularity", self._weights, n_iterations=2)
        return self._scored(found.membership)

    def infomap(self, seed: int) -> igraph.VertexClustering:
        random.seed(seed)
        return self.peer.community_infomap(self._weights, trials=1)

    def _scored(self, labels: list[int]) -> igraph.VertexClustering:
        return igraph.VertexClustering(
            self.peer, labels, modularity_params={"weights": self._weights}
        )


def compare(first: Sequence[int], second: Sequence[int]) -> dict[str, float]:
    first, second = np.asarray(first).tolist(), np.asarray(second).tolist()
    keys = (first, second, zip(first, second, strict=True))
    return agreement(*(Counter(Counter(each).values()) for each in keys))


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)
