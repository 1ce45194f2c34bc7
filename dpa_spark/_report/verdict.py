"""The verdict of a summary in words, for the log, the printout and the page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

#: With fewer edges, chance strays so far that even clear structure may not beat it.
_TELLING_EDGES, _TELLING_POINTS = 100, 50


def lacks_structure(summary: Mapping[str, Any]) -> bool:
    """And the graph is large enough to tell."""
    if neighbours := summary.get("neighbours"):
        return summary["significant"] is False and neighbours["points"] >= _TELLING_POINTS
    return summary.get("significant") is False and summary["edges"] >= _TELLING_EDGES


def verdict_of(summary: Mapping[str, Any]) -> str | None:
    if summary.get("significant") is None:
        return None
    tested, chance = summary["tested_modularity"], summary["chance_modularity"]
    is_plain = abs(tested - summary["modularity"]) < 0.005
    if summary.get("neighbours"):
        unlike, rival, digits = "in a test on a sample", "one cloud of points of this shape", 3
    else:
        is_steady = summary.get("settings", {}).get("steadiness")
        unlike = "in a run afresh" if is_steady else "without constraints and outliers"
        rival, digits = "a random graph with these degrees and weights", 2
    figures = (
        f"{'' if is_plain else unlike + ', '}modularity is {tested:.{digits}f}, and {rival} gets "
        f"{chance:.{digits}f}."
    )
    if summary["significant"]:
        return f"More structure than chance: {figures}"
    if lacks_structure(summary):
        return f"No more structure than chance: {figures}"
    return f"Too few edges to tell structure from chance: {figures}"
