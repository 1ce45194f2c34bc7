"""What the page's search and panel read of the periods: the lives of vertices and communities."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._report.digest import LISTED_COMMUNITIES, MAX_MEMBERS
from dpa_spark._report.lookup import packed
from dpa_spark._report.story import NAMED_OTHERS, Numbers, Story

#: Of the table of changes. More could not be packed into a page.
_MAX_ROWS = 300_000


class Histories(NamedTuple):
    packed: str  # as in `Lookup`
    vertices: int
    communities: int


class _Stays(NamedTuple):
    """A vertex in one community, through periods that follow each other. By vertex and time."""

    vertex: Numbers
    first: Numbers
    length: Numbers
    community: Numbers


def histories_of(story: Story, room: int) -> Histories:
    """Within so many bytes. The vertices and the communities that were least active go first."""
    activity = np.bincount(np.concatenate([vertex for vertex, _ in story.members]))
    by_activity = np.argsort(-activity, kind="stable")
    vertices = int(np.searchsorted(np.cumsum(activity[by_activity]), MAX_MEMBERS, "right"))
    communities = min(len(story.ranked), LISTED_COMMUNITIES)
    if len(story.rows) > _MAX_ROWS:
        communities = min(communities, _MAX_ROWS // len(story.periods))
    while True:
        content = _of_vertices(story, np.sort(by_activity[:vertices]))
        text = packed(content | {"lives": _of_communities(story, communities)})
        if len(text) <= room or not (vertices or communities):
            return Histories(text, vertices, communities)
        share = 0.95 * room / len(text)
        vertices, communities = int(share * vertices), int(share * communities)


def _of_vertices(story: Story, chosen: Numbers) -> dict[str, Any]:
    ids = story.ids.take(chosen).cast(pa.large_string())
    order = pc.sort_indices(ids).to_numpy()  # so that the page does not depend on the engine
    place = np.full(len(story.ids), -1)
    place[chosen[order]] = np.arange(chosen.size)
    stays = _stays(story, place)
    return {
        "periods": story.periods,
        "ids": ids.take(order).to_pylist(),
        "counts": np.bincount(stays.vertex).tolist(),
        "first": stays.first.tolist(),
        "length": stays.length.tolist(),
        "community": story.names.take(stays.community).cast(pa.string()).to_pylist(),
    }


def _stays(story: Story, place: Numbers) -> _Stays:
    parts = []
    for at, (vertex, community) in enumerate(story.members):
        rows = np.flatnonzero(place[vertex] >= 0)
        parts.append(np.stack([place[vertex[rows]], np.full(rows.size, at), community[rows]]))
    whole = np.concatenate(parts, axis=1)
    vertex, at, community = whole[:, np.argsort(whole[0], kind="stable")]
    begins = np.ones(vertex.size, np.bool_)
    begins[1:] = (np.diff(vertex) != 0) | (np.diff(at) != 1) | (np.diff(community) != 0)
    starts = np.flatnonzero(begins)
    return _Stays(
        vertex[starts], at[starts], np.diff(np.r_[starts, vertex.size]), community[starts]
    )


def _of_communities(story: Story, count: int) -> list[Any]:
    return [
        [
            community,
            [
                [row["at"], row["size_after"], row["change"], *row["related"][:NAMED_OTHERS]]
                for row in life
            ],
        ]
        for community, life in story.lives(story.ranked[:count]).items()
    ]
