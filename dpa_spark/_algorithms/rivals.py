"""In a small graph one unlucky choice costs much. So its result must beat some quick rivals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import refine
from dpa_spark._algorithms.rules import SearchRule
from dpa_spark._algorithms.splitting import split

#: A graph with up to so many edges and vertices has rivals. In a larger one, luck evens out.
MAX_SIZE = 5_000
#: More find rarer optima, and take longer.
RIVALS = 16


def louvain(level: GraphLevel, run: Run) -> Partition:
    """One compiled search of the whole graph, in a new order each time."""
    whole = Labels.of(np.zeros(level.graph.shape.vertices))
    resolution, salt = run.settings.resolution, run.salt("louvain")
    rule = SearchRule(resolution, salt, 0.0, by_structure=False, max_size=1, recurses=False)
    return level.partition("", split(level, whole, rule, run))


def better_than(found: Partition, level: GraphLevel, run: Run) -> list[Partition]:
    """The best rival after its refinement, if that wins."""
    shape = level.graph.shape
    is_small = run.is_small(shape) and max(shape.edges, shape.vertices) <= MAX_SIZE
    if not (shape.edges and is_small and run.settings.refinement in ("auto", "modularity")):
        return []

    copy = level.contract(level.graph.singletons())  # which lies in the driver, on any engine
    rivals = [louvain(copy, run) for _ in range(RIVALS)]
    # Louvain merges without evidence, and would gain by joining small, clear groups.
    fewest = found.score.communities if run.needs_evidence else 0
    best = run.best([found, *(each for each in rivals if each.score.communities >= fewest)])
    if best.score != found.score:
        best = run.best([found, refine(copy, best, run)[-1]])
    copy.graph.free_edges()
    return [] if best.score == found.score else [replace(copy.prolonged(best), name="rival")]
