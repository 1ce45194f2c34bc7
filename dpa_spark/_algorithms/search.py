"""The chosen algorithm, its refinement, and the best of the restarts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from dpa_spark._algorithms import rules
from dpa_spark._algorithms.copies import Copies
from dpa_spark._algorithms.dpa import bdpa, dpa, extract_cores
from dpa_spark._algorithms.graph import Graph, Score
from dpa_spark._algorithms.hierarchy import HierarchyLevel, hierarchy_levels
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.length import description_length
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.outliers import Outliers
from dpa_spark._algorithms.propagation import Checkpointer, Run
from dpa_spark._algorithms.refinement import connected, preferred, refine
from dpa_spark._algorithms.rivals import better_than
from dpa_spark._algorithms.stages import EARLY_END_SHARE
from dpa_spark._algorithms.steadiness import without_anchors
from dpa_spark._algorithms.warm_start import (
    INERTIA,
    WarmStart,
    is_doubtful,
    is_unrecorded,
    warm_start,
)
from dpa_spark._algorithms.work import Work
from dpa_spark._settings import Method

_SINGLE_STAGE = {
    rule.name: rule
    for rule in (rules.DEFENSIVE, rules.OFFENSIVE, rules.MAJORITY, rules.DEGREE, rules.MODULARITY)
}


@dataclass(frozen=True)
class Detection:
    run: Run
    level: GraphLevel  # on which the result's communities are split further
    candidates: list[Partition]  # the algorithm's levels, then the refinements
    winner: Partition  # the one of the algorithm's own levels from which the result grew
    kept: Partition  # the candidate that is the result, but for splitting what is disconnected
    final: Partition
    extracted: list[DerivedLevel]
    outliers: Outliers | None = None  # if they were looked for
    confidence: Labels | None = None  # of a consensus
    #: The graph that was searched, and its score before any labels or bounds were imposed.
    unconstrained: tuple[Graph, Score] | None = None
    remainders: Sequence[int] = ()  # as `Counting.remainders_of` gives them
    is_warm: bool = False  # the result grew from the previous one
    has_postponed: bool = False  # it leaves changes to later runs, so that more ids stay
    copies: Copies | None = None  # if their edges are the lightest

    @property
    def modularity(self) -> float:
        return self.run.modularity(self.final)

    def then(self, refined: Partition) -> Detection:
        if refined is self.final:
            return self
        return replace(self, candidates=[*self.candidates, refined], kept=refined, final=refined)

    def scored_on(self, graph: Graph) -> Detection:
        """With the scores that other weights on the same vertices give. It may lack the anchors."""
        level, count = GraphLevel(graph, self.level.work), graph.shape.vertices

        def scored(old: Partition) -> Partition:
            if old.labels.label.size == count:
                return replace(old, score=level.partition("", old.labels).score)
            own = level.partition(old.name, without_anchors(old.labels, count))
            return replace(own, stage=old.stage)

        old = {id(each): each for each in (*self.candidates, self.final)}
        new = {key: scored(each) for key, each in old.items()}
        return replace(
            self,
            run=replace(self.run, volume=graph.shape.volume),
            level=level,
            candidates=[new[id(each)] for each in self.candidates],
            winner=new[id(self.winner)],
            kept=new[id(self.kept)],
            final=new[id(self.final)],
        )

    def core_members(self) -> Labels | None:
        """LEFT_OUT for each input vertex outside the last extracted core. None without zones."""
        if self.run.settings.algorithm != "dpa":
            return None
        if not self.extracted:
            return self.level.graph.singletons()
        core = self.extracted[-1].prolong_to_input(self.extracted[-1].graph.singletons())
        return Labels(core.label[: self.level.graph.shape.vertices])  # less any anchors

    def hierarchy_levels(
        self, earlier: Sequence[Labels] = (), keeps: bool = False
    ) -> list[HierarchyLevel]:
        """The hierarchy below the result."""
        leaf_size = self.run.settings.leaf_size
        run = replace(self.run, volume=self.level.graph.shape.volume)
        level, found, copies = self.level, self.final, self.copies
        if not copies or leaf_size or not copies.follow_in(found.labels):  # a constraint goes first
            return list(hierarchy_levels(level, found, run, leaf_size, True, earlier, keeps))
        level = replace(level, graph=copies.left_out_of(level.graph))
        found = replace(found, fetch=partial(copies.apart, found.labels))
        return [
            each._replace(labels=Labels(each.labels.label[copies.original]).ranked())
            for each in hierarchy_levels(level, found, run, None, True, earlier, keeps)
        ]

    def troubled_stages(self) -> list[int]:
        """Those whose failure to converge bears on the result."""
        run, troubled = self.run, []
        for number, stage in enumerate(run.stages):
            if stage.converged:
                continue
            is_cut_short = len(stage.moves) >= run.settings.max_sweeps
            is_restless = stage.unsettled[-1] > EARLY_END_SHARE * stage.vertices
            is_of_winner, is_of_result = stage is self.winner.stage, stage is self.kept.stage
            if (is_of_winner and is_cut_short) or (is_of_result and (is_cut_short or is_restless)):
                troubled.append(number)
        return troubled


@dataclass(frozen=True)
class Search:
    settings: Method
    checkpointer: Checkpointer | None
    work: Work
    purpose: str = ""  # as in `Run`

    def run(self, graph: Graph, seed: int, start: WarmStart | None = None) -> Detection:
        return _search(GraphLevel(graph, self.work), self.new_run(graph, seed), start)

    def without_zones(self) -> Search:
        """For runs of which only the communities count."""
        if (self.settings.algorithm, self.settings.refinement) != ("dpa", "auto"):
            return self
        return replace(
            self,
            settings=self.settings.model_copy(update={"algorithm": "ddalpa", "refine": "auto"}),
        )

    def best(self, graph: Graph, first_seed: int, start: WarmStart | None = None) -> Detection:
        """Of the restarts, by the measure that the refinement itself goes by."""
        highest = shortest = self.run(graph, first_seed, start)
        for seed in range(first_seed + 1, first_seed + self.settings.restarts):
            found = self.run(graph, seed, start)
            highest = max(highest, found, key=lambda each: each.modularity)
            shortest = min(
                shortest, found, key=lambda each: description_length(each.final.score, graph.shape)
            )
        best = preferred([shortest.final, highest.final], graph.shape, highest.run)
        return highest if best is highest.final else shortest

    def new_run(self, graph: Graph, seed: int) -> Run:
        return Run(self.settings, seed, graph.shape.volume, self.checkpointer, purpose=self.purpose)


def _search(level: GraphLevel, run: Run, start: WarmStart | None) -> Detection:
    if start is None:
        return _afresh(level, run)
    warm, has_postponed = warm_start(level, start, run)
    warm = replace(warm, name="previous")
    if start.homes:
        return _with_zones(level, run, warm)
    candidates, extracted = [warm], []
    doubtful = is_doubtful(start, warm, level, run)
    if doubtful or is_unrecorded(start):
        fresh = _afresh(level, run)
        candidates, extracted = [warm, *fresh.candidates], fresh.extracted
        is_preferred = preferred([fresh.kept, warm], level.graph.shape, run) is fresh.kept
        if is_preferred and (doubtful or run.gain(fresh.kept, warm) > INERTIA):
            return replace(fresh, candidates=candidates)
    found = Detection(run, level, candidates, warm, warm, connected(level, warm), extracted)
    return replace(found, is_warm=True, has_postponed=has_postponed)


def _with_zones(level: GraphLevel, run: Run, found: Partition) -> Detection:
    extracted: list[DerivedLevel] = []
    if run.settings.algorithm == "dpa":
        list(dpa(level, run, extracted))
    return Detection(run, level, [found], found, found, connected(level, found), extracted)


def _afresh(level: GraphLevel, run: Run) -> Detection:
    if (run.settings.algorithm, run.settings.refinement) == ("dpa", "auto"):
        return _beside_the_zones(level, run)
    extracted: list[DerivedLevel] = []
    candidates = list(_candidates(level, run, extracted))
    found = _refined(level, run, run.best(candidates))
    return replace(found, candidates=candidates + found.candidates, extracted=extracted)


def _beside_the_zones(level: GraphLevel, run: Run) -> Detection:
    """On a community graph the labels merge without evidence, so there they give only the zones."""
    cores, extracted = run.propagate("ddalpa", level, rules.DEFENSIVE), list[DerivedLevel]()
    aside, first = replace(level, work=Work()), len(run.stages)
    zones = replace(run, stages=run.stages.copy(), purpose=f"{run.purpose}zones-")
    with level.graph.beside(lambda: list(extract_cores(aside, cores, zones, extracted))) as levels:
        found = _refined(level, run, cores)
        candidates = [cores, *levels(), *found.candidates]
    run.stages[first:first] = zones.stages[first:]
    level.work.add(aside.work)
    return replace(found, candidates=candidates, extracted=extracted)


def _refined(level: GraphLevel, run: Run, winner: Partition) -> Detection:
    """Its candidates are the refinements alone."""
    chain = [winner]
    if run.settings.refinement != "none":
        chain += refine(level, winner, run)
    chain += better_than(chain[-1], level, run)
    return Detection(run, level, chain[1:], winner, chain[-1], connected(level, chain[-1]), [])


def _candidates(level: GraphLevel, run: Run, extracted: list[DerivedLevel]) -> Iterable[Partition]:
    algorithm = run.settings.algorithm
    if algorithm == "dpa":
        return dpa(level, run, extracted)
    if algorithm == "bdpa":
        return bdpa(level, run)
    return [run.propagate(algorithm, level, _SINGLE_STAGE[algorithm])]
