"""Combines the results of several seeds. Compare Lancichinetti and Fortunato (2012)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from dpa_spark._algorithms.arithmetic import SUM_BITS, salt
from dpa_spark._algorithms.default import preferred
from dpa_spark._algorithms.graph import Agreement, Graph, Labels
from dpa_spark._algorithms.merging import merge
from dpa_spark._algorithms.refinement import connected, settle
from dpa_spark._algorithms.search import Detection, Search
from dpa_spark._algorithms.warm_start import WarmStart

#: An edge whose ends all runs keep together weighs this many times as much as one that none do:
#: while the runs may still learn from the graph, and for the last. Higher locks in shared errors.
GENTLE_CONTRAST, FINAL_CONTRAST = 2, 4
#: How often each run moves towards the others, and back towards the graph. More gains little.
TURNS = 3
#: The runs are made anew until their agreement is this high, and at most so often. Higher and more
#: often only helps faint communities, and each time costs as many runs again.
AGREED, MAX_GENERATIONS = 0.9, 3


def independent_runs(graph: Graph, search: Search) -> list[Labels]:
    """Each afresh, as runs from one earlier result would agree on everything."""
    settings = search.settings
    seeds = (settings.seed + each * settings.restarts for each in range(settings.consensus or 0))
    return [search.best(graph, seed).final.labels for seed in seeds]


def combined(
    graph: Graph, runs: list[Labels], search: Search, start: WarmStart | None
) -> Detection:
    """The runs draw together. As many start afresh from their agreement, and one from theirs."""
    settings, search = search.settings, replace(search, purpose="consensus-")

    for generation in range(MAX_GENERATIONS):
        runs = _next_generation(graph, runs, search, generation)
        if agreement(graph, runs) >= AGREED:
            break
    with _by_agreement(graph, runs, FINAL_CONTRAST) as weighed:
        found = search.run(weighed, settings.seed, start).scored_on(graph)
    if start or settings.refinement == "none":
        return found
    # Agreement deepens borders that the user's own weights would move or close.
    level, run = found.level, found.run
    moved = settle("consensus: move", level, found.final, run)
    if settings.refinement != "repair":
        moved = preferred([moved, merge(level, moved, run).found], graph.shape, run)
    return found.then(replace(connected(level, moved), name="consensus"))


def agreement(graph: Graph, runs: Sequence[Labels]) -> float:
    """Of the weight that one run has inside its communities, the share that another has too."""
    count, divisor = len(runs), _divisor(graph, GENTLE_CONTRAST * len(runs))
    inside = sum(graph.score(each).internal for each in runs)
    with _by_agreement(graph, runs, GENTLE_CONTRAST) as weighed:
        weighed_inside = divisor * sum(weighed.score(each).internal for each in runs)
    if not inside:
        return 1.0
    joining_runs = (weighed_inside / inside - count) / (GENTLE_CONTRAST - 1)
    return (joining_runs - 1) / (count - 1)


def _next_generation(graph: Graph, runs: list[Labels], search: Search, number: int) -> list[Labels]:
    def seeds(*step: object) -> list[int]:
        return [salt(search.settings.seed, number, *step, each) for each in range(len(runs))]

    for turn in range(TURNS * (search.settings.refinement != "none")):
        with _by_agreement(graph, runs, GENTLE_CONTRAST) as weighed:
            runs = list(map(partial(search.move, weighed), seeds("together", turn), runs))
        runs = list(map(partial(search.move, graph), seeds("apart", turn), runs))
    with _by_agreement(graph, runs, GENTLE_CONTRAST) as weighed:
        return [search.run(weighed, seed).final.labels for seed in seeds("afresh")]


def confidence(graph: Graph, labels: Labels, runs: Sequence[Labels]) -> Labels:
    graph.announce("measure the confidence")
    return graph.confidence(labels, runs, _divisor(graph, len(runs)))


@contextmanager
def _by_agreement(graph: Graph, runs: Sequence[Labels], contrast: int) -> Iterator[Graph]:
    graph.announce("weigh the edges by agreement")
    divisor = _divisor(graph, contrast * len(runs))
    weighed = graph.agreement_weighted(
        runs, Agreement(base=len(runs), bonus=contrast - 1, divisor=divisor)
    )
    yield weighed
    weighed.free_edges()


def _divisor(graph: Graph, factor: int) -> int:
    """That which keeps the sums within their bits when weights grow by this factor."""
    return 1 if graph.shape.volume * factor < 1 << SUM_BITS else 1 << factor.bit_length()
