"""What the page's table, search and panel read: the communities, and as many members as fit."""

from __future__ import annotations

import base64
import gzip
import json
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._report.community_columns import columns_for
from dpa_spark._report.digest import Digest, Row, rows_naming
from dpa_spark._report.story import NAMED_OTHERS
from dpa_spark._report.tree import DRAWN_BRANCHES
from dpa_spark._tables.aggregates import places_in_runs
from dpa_spark._tables.table import ArrowTable


class Lookup(NamedTuple):
    packed: str  # JSON, in gzip and base64
    communities: int
    vertices: int  # that can be searched


def lookup_of(digest: Digest, room: int) -> Lookup:
    """Within so many bytes. Lone vertices go first, then outer members, then small communities."""
    rows, members = digest.largest, _by_centrality(digest.members)
    count = len(members)
    while True:
        kept = members.take(np.sort(np.argsort(members["place"], kind="stable")[:count]))
        text = packed(_content(digest, rows, kept))
        if len(text) <= room or not (count or rows):
            central = sum(len(row["central_members"]) for row in rows)
            return Lookup(text, len(rows), max(count, central))
        share = 0.95 * room / len(text)
        if count > len(rows):
            count = int(share * count)
        else:
            count, rows = 0, rows[: int(share * len(rows))]


def _by_centrality(members: pa.Table | None) -> pa.Table:
    """Its columns as text, with the size of each one's community and its place there."""
    if members is None:
        members = pa.table(dict.fromkeys(["community", "id", "diffusion"], pa.array([], "int64")))
    order = [("community", "ascending"), ("diffusion", "descending"), ("id", "ascending")]
    members = members.sort_by(order).drop_columns("diffusion")
    text = {name: members[name].cast(pa.large_string()) for name in members.column_names}
    place = places_in_runs(text["community"])
    run = np.cumsum(place == 0) - 1
    size = np.bincount(run)[run]
    # Those that stand alone would else crowd out the members of rings.
    return pa.table(text | {"size": size, "place": np.where(size > 1, place, place.size)})


def _content(digest: Digest, rows: Sequence[Row], members: pa.Table) -> dict[str, Any]:
    columns, names = columns_for(rows), [str(row["community"]) for row in rows]
    neighbours = defaultdict(list)
    for link in digest.neighbours or []:
        neighbours[str(link["src"])].append([str(link["dst"]), _plain(link["weight"])])
    starts = np.flatnonzero(places_in_runs(members["community"]) == 0)
    groups = members.take(starts)
    return {
        "vertices": digest.vertices,
        "areMasked": digest.of_events,
        "columns": columns,
        "communities": names,
        "cells": [[_cell(row, each["key"], each["form"]) for row in rows] for each in columns],
        "neighbours": None if digest.neighbours is None else [neighbours[each] for each in names],
        "remainder": next((str(row["community"]) for row in rows if row.get("remainder")), None),
        "groups": groups["community"].to_pylist(),
        "sizes": groups["size"].to_pylist(),
        "counts": np.diff(np.r_[starts, len(members)]).tolist(),
        "members": members["id"].to_pylist(),
        "leaves": members["leaf"].to_pylist() if "leaf" in members.column_names else [],
        "branches": _branches(digest, members),
        "bridges": digest.bridges,
        "memberships": _memberships(digest, members),
        "changes": _changes(digest, names),
    }


def _branches(digest: Digest, members: pa.Table) -> list[list[Any]]:
    """community, parent and size of those that are drawn, or that hold one of the members."""
    if not (tree := digest.tree):
        return []
    is_kept = np.arange(len(tree)) < DRAWN_BRANCHES
    names = tree["community"].cast(pa.large_string())
    reached = members["leaf"] if "leaf" in members.column_names else names[:0]
    while len(reached):
        is_reached = pc.is_in(names, pc.unique(reached)).to_numpy()
        is_kept |= is_reached
        parts = tree.filter(is_reached).filter(pc.field("level") != "0")
        reached = parts["parent"].cast(pa.large_string())
    return [
        [row["community"], None if row["level"] == "0" else row["parent"], row["size"]]
        for row in tree.filter(is_kept).to_pylist()
    ]


def _memberships(digest: Digest, members: pa.Table) -> list[list[Any]]:
    """id, community and share, of the members and the bridges."""
    if not digest.memberships:
        return []
    ids = [*members["id"].to_pylist(), *(digest.bridges or [])]
    rows = rows_naming(ids, ArrowTable(digest.memberships), "id").to_pylist()
    return [[row["id"], row["community"], _plain(row["share"])] for row in rows]


def _changes(digest: Digest, listed: list[str]) -> list[list[Any]]:
    """Of the communities in the table and in the flow."""
    if not digest.changes:
        return []
    drawn = [row[side] for row in digest.flow or [] for side in ("before", "after") if row[side]]
    return [
        [
            str(row["community"]),
            *(row[key] for key in ("change", "size_before", "size_after", "joined", "left")),
            list(map(str, row["related"][:NAMED_OTHERS])),
        ]
        for row in rows_naming(listed + drawn, ArrowTable(digest.changes), "community").to_pylist()
    ]


def _cell(row: Row, key: str, form: str) -> Any:
    value = row.get(key)
    if value is None:
        return None
    if form == "values":
        shares = row.get(f"{key}_shares") or []
        return [[each, _plain(share)] for each, share in zip(value, shares, strict=False)]
    return list(map(str, value)) if form == "ids" else _plain(value)


def _plain(value: Any) -> Any:
    """JSON has no infinity, and further digits would only take room."""
    if not isinstance(value, float):
        return value
    return float(f"{value:.6g}") if math.isfinite(value) else None


def packed(content: dict[str, Any]) -> str:
    text = json.dumps(content, ensure_ascii=False, separators=(",", ":"))
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
