"""The verdict: whether a graph has more structure than shuffled copies of it.

Quick runs of Louvain show what the copies reach, and how far they stray. One run of the user's
method on one graph shows how its figures compare with Louvain's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

from dpa_spark import _progress
from dpa_spark._algorithms.arithmetic import SQUARE_SCALE
from dpa_spark._algorithms.chance import Sample, vertices_to_sample
from dpa_spark._algorithms.graph import EdgeArrays, Graph, Integers, Score
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rivals import louvain
from dpa_spark._algorithms.search import Detection, Search
from dpa_spark._algorithms.work import Work
from dpa_spark._engines.driver import input_graph
from dpa_spark._engines.graph import EngineGraph
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._settings import Method

#: For the summary.
NO_VERDICT = dict.fromkeys(
    ["significant", "tested_modularity", "chance_modularity", "chance_margin"]
)
#: A larger graph is compared with models of this size. More tells fainter structure, in more time.
MAX_EDGES = 100_000
#: Clear structure shows against models of this size already.
FEW_EDGES = 4_000
#: A larger graph, or a longer search, may beat a model by this share without any structure.
MODEL_ERROR = 0.05
#: After so many copies, a lead of so many standard deviations is significant. By Student's t, one
#: more copy has each of these leads about once in 1,500 times.
SURE_LEADS = {4: 13.0, 8: 5.5, 24: 3.6}
#: With a smaller lead, more copies are not worth making.
HOPELESS_LEAD = 1.5
#: The graph's own figure is the mean of so many runs of Louvain.
OWN_RUNS = 3

#: Makes a copy, with or without the mixing of the degrees.
Shuffle = Callable[[bool, RandomState], EdgeArrays]


class Chance(NamedTuple):
    modularity: float
    margin: float

    @property
    def bar(self) -> float:
        return self.modularity + self.margin


def verdict_on(detection: Detection, side: Integers | None) -> dict[str, Any]:
    """`side` is 0 or 1 for each vertex."""
    if detection.unconstrained is None:
        return NO_VERDICT
    graph, score = detection.unconstrained
    trial = _Trial(graph, score, detection.run.settings.method(), RandomState(0))
    chance = Chance(0.0, 1.0)
    if graph.shape.edges:
        graph.announce("compare with chance")
        with detection.level.work.step("chance"), _progress.muted():
            chance = trial.chance(side)
    return dict(zip(NO_VERDICT, (trial.found > chance.bar, trial.found, *chance), strict=True))


@dataclass(frozen=True)
class _Trial:
    graph: Graph
    score: Score
    method: Method
    random: RandomState

    @property
    def found(self) -> float:
        return self.score.modularity(self.graph.shape.volume, self.method.resolution)

    def chance(self, side: Integers | None) -> Chance:
        """The first that the graph beats, or else the closer one of the last two."""
        if self._cuts_a_forest():
            return Chance(self.found, 0.0)
        tried = []
        for chance in self._from_rough_to_fine(self._sample(side)):
            if self.found > chance.bar:
                return chance
            tried.append(chance)
        return min(tried[-2:], key=lambda each: each.bar)

    def _cuts_a_forest(self) -> bool:
        """Any tree is cut as cheaply. Its copies do worse only because they have cycles."""
        shape = self.graph.shape
        if shape.edges >= shape.vertices or self.score.internal == shape.volume:
            return False
        lowest = self.graph.connected_components(Labels.of(np.zeros(shape.vertices))).label
        return shape.edges == int(np.count_nonzero(lowest != np.arange(shape.vertices)))

    def _sample(self, side: Integers | None) -> Sample:
        degree = self.graph.degrees()
        chosen = vertices_to_sample(degree, MAX_EDGES, self.random)
        rows = EngineGraph.of(self.graph).rows_of(chosen)
        weight = rows.weights if rows.weights.size else np.ones(rows.neighbours.size, np.int64)
        edges = EdgeArrays(chosen.repeat(degree[chosen]), rows.neighbours.astype(np.int64), weight)
        return Sample.of(edges, degree, side)

    def _from_rough_to_fine(self, sample: Sample) -> Iterator[Chance]:
        edges = self.graph.shape.edges
        few = round(FEW_EDGES * max(1.0, self.method.resolution))  # room for smaller communities
        if 5 * few < min(edges, MAX_EDGES):
            yield from self._of_models(sample, few, least_skill=1.0)  # a small model may flood
        if edges > MAX_EDGES:
            yield from self._of_models(sample, MAX_EDGES, least_skill=0.0)
        else:
            own = _level_of(sample.edges)
            yield from self._of_copies(sample.shuffled, self._skill(own, self.found), 0.0)

    def _of_models(self, sample: Sample, edges: int, least_skill: float) -> Iterator[Chance]:
        shuffle = partial(sample.model, edges)
        level = _level_of(shuffle(True, self.random))
        reached = Search(self.method, None, Work()).without_zones().run(level.graph, 0).modularity
        resolution, shrinking = self.method.resolution, self.graph.shape.edges / edges
        # Small communities gain little from a larger graph: about what they would pay in the model.
        penalty = resolution * shrinking * self.score.squares / SQUARE_SCALE
        error = min(3 * penalty, MODEL_ERROR * min(resolution, 1) * abs(reached))
        return self._of_copies(shuffle, max(self._skill(level, reached), least_skill), error)

    def _of_copies(self, shuffle: Shuffle, skill: float, error: float) -> Iterator[Chance]:
        """Random graphs beat neither kind of copy. Stars beat only those that keep the mixing, and
        groups of unlike degrees only the others."""
        for keeps_mixing in (False, True):
            reached: list[float] = []
            for count, lead in SURE_LEADS.items():
                while len(reached) < count:
                    copy = _level_of(shuffle(keeps_mixing, self.random))
                    reached.append(self._undivided + skill * self._gain(copy, len(reached)))
                # Copies of a tiny graph may all be alike, so one edge must not decide.
                least = error + min(self.method.resolution, 1) / max(copy.graph.shape.edges, 1)
                mean, spread = fmean(reached), stdev(reached)
                if self.found <= mean + least + HOPELESS_LEAD * spread:
                    lead = min(SURE_LEADS.values())
                    break
                if self.found > mean + least + lead * spread:
                    break
            yield Chance(mean, least + lead * spread)

    @property
    def _undivided(self) -> float:
        """The modularity of one community."""
        return 1 - self.method.resolution

    def _gain(self, level: GraphLevel, seed: int) -> float:
        """Louvain's, over one community."""
        run = Run(self.method, seed, level.graph.shape.volume)
        return run.modularity(louvain(level, run)) - self._undivided

    def _skill(self, level: GraphLevel, reached: float) -> float:
        """The gain of the user's method, over Louvain's on the same graph."""
        gain = fmean(self._gain(level, seed) for seed in range(OWN_RUNS))
        return max(reached - self._undivided, 0) / gain if gain > 0 else 1.0


def _level_of(edges: EdgeArrays) -> GraphLevel:
    src, dst = (each.astype(np.uint32) for each in edges[:2])
    vertices = int(max(src.max(), dst.max())) + 1
    csr = load_graph(EdgeList.of(src, dst, edges.weight.astype(np.int64), vertices), threads=1)
    return GraphLevel(input_graph(csr, threads=1))
