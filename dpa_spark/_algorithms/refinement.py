"""The multilevel loop that follows the paper's algorithm, so that one run is enough.

Every refinement, a warm start and a consensus are this loop with another start, graph or `Run`.
Those inputs act in three places: `Run.move`, the rule of a split, and the test of a link.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.length import description_length, fitted_resolution
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.merging import Merging
from dpa_spark._algorithms.propagation import MIN_GAIN, Run
from dpa_spark._algorithms.rules import Louvain, Pieces
from dpa_spark._algorithms.splitting import split

#: A longer description wins if its modularity is higher by this share. Lower suits real networks,
#: and higher suits small planted groups.
DECISIVE_GAIN = 0.02
#: Moves that gain this much modularity have found other communities, not just other borders. After
#: the search that shows a flood, and it is repeated. Lower finds more, and costs more searches.
LARGE_GAIN = 0.05


def refine(level: GraphLevel, start: Partition, run: Run) -> list[Partition]:
    """Move, search each community, merge, iterate. The partitions on the way, and the result."""
    shape, is_repair = level.graph.shape, run.settings.refinement == "repair"
    is_brief = not (is_repair or run.inertia or run.is_small(shape))
    before_merges = run.ending_early() if is_brief else run
    found = before_merges.move("move", level, start)
    # In a graph that is changing, inertia alone judges merges: none of a night's would be decisive.
    takes_any = bool(run.inertia) and run.gain(found, start) >= MIN_GAIN
    for _ in range(2):
        finest, parts = _search(level, found, run)
        # In a large graph, moves would slowly undo a split that costs modularity. Merges do that.
        is_idle = parts is found or (is_brief and run.gain(parts, found) < MIN_GAIN)
        fine = parts if is_idle else before_merges.move("move", level, parts)
        tried = [finest, fine, *([] if is_repair else Merging(run, shape).stepwise(level, fine))]
        merged = tried[-1] if takes_any else preferred(tried, shape, run)
        merged = preferred(tried[1:], shape, run) if run.inertia and merged is finest else merged
        found = fine if merged is fine and not is_brief else run.move("move", level, merged)
        if run.gain(fine, parts) + run.gain(found, merged) < LARGE_GAIN:
            break
    if is_repair:
        return [replace(found, name="repair")]

    last, shortest = found, _shortest([*tried, found], shape)
    # Communities far below the resolution limit would only be merged by the iterations.
    is_shortest = shortest is found or shortest is merged
    is_fine = is_shortest and fitted_resolution(found.score, shape) > 2
    if run.is_small(shape) or not (is_fine and run.needs_evidence):
        last = _iterated(level, found, None if takes_any else shortest, run)
    steps = {"split": (None, fine), "merge": (fine, found), "regroup": (found, last)}
    return [replace(new, name=name) for name, (old, new) in steps.items() if new is not old]


def preferred(partitions: Sequence[Partition], shape: Shape, run: Run) -> Partition:
    """By the refinement's own measure, and of equals the last. The default's is the shortest
    description, unless another partition has a decisively higher modularity."""
    highest = run.best(reversed(partitions))
    if not run.needs_evidence:
        return highest
    shortest = _shortest(partitions, shape)
    decisive = DECISIVE_GAIN * run.settings.resolution * abs(run.modularity(shortest))
    return highest if run.gain(highest, shortest) > decisive else shortest


def connected(level: GraphLevel, found: Partition) -> Partition:
    """A label can outlive the vertex through which it spread, and leave a community in two."""
    labels = level.connected_components(found.labels)
    score = level.graph.score(labels, found.score.internal)  # no edge joins two of the parts
    return replace(found, score=score, fetch=lambda: labels)


def _shortest(partitions: Sequence[Partition], shape: Shape) -> Partition:
    return min(reversed(partitions), key=lambda each: description_length(each.score, shape))


def _search(level: GraphLevel, found: Partition, run: Run) -> tuple[Partition, Partition]:
    """All the parts that the communities hide, and those to go on from."""
    shape, as_own_graph = level.graph.shape, run.settings.refinement != "repair"

    def parts(by_structure: bool) -> Partition:
        terms = run.settings.resolution, run.salt("search"), run.penalty, as_own_graph, by_structure
        rule = Louvain(*terms, recurses=not run.inertia, inertia=run.inertia)
        labels = split(level, found.labels, rule, run)
        return found if (new := level.partition("", labels)).score == found.score else new

    finest = parts(by_structure=as_own_graph)
    if not (run.inertia and as_own_graph):
        return finest, finest
    # Merges would not bring the earlier communities back as they were.
    is_free = run.gain(found, finest) < MIN_GAIN
    is_kept = is_free and _shortest([found, finest], shape) is finest
    return finest, finest if is_kept else parts(by_structure=False)


def _iterated(
    level: GraphLevel, found: Partition, shortest: Partition | None, run: Run
) -> Partition:
    """Leiden's iterations, for as long as they gain and are preferred to `shortest`."""
    shape = level.graph.shape
    while (moved := _regrouped(level, found, Merging(run, shape))) is not found:
        moved = run.move("move", level, moved)
        if shortest and preferred([shortest, moved], shape, run) is not moved:
            break
        before, found = found, connected(level, moved) if run.is_small(shape) else moved
        has_fragments = found.score != moved.score and run.gain(found, before) > 0
        if not (has_fragments or _is_worth_repeating(found, before, shape, run)):
            break
    return found


def _is_worth_repeating(new: Partition, old: Partition, shape: Shape, run: Run) -> bool:
    """The next iteration would gain a fraction of this one, for a fifth of a run."""
    if not run.needs_evidence:
        return run.gain(new, old) > MIN_GAIN / 10
    decisive = 0.0 if run.is_small(shape) else DECISIVE_GAIN * run.modularity(old)
    return run.gain(new, old) > max(MIN_GAIN, decisive)


def _regrouped(level: GraphLevel, found: Partition, merging: Merging) -> Partition:
    """Contracts the pieces of each community, which can then change sides, and so on upwards."""
    run = merging.run
    pieces = split(level, found.labels, Pieces(run.penalty, run.salt("pieces")), run)
    coarse = level.contract(pieces)
    start = coarse.restricted(found)
    if coarse.graph.shape.vertices in (level.graph.shape.vertices, found.score.communities):
        # Pieces that no longer join each other are better apart, as are those that are not linked.
        is_stuck = coarse.graph.shape.vertices > found.score.communities and not run.inertia
        apart = coarse.partition("", coarse.graph.singletons()) if is_stuck else start
        further = merging.merged(coarse, apart)
    else:
        moved = _pieces_moved(coarse, start, run)
        further = _regrouped(coarse, moved, merging)
        if further is not moved and run.is_small(coarse.graph.shape):
            further = _pieces_moved(coarse, further, run)  # so that no piece's move is final
    coarse.graph.free_edges()
    return found if further is start else coarse.prolonged(further)


def _pieces_moved(level: GraphLevel, start: Partition, run: Run) -> Partition:
    """A piece that is a whole community waits for the merges, if those ask for evidence."""
    pins = None
    if run.needs_evidence:
        label = start.labels.label
        pins = Labels.of(np.where(np.bincount(label)[label] == 1, 0, LEFT_OUT))
    return run.move("regroup", level, start, pins)
