"""The ids of a result's communities, and how they relate to those of the run before."""

from __future__ import annotations

from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.graph import Score
from dpa_spark._algorithms.hierarchy import HierarchyLevel
from dpa_spark._continuity.changes import Changes
from dpa_spark._continuity.fixed import Fixed
from dpa_spark._continuity.previous import Earlier
from dpa_spark._continuity.stable_ids import Naming, Overlaps, kind_of_names
from dpa_spark._engines.describing import Description
from dpa_spark._engines.matching import Matched


class Identity(NamedTuple):
    names: pa.Array | None  # by rank, and on through the hierarchy; None if they are the ranks
    next_id: int
    changes: Changes
    remainder: object  # the id of that community, if there is one


def identify(
    description: Description,
    score: Score,
    hierarchy_levels: list[HierarchyLevel],
    earlier: Earlier,
    fixed: Fixed | None,
    remainder: int | None,
) -> Identity:
    """`remainder` is the rank of that community."""
    fixed_labels = fixed.known if fixed else None
    given = [each for each in (earlier.known, fixed_labels, *earlier.hierarchy_levels) if each]
    kind = kind_of_names([each.sizes() for each in given])
    none = Overlaps.none(kind)

    def with_communities(known: Matched | None) -> Overlaps:
        return Overlaps.of(description.overlaps(known), known.sizes(), kind) if known else none

    def with_level(known: Matched | None, level: HierarchyLevel | None) -> Overlaps:
        if known is None:
            return none
        # A level that is gone still has ids, which no other may take.
        labels = level.labels if level else known.labels
        return Overlaps.of(known.overlaps(labels), known.sizes(), kind)

    before, bound = with_communities(earlier.known), with_communities(fixed_labels)
    below = [with_level(*pair) for pair in zip_longest(earlier.hierarchy_levels, hierarchy_levels)]
    naming = Naming(kind, earlier.next_id, [before, bound, *below])
    top = naming.add_level(score.communities, before, bound, remainder)
    for level, overlaps in zip(hierarchy_levels, below, strict=False):
        naming.add_level(level.communities, overlaps, none._replace(names=bound.names))

    sizes, counts = np.array(sorted(score.sizes.items(), reverse=True), np.int64).reshape(-1, 2).T
    are_ranks = not given and earlier.next_id == 0 and remainder is None
    return Identity(
        None if are_ranks else naming.names,
        naming.next_id,
        Changes(before, top, np.repeat(sizes, counts)),
        None if remainder is None else top[remainder].as_py(),
    )
