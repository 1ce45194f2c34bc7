"""The hierarchy, as nested boxes."""

from __future__ import annotations

from dpa_spark._messages import elided
from dpa_spark._report.digest import Row
from dpa_spark._report.plotting import Figure, as_text, layout

_ROOT = "all"


def nested_boxes(branches: list[Row], vertices: int) -> Figure:
    box_of = {row["community"]: str(number) for number, row in enumerate(branches)}
    trace = {
        "type": "treemap",
        "ids": [_ROOT, *box_of.values()],
        "parents": ["", *(_parent(row, box_of) for row in branches)],
        "labels": ["All vertices", *(as_text(row["community"], 24) for row in branches)],
        "values": [vertices, *(row["size"] for row in branches)],
        "hovertext": [f"{vertices:,} vertices", *map(_details, branches)],
        "hoverinfo": "text",
        "branchvalues": "total",
        "maxdepth": 3,
        "root": {"color": "rgba(123,135,148,0.15)"},
        "tiling": {"pad": 2},
    }
    caption = (
        "Each box lies in its parent, with its area by its members. Click a box to zoom in, and "
        "the bar above it to go back."
    )
    margin = {"l": 0, "r": 0, "t": 24, "b": 0}
    return Figure("tree", "The hierarchy", caption, [trace], layout(height=520, margin=margin))


def zoomable(branches: list[Row]) -> list[tuple[str, str]]:
    """The boxes that hold others, for a keyboard."""
    parents = {row["parent"] for row in branches}
    return [(_ROOT, "All vertices")] + [
        (str(number), f"{elided(row['community'], 24)}: {row['size']:,} at level {row['level']}")
        for number, row in enumerate(branches)
        if row["community"] in parents
    ]


def _parent(row: Row, box_of: dict[str, str]) -> str:
    return _ROOT if row["level"] == "0" else box_of.get(row["parent"], _ROOT)


def _details(row: Row) -> str:
    name, level = as_text(row["community"]), as_text(row["level"])
    return f"<b>{name}</b>, level {level}<br>Members: {row['size']:,}"
