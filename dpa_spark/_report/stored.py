"""The digest of a stored result, from as much of it as the user kept."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from dpa_spark._delivery import Delivery
from dpa_spark._driver.edge_list import LocalEdges
from dpa_spark._engines import engine_for
from dpa_spark._errors import InputError
from dpa_spark._evaluation.measuring import Assignment, covering
from dpa_spark._forms import Edges
from dpa_spark._pipeline import Findings
from dpa_spark._report.digest import (
    Digest,
    Summary,
    aggregates_for,
    digest_of,
    is_small,
    rows_about,
    small_graph,
)
from dpa_spark._resources import Resources


def stored_digest(result: Assignment, community_edges: Edges | None) -> Digest:
    if isinstance(community_edges, LocalEdges):
        return _vertices_and_digest(result, community_edges.table)[1]
    return _vertices_and_digest(result, community_edges and community_edges.frame)[1]


def digest_with_edges(result: Assignment, edges: Edges, resources: Resources) -> Digest:
    """The graph gives the links and the conductance, and is drawn if it is small."""
    vertices, digest = _vertices_and_digest(result, None)
    with engine_for(edges, resources, propagates=False) as engine:
        shape, matched = engine.source.graph.shape, covering(result, engine)
        tables = engine.describe(engine.source, matched.labels)
        names = matched.overlaps(tables).sort_by("community")["known"].combine_chunks()
    findings = Findings(tables, {}, attributes=None, names=names, delete_checkpoints=lambda: None)
    communities, links = (
        Delivery(name, findings, resources).whole() for name in ("communities", "community_edges")
    )
    measured = rows_about(digest.largest, communities, "community")
    conductance = {row["community"]: row["conductance"] for row in measured}
    is_drawn = is_small(digest.vertices, shape.edges)
    return replace(
        digest,
        largest=[
            row | {"conductance": conductance.get(row["community"], 0.0)} for row in digest.largest
        ],
        links=rows_about(digest.drawn, links, "src", "dst"),
        graph=small_graph(vertices, tables.edges()) if is_drawn else None,
    )


def with_summary(digest: Digest, values: Mapping[str, Any], origin: str) -> Digest:
    try:
        summary = Summary.model_validate(values)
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


def _vertices_and_digest(result: Assignment, links: Any) -> tuple[Any, Digest]:
    aggregates = aggregates_for(result.table)
    vertices = aggregates.stored_vertices(*result)
    return vertices, digest_of(None, aggregates.communities_of(vertices), links, None)
