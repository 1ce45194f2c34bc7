"""What the algorithms ask of an engine."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

from dpa_spark._algorithms.arithmetic import SQUARE_SCALE
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import Evidence, MergeRule, Rule, SplitRule, Sweep

#: The weight of the lightest of no edges.
NO_EDGE = (1 << 63) - 1

#: The value of every fixed vertex among `HeldValues`, which keeps two labels apart.
FIXED = LEFT_OUT - 1

Integers = NDArray[np.integer]
T = TypeVar("T")


@dataclass(frozen=True)
class Score:
    """The integer sums behind modularity. They add up over disjoint sets of communities."""

    internal: int = 0  # twice the weight inside communities
    squares: int = 0
    sizes: Counter[int] = field(default_factory=Counter)  # how many communities have each size

    @property
    def communities(self) -> int:
        return self.sizes.total()

    @property
    def largest(self) -> int:
        return max(self.sizes, default=0)

    def plus(self, other: Score) -> Score:
        if other == Score():  # adding counters is slow
            return self
        return Score(
            self.internal + other.internal, self.squares + other.squares, self.sizes + other.sizes
        )

    def minus(self, other: Score) -> Score:
        return Score(
            self.internal - other.internal, self.squares - other.squares, self.sizes - other.sizes
        )

    def modularity(self, volume: int, resolution: float) -> float:
        if volume == 0:
            return 0.0
        return self.internal / volume - resolution * self.squares / SQUARE_SCALE


@dataclass(frozen=True)
class Shape:
    vertices: int
    edges: int
    volume: int  # 2m of the input graph, on every level
    lightest: int  # no edge weighs less
    is_input: bool = True
    is_unweighted: bool = False  # the input is, whatever this level's edges weigh

    @classmethod
    def of_input(cls, vertices: int, edges: int, volume: int, lightest: int) -> Shape:
        return cls(vertices, edges, volume, lightest, is_unweighted=volume == 2 * edges)

    def derived(self, vertices: int, edges: int) -> Shape:
        return replace(self, vertices=vertices, edges=edges, is_input=False)


class VertexTotals(NamedTuple):
    """An entry for each vertex."""

    size: Integers
    volume: Integers
    internal: Integers
    cut: Integers  # the weight of its edges


class Sketch(NamedTuple):
    internal: int  # as in `Score`
    bits: NDArray[np.uint64]  # for each community, the SimHash of its inner edges
    volumes: Integers


class MergeOffers(NamedTuple):
    """The neighbour that each of some vertices would best join, in any order."""

    vertex: Integers
    neighbour: Integers
    weight: Integers


class Placed(NamedTuple):
    label: Integers  # this and the next may be LEFT_OUT
    runner_up: Integers
    confidence: NDArray[np.floating]  # the weight to the first, over that to both


class HeldValues(NamedTuple):
    """No community may hold a value twice. A vertex may hold any number of them."""

    holder: Integers
    value: Integers

    @classmethod
    def of(cls, distinct: Integers | None = None, pins: Integers | None = None) -> HeldValues:
        """The vertices of one pin must be together already, as only its first holds a value."""
        none = np.empty(0, np.int32)
        distinct, pins = (none if each is None else each for each in (distinct, pins))
        holder, fixed = np.flatnonzero(distinct != LEFT_OUT), np.flatnonzero(pins != LEFT_OUT)
        first = fixed[np.unique(pins[fixed], return_index=True)[1]]
        return cls(np.r_[holder, first], np.r_[distinct[holder], np.full(first.size, FIXED)])

    def moved_to(self, place: Integers) -> HeldValues:
        return self._replace(holder=place[self.holder])


class Given(NamedTuple):
    """What a split is told of each vertex. A search takes only a start."""

    start: Labels | None = None
    distinct: Labels | None = None  # no part has one of these twice
    pins: Labels | None = None  # the vertices of a pin stay together, and no part has two pins

    def held(self) -> HeldValues:
        distinct, pins = (each.label if each else None for each in (self.distinct, self.pins))
        return HeldValues.of(distinct, pins)


class PlaceRule(NamedTuple):
    """A new vertex scores its weight to a label, less that label's cost."""

    cost: NDArray[np.floating]  # of each label: for each unit of the vertex's weight, or once
    density: float | None  # with one, the cost counts once, grows by it, and a loss places nothing
    room: Integers  # how many more each label may take
    held: HeldValues  # the holders are the labels, and after them the new vertices
    pins: Integers  # the only label that each new vertex may take, or LEFT_OUT for any


