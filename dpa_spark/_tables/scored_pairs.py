"""The columns of a record linker's predictions, as Splink names them: NAME_l beside NAME_r."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

_ID, _DATASET, _SCORE = "unique_id", "source_dataset", "match_probability"


class Pair(NamedTuple):
    name: str
    left: int
    right: int


class ScoredPairs(NamedTuple):
    ids: Pair
    datasets: Pair | None
    score: int | None
    lacks_a_dataset: bool  # only one end has its column


def scored_pairs(names: Sequence[str]) -> ScoredPairs | None:
    """Splink writes the pair of data sets, that of the ids, and then the compared fields."""
    folded = [name.strip().casefold() for name in names]
    pairs = {
        name[:-2]: Pair(names[at].strip()[:-2], at, folded.index(f"{name[:-2]}_r"))
        for at, name in enumerate(folded)
        if name.endswith("_l") and len(name) > 2 and f"{name[:-2]}_r" in folded
    }
    datasets = pairs.pop(_DATASET, None)
    if not pairs:
        return None
    order = list(pairs)
    uncompared = (name for name in order[:2] if f"gamma_{name}" not in folded)
    like_ids = [name for name in uncompared if re.search("(id|key)$", name)]
    chosen = _ID if _ID in pairs else (like_ids or order)[0]
    score = folded.index(_SCORE) if _SCORE in folded else None
    if datasets is None and score is not None and order.index(chosen) == 1:
        datasets = pairs[order[0]]  # under a name of the user's own
    is_lopsided = (f"{_DATASET}_l" in folded) != (f"{_DATASET}_r" in folded)
    return ScoredPairs(pairs[chosen], datasets, score, is_lopsided)
