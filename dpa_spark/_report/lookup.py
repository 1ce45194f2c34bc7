"""What the page's table, search and panel read: the communities, and as many members as fit."""

from __future__ import annotations

import base64
import gzip
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._report.digest import Digest, Row
from dpa_spark._tables.aggregates import places_in_runs

#: Each figure of a community: its title, its form, and what it means.
_FIGURES = {
    "name": ("Name", "text", "From the traits that most set it apart."),
    "size": ("Members", "count", ""),
    "src_size": ("First side", "count", "Its members from the first column of the edges."),
    "dst_size": ("Second side", "count", "Its members from the second column of the edges."),
    "conductance": (
        "Conductance",
        "number",
        "The share of its weight that leaves it. Lower is tighter.",
    ),
    "confidence": (
        "Confidence",
        "number",
        "How sure the consensus is of its members, from 0 to 1.",
    ),
    "density": ("Density", "number", "The mean weight of its pairs, with a missing pair as 0."),
    "weakest_link": ("Weakest link", "number", "The lightest edge inside it."),
    "weakest_pair": ("Weakest pair", "ids", "The ends of that edge."),
    "zone": ("Zone", "text", "Whiskers hang on the core of the network by few edges."),
}
#: Those of a profile, by their endings.
_PROFILES = {
    "top_shares": None,
    "top": ("typical values", "values", "Those that most set it apart, with their shares."),
    "mean": ("mean", "number", ""),
    "sum": ("sum", "number", ""),
    "share": ("share", "share", ""),
    "rank": ("rank", "count", "By the share, with small communities trusted less. Start at 1."),
}


class Lookup(NamedTuple):
    packed: str  # JSON, in gzip and base64
    communities: int
    vertices: int  # that can be searched


def lookup_of(digest: Digest, room: int) -> Lookup:
    """Within so many bytes. The least central members go first, and then small communities."""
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
    """community and id as text, and the place of each in its community."""
    if members is None:
        members = pa.table(dict.fromkeys(["community", "id", "diffusion"], pa.array([], "int64")))
    order = [("community", "ascending"), ("diffusion", "descending"), ("id", "ascending")]
    members = members.sort_by(order)
    text = {name: members[name].cast(pa.large_string()) for name in ("community", "id")}
    return pa.table(text | {"place": places_in_runs(text["community"])})


def _content(digest: Digest, rows: Sequence[Row], members: pa.Table) -> dict[str, Any]:
    columns = list(_columns(rows[0] if rows else {}))
    neighbours = defaultdict(list)
    for link in digest.neighbours or []:
        neighbours[str(link["src"])].append([str(link["dst"]), _plain(link["weight"])])
    counts = pc.value_counts(members["community"])
    return {
        "vertices": digest.vertices,
        "columns": columns,
        "communities": [str(row["community"]) for row in rows],
        "cells": [[_cell(row, each["key"], each["form"]) for row in rows] for each in columns],
        "neighbours": None
        if digest.neighbours is None
        else [neighbours[str(row["community"])] for row in rows],
        "remainder": next((str(row["community"]) for row in rows if row.get("remainder")), None),
        "groups": counts.field("values").to_pylist(),
        "counts": counts.field("counts").to_pylist(),
        "members": members["id"].to_pylist(),
    }


def _columns(row: Row) -> Iterator[dict[str, str]]:
    described = {key: each for key, each in _FIGURES.items() if key in row}
    if row.get("zone") is None or "density" in row:
        described.pop("zone", None)
    for key in row if "name" in row else ():
        ending = next((each for each in _PROFILES if key.endswith(f"_{each}")), None)
        if ending and (figure := _PROFILES[ending]):
            described[key] = (f"{key[: -len(ending) - 1]}: {figure[0]}", *figure[1:])
    described["central_members"] = "Most central members", "ids", ""
    for key, (title, form, meaning) in described.items():
        yield {"key": key, "title": title, "form": form, "meaning": meaning}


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
