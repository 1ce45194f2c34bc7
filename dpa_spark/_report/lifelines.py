"""One picture of the larger communities over all periods."""

from __future__ import annotations

import math
from collections.abc import Iterator

from plotly.colors import qualitative

from dpa_spark._messages import counted
from dpa_spark._report.plotting import FAINT, Figure, Trace, as_text, axis, layout
from dpa_spark._report.story import NAMED_OTHERS, Row, Story

#: More show more of the story, in a taller picture.
DRAWN_LIVES = 20
_TICKS = 8


def lifelines(story: Story) -> Figure:
    lives = story.lives(story.ranked[:DRAWN_LIVES])
    order = sorted(lives, key=lambda each: lives[each][0]["at"])
    lane = {community: at for at, community in enumerate(order)}
    largest = max(row["size_after"] for life in lives.values() for row in life)
    bands = [_band(lives[each], lane[each], largest) for each in order]
    data = [_links(lives, lane), *bands, _points(lives, lane, story.periods)]
    ticks = list(range(0, len(story.periods), math.ceil(len(story.periods) / _TICKS)))
    axes = layout(
        height=110 + 26 * len(order),
        showlegend=False,
        xaxis=axis(
            "",
            tickvals=ticks,
            ticktext=[story.periods[at] for at in ticks],
            range=[-0.6, len(story.periods) - 0.4],
        ),
        yaxis=axis(
            "Community",
            tickvals=list(range(len(order))),
            ticktext=[as_text(each, 16) for each in order],
            range=[len(order) - 0.4, -0.6],
            showgrid=False,
        ),
    )
    caption = (
        f"Each band is a community, as thick as it is large: the thickest has "
        f"{counted(largest, 'member')}. A line leads to a new community from its main source, "
        "or from one that ends to its main heir. Click a band to open it."
    )
    return Figure("lifelines", "Through time", caption, data, axes)


def _band(life: list[Row], lane: int, largest: int) -> Trace:
    """A step for each period, and a gap where it had no members."""
    x: list[float | None] = []
    y: list[float | None] = []
    for stretch in _stretches([row for row in life if row["size_after"]]):
        along = [row["at"] + side for row in stretch for side in (-0.5, 0.5)]
        half = [max(0.45 * row["size_after"] / largest, 0.03) for row in stretch for _ in range(2)]
        x += [*along, *reversed(along), None]
        y += [round(lane + each, 3) for each in half]
        y += [*(round(lane - each, 3) for each in reversed(half)), None]
    colour = qualitative.D3[lane % len(qualitative.D3)]
    look = {"fill": "toself", "fillcolor": colour, "line": {"width": 0}, "mode": "lines"}
    return {"x": x, "y": y, "hoverinfo": "skip"} | look


def _stretches(rows: list[Row]) -> Iterator[list[Row]]:
    starts = [at for at, row in enumerate(rows) if not at or row["at"] > rows[at - 1]["at"] + 1]
    return (rows[first:end] for first, end in zip(starts, [*starts[1:], None], strict=True))


def _links(lives: dict[str, list[Row]], lane: dict[str, int]) -> Trace:
    x: list[float | None] = []
    y: list[int | None] = []
    for row in (each for life in lives.values() for each in life):
        if row["size_before"] and row["size_after"]:
            continue
        count = NAMED_OTHERS if row["change"] in ("split", "merged") else 1
        for other in filter(lane.__contains__, row["related"][:count]):
            ends = [lane[other], lane[row["community"]]]
            x += [row["at"] - 0.8, row["at"] - 0.2, None]
            y += [*(ends if row["size_after"] else reversed(ends)), None]
    line = {"color": FAINT, "width": 1}
    return {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip"}


def _points(lives: dict[str, list[Row]], lane: dict[str, int], periods: list[str]) -> Trace:
    """Unseen, for the mouse."""
    rows = [each for life in lives.values() for each in life if each["size_after"]]
    return {
        "x": [row["at"] for row in rows],
        "y": [lane[row["community"]] for row in rows],
        "customdata": [row["community"] for row in rows],
        "text": [
            f"Community {as_text(row['community'])}, {periods[row['at']]}: "
            f"{counted(row['size_after'], 'member')}, {row['change']}"
            for row in rows
        ],
        "mode": "markers",
        "marker": {"size": 14, "opacity": 0},
        "hoverinfo": "text",
    }
