"""The main picture: the community network, or the graph itself when it is small."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from plotly.colors import qualitative

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._messages import counted, elided
from dpa_spark._report.digest import Digest, Row, SmallGraph
from dpa_spark._report.layout import place, radii_of
from dpa_spark._report.plotting import (
    FAINT,
    INK,
    ZONE_COLOURS,
    ZONE_NAMES,
    Figure,
    Trace,
    as_text,
    layout,
)
from dpa_spark._tables.results import WHISKER

#: More links and names tell more, and clutter the picture.
LINKS_PER_COMMUNITY = 2
_HEAVY_SHARE = 0.1
_NAMED_COMMUNITIES = 12
_LINE_LENGTH = 10
_PALETTE = [*qualitative.D3, *qualitative.Set2, *qualitative.Dark24]
#: An edge between two communities pulls this much less, so that they stand apart.
_CROSSING_PULL = 0.12
#: The width of a letter and half its height, in the plane of a narrow page.
_LETTER = np.array([0.045, 0.05])
_OFFSETS = np.array(
    [
        (distance * math.sin(angle), distance * math.cos(angle))
        for distance in np.arange(0.1, 0.6, 0.04)
        for angle in np.linspace(0, 2 * math.pi, 16, endpoint=False)
    ]
)
_LEADER = {"axref": "x", "ayref": "y", "arrowhead": 0, "arrowwidth": 0.8, "arrowcolor": FAINT}

Link = tuple[int, int, float]


def community_network(digest: Digest) -> Figure:
    rows = digest.drawn
    links = _strongest(_numbered(digest.links or [], [row["community"] for row in rows]))
    radii = radii_of(np.array([row["size"] for row in rows], float), 0.012, 0.4)
    points = place(radii, [(src, dst, 0.3 + 0.7 * weight) for src, dst, weight in links])
    heavy = math.ceil(_HEAVY_SHARE * len(links))
    data = [
        _lines(points, links[heavy:], 0.7, _grey(0.35)),
        _lines(points, links[:heavy], 1.6, _grey(0.75)),
    ]
    for zone, colour in ZONE_COLOURS.items():
        if members := [at for at, row in enumerate(rows) if row["zone"] == zone]:
            is_hollow = zone == WHISKER
            marker = {
                "color": "rgba(255,255,255,0.85)" if is_hollow else colour,
                "line": {"color": colour if is_hollow else "white", "width": 1.2},
                "opacity": 0.92,
            }
            discs = _discs(points, radii, members, [_about(rows[at]) for at in members], marker)
            discs["meta"]["labels"] = [_label(rows[at]) for at in members]
            discs["customdata"] = [str(rows[at]["community"]) for at in members]
            discs["textfont"] = {"color": INK if is_hollow else "white", "size": 11}
            data.append(discs | {"name": ZONE_NAMES[zone], "showlegend": digest.whiskers > 0})
    caption = "Each disc is a community, with its area by its members."
    if len(rows) < digest.communities:
        caption += f" These are the {len(rows)} largest of {digest.communities:,}."
    if links:
        caption += " Lines are the heaviest links of each."
    return Figure("network", "The community network", caption, data, _canvas(points, radii))


def coloured_graph(graph: SmallGraph, digest: Digest) -> Figure:
    rows = graph.vertices
    edges = _numbered(graph.edges, [row["id"] for row in rows])
    inner = [edge for edge in edges if rows[edge[0]]["community"] == rows[edge[1]]["community"]]
    crossing = sorted({*edges} - {*inner})
    degree = np.bincount([end for edge in edges for end in edge[:2]], minlength=len(rows))
    radii = 0.5 * radii_of(degree + 1.0, 0.024, 0.12)
    springs = [(src, dst, 1.0) for src, dst, _ in inner]
    points = place(radii, springs + [(src, dst, _CROSSING_PULL) for src, dst, _ in crossing])

    rank = {row["community"]: at for at, row in enumerate(digest.largest)}
    marker = {
        "color": [_PALETTE[rank[row["community"]] % len(_PALETTE)] for row in rows],
        "symbol": ["diamond" if row["zone"] == WHISKER else "circle" for row in rows],
        "line": {"color": "white", "width": 1},
        "opacity": 1,
    }
    about = [f"<b>{as_text(row['id'])}</b><br>{_title(row)}" for row in rows]
    opened = [[str(row["community"]), str(row["id"])] for row in rows]
    data = [
        _lines(points, crossing, 0.6, _grey(0.25)),
        _lines(points, inner, 0.8, _grey(0.6)),
        _discs(points, radii, range(len(rows)), about, marker)
        | {"showlegend": False, "customdata": opened},
    ]
    named = "Large communities" if "name" in digest.largest[0] else "Central members"
    caption = f"Colour is the community, and size the degree. {named} are named."
    if len(rows) < digest.vertices:
        caption += f" These are the {len(rows):,} most central of {digest.vertices:,} vertices."
    if any(row["zone"] == WHISKER for row in rows):
        caption += " Discs are in the core, and diamonds in whiskers."
    names = _names(rows, points, radii, digest)
    spots = [(name["ax"], name["ay"]) for name in names]
    canvas = _canvas(np.vstack([points, *spots]), np.append(radii, [0.12] * len(spots)))
    return Figure(
        "network", "The graph, by community", caption, data, canvas | {"annotations": names}
    )


def _numbered(edges: Sequence[Row], names: Sequence[object]) -> list[Link]:
    """Between positions in `names`, with weights as shares of the heaviest."""
    position = {str(name): at for at, name in enumerate(names)}
    heaviest = max((edge.get("weight", 1) for edge in edges), default=0) or 1
    return [
        (position[str(edge["src"])], position[str(edge["dst"])], edge.get("weight", 1) / heaviest)
        for edge in edges
    ]


def _strongest(links: list[Link]) -> list[Link]:
    """Each community's heaviest links, by falling weight. All of them would be a grey mass."""
    taken: dict[int, int] = defaultdict(int)
    kept = []
    for src, dst, weight in sorted(links, key=lambda link: -link[2]):
        if min(taken[src], taken[dst]) < LINKS_PER_COMMUNITY:
            kept.append((src, dst, math.sqrt(weight)))
        taken[src] += 1
        taken[dst] += 1
    return kept


