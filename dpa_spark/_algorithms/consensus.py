"""Combines the results of several seeds. Compare Lancichinetti and Fortunato (2012)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from dpa_spark._algorithms.arithmetic import SUM_BITS
from dpa_spark._algorithms.graph import Agreement, Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.refinement import connected
from dpa_spark._algorithms.search import Detection, Search
from dpa_spark._algorithms.warm_start import WarmStart
from dpa_spark._algorithms.work import Work

#: An edge whose ends all runs keep together weighs this many times as much as one that none do.
#: Lower leaves more to the last run's seed, and higher locks in errors that the runs share.
CONTRAST = 16


def independent_runs(graph: Graph, search: Search) -> list[Labels]:
    """Each afresh, as runs from one earlier result would agree on everything."""
    settings = search.settings
    seeds = (settings.seed + each * settings.restarts for each in range(settings.consensus or 0))
    return [search.without_zones().best(graph, seed).final.labels for seed in seeds]


def combined(
    graph: Graph, runs: list[Labels], search: Search, start: WarmStart | None
) -> Detection:
    """One more run, on weights that grow with the agreement of the others."""
    graph.announce("weigh the edges by agreement")
    count, settings = len(runs), search.settings
    terms = Agreement(count, CONTRAST - 1, _divisor(graph, CONTRAST * count))
    with search.work.step("agreement", graph):
        weighed = graph.agreement_weighted(runs, terms)
    found = replace(search, purpose="consensus-").run(weighed, settings.seed, start)
    found = found.scored_on(graph)
    weighed.free_edges()
    if start or settings.refinement == "none":
        return found
    # Agreement deepens borders that the user's own weights would move.
    moved = found.run.move("consensus: move", found.level, found.final)
    return found.then(replace(connected(found.level, moved), name="consensus"))


def confidence(graph: Graph, labels: Labels, runs: Sequence[Labels], work: Work) -> Labels | None:
    if not runs:
        return None
    graph.announce("measure the confidence")
    with work.step("confidence", graph):
        return graph.confidence(labels, runs, _divisor(graph, len(runs)))


def _divisor(graph: Graph, factor: int) -> int:
    """That which keeps the sums within their bits when weights grow by this factor."""
    return 1 if graph.shape.volume * factor < 1 << SUM_BITS else 1 << factor.bit_length()
