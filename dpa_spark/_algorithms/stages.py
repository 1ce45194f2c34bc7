"""The course of one stage: each sweep's terms, hop attenuation, and when to stop."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import pairwise

from dpa_spark._algorithms.arithmetic import SUM_BITS, UNIFORM_DIFFUSION, salt
from dpa_spark._algorithms.graph import MoveCounts, Schedule, Shape
from dpa_spark._algorithms.rules import Divisor, Rule, Sweep
from dpa_spark._settings import Method

#: This many sweeps without a new low in moves end a stage, unconverged. More lets a slow stage
#: finish, and wastes sweeps on one that oscillates.
PATIENCE = 5
#: A vertex counts for at most this many edges towards `sequential_max_edges`. Lower spares more
#: dense graphs the overshoot of moving at once, and runs more edges on one thread.
DENSE_DEGREE = 100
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

    def copy(self) -> Stage:
        return replace(self, moves=self.moves.copy(), unsettled=self.unsettled.copy())


@dataclass(frozen=True)
class Course:
    """It holds nothing of the graph but its shape, so that a task can follow it too."""

    settings: Method
    seed: int
    shape: Shape
    rule: Rule
    turn: int  # tells its random choices from those of other stages

    @property
    def schedule(self) -> Schedule:
        settings = self.settings
        return Schedule(
            sequential=settings.schedule == "sequential" or runs_sequentially(self.shape, settings),
            reshuffles=settings.shuffle == "sweep",
            colours=settings.colours,
            colour_salt=salt(self.seed, "colours"),
        )

    @property
    def counts_labels(self) -> bool:
        return self.rule.attenuation == "dynamic" and self.settings.attenuation == "communities"

    def is_over(self, stage: Stage) -> bool:
        history = stage.unsettled
        stalled = len(history) > PATIENCE and min(history[-PATIENCE:]) >= min(history[:-PATIENCE])
        return stage.converged or stalled or len(history) >= self.settings.max_sweeps

    def next_sweep(self, stage: Stage) -> Sweep:
        shape, rule, schedule, number = self.shape, self.rule, self.schedule, len(stage.moves)
        certainty = shape.vertices * UNIFORM_DIFFUSION
        # In the first sweep every vertex of the input is on a border, and updating p floods it.
        keeps_diffusion = rule.prefers_borders and shape.is_input and number == 0
        return Sweep(
            number=number,
            wakes_all=(number == 0 and rule.begins_awake) or not self._uses_active_set,
            tie_salt=salt(self.seed, self.turn, "ties", number),
            order_salt=salt(self.seed, self.turn, "order"),
            attenuation=self._attenuation(stage),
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

    def record(self, stage: Stage, move_counts: MoveCounts) -> None:
        """Of the sweep that was next."""
        still_falling = self.rule.attenuation == "falling" and self._attenuation(stage) > 0
        stage.moves.append(move_counts.moved)
        stage.unsettled.append(move_counts.moved + move_counts.held)
        stage.visits += move_counts.visits
        allowed = self._tolerance * stage.vertices
        stage.converged = stage.unsettled[-1] <= allowed and not still_falling

    def following(self, stage: Stage, move_counts: MoveCounts) -> Sweep | None:
        """Records them, and gives the next sweep, if there is one."""
        self.record(stage, move_counts)
        return None if self.is_over(stage) else self.next_sweep(stage)

    @property
    def _tolerance(self) -> float:
        settings = self.settings
        is_refined = self.shape.is_input and self.rule.divisor and settings.refinement != "none"
        return max(settings.tolerance, EARLY_END_SHARE if is_refined else 0.0)

    @property
    def _uses_active_set(self) -> bool:
        """Whether only the neighbours of a move vote again, which the paper does not do.

        A change of δ can sway any vertex. That hardly matters on the input, where the time goes,
        but it decides how far a community graph merges.
        """
        if self.rule.attenuation == "dynamic":
            return self.shape.is_input and self.settings.schedule == "coloured"
        return self.rule.attenuation == "none"

    def _attenuation(self, stage: Stage) -> float:
        """The paper's δ for the coming sweep."""
        strategy, number = self.settings.attenuation, len(stage.moves)
        if self.rule.attenuation == "none":
            return 0.0
        if not isinstance(strategy, str):
            return strategy
        if self.rule.attenuation == "falling":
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
