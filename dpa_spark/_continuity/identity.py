"""The ids of a result's communities, and how they relate to those of the run before."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.graph import Score
from dpa_spark._algorithms.hierarchy import HierarchyLevel
from dpa_spark._continuity.changes import Changes
from dpa_spark._continuity.fixed import Fixed
from dpa_spark._continuity.previous import MatchedPrevious
from dpa_spark._continuity.stable_ids import Naming, Overlaps, kind_of_names
from dpa_spark._engines.interface import Description


class Identity(NamedTuple):
    names: pa.Array | None  # by rank, and on through the hierarchy; None if they are the ranks
    next_id: int
    changes: Changes


def identify(
    description: Description,
    score: Score,
    hierarchy_levels: list[HierarchyLevel],
    earlier: MatchedPrevious | None,
    fixed: Fixed | None,
    remainder: int | None,
    first_id: int,
) -> Identity:
    """`remainder` is the rank of that community, and `first_id` the lowest that is unused."""
    deeper = [(each, each.sizes()) for each in earlier.hierarchy_levels] if earlier else []
    tables = [each.sizes for each in (earlier, fixed) if each] + [sizes for _, sizes in deeper]
    kind = kind_of_names(tables)
    none = Overlaps.none(kind)
    before, bound = (
        Overlaps.of(description.overlaps(each.known), each.sizes, kind) if each else none
        for each in (earlier, fixed)
    )
    below = [
        Overlaps.of(
            known.overlaps(hierarchy_level.labels if hierarchy_level else known.labels), sizes, kind
        )
        for (known, sizes), hierarchy_level in zip(
            deeper, [*hierarchy_levels, *[None] * len(deeper)], strict=False
        )
    ]
    naming = Naming(kind, first_id, [before, bound, *below])
    top = naming.add_level(score.communities, before, bound, remainder)
    for hierarchy_level, overlaps in zip(
        hierarchy_levels, [*below, *[none] * len(hierarchy_levels)], strict=False
    ):
        naming.add_level(hierarchy_level.communities, overlaps, none._replace(names=bound.names))
    sizes, counts = np.array(sorted(score.sizes.items(), reverse=True), np.int64).reshape(-1, 2).T
    changes = Changes(before, top, np.repeat(sizes, counts))
    are_ranks = not (earlier or fixed or first_id) and remainder is None
    return Identity(None if are_ranks else naming.names, naming.next_id, changes)
