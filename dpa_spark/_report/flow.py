"""The flow of vertices between two runs."""

from __future__ import annotations

from dpa_spark._report.digest import OTHERS, Flow
from dpa_spark._report.plotting import FAINT, Figure, as_text, layout

_STAYED, _MOVED = "rgba(123,135,148,0.25)", "rgba(200,68,47,0.5)"
_OUTSIDE = {"before": "New vertices", "after": "Gone"}


def between_runs(flow: Flow) -> Figure:
    # What stayed among the others would dwarf the rest.
    rows = [row for row in flow if row["has_moved"] or row["before"] != OTHERS]
    boxes = list(dict.fromkeys((side, row[side]) for side in _OUTSIDE for row in rows))
    trace = {
        "type": "sankey",
        "valueformat": ",d",
        "arrangement": "fixed",  # a box that can be dragged takes no click
        "node": {
            "label": [_label(side, name) for side, name in boxes],
            "customdata": [name or None for _, name in boxes],
            "color": FAINT,
            "pad": 8,
        },
        "link": {
            "source": [boxes.index(("before", row["before"])) for row in rows],
            "target": [boxes.index(("after", row["after"])) for row in rows],
            "value": [row["count"] for row in rows],
            "customdata": [row["after"] or row["before"] or None for row in rows],
            "color": [_MOVED if row["has_moved"] else _STAYED for row in rows],
        },
    }
    caption = (
        "The earlier run is on the left, and this one on the right. Red bands are vertices that "
        "changed community, came or went. Communities with smaller changes are drawn as one. "
        "Click a box to see what happened to its community."
    )
    height = min(120 + 14 * len(boxes), 900)
    return Figure("flow", "Since the previous run", caption, [trace], layout(height=height))


def _label(side: str, name: str | None) -> str:
    if name is None:
        return _OUTSIDE[side]
    return "Other communities" if name == OTHERS else as_text(name, 24)
