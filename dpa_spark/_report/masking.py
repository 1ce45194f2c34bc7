"""Masks the values of identifiers, wherever a digest holds them. A page travels."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._messages import masked
from dpa_spark._report.details import with_column
from dpa_spark._report.digest import OTHERS, Digest, Row, SmallGraph, rows_naming
from dpa_spark._tables.aggregates import totals
from dpa_spark._tables.columns import position_of
from dpa_spark._tables.compound_keys import Identifiers
from dpa_spark._tables.selecting import among
from dpa_spark._tables.table import ArrowTable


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
        return _with_masked_vertices(_with_kinds(digest))
    return _with_aliases(digest) if are_named_by_identifiers(settings) else digest


def _renamed(alias: Callable[[object], object], rows: list[Row], *keys: str) -> list[Row]:
    return [row | {key: alias(row[key]) for key in keys if key in row} for row in rows]


def _recoded(alias: Callable[[object], object], rows: pa.Table | None, *keys: str) -> pa.Table:
    """As `_renamed`, for a large table. Its lists are renamed item by item."""

    def recoded(column: pa.Array) -> pa.Array:
        if pa.types.is_list(column.type):
            return pa.ListArray.from_arrays(column.offsets, recoded(column.values))
        coded = pc.dictionary_encode(column)
        return pa.array(map(alias, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)

    if rows is None:
        return None
    columns = {name: rows[name].combine_chunks() for name in rows.column_names}
    return pa.table(columns | {key: recoded(columns[key]) for key in keys if key in columns})


def _with_kinds(digest: Digest) -> Digest:
    """How many identifiers of each column a profile has, which the masks leave to be seen."""
    if digest.members is None:
        return digest
    kind = pc.extract_regex(digest.members["id"], r"(?s).* \((?P<kind>.*)\)$").flatten()[0]
    rows = ArrowTable(pa.table({"community": digest.members["community"], "kind": kind}))
    listed = rows.changed(among([str(row["community"]) for row in digest.largest], "community"))
    kinds = defaultdict(list)
    for row in totals(listed, ["community", "kind"]).sort_by("kind").to_pylist():
        kinds[str(row["community"])].append([row["kind"], row["count"]])
    return with_column(digest, "kinds", [kinds[str(row["community"])] for row in digest.largest])


def _with_masked_vertices(digest: Digest) -> Digest:
    """Nobody could look up a mask, so the list of all members goes."""
    aliases: dict[str, str] = {}

    def alias(vertex: object) -> object:
        if isinstance(vertex, list):
            return list(map(alias, vertex))
        numbered = f"{Identifiers().masked(vertex)} #{len(aliases) + 1}"
        return vertex and aliases.setdefault(str(vertex), numbered)

    renamed, graph, bridges = partial(_renamed, alias), digest.graph, digest.bridges or []
    theirs = digest.memberships and rows_naming(bridges, ArrowTable(digest.memberships), "id")
    return replace(
        digest,
        largest=renamed(digest.largest, "central_members", "weakest_pair"),
        members=None,
        graph=graph
        and SmallGraph(renamed(graph.vertices, "id"), renamed(graph.edges, "src", "dst")),
        bridges=digest.bridges and [str(alias(each)) for each in bridges],
        memberships=_recoded(alias, theirs, "id"),
    )


def _with_aliases(digest: Digest) -> Digest:
    aliases: dict[str, str] = {}

    def alias(community: object) -> object:
        """Numbered, as masks may be alike."""
        if community is None or community == OTHERS:
            return community
        return aliases.setdefault(str(community), f"{masked(community)} ({len(aliases) + 1})")

    renamed, recoded, graph = partial(_renamed, alias), partial(_recoded, alias), digest.graph
    return replace(
        digest,
        largest=renamed(digest.largest, "community"),
        members=recoded(digest.members, "community", "leaf"),
        graph=graph and graph._replace(vertices=renamed(graph.vertices, "community")),
        links=digest.links and renamed(digest.links, "src", "dst"),
        neighbours=digest.neighbours and renamed(digest.neighbours, "src", "dst"),
        tree=recoded(digest.tree, "community", "parent"),
        memberships=recoded(digest.memberships, "community"),
        changes=recoded(digest.changes, "community", "related"),
        flow=digest.flow and renamed(digest.flow, "before", "after"),
    )