def _grey(opacity: float) -> str:
    return f"rgba(123,135,148,{opacity})"


def _lines(points: Array, links: list[Link], width: float, colour: str) -> Trace:
    x, y = (
        [end for src, dst, _ in links for end in (along[src], along[dst], None)]
        for along in points.round(3).T.tolist()
    )
    line = {"width": width, "color": colour}
    return {"x": x, "y": y, "mode": "lines", "line": line, "hoverinfo": "skip", "showlegend": False}


def _discs(
    points: Array, radii: Array, members: Sequence[int], about: list[str], marker: dict[str, Any]
) -> Trace:
    """The page turns the radii into pixels, at any width and zoom."""
    x, y = points[list(members)].round(3).T.tolist()
    return {
        "x": x,
        "y": y,
        "mode": "markers+text",
        "marker": marker,
        "hovertext": about,
        "hoverinfo": "text",
        "meta": {"radii": radii[list(members)].round(4).tolist()},
    }


def _canvas(points: Array, radii: Array) -> dict[str, Any]:
    margin = radii[:, None] + 0.08
    x, y = zip((points - margin).min(axis=0), (points + margin).max(axis=0), strict=True)
    # To keep the scales equal, Plotly would else widen a range at each resize, and narrow none.
    axis = {"visible": False, "constrain": "domain"}
    canvas = layout(xaxis=axis | {"range": x}, yaxis=axis | {"range": y, "scaleanchor": "x"})
    canvas["legend"]["itemsizing"] = "constant"
    return canvas


def _names(rows: list[Row], points: Array, radii: Array, digest: Digest) -> list[dict[str, Any]]:
    """Of each large community, or else of its most central member, in the nearest free place."""
    position = {row["id"]: at for at, row in enumerate(rows)}
    centres, reaches = points, np.column_stack([radii, radii])
    names = []
    for community in digest.largest[:_NAMED_COMMUNITIES]:
        member = community["central_members"][0]
        point, text = points[position[member]], elided(community.get("name") or member, 16)
        reach = _LETTER * [len(text) / 2, 1]
        for spot in point + _OFFSETS:
            if (abs(centres - spot) > reaches + reach).any(axis=1).all():
                centres, reaches = np.vstack([centres, spot]), np.vstack([reaches, reach])
                ends = dict(zip(("x", "y", "ax", "ay"), [*point, *spot], strict=True))
                names.append({"text": as_text(text), **ends, **_LEADER})
                break
    return names


def _label(row: Row) -> list[str]:
    """The lines on a disc: its first trait, or else its id."""
    text = str(row.get("name") or row["community"]).split(", ")[0].split(" / ")[0]
    return [as_text(line) for line in textwrap.wrap(elided(text, 30), _LINE_LENGTH)]


def _title(row: Row) -> str:
    trait = row.get("name") or row["zone"]
    return f"Community {as_text(row['community'])}" + (f", {as_text(trait)}" if trait else "")


def _about(row: Row) -> str:
    members = ", ".join(as_text(member, 20) for member in row["central_members"][:3])
    return f"<b>{_title(row)}</b><br>{counted(row['size'], 'member')}<br>{members}"
