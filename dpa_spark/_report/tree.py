"""The hierarchy, as nested boxes."""

from __future__ import annotations

from dpa_spark._messages import elided
from dpa_spark._report.digest import Digest, Row
from dpa_spark._report.plotting import Figure, as_text, layout

#: More show smaller parts too, in a figure that takes longer to lay out.
DRAWN_BRANCHES = 2000
_ROOT = "all"


def drawn_branches(digest: Digest) -> list[Row]:
    return digest.tree[:DRAWN_BRANCHES].to_pylist() if digest.tree else []


def nested_boxes(digest: Digest) -> Figure:
    branches, vertices = drawn_branches(digest), digest.vertices
    box_of = {row["community"]: str(number) for number, row in enumerate(branches)}
    trace = {
        "type": "treemap",
        "ids": [_ROOT, *box_of.values()],
        "parents": ["", *(_parent(row, box_of) for row in branches)],
        "labels": ["All vertices", *(as_text(row["community"], 24) for row in branches)],
        "values": [vertices, *(row["size"] for row in branches)],
        "customdata": [None, *(row["community"] for row in branches)],
        "hovertext": [f"{vertices:,} vertices", *map(_details, branches)],
        "hoverinfo": "text",
        "branchvalues": "total",
        "maxdepth": 3,
        "root": {"color": "rgba(123,135,148,0.15)"},
        "tiling": {"pad": 2},
    }
    caption = (
        "Each box lies in its parent, with its area by its members. Click a box to open it and "
        "zoom in, and the bar above it to go back."
    )
    margin = {"l": 0, "r": 0, "t": 24, "b": 0}
    return Figure("tree", "The hierarchy", caption, [trace], layout(height=520, margin=margin))


def zoomable(digest: Digest) -> list[tuple[str, str]]:
    """The boxes that hold others, for a keyboard."""
    branches = drawn_branches(digest)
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
