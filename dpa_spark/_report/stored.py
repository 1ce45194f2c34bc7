"""The digest of a stored result, from as much of it as the user kept."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from pydantic import ValidationError

from dpa_spark._errors import InputError
from dpa_spark._report.digest import (
    Digest,
    RunSummary,
    aggregates_of,
    digest_of,
    is_small,
    rows_about,
    small_graph,
    with_tree,
)
from dpa_spark._tables.table import Named, Table

_OF_THE_GRAPH = ("conductance", "density", "weakest_link")


class Stored:
    def __init__(self, result: Named) -> None:
        self._vertices = aggregates_of(result.table).as_vertices(result.origin)

    def digest(self, links: Table | None = None) -> Digest:
        return digest_of(None, aggregates_of(self._vertices).communities(), links, None)

    def digest_with_graph(self, table: Callable[[str], Table], edge_count: int) -> Digest:
        """The graph gives the links and the conductance, and is drawn if it is small."""
        digest = self.digest(table("community_edges"))
        measured = rows_about(digest.largest, table("communities"), "community")
        figures = {
            row["community"]: {name: row[name] for name in _OF_THE_GRAPH if name in row}
            for row in measured
        }
        absent = dict.fromkeys(next(iter(figures.values()), ())) | {"conductance": 0.0}
        largest = [row | figures.get(row["community"], absent) for row in digest.largest]
        is_drawn = is_small(digest.vertices, edge_count)
        graph = small_graph(self._vertices, table("edges")) if is_drawn else None
        return replace(digest, largest=largest, graph=graph)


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
