"""Applies `bipartite` to what was read, or says when it may be wanted."""

from __future__ import annotations

from dpa_spark import _progress
from dpa_spark._messages import shown
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Columns
from dpa_spark._tables.columns import may_be_two_kinds
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.keys import Sides


def with_sides_as_asked(edges: Edges, asked: Columns, platform: Platform) -> Edges:
    if asked.bipartite:
        return edges if isinstance(edges.keys, Sides) else edges.on_two_sides(platform.shelf)
    if may_be_two_kinds(edges.end_names) and edges.ends_overlap():
        first, second = map(shown, edges.end_names)
        _progress.note(
            f"{first} and {second} share ids, and each is taken for one vertex. If they are "
            "different kinds of thing, pass --bipartite."
        )
    return edges
