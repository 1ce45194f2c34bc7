"""The verdict: whether a graph has more structure than shuffled copies of it.

Quick runs of Louvain show what the copies reach, and how far they stray. One run of the user's
method on one graph shows how its figures compare with Louvain's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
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
from dpa_spark._engines.kernels.arrays import Csr, degrees
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._platform.threads import beside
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

    def verdict_on(self, found: float) -> dict[str, Any]:
        return dict(zip(NO_VERDICT, (found > self.bar, found, *self), strict=True))


class Judge(ExitStack):
    """Makes the first copies while the communities are being found."""

    def __init__(self, method: Method, side: Integers | None, earlier: Chance | None) -> None:
        """`side` is 0 or 1 for each vertex. `earlier` is of a graph that was much the same."""
        super().__init__()
        self._method, self._side, self._earlier = method, side, earlier
        self._copies: Callable[[], Iterator[_Copies]] | None = None
        self._work = Work()

    def begin(self, graph: Graph) -> None:
        if graph.shape.edges and not self._earlier:
            self._begin(graph)

    def verdict_on(self, detection: Detection) -> dict[str, Any]:
        if detection.unconstrained is None:
            return NO_VERDICT
        graph, score = detection.unconstrained
        trial, chance = _Trial(graph, score, self._method), Chance(0.0, 1.0)
        if self._earlier and trial.found > self._earlier.bar:
            chance = self._earlier
        elif graph.shape.edges:
            copies = (self._copies or self._begin(graph))()
            with self._work.step("chance"), _progress.muted():
                chance = trial.chance(copies)
            detection.level.work.add(self._work)
        return chance.verdict_on(trial.found)

    def _begin(self, graph: Graph) -> Callable[[], Iterator[_Copies]]:
        graph.announce("compare with chance")
        engine, degree, random = EngineGraph.of(graph), graph.degrees(), RandomState(0)
        with self._work.step("chance"):  # here, as Spark's jobs must start from the run's thread
            chosen = vertices_to_sample(degree, MAX_EDGES, random)
            rows = engine.rows_of(chosen)

        def first_copies() -> Iterator[_Copies]:
            with self._work.step("chance"), _progress.muted():
                sample = Sample.of(_edges_of(chosen, rows), degree, self._side)
                copies = _from_rough_to_fine(sample, graph.shape.edges, self._method, random)
                first = next(copies)
                first.gains(keeps_mixing=False, count=min(SURE_LEADS))
            return chain([first], copies)

        self._copies = self.enter_context(beside(first_copies, graph.shape.edges, engine.threads))
        return self._copies


@dataclass
class _Copies:
    """Of one size. Nothing here depends on the communities that were found."""

    shuffle: Shuffle
    own: GraphLevel  # the graph or a model, on which the user's method is compared with Louvain
    method: Method
    random: RandomState
    size: int  # in edges
    reached: float | None = None  # by that method on a model
    least_skill: float = 0.0
    edges: int = field(default=0, init=False)  # of the last copy
    _gains: dict[bool, list[float]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._own_gain = fmean(self._gain(self.own, seed) for seed in range(OWN_RUNS))

    @property
    def undivided(self) -> float:
        """The modularity of one community."""
        return 1 - self.method.resolution

    def gains(self, keeps_mixing: bool, count: int) -> list[float]:
        """Louvain's on so many copies, over one community."""
        gains = self._gains.setdefault(keeps_mixing, [])
        while len(gains) < count:
            copy = level_of(self.shuffle(keeps_mixing, self.random))
            self.edges = copy.graph.shape.edges
            gains.append(self._gain(copy, len(gains)))
        return gains

    def skill(self, found: float) -> float:
        """The gain of the user's method, over Louvain's on the same graph."""
        gain = max((found if self.reached is None else self.reached) - self.undivided, 0)
        return max(gain / self._own_gain if self._own_gain > 0 else 1.0, self.least_skill)

    def _gain(self, level: GraphLevel, seed: int) -> float:
        run = Run(self.method, seed, level.graph.shape.volume)
        return run.modularity(louvain(level, run)) - self.undivided


def _from_rough_to_fine(
    sample: Sample, edges: int, method: Method, random: RandomState
) -> Iterator[_Copies]:
    def models(size: int, least_skill: float) -> _Copies:
        shuffle = partial(sample.model, size)
        level = level_of(shuffle(True, random))
        reached = Search(method, None, Work()).without_zones().run(level.graph, 0).modularity
        return _Copies(shuffle, level, method, random, size, reached, least_skill)

    few = round(FEW_EDGES * max(1.0, method.resolution))  # room for smaller communities
    if 5 * few < min(edges, MAX_EDGES):
        yield models(few, least_skill=1.0)  # a small model may flood
    if edges > MAX_EDGES:
        yield models(MAX_EDGES, least_skill=0.0)
    else:
        yield _Copies(sample.shuffled, level_of(sample.edges), method, random, edges)


@dataclass(frozen=True)
class _Trial:
    graph: Graph
    score: Score
    method: Method

    @property
    def found(self) -> float:
        return self.score.modularity(self.graph.shape.volume, self.method.resolution)

    def chance(self, sizes: Iterator[_Copies]) -> Chance:
        """The first that the graph beats, or else the closer one of the last two."""
        if self._cuts_a_forest():
            return Chance(self.found, 0.0)
        tried = []
        for chance in chain.from_iterable(map(self._of_copies, sizes)):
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

    def _of_copies(self, copies: _Copies) -> Iterator[Chance]:
        """Random graphs beat neither kind of copy. Stars beat only those that keep the mixing, and
        groups of unlike degrees only the others."""
        skill, error = copies.skill(self.found), self._error_of(copies)
        for keeps_mixing in (False, True):
            for count, lead in SURE_LEADS.items():
                gains = copies.gains(keeps_mixing, count)
                reached = [copies.undivided + skill * gain for gain in gains]
                # Copies of a tiny graph may all be alike, so one edge must not decide.
                least = error + min(self.method.resolution, 1) / max(copies.edges, 1)
                mean, spread = fmean(reached), stdev(reached)
                if self.found <= mean + least + HOPELESS_LEAD * spread:
                    lead = min(SURE_LEADS.values())
                    break
                if self.found > mean + least + lead * spread:
                    break
            yield Chance(mean, least + lead * spread)

    def _error_of(self, copies: _Copies) -> float:
        """Small communities gain little from a larger graph: about what they pay in a model."""
        if copies.reached is None:
            return 0.0
        resolution, shrinking = self.method.resolution, self.graph.shape.edges / copies.size
        penalty = resolution * shrinking * self.score.squares / SQUARE_SCALE
        return min(3 * penalty, MODEL_ERROR * min(resolution, 1) * abs(copies.reached))


def _edges_of(vertices: Integers, rows: Csr) -> EdgeArrays:
    weight = rows.weights if rows.weights.size else np.ones(rows.neighbours.size, np.int64)
    return EdgeArrays(vertices.repeat(degrees(rows)), rows.neighbours.astype(np.int64), weight)


def level_of(edges: EdgeArrays) -> GraphLevel:
    src, dst = (each.astype(np.uint32) for each in edges[:2])
    vertices = int(max(src.max(), dst.max())) + 1
    csr = load_graph(EdgeList.of(src, dst, edges.weight.astype(np.int64), vertices), threads=1)
    return GraphLevel(input_graph(csr, threads=1))
