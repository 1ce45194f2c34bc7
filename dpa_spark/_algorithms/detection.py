"""One detection, from the user's graph to its communities."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from dpa_spark._algorithms import consensus
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.counting import Counting
from dpa_spark._algorithms.density import by_density, regions_of
from dpa_spark._algorithms.fixing import bind
from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel
from dpa_spark._algorithms.outliers import Outliers
from dpa_spark._algorithms.propagation import Checkpointer
from dpa_spark._algorithms.search import Detection, Search
from dpa_spark._algorithms.steadiness import anchors_of, at_anchors, without_anchors
from dpa_spark._algorithms.warm_start import WarmStart
from dpa_spark._algorithms.work import Work
from dpa_spark._settings import Method


def detect(
    graph: Graph,
    settings: Method,
    start: WarmStart | None = None,
    checkpointer: Checkpointer | None = None,
    constraints: Constraints | None = None,
    work: Work | None = None,
    on_search: Callable[[Graph], None] | None = None,
) -> Detection:
    """`on_search` is told of the graph that `Detection.unconstrained` will have."""
    search = Search(settings, checkpointer, work or Work())
    constraints = constraints or Constraints()
    if constraints.density is None:
        return _by_structure(graph, search, start, constraints, on_search)
    return _by_density(graph, search, constraints)


def _by_structure(
    graph: Graph,
    search: Search,
    start: WarmStart | None,
    constraints: Constraints,
    on_search: Callable[[Graph], None] | None = None,
) -> Detection:
    settings, copies = search.settings, constraints.copies
    # The other refinements promise the paper's result, or the modularity of the user's weights.
    has_outliers = settings.refinement == "auto" and not (settings.keep_outliers or copies)
    outliers = Outliers.of(graph, search.work) if has_outliers else Outliers.none(graph)
    if copies:
        outliers = replace(outliers, ordinary=copies.left_out_of(graph))
    capped, is_settled = outliers.capped, bool(start and start.is_unchanged)
    searched = capped if is_settled else outliers.ordinary
    if on_search:
        on_search(searched)

    if start and start.bonus is not None and not is_settled:
        found, runs = _steadily(outliers, search, start, constraints)
        # The bonus costs modularity, which says nothing against the graph.
        fresh = replace(search.without_zones(), purpose="fresh-")
        judged = (searched, fresh.run(searched, settings.seed).final.score) if on_search else None
        found = replace(found, unconstrained=judged)
    else:
        found, runs = _with_all_vertices(outliers, search, start, constraints)
    found = found.then(constraints.kept_by(found.level, found.final, found.run))
    remainders = []
    if settings.target_count:
        counting = Counting(settings.target_count, found.level, found.run, constraints)
        earlier = found.candidates[0] if is_settled else None
        found = found.then(counting.reached_from(found.final, earlier))
        remainders = counting.remainders_of(found.final.labels).tolist()
    if capped is not graph:
        found = replace(found.scored_on(graph), level=found.level)
    return replace(
        found,
        remainders=remainders,
        copies=copies,
        outliers=outliers if has_outliers else None,
        confidence=consensus.confidence(capped, found.final.labels, runs, search.work),
    )


def _with_all_vertices(
    outliers: Outliers, search: Search, start: WarmStart | None, constraints: Constraints
) -> tuple[Detection, list[Labels]]:
    """The search, and then the places of those that it leaves out. Also a consensus's runs."""
    pins, copies = constraints.pins, constraints.copies
    is_settled = bool(start and start.is_unchanged)
    searched = outliers.capped if is_settled else outliers.ordinary
    if runs := consensus.independent_runs(outliers.ordinary, search):
        found = consensus.combined(searched, runs, search, start)
    else:
        found = search.best(searched, search.settings.seed, start)
    found = replace(found, unconstrained=(searched, found.final.score))

    if copies:
        found, runs = found.scored_on(outliers.given), list(map(copies.following, runs))
        found = found.then(found.level.partition("copies", copies.following(found.final.labels)))
    if pins:
        found = found.then(bind(found.level, found.final, pins, found.run, is_settled))
    if searched is not outliers.capped and not copies:
        found = found.scored_on(outliers.capped)
        found = found.then(outliers.placed(found.level, found.final, found.run, pins))
        if pins:  # a label's community need not be connected, and so may have been split
            found = found.then(bind(found.level, found.final, pins, found.run, is_settled=True))
    return found, runs


def _steadily(
    outliers: Outliers, search: Search, start: WarmStart, constraints: Constraints
) -> tuple[Detection, list[Labels]]:
    """The same, with anchors while it lasts."""
    assert start.bonus is not None
    level, seed = GraphLevel(outliers.ordinary, search.work), search.settings.seed
    run = replace(search, purpose="anchors-").new_run(level.graph, seed)
    anchors = anchors_of(level, start.labels, start.bonus, run, outliers.given.shape.volume)

    @cache
    def anchored(graph: Graph) -> Graph:
        with search.work.step("anchors", graph):
            return graph.with_anchors(anchors)

    given, capped, ordinary = map(anchored, (outliers.given, outliers.capped, outliers.ordinary))
    homes = start.labels.only(start.bonus > 0).with_more(anchors.added)
    found, runs = _with_all_vertices(
        replace(outliers, given=given, capped=capped, ordinary=ordinary),
        search,
        WarmStart(at_anchors(anchors), start.unknown, homes=homes),
        constraints.with_more_vertices(anchors.added),
    )
    count = level.graph.shape.vertices
    found = found.scored_on(outliers.capped)
    for graph in {given, capped, ordinary}:
        graph.free_edges()
    return found, [without_anchors(each, count) for each in runs]


def _by_density(graph: Graph, search: Search, constraints: Constraints) -> Detection:
    """Afresh: a warm start merges reluctantly, and a new score must count at once."""
    level, run = GraphLevel(graph, search.work), search.new_run(graph, search.settings.seed)

    def communities() -> Labels:
        once = replace(search, settings=search.settings.model_copy(update={"consensus": None}))
        found = _by_structure(graph, once.without_zones(), None, Constraints(pins=constraints.pins))
        run.stages.extend(found.run.stages)
        return found.final.labels

    regions = level.partition("components", regions_of(level, constraints))
    found = level.partition("density", by_density(level, regions.labels, constraints, communities))
    runs = consensus.independent_runs(graph, search)
    confidence = consensus.confidence(graph, found.labels, runs, search.work)
    return Detection(run, level, [regions, found], regions, found, found, [], None, confidence)
