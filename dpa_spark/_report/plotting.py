"""What the figures share. A figure is plain data, which plotly.js draws in the browser."""

from __future__ import annotations

import html
from typing import Any, NamedTuple

from dpa_spark._messages import elided
from dpa_spark._tables.results import CORE, WHISKER

#: The page sets the colours of text, grid and paper by its theme. The others suit both.
INK, FAINT, GRID = "#1f2933", "#7b8794", "#e4e7eb"
ZONE_COLOURS = {CORE: "#c8442f", WHISKER: "#3d6f9e", None: "#3d6f9e"}
ZONE_NAMES = {CORE: "Core", WHISKER: "Whiskers", None: "Communities"}

Trace = dict[str, Any]


class Figure(NamedTuple):
    name: str
    title: str
    caption: str
    data: list[Trace]
    layout: dict[str, Any]


def layout(**parts: Any) -> dict[str, Any]:
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left"},
        "hovermode": "closest",
        **parts,
    }


def axis(title: str, **parts: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8},
        "automargin": True,
        "gridcolor": GRID,
        "zeroline": False,
        **parts,
    }


def as_text(value: object, length: int = 60) -> str:
    """Plotly reads tags and entities in its labels."""
    return html.escape(elided(value, length), quote=False)
