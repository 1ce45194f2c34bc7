"""The default refinement: repair, then divide by structure and merge on evidence, in turns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.hierarchy import divided, have_structure
from dpa_spark._algorithms.length import description_length
from dpa_spark._algorithms.levels import GraphLevel, Partition
from dpa_spark._algorithms.merging import merge
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.refinement import Refined, move, repair

#: A longer description wins if its modularity is higher by this share. Lower suits real networks,
#: and higher suits small planted groups.
DECISIVE_GAIN = 0.02
#: Dividing and merging take turns while they raise modularity by this share, and at most so often.
#: A turn costs up to a third of a run.
TURN_GAIN, MAX_TURNS = 0.0005, 5
#: A division that adds less than this share to the communities shows that they hide little. Higher
#: saves searches and merges, and leaves some large communities whole or in pieces.
FEW_PARTS = 0.005


def refine_on_evidence(level: GraphLevel, candidates: Sequence[Partition], run: Run) -> Refined:
    shape = level.graph.shape
    start = _start(candidates, shape, run)
    repaired = repair(level, start, run)
    # A label may cross a bridge by chance, and in a large graph modularity cannot undo that.
    parts = fine = divided(level, repaired, run.ending_early(), have_structure)
    if parts is not repaired:
        fine = replace(move("divide: move", level, parts, run), name="divide")
    later = list(_in_turns(level, parts, fine, run, _are_few(parts, repaired)))
    # What was divided is out of the running: it may hold a flood, which modularity would favour.
    tried = [repaired, *[fine] * (fine is not repaired), *later]
    return Refined(start, tried, preferred([fine, *later], shape, run))


def _in_turns(
    level: GraphLevel, parts: Partition, fine: Partition, run: Run, hides_little: bool
) -> Iterator[Partition]:
    """Merges and divisions, from `fine`. The communities of `parts` have been searched."""
    whole = None
    for turns_left in reversed(range(MAX_TURNS)):
        merged = merge(level, fine, run)
        found = merged.found
        if found is not fine:
            yield found
        if not (turns_left and run.gains(found, whole or parts, TURN_GAIN)):
            return
        among = merged.grown(parts) if hides_little else None
        parts = divided(level, found, run.ending_early(), have_structure, among)
        if parts is found:
            return
        yield (fine := replace(parts, name="divide"))
        hides_little, whole = _are_few(parts, found), found
        if hides_little and not run.gains(found, parts, TURN_GAIN):
            return


def _are_few(parts: Partition, before: Partition) -> bool:
    return parts.score.communities < (1 + FEW_PARTS) * before.score.communities


def preferred(partitions: Sequence[Partition], shape: Shape, run: Run) -> Partition:
    """By the refinement's own measure. The default's is the shortest description, unless another
    partition has a decisively higher modularity."""
    highest = run.best(partitions)
    if run.settings.refinement != "auto":
        return highest
    shortest = min(partitions, key=lambda each: description_length(each.score, shape))
    return highest if run.gains(highest, shortest, DECISIVE_GAIN) else shortest


def _start(candidates: Sequence[Partition], shape: Shape, run: Run) -> Partition:
    """Of those that were found on the input itself. Those of a community graph have merged without
    evidence, and a flood, whose length is about 0, would have to be found all over again."""
    first, *others = (
        each
        for each in candidates
        if each.stage is not None and run.stages[each.stage].vertices == shape.vertices
    )
    best = run.best([first, *others])
    of_first, of_best = (description_length(each.score, shape) for each in (first, best))
    return best if of_best < min(0, of_first) else first
