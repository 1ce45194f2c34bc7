"""The sizes of the communities, and the course of the run."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dpa_spark._report.digest import Digest
from dpa_spark._report.plotting import (
    FAINT,
    ZONE_COLOURS,
    ZONE_NAMES,
    Figure,
    Trace,
    as_text,
    axis,
    layout,
)
from dpa_spark._report.run_summary import CandidateSummary, RunSummary

#: More stages and points show more detail, in a heavier page.
DRAWN_STAGES = 200
_SIZE_POINTS = 300
_WINNER, _WINNER_BAND = "#d99100", "rgba(217,145,0,0.15)"
_RESULT = "#3d6f9e"
_RULE_COLOURS = ("#1b9e77", "#9a6fd0", FAINT)
_RULES = {"ddalpa": "Defensive", "odalpa": "Offensive", "lpaq": "Modularity"}


def size_distribution(digest: Digest) -> Figure:
    data = []
    for zone, colour in ZONE_COLOURS.items():
        if counts := [(each.size, each.communities) for each in digest.sizes if each.zone == zone]:
            sizes, communities = np.array(counts).T
            at_least = np.cumsum(communities[::-1])[::-1]
            # Evenly on the log axis. Each point that remains is exact.
            steps = np.geomspace(sizes[0], sizes[-1], _SIZE_POINTS).round()
            kept = np.unique(np.searchsorted(sizes, steps))
            data.append(
                {
                    "x": sizes[kept].tolist(),
                    "y": at_least[kept].tolist(),
                    "name": ZONE_NAMES[zone],
                    "showlegend": digest.whiskers > 0,
                    "mode": "lines+markers",
                    "line": {"color": colour, "width": 1.2, "shape": "vh"},
                    "marker": {"size": 6 if kept.size < 40 else 3},
                    "hovertemplate": "%{y:,} of size %{x:,} or more<extra></extra>",
                }
            )
    most = max(trace["y"][0] for trace in data)
    axes = layout(
        xaxis=_log_axis("Members", digest.sizes[0].size, digest.sizes[-1].size),
        yaxis=_log_axis("Communities", 1, most),
    )
    caption = "How many communities have at least this many members."
    return Figure("sizes", "Sizes", caption, data, axes)


def modularity_by_level(summary: RunSummary) -> Figure:
    bars = [
        (each.name, each.modularity, _details(each), _WINNER if each.winner else FAINT)
        for each in summary.levels
    ]
    bars.append(("result", summary.modularity, f"Communities: {summary.communities:,}", _RESULT))
    names, modularity, details, colours = map(list, zip(*bars, strict=True))
    marks = {_WINNER: " (the start)"}
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": [each or 1e-4 for each in modularity],  # a bar of no length would lose its text
        "marker": {"color": colours},
        "text": [f"{q:.3f}{marks.get(colour, '')}" for _, q, _, colour in bars],
        "textposition": "auto",
        "hovertext": details,
        "hoverinfo": "text",
    }
    ticks = {"tickvals": list(range(len(bars))), "ticktext": [as_text(n, 24) for n in names]}
    axes = layout(
        xaxis=axis("Modularity", range=[min(0, *modularity), max(0.1, *modularity) * 1.05]),
        yaxis=axis("", autorange="reversed", showgrid=False, ticklabelstandoff=6, **ticks),
        height=min(70 + 26 * len(bars), 900),
    )
    caption = "The result was refined from the start, which need not score highest."
    return Figure("modularity", "Modularity by stage", caption, [trace], axes)


def _details(level: CandidateSummary) -> str:
    lines = [f"Communities: {level.communities:,}"]
    if level.description_length is not None:
        lines.append(f"Description length: {level.description_length:,.0f}")
    return "<br>".join([*lines, "<b>Kept as the result</b>"] if level.kept else lines)


def moves_by_sweep(summary: RunSummary) -> Figure:
    winners = [level.name for level in summary.levels if level.winner]
    by_rule: dict[str, Trace] = {}
    bands: list[dict[str, Any]] = []
    done = 0
    for stage in summary.stages[:DRAWN_STAGES]:
        trace = by_rule.setdefault(stage.rule, _moves_trace(stage.rule, len(by_rule)))
        sweeps = range(done + 1, done + len(stage.moves) + 1)
        # None ends the line, so that each stage has its own.
        trace["x"] += [*sweeps, None]
        trace["y"] += [*(moves / max(stage.vertices, 1) for moves in stage.moves), None]
        trace["hovertext"] += [
            f"<b>{as_text(stage.name)}</b>, sweep {number}<br>{moves:,} of {stage.vertices:,} "
            f"vertices moved<br>Modularity after the stage: {stage.modularity:.4f}"
            for number, moves in enumerate(stage.moves, 1)
        ] + [""]
        if stage.name in winners and not bands:
            bands.append(_winner_band(sweeps))
        done += len(sweeps)
    axes = layout(
        xaxis=axis("Sweeps so far", range=[0.5, done + 0.5], dtick=math.ceil(done / 10)),
        yaxis=axis("Moved", tickformat=".0%", range=[-0.04, 1.04]),
        shapes=bands,
        showlegend=True,
    )
    caption = (
        "The share of the vertices that moved. Each line is a stage, coloured by its vote rule."
    )
    return Figure("moves", "Moves by sweep", caption, list(by_rule.values()), axes)


def _moves_trace(rule: str, number: int) -> Trace:
    return {
        "x": [],
        "y": [],
        "hovertext": [],
        "hoverinfo": "text",
        "name": _RULES.get(rule, as_text(rule)),
        "mode": "lines+markers",
        "marker": {"size": 5},
        "line": {"color": _RULE_COLOURS[number % len(_RULE_COLOURS)], "width": 1.6},
    }


def _winner_band(sweeps: range) -> dict[str, Any]:
    span = {"x0": sweeps.start - 0.5, "x1": sweeps.stop - 0.5, "y0": 0, "y1": 1, "yref": "paper"}
    style = {"fillcolor": _WINNER_BAND, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "name": "The start", "showlegend": True, **span, **style}


def _log_axis(title: str, low: int, high: int) -> dict[str, Any]:
    """Plotly's own minor labels would read 2, 5, 10, 2, 5."""
    steps = (1, 2, 5) if high <= 300 * low else (1,)
    ticks = [step * 10**power for power in range(11) for step in steps]
    bounds = [math.log10(low / 1.5), math.log10(max(high, 2 * low) * 1.5)]
    return axis(title, type="log", tickvals=ticks, tickformat="~s", range=bounds)