class EdgeArrays(NamedTuple):
    src: Integers
    dst: Integers
    weight: Integers

    def heaviest(self, count: int) -> EdgeArrays:
        order = np.lexsort((self.dst, self.src, -self.weight))[:count]
        return EdgeArrays(*(column[order] for column in self))


class Limits(NamedTuple):
    heavy: int = (1 << 63) - 1  # an edge of at least this weight
    counts_as: int = 0  # gets this one
    max_degree: int = (1 << 63) - 1  # a vertex with more edges loses them
    lightest: int = 1  # a lighter edge is dropped


class Agreement(NamedTuple):
    """A weight w becomes max(1, w // divisor) · (base + bonus · the runs that join its ends)."""

    base: int
    bonus: int
    divisor: int


class Anchors(NamedTuple):
    """More vertices, after a graph's own. A weight w becomes max(1, w · factor // divisor)."""

    anchor: Integers  # to which each vertex gets an edge: from 0, or LEFT_OUT
    weight: Integers  # of that edge
    factor: int
    divisor: int

    @property
    def added(self) -> int:
        return int(self.anchor.max(initial=LEFT_OUT)) + 1

    def edges(self, vertices: Integers, first_anchor: int) -> EdgeArrays:
        """`vertices` are those of the two arrays' entries."""
        has_one = self.anchor != LEFT_OUT
        ends = vertices[has_one].astype(np.int64), self.anchor[has_one] + np.int64(first_anchor)
        return EdgeArrays(*ends, self.weight[has_one])

    def rescaled(self, weights: Integers) -> Integers:
        return np.maximum(weights * self.factor // self.divisor, 1)


class MoveCounts(NamedTuple):
    moved: int
    held: int  # vertices that wait for the next sweep, lest they swap labels with a neighbour
    visits: int  # the degrees of the voters

    @classmethod
    def total(cls, parts: Iterable[MoveCounts]) -> MoveCounts:
        return cls(*map(sum, zip(*parts, strict=True)))


class Parts(NamedTuple):
    labels: Labels  # the lowest vertex of each part, or LEFT_OUT
    visits: int  # ends of inner edges that were read after they had been gathered


class Schedule(NamedTuple):
    sequential: bool
    reshuffles: bool
    colours: int
    colour_salt: int

    @property
    def joiner_divisor(self) -> int:
        """Not in the paper: a vertex's inner degree counts one in so many of its other neighbours.

        Those that join it in one round must share its p. We expect half of those that vote.
        """
        return 2 * self.colours


#: From the counts of a sweep to the next one, or None.
Following = Callable[[MoveCounts], Sweep | None]


class Rounds(ABC):
    """One propagation in progress."""

    @abstractmethod
    def sweep(self, sweep: Sweep) -> MoveCounts:
        """Run one round for each colour."""

    def sweeps(self, first: Sweep, following: Following) -> list[MoveCounts]:
        """That one, and where it spares jobs also those that follow."""
        return [self.sweep(first)]

    @abstractmethod
    def labels(self) -> Labels:
        """The labels as they stand. The next sweep may change their arrays."""


class Graph(ABC):
    """An undirected graph on the vertices 0 to n-1.

    A vertex stands for `size` input vertices, and keeps their `volume` and the weight among them,
    so that the input's modularity can be computed on any level. A graph with weights of 0 or less
    offers only `within`, `contract`, `split_communities`, `join_neighbours` and `placed`.
    """

    shape: Shape

    @classmethod
    def of(cls, graph: Graph) -> Self:
        """A graph that must be in this class's form."""
        if not isinstance(graph, cls):
            raise TypeError(f"A {type(graph).__name__} is the graph of another engine.")
        return graph

    @property
    def form(self) -> str:
        """Graphs of one form can resume each other's propagations."""
        return "driver"

    def singletons(self) -> Labels:
        return Labels(np.arange(self.shape.vertices, dtype=np.int32))

    @abstractmethod
    def rounds(self, rule: Rule, schedule: Schedule, start: Labels | None) -> Rounds:
        """Begin a propagation, from `start` or from a label for each vertex."""

    def announce(self, step: str) -> None:  # noqa: B027
        """Name the work to come, if the engine has a place to show it."""

    def beside(self, task: Callable[[], T]) -> AbstractContextManager[Callable[[], T]]:
        """Work on this graph, which the engine may begin before its result is asked for."""
        return nullcontext(task)

    def shelved(self, labels: Labels) -> Labels:
        """The same, for keeping. An engine may move them out of the driver's own memory."""
        return labels

    @abstractmethod
    def free_edges(self) -> None:
        """Give back all that is as large as the edges. Work on labels alone can go on."""

    @abstractmethod
    def score(self, labels: Labels, internal: int | None = None) -> Score:
        """The modularity terms of these communities. A known `internal` spares the edges."""

    @abstractmethod
    def inner_gain(self, before: Labels, after: Labels, movers: Integers) -> int:
        """In `Score.internal`, from the edges of those vertices whose labels differ."""

    @abstractmethod
    def sketch(self, labels: Labels, id_hashes: Integers) -> Sketch:
        """Of an input. The labels go from 0, without gaps."""

    @abstractmethod
    def checksum(self) -> str:
        """Of the edges, the same on every engine."""

    @abstractmethod
    def without_borders(self, labels: Labels) -> Labels:
        """Give an unused label, d = 0 and p = 0 to each vertex at or below its label's median p."""

    @abstractmethod
    def connected_components(self, labels: Labels) -> Labels:
        """A label for each connected part of each community: its lowest vertex."""

    @abstractmethod
    def contract(self, labels: Labels) -> tuple[Graph, Labels]:
        """The community graph, numbered in the labels' order, and the mapping to it."""

    @abstractmethod
    def core(self, labels: Labels) -> tuple[Graph, Labels]:
        """The subgraph of the community with the most input vertices, and the mapping."""

    @abstractmethod
    def community_subgraphs(self, labels: Labels, as_own_graphs: bool) -> tuple[Graph, Labels]:
        """The communities that are not LEFT_OUT, less the edges between them; the mapping.

        As own graphs, a vertex's volume becomes its inner volume times √(2m / its community's inner
        volume). So the modularity rule, unchanged, judges each community by itself.
        """

    @abstractmethod
    def significant(self, evidence: Evidence) -> Graph:
        """All vertices, and the edges that pass the test."""

    @abstractmethod
    def degrees(self) -> Integers: ...

    @abstractmethod
    def degree_totals(self, mapping: Labels, count: int) -> Integers:
        """For each of `count` numbers, the sum of the degrees of the vertices mapped to it."""

    @abstractmethod
    def degree_counts(self) -> Mapping[int, int]:
        """How many vertices have each degree."""

    @abstractmethod
    def weight_counts(self) -> Mapping[int, int]:
        """How many edges have each `rounded_weight`. This and the next five are for an input."""

    @abstractmethod
    def heaviest(self, least: int, count: int) -> EdgeArrays:
        """The heaviest of the edges that weigh at least so much, with src < dst."""

    @abstractmethod
    def within(self, limits: Limits) -> Graph:
        """Another input on the same vertices, which takes the same labels."""

    @abstractmethod
    def agreement_weighted(self, runs: Sequence[Labels], agreement: Agreement) -> Graph:
        """The same, with other weights."""

    @abstractmethod
    def with_anchors(self, anchors: Anchors) -> Graph:
        """Another input, with those vertices and their edges too."""

    @abstractmethod
    def confidence(self, labels: Labels, runs: Sequence[Labels], divisor: int) -> Labels:
        """In place of each label, in CONFIDENCE_STEPS: of the weight of a vertex's edges that a run
        or `labels` puts inside a community, the share that both do, summed over the runs; times
        its weight to its community, over that and its weight to the heaviest other."""

    @abstractmethod
    def split_communities(self, labels: Labels, rule: SplitRule, given: Given) -> Parts:
        """The parts of each community that is not LEFT_OUT, found in one thread or task."""

    @abstractmethod
    def vertex_totals(self) -> VertexTotals: ...

    @abstractmethod
    def merge_offers(self, rule: MergeRule, vertices: Integers) -> MergeOffers:
        """For those of the vertices that may join a neighbour, the best one."""

    @abstractmethod
    def join_neighbours(self, rule: MergeRule, held: HeldValues, most: int | None = None) -> Labels:
        """Each vertex that is still alone joins the best group that it may, best offers first.

        Those are the best for each member, or with a bound on their number the best in all.
        """

    @abstractmethod
    def placed(self, label: Integers, rule: PlaceRule) -> Placed:
        """The vertices that are LEFT_OUT, each where the rule lets it score most."""
