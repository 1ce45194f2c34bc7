"""Whether a graph has more structure than chance: the same method runs on a random one like it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._algorithms.chance import RandomGraph, margin
from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._algorithms.search import Detection, Search
from dpa_spark._algorithms.work import Work
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._engines.kernels.colouring import degree_counts
from dpa_spark._settings import Method
from dpa_spark._tables.arrow_edges import LocalEdges

#: For the summary.
NO_VERDICT = dict.fromkeys(
    ["significant", "tested_modularity", "chance_modularity", "chance_margin"]
)


def verdict_on(detection: Detection, side: Integers | None) -> dict[str, Any]:
    """`side` is 0 or 1 for each vertex."""
    if detection.unconstrained is None:
        return NO_VERDICT
    (graph, found), settings = detection.unconstrained, detection.run.settings
    chance, least = 0.0, 1.0
    if graph.shape.edges:
        graph.announce("compare with chance")
        is_unweighted = graph.shape.is_unweighted
        with detection.level.work.step("chance", None if is_unweighted else graph):
            weights = {1: graph.shape.edges} if is_unweighted else graph.weight_counts()
            chance = _by_chance(RandomGraph.like(_degrees(graph, side), weights), settings)
        least = margin(weights, settings.resolution)
    return dict(zip(NO_VERDICT, (found > chance + least, found, chance, least), strict=True))


def _degrees(graph: Graph, side: Integers | None) -> list[dict[int, int]]:
    degrees = graph.degrees()
    parts = [degrees] if side is None else [degrees[side == each] for each in (0, 1)]
    return list(map(degree_counts, parts))


def _by_chance(random: RandomGraph, settings: Method) -> float:
    columns = {"src": random.src, "dst": random.dst, "weight": random.weight}
    if np.ptp(random.weight) < 1e-6 * random.weight.max():
        del columns["weight"]
    method = Method(**{name: getattr(settings, name) for name in Method.model_fields})
    with _progress.muted():
        graph = DriverEngine(threads=1).normalise(LocalEdges.of(pa.table(columns))).graph
        found = Search(method, None, Work()).without_zones().run(graph, seed=0)
    return random.for_the_original(found.modularity, settings.resolution)
