"""What a digest gains from the further tables of a run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._messages import masked
from dpa_spark._platform.access import Platform
from dpa_spark._report.digest import BY_CENTRALITY, BY_SIZE, OTHERS, Digest, Row, rows_naming
from dpa_spark._tables.aggregates import DOWN, UP, first_rows, sums_by, totals
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.results import BRANCH, CENTRAL_MEMBERS, by_positions
from dpa_spark._tables.selecting import among, columns_of, joining
from dpa_spark._tables.table import ArrowTable, Table

#: Higher limits show more, in a heavier page.
LISTED_BRIDGES, LISTED_TIES, DRAWN_CHANGES = 100, 20, 25


def with_central_members(digest: Digest, vertices: Table) -> Digest:
    central = _first_of_listed(digest, vertices, BY_CENTRALITY, CENTRAL_MEMBERS)
    ids = [[each["id"] for each in members] for members in central]
    return with_column(digest, "central_members", ids)


def with_weakest_pairs(digest: Digest, inside: Table) -> Digest:
    """From the edges inside the communities."""
    lightest = _first_of_listed(digest, inside, [("weight", UP), ("src", UP), ("dst", UP)], 1)
    pairs = [[edges[0]["src"], edges[0]["dst"]] if edges else None for edges in lightest]
    return with_column(digest, "weakest_pair", pairs)


def with_ties(digest: Digest, holders: Table, vertices: Table, platform: Platform) -> Digest:
    """The values that most members of each community share. `holders` is as in `Linked`.

    A tie is its column, its masked value, and the members and the other entities that hold it.
    """
    several = [str(row["community"]) for row in digest.largest if row["size"] > 1]
    members = columns_of(vertices, "id", "community").changed(among(several, "community"))
    held = holders.unordered().changed(joining("id", members, platform))
    counts = totals(held, ["community", "column", "value", "entities"])
    shared = ArrowTable(counts.filter(pc.field("count") > 1))
    order = [("count", DOWN), ("entities", UP), ("column", UP), ("value", UP)]

    def tie(row: Row) -> list[object]:
        return [row["column"], masked(row["value"]), row["count"], row["entities"] - row["count"]]

    ties = _first_of_listed(digest, shared, order, LISTED_TIES)
    return with_column(digest, "ties", [list(map(tie, rows)) or None for rows in ties])


def with_column(digest: Digest, name: str, values: Sequence[object]) -> Digest:
    """One value for each listed community."""
    rows = [row | {name: value} for row, value in zip(digest.largest, values, strict=True)]
    return replace(digest, largest=rows)


def _first_of_listed(
    digest: Digest, table: Table, order: list[tuple[str, str]], count: int
) -> list[list[Row]]:
    """For each listed community, its first rows of a table."""
    found: dict[str, list[Row]] = {str(row["community"]): [] for row in digest.largest}
    theirs = table.changed(among(list(found), "community"))
    for row in first_rows(theirs, order, count, of_each="community").to_pylist():
        found[str(row["community"])].append(row)
    return list(found.values())


def with_tree(digest: Digest, hierarchy: Table, origin: str = "The hierarchy") -> Digest:
    """A part is smaller than its parent, so the first branches form a tree."""
    names = hierarchy.column_names()
    positions = {name: find_column(names, name, origin) for name in ["id", *BRANCH]}
    rows = hierarchy.unordered().changed(by_positions(**positions))
    sizes = totals(rows, BRANCH)
    tree = _as_text(sizes, *BRANCH).append_column("size", sizes["count"]).sort_by(BY_SIZE)
    if (members := digest.members) is not None:
        deepest = _as_text(first_rows(rows, [("level", DOWN)], 1, of_each="id"), "id", "community")
        places = pc.index_in(_as_text(members, "id")["id"], deepest["id"].combine_chunks())
        members = members.append_column("leaf", deepest["community"].take(places))
    return replace(digest, tree=tree, members=members)


def with_memberships(digest: Digest, memberships: Table) -> Digest:
    """Of the vertices that have several. Of a result too large to search, only the bridges'."""
    further = memberships.changed(among(["false"], "primary"))
    first = first_rows(further, [("share", DOWN), ("id", UP)], LISTED_BRIDGES)
    bridges = list(dict.fromkeys(first["id"].cast(pa.string()).to_pylist()))
    is_searched = digest.members is not None
    rows = memberships.in_arrow() if is_searched else rows_naming(bridges, memberships, "id")
    rows = rows.filter(pc.is_in(rows["id"], rows.filter(~pc.field("primary"))["id"]))
    rows = rows.sort_by([("id", UP), ("primary", DOWN), ("share", DOWN), ("community", UP)])
    listed = _as_text(rows, "id", "community").append_column("share", rows["share"])
    return replace(digest, bridges=bridges, memberships=listed)


def with_changes(digest: Digest, flows: pa.Table, changes: pa.Table) -> Digest:
    """In the flow, the communities that most vertices joined or left stand alone."""
    ranked = changes.append_column("moved", pc.add(changes["joined"], changes["left"]))
    ranked = ranked.filter(pc.field("moved") > 0).sort_by([("moved", "descending")])
    drawn = ranked["community"][:DRAWN_CHANGES].combine_chunks()
    columns = {"has_moved": pc.fill_null(pc.not_equal(flows["before"], flows["after"]), True)}
    for side in ("before", "after"):
        is_kept = pc.or_(pc.is_in(flows[side], drawn), flows[side].is_null())
        columns[side] = pc.if_else(is_kept, flows[side].cast(pa.string()), OTHERS)
    sums = sums_by(pa.table(columns | {"count": flows["count"]}), list(columns), ["count"])
    return replace(digest, flow=sums.sort_by([("count", DOWN)]).to_pylist(), changes=changes)


def _as_text(rows: pa.Table, *names: str) -> pa.Table:
    return pa.table({name: rows[name].cast(pa.large_string()) for name in names})
