"""The sweep loop of every stage: hop attenuation, and when to stop."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Protocol

from dpa_spark import _progress
from dpa_spark._algorithms.arithmetic import SUM_BITS, UNIFORM_DIFFUSION, salt
from dpa_spark._algorithms.graph import Graph, Rounds, Schedule, Shape
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.rules import LOCAL_MOVING, Divisor, Rule, Sweep
from dpa_spark._settings import Method

#: This many sweeps without a new low in moves end a stage, unconverged. More lets a slow stage
#: finish, and wastes sweeps on one that oscillates.
PATIENCE = 5
#: A vertex counts for at most this many edges towards `sequential_max_edges`. Lower spares more
#: dense graphs the overshoot of moving at once, and runs more edges on one thread.
DENSE_DEGREE = 100
#: Modularities closer than this are equal.
ROUNDING = 1e-12
#: The ratios of LPAD's first sweeps; later ones have none.
FALLING_ATTENUATION = (0.5, 0.4, 0.3, 0.2, 0.1)
#: A sweep is slow if this share of the last one's moves remain, and this share of the vertices.
#: Lower values damp oscillation sooner, and hold back more moves that would gain.
SLOW_FALL, MOVING_SHARE = 0.8, 0.02
#: On joining a community, after one slow sweep. Higher calms a stage sooner, at a lower modularity.
FIRST_SURCHARGE = 0.02
#: Where more refinement follows, a stage on the input ends once no more of the vertices move.
#: Higher saves sweeps, and from about 0.1 loses communities.
EARLY_END_SHARE = 0.05
#: A step that gains less modularity is not repeated. Lower is slower, for little.
MIN_GAIN = 0.0005


@dataclass
class Stage:
    """The record of one propagation."""

    name: str
    rule: str
    vertices: int
    edges: int
    moves: list[int] = field(default_factory=list)
    unsettled: list[int] = field(default_factory=list)
    label_counts: list[int] = field(default_factory=list)
    visits: int = 0
    converged: bool = False
    modularity: float = 0.0
    communities: int = 0
    seconds: float = 0.0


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

    def move(
        self, name: str, level: GraphLevel, start: Partition, pins: Labels | None = None
    ) -> Partition:
        """Local moving. `start` itself if that gains nothing."""
        rule = replace(LOCAL_MOVING, inertia=0.0 if level.graph.shape.is_input else self.inertia)
        labels = start.labels.pinned(pins) if pins else start.labels
        # Vertices that move at once can overshoot together, so the start stays a candidate.
        return self.best([start, self.propagate(name, level, rule, labels)])

    def propagate(
        self, name: str, level: GraphLevel, rule: Rule, start: Labels | None = None
    ) -> Partition:
        began = time.perf_counter()
        graph, shape = level.graph, level.graph.shape
        stage = Stage(name, rule.name, shape.vertices, shape.edges, converged=shape.edges == 0)
        key = f"{self.purpose}seed{self.seed}-stage{len(self.stages)}"
        # The paper's stages come first, and go by their numbers.
        turn = self.salt(name) if rule.lead_share else len(self.stages)
        # A small level is run again in less time than it is saved.
        checkpointer = None if runs_sequentially(shape, self.settings) else self.checkpointer
        saved = checkpointer.load(key, graph) if checkpointer else None
        if saved:
            stage, start = saved
        if not (start and saved and self._is_over(stage)):
            with level.work.step(name):
                rounds = graph.rounds(rule, self._schedule(shape), start)
                while not self._is_over(stage):
                    self._sweep(graph, rounds, rule, stage, turn)
                    if checkpointer:
                        checkpointer.save(key, graph, stage, rounds.labels)
                graph.announce(f"{name}, end")
                start = rounds.labels()
        level.work.visits[name] += stage.visits
        partition = replace(level.partition(name, start), stage=len(self.stages))
        stage.modularity = self.modularity(partition)
        stage.communities = partition.score.communities
        stage.seconds = time.perf_counter() - began
        self.stages.append(stage)
        if self.scores_the_input:
            _progress.stage_ended(name, len(stage.moves), stage.communities, stage.modularity)
        return partition

    def _schedule(self, shape: Shape) -> Schedule:
        settings = self.settings
        return Schedule(
            sequential=settings.schedule == "sequential" or runs_sequentially(shape, settings),
            reshuffles=settings.shuffle == "sweep",
            colours=settings.colours,
            colour_salt=salt(self.seed, "colours"),
        )

    def _is_over(self, stage: Stage) -> bool:
        history = stage.unsettled
        stalled = len(history) > PATIENCE and min(history[-PATIENCE:]) >= min(history[:-PATIENCE])
        return stage.converged or stalled or len(history) >= self.settings.max_sweeps

    def _sweep(self, graph: Graph, rounds: Rounds, rule: Rule, stage: Stage, turn: int) -> None:
        sweep = self.next_sweep(graph.shape, rule, stage, turn)
        graph.announce(f"{stage.name}, sweep {sweep.number + 1}")
        move_counts = rounds.sweep(sweep)
        stage.moves.append(move_counts.moved)
        stage.unsettled.append(move_counts.moved + move_counts.held)
        stage.visits += move_counts.visits
        if rule.attenuation == "dynamic" and self.settings.attenuation == "communities":
            stage.label_counts.append(graph.score(rounds.labels()).communities)
        still_falling = rule.attenuation == "falling" and sweep.attenuation > 0
        allowed = self._tolerance(graph.shape, rule) * stage.vertices
        stage.converged = stage.unsettled[-1] <= allowed and not still_falling
        _progress.swept(stage.name, sweep.number + 1, move_counts.moved, stage.vertices)

    def _tolerance(self, shape: Shape, rule: Rule) -> float:
        is_refined = shape.is_input and rule.divisor and self.settings.refinement != "none"
        return max(self.settings.tolerance, EARLY_END_SHARE if is_refined else 0.0)

    def next_sweep(self, shape: Shape, rule: Rule, stage: Stage, turn: int = 0) -> Sweep:
        number, schedule = len(stage.moves), self._schedule(shape)
        certainty = shape.vertices * UNIFORM_DIFFUSION
        # In the first sweep every vertex of the input is on a border, and updating p floods it.
        keeps_diffusion = rule.prefers_borders and shape.is_input and number == 0
        return Sweep(
            number=number,
            wakes_all=number == 0 or not self._uses_active_set(shape, rule),
            tie_salt=salt(self.seed, turn, "ties", number),
            order_salt=salt(self.seed, turn, "order"),
            attenuation=self._attenuation(rule, stage),
            base=certainty if rule.prefers_borders else 0,
            sign=-1 if rule.prefers_borders else 1,
            unit=2.0 ** -certainty.bit_length(),
            penalty=self.settings.resolution / shape.volume if rule.by_modularity else 0.0,
            divisor=int(Divisor.NONE if keeps_diffusion else rule.divisor),
            max_share=(2 << SUM_BITS) // shape.vertices,
            max_diffusion=certainty,
            joiner_divisor=schedule.joiner_divisor,
            join_penalty=1.0 if schedule.sequential else _join_penalty(stage),
            lead_share=rule.lead_share,
            inertia=rule.inertia,
        )

    def _uses_active_set(self, shape: Shape, rule: Rule) -> bool:
        """Whether only the neighbours of a move vote again, which the paper does not do.

        A change of δ can sway any vertex. That hardly matters on the input, where the time goes,
        but it decides how far a community graph merges.
        """
        if rule.attenuation == "dynamic":
            return shape.is_input and self.settings.schedule == "coloured"
        return rule.attenuation == "none"

    def _attenuation(self, rule: Rule, stage: Stage) -> float:
        """The paper's δ for the coming sweep."""
        strategy, number = self.settings.attenuation, len(stage.moves)
        if rule.attenuation == "none":
            return 0.0
        if not isinstance(strategy, str):
            return strategy
        if rule.attenuation == "falling":
            return FALLING_ATTENUATION[number] if number < len(FALLING_ATTENUATION) else 0.0
        if number == 0:
            return 0.0
        if strategy == "nodes":
            ratio = stage.moves[-1] / stage.vertices
        else:
            before, after = [stage.vertices, *stage.label_counts][-2:]
            ratio = (before - after) / before
        return ratio if ratio < self.settings.max_attenuation else 0.0


def _join_penalty(stage: Stage) -> float:
    """Vertices that move at once can all choose the same light community, and overfill it.

    So each sweep that has hardly calmed the graph doubles a surcharge on joining any community.
    """
    slow = sum(
        now > max(SLOW_FALL * before, MOVING_SHARE * stage.vertices)
        for before, now in pairwise(stage.unsettled)
    )
    return 1.0 + FIRST_SURCHARGE * 2.0 ** min(slow - 1, 30) if slow else 1.0


def runs_sequentially(shape: Shape, settings: Method) -> bool:
    """Small derived graphs do, in the driver. This depends on size alone, never on memory.

    Few vertices count as small however dense they are: heavy ones that move at once overshoot.
    """
    size = min(max(shape.edges, shape.vertices), shape.vertices * DENSE_DEGREE)
    return not shape.is_input and size <= settings.sequential_max_edges
