"""The verdict of a summary in words, for the log, the printout and the page."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

#: With fewer edges, chance strays so far that even clear structure may not beat it.
_TELLING_EDGES = 100


def lacks_structure(summary: Mapping[str, Any]) -> bool:
    """And the graph is large enough to tell."""
    return summary.get("significant") is False and summary["edges"] >= _TELLING_EDGES


def verdict_of(summary: Mapping[str, Any]) -> str | None:
    if summary.get("significant") is None:
        return None
    tested, chance = summary["tested_modularity"], summary["chance_modularity"]
    is_plain = abs(tested - summary["modularity"]) < 0.005
    figures = (
        f"{'modularity is' if is_plain else 'without constraints and outliers, modularity is'} "
        f"{tested:.2f}, and a random graph with these degrees and weights gets {chance:.2f}."
    )
    if summary["significant"]:
        return f"More structure than chance: {figures}"
    if lacks_structure(summary):
        return f"No more structure than chance: {figures}"
    return f"Too few edges to tell structure from chance: {figures}"
