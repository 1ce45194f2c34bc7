"""One detection, from the user's graph to its communities."""

from __future__ import annotations

from dataclasses import replace

from dpa_spark._algorithms import consensus
from dpa_spark._algorithms.bounds import within_bounds
from dpa_spark._algorithms.fixing import bind
from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel
from dpa_spark._algorithms.outliers import Outliers
from dpa_spark._algorithms.potts import Division
from dpa_spark._algorithms.propagation import Checkpointer
from dpa_spark._algorithms.search import Detection, Search
from dpa_spark._algorithms.warm_start import WarmStart
from dpa_spark._algorithms.work import Work
from dpa_spark._settings import Method


def detect(
    graph: Graph,
    settings: Method,
    start: WarmStart | None = None,
    checkpointer: Checkpointer | None = None,
    pins: Labels | None = None,
    division: Division | None = None,
    work: Work | None = None,
) -> Detection:
    # The other refinements promise the paper's result, or the modularity of the user's weights.
    is_default, is_settled = settings.refinement == "auto", bool(start and start.is_unchanged)
    search = Search(settings, checkpointer, work or Work())
    outliers = Outliers.of(graph, search.work) if is_default else Outliers.none(graph)
    capped = outliers.capped
    searched = capped if is_settled else outliers.ordinary

    if runs := consensus.independent_runs(outliers.ordinary, search):
        found = consensus.combined(searched, runs, search, start)
    else:
        found = search.best(searched, settings.seed, start)

    if pins:
        found = found.then(bind(found.level, found.final, pins, found.run, is_settled))
    if searched is not capped:
        found = found.scored_on(capped)
        found = found.then(outliers.placed(found.level, found.final, found.run, pins))
        if pins:  # a label's community need not be connected, and so may have been split
            found = found.then(bind(found.level, found.final, pins, found.run, is_settled=True))
    least, most = settings.min_size or 1, settings.max_size or graph.shape.vertices
    # The density knows better where to cut.
    sizes = least, most if settings.density is None else graph.shape.vertices
    found = found.then(within_bounds(found.level, found.final, found.run, pins, sizes))
    if capped is not graph:
        found = replace(found.scored_on(graph), level=found.level)
    if division:
        found = found.then(
            division.of(GraphLevel(graph, search.work), found.final, pins, (least, most))
        )
    return replace(
        found,
        outliers=outliers if is_default else None,
        confidence=consensus.confidence(capped, found.final.labels, runs, search.work)
        if runs
        else None,
    )
