"""The digest of a stored result, from as much of it as the user kept."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import pyarrow as pa
from pydantic import ValidationError

from dpa_spark._errors import InputError
from dpa_spark._report.digest import (
    DRAWN_EDGES,
    DRAWN_VERTICES,
    Digest,
    RunSummary,
    aggregates_of,
    digest_of,
    is_small,
    small_graph,
    with_members,
    with_tree,
)
from dpa_spark._tables.table import ArrowTable, Named, Table


class Stored:
    def __init__(self, result: Named, communities: Table | None = None) -> None:
        """The stored `communities` add their names and profiles."""
        self._vertices = aggregates_of(result.table).as_vertices(result.origin)
        self._figures = [communities] if communities else []

    def digest(self, links: Table | None = None, *figures: Table) -> Digest:
        communities = aggregates_of(self._vertices).communities()
        digest = digest_of(None, communities, links, None, [*self._figures, *figures])
        return with_members(digest, self._vertices)

    def digest_with_graph(self, table: Callable[[str], Table], edge_count: int) -> Digest:
        """The graph gives the links and the conductance, and is drawn if it is small."""
        digest = self.digest(table("community_edges"), table("communities"))
        is_drawn = is_small(digest.vertices, edge_count)
        return replace(
            digest, graph=small_graph(self._vertices, table("edges")) if is_drawn else None
        )


def digest_of_community(vertices: pa.Table, edges: pa.Table) -> Digest:
    """Its most central members are drawn, with the heaviest edges among them."""
    digest = Stored(Named(ArrowTable(vertices), "The community")).digest()
    members = aggregates_of(ArrowTable(vertices)).as_vertices("The community").in_arrow()
    drawn = members.sort_by([("diffusion", "descending"), ("id", "ascending")])[:DRAWN_VERTICES]
    names = drawn["id"].cast(pa.string()).to_pylist()
    among = aggregates_of(ArrowTable(edges)).naming(["src", "dst"], names)
    heaviest = among.sort_by([("weight", "descending")])[:DRAWN_EDGES]
    return replace(digest, graph=small_graph(ArrowTable(drawn), ArrowTable(heaviest)), is_part=True)


def with_summary(digest: Digest, values: Mapping[str, object], origin: str) -> Digest:
    try:
        summary = RunSummary.model_validate(values)
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise InputError(
            f'{origin} has no valid "{key}". Give the file as --summary wrote it.'
        ) from None
    if (summary.vertices, summary.communities) != (digest.vertices, digest.communities):
        raise InputError(
            f"{origin} is of another run: it has {summary.communities:,} communities of "
            f"{summary.vertices:,} vertices, and the result has {digest.communities:,} of "
            f"{digest.vertices:,}. Give the result's own summary, or none."
        )
    return replace(digest, summary=summary)


def with_hierarchy(digest: Digest, hierarchy: Named) -> Digest:
    digest = with_tree(digest, *hierarchy)
    top = [row["size"] for row in digest.tree or [] if row["level"] == "0"]
    sizes = [row["size"] for row in digest.largest]
    if top[: len(sizes)] != sizes[: max(len(top), 1)]:
        raise InputError(
            f"{hierarchy.origin} is of another run: its level 0 is not the result's communities. "
            "Give the result's own hierarchy, or none."
        )
    return digest
