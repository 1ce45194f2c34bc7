"""Masks the values of identifiers, wherever a digest holds them. A page travels."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._messages import masked
from dpa_spark._report.digest import OTHERS, Digest, Row, SmallGraph
from dpa_spark._tables.columns import position_of
from dpa_spark._tables.compound_keys import Identifiers


def is_identifier(column: str | None, settings: Mapping[str, Any]) -> bool:
    """Whether the run linked by it."""
    return column is not None and position_of(column, settings.get("link") or []) is not None


def are_named_by_identifiers(settings: Mapping[str, Any]) -> bool:
    """Whether the ids of a run's communities are values that it linked by."""
    return settings.get("entity") is not None and is_identifier(settings.get("verified"), settings)


def without_identifiers(digest: Digest) -> Digest:
    """In the profiles, in the vertices of events, and in communities that are named by them."""
    settings = digest.summary.settings if digest.summary else {}
    columns = digest.largest[0] if digest.largest else {}
    tops = [
        each
        for each in columns
        if each.endswith("_top") and is_identifier(each.removesuffix("_top"), settings)
    ]
    if tops:
        rows = [
            row | {top: list(map(masked, row[top] or [])) for top in tops} for row in digest.largest
        ]
        digest = replace(digest, largest=rows)
    if digest.of_events:
        return _with_masked_vertices(digest)
    return _with_aliases(digest) if are_named_by_identifiers(settings) else digest


def _renamed(alias: Callable[[object], object], rows: list[Row], *keys: str) -> list[Row]:
    return [row | {key: alias(row[key]) for key in keys if key in row} for row in rows]


def _with_masked_vertices(digest: Digest) -> Digest:
    """Nobody could look up a mask, so the list of all members goes."""
    aliases: dict[str, str] = {}

    def alias(vertex: object) -> object:
        if isinstance(vertex, list):
            return list(map(alias, vertex))
        numbered = f"{Identifiers().masked(vertex)} #{len(aliases) + 1}"
        return vertex and aliases.setdefault(str(vertex), numbered)

    renamed, graph = partial(_renamed, alias), digest.graph
    return replace(
        digest,
        largest=renamed(digest.largest, "central_members", "weakest_pair"),
        members=None,
        graph=graph
        and SmallGraph(renamed(graph.vertices, "id"), renamed(graph.edges, "src", "dst")),
        bridges=digest.bridges and [renamed(each, "id") for each in digest.bridges],
    )


def _with_aliases(digest: Digest) -> Digest:
    aliases: dict[str, str] = {}

    def alias(community: object) -> object:
        """Numbered, as masks may be alike."""
        if community is None or community == OTHERS:
            return community
        return aliases.setdefault(str(community), f"{masked(community)} ({len(aliases) + 1})")

    renamed = partial(_renamed, alias)
    largest, graph, members = renamed(digest.largest, "community"), digest.graph, digest.members
    if members is not None:
        coded = pc.dictionary_encode(members["community"].combine_chunks())
        names = pa.array(map(alias, coded.dictionary.to_pylist()), pa.string())
        at = members.column_names.index("community")
        members = members.set_column(at, "community", names.take(coded.indices))
    return replace(
        digest,
        largest=largest,
        members=members,
        graph=graph and graph._replace(vertices=renamed(graph.vertices, "community")),
        links=digest.links and renamed(digest.links, "src", "dst"),
        neighbours=digest.neighbours and renamed(digest.neighbours, "src", "dst"),
        tree=digest.tree and renamed(digest.tree, "community", "parent"),
        bridges=digest.bridges and [renamed(each, "community") for each in digest.bridges],
        flow=digest.flow and renamed(digest.flow, "before", "after"),
    )
