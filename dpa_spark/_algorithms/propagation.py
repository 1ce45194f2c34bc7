"""A run: its stages, each swept to its end and scored."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from dpa_spark import _progress
from dpa_spark._algorithms.arithmetic import salt
from dpa_spark._algorithms.graph import Graph, Shape
from dpa_spark._algorithms.labels import Array, Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.rules import LOCAL_MOVING, Rule
from dpa_spark._algorithms.stages import EARLY_END_SHARE, Course, Stage, runs_sequentially
from dpa_spark._settings import Method

#: Modularities closer than this are equal.
ROUNDING = 1e-12
#: A step that gains less modularity is not repeated. Lower is slower, for little.
MIN_GAIN = 0.0005


class Checkpointer(Protocol):
    """Keeps each stage's last sweep, for a run that is started again."""

    def load(self, key: str, graph: Graph) -> tuple[Stage, Labels] | None: ...
    def save(self, key: str, graph: Graph, stage: Stage, fetch: Callable[[], Labels]) -> None: ...


@dataclass
class Run:
    """The stages of one seed."""

    settings: Method
    seed: int
    volume: int
    checkpointer: Checkpointer | None = None
    stages: list[Stage] = field(default_factory=list)
    scores_the_input: bool = True  # else its stages' figures would only mislead in the log
    purpose: str = ""  # tells its checkpoints from those of another run with the same seed
    uses: Counter[str] = field(default_factory=Counter)  # of each name of a step
    inertia: float = 0.0  # as in `Sweep`, for whole groups of vertices in a warm start

    def modularity(self, partition: Partition) -> float:
        return partition.score.modularity(self.volume, self.settings.resolution)

    @property
    def penalty(self) -> float:
        return self.settings.resolution / max(self.volume, 1)

    @property
    def needs_evidence(self) -> bool:
        return self.settings.refinement == "auto"

    def is_small(self, shape: Shape) -> bool:
        """Then further steps cost next to nothing, and are made for any gain."""
        return shape.edges <= self.settings.sequential_max_edges

    def gain(self, new: Partition, old: Partition) -> float:
        return self.modularity(new) - self.modularity(old)

    def salt(self, step: str) -> int:
        """By the step's name and its turn, so that no other step has a say in its choices."""
        self.uses[step] += 1
        return salt(self.seed, step, self.uses[step])

    def ending_early(self) -> Run:
        """Its stages are recorded here too."""
        tolerance = max(self.settings.tolerance, EARLY_END_SHARE)
        return replace(self, settings=self.settings.model_copy(update={"tolerance": tolerance}))

    def best(self, partitions: Iterable[Partition]) -> Partition:
        """The first of those with the highest modularity on the input graph."""
        first, *others = partitions
        for other in others:
            if self.modularity(other) > self.modularity(first) + ROUNDING:
                first = other
        return first

    def course(self, shape: Shape, rule: Rule, turn: int = 0) -> Course:
        return Course(self.settings.method(), self.seed, shape, rule, turn)

    def move(
        self,
        name: str,
        level: GraphLevel,
        start: Partition,
        pins: Labels | None = None,
        awake: Array | None = None,
    ) -> Partition:
        """Local moving. `start` itself if that gains nothing. `awake` flags who votes first."""
        rule = replace(LOCAL_MOVING, inertia=0.0 if level.graph.shape.is_input else self.inertia)
        labels = start.labels.pinned(pins) if pins else start.labels
        if awake is not None:
            rule, labels = replace(rule, begins_awake=False), labels.waking(awake)
        # Vertices that move at once can overshoot together, so the start stays a candidate.
        return self.best([start, self.propagate(name, level, rule, labels, near=start)])

    def propagate(
        self,
        name: str,
        level: GraphLevel,
        rule: Rule,
        start: Labels | None = None,
        near: Partition | None = None,
    ) -> Partition:
        began = time.perf_counter()
        graph, shape = level.graph, level.graph.shape
        stage = Stage(name, rule.name, shape.vertices, shape.edges, converged=shape.edges == 0)
        key = f"{self.purpose}seed{self.seed}-stage{len(self.stages)}"
        # The paper's stages come first, and go by their numbers.
        turn = self.salt(name) if rule.lead_share else len(self.stages)
        course = self.course(shape, rule, turn)
        # A small level is run again in less time than it is saved.
        checkpointer = None if runs_sequentially(shape, self.settings) else self.checkpointer
        saved = checkpointer.load(key, graph) if checkpointer else None
        if saved:
            stage, start = saved
        if not (start and saved and course.is_over(stage)):
            with level.work.step(name):
                save = partial(checkpointer.save, key, graph, stage) if checkpointer else None
                start = _swept(graph, course, stage, start, save)
        start = _at_rest(start, rule)
        level.work.visits[name] += stage.visits
        partition = replace(level.partition(name, start, near), stage=stage)
        stage.modularity = self.modularity(partition)
        stage.communities = partition.score.communities
        stage.seconds = time.perf_counter() - began
        self.stages.append(stage)
        if self.scores_the_input:
            _progress.stage_ended(name, len(stage.moves), stage.communities, stage.modularity)
        return partition


def _swept(
    graph: Graph,
    course: Course,
    stage: Stage,
    start: Labels | None,
    save: Callable[[Callable[[], Labels]], None] | None,
) -> Labels:
    """To the end of the stage, which records it."""
    rounds = graph.rounds(course.rule, course.schedule, start)
    while not course.is_over(stage):
        graph.announce(f"{stage.name}, sweep {len(stage.moves) + 1}")
        sweep = course.next_sweep(stage)
        if save or course.counts_labels:  # these need the labels after each sweep
            swept = [rounds.sweep(sweep)]
        else:
            swept = rounds.sweeps(sweep, partial(course.following, stage.copy()))
        for move_counts in swept:
            course.record(stage, move_counts)
            _progress.swept(stage.name, len(stage.moves), move_counts.moved, stage.vertices)
        if course.counts_labels:
            stage.label_counts.append(rounds.labels().communities)
        if save:
            save(rounds.labels)
    graph.announce(f"{stage.name}, end")
    return rounds.labels()


def _at_rest(labels: Labels, rule: Rule) -> Labels:
    """What a later stage may start from. The rest of the state only serves to resume this one."""
    if rule.by_modularity:
        return Labels(labels.label)
    return Labels(labels.label, labels.diffusion, labels.hops)
