"""All that a report shows. Its size is bounded, whatever that of the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, field_validator

from dpa_spark._messages import masked
from dpa_spark._report.story import Story
from dpa_spark._tables.aggregates import DOWN, UP, first_rows, sums_by, totals
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.results import BRANCH, CENTRAL_MEMBERS, WHISKER, by_positions
from dpa_spark._tables.selecting import among, columns_of, present
from dpa_spark._tables.table import ArrowTable, Table

#: Higher limits show more, in a heavier page that takes longer to lay out.
LISTED_COMMUNITIES, LISTED_NEIGHBOURS = 30_000, 5
DRAWN_COMMUNITIES = 300
DRAWN_BRANCHES = 2000
LISTED_BRIDGES, DRAWN_CHANGES = 100, 25
#: A graph within both limits is drawn itself, in place of its community network.
DRAWN_VERTICES, DRAWN_EDGES = 400, 5000
#: More vertices, or longer ids, could not be packed into a page, and so are not even fetched.
MAX_MEMBERS, MAX_MEMBER_BYTES = 2_000_000, 128 << 20
#: Low values of these put a community in doubt, as does a low rank of a flag.
_DOUBTS = ("weakest_link", "density", "confidence")
#: In a flow, for all communities that are not drawn.
OTHERS = ""
_BY_SIZE = [("size", DOWN), ("community", UP)]
BY_CENTRALITY = [("diffusion", DOWN), ("id", UP)]

Row = dict[str, Any]
#: before, after, count, has_moved. A null stands for the vertices that only one run has.
Flow = list[Row]


class CandidateSummary(BaseModel):
    name: str
    communities: int
    modularity: float
    winner: bool
    kept: bool = False
    description_length: float | None = None


class StageSummary(BaseModel):
    name: str
    rule: str
    vertices: int
    moves: list[int]
    converged: bool
    in_doubt: bool = True  # release 0.1.0 did not tell
    modularity: float


class OutlierSummary(BaseModel):
    heavy_edges: int
    weight_cap: float | None
    heaviest: list[Row]
    hubs: int
    largest_hubs: list[Row]


class SharedValue(BaseModel):
    column: str
    value: str
    entities: int
    reason: str | None

    @field_validator("value")
    @classmethod
    def _masked(cls, value: str) -> str:
        """The summary of release 0.4.0 has it whole."""
        return masked(value)


class SharedValues(BaseModel):
    most_shared: list[SharedValue]


class RunSummary(BaseModel):
    """The part of a summary that the report reads."""

    vertices: int
    edges: int
    communities: int
    modularity: float
    core_extractions: int
    engine: str
    seed: int
    seconds: float
    settings: dict[str, Any]
    dropped: dict[str, int]
    levels: list[CandidateSummary]
    stages: list[StageSummary]
    outliers: OutlierSummary | None = None
    objective: float | None = None
    significant: bool | None = None
    tested_modularity: float | None = None
    chance_modularity: float | None = None
    chance_margin: float | None = None
    changes: dict[str, int] | None = None
    shared_values: SharedValues | None = None
    neighbours: dict[str, Any] | None = None


class SizeCount(NamedTuple):
    size: int
    zone: str | None
    communities: int


class SmallGraph(NamedTuple):
    vertices: list[Row]
    edges: list[Row]


@dataclass(frozen=True)
class Digest:
    summary: RunSummary | None
    sizes: list[SizeCount]
    largest: list[Row]  # of the table of communities; of too many, the doubtful ones too
    links: list[Row] | None  # among the drawn communities, if they are known
    graph: SmallGraph | None
    neighbours: list[Row] | None = None  # the heaviest links of each listed one, as its src
    members: pa.Table | None = None  # id, community and diffusion of all vertices
    tree: list[Row] | None = None  # level, community, parent and size, the largest first
    bridges: list[list[Row]] | None = None  # the memberships of some vertices, the primary first
    flow: Flow | None = None
    story: Story | None = None  # of a run through periods, whose last one the rest is of
    is_part: bool = False  # of a result: one of its communities
    of_events: bool = False  # its vertices are identifiers

    @property
    def vertices(self) -> int:
        return sum(each.size * each.communities for each in self.sizes)

    @property
    def communities(self) -> int:
        return sum(each.communities for each in self.sizes)

    @property
    def whiskers(self) -> int:
        return sum(each.communities for each in self.sizes if each.zone == WHISKER)

    @property
    def drawn(self) -> list[Row]:
        return self.largest[:DRAWN_COMMUNITIES]

    def share(self, communities: Sequence[Row]) -> float:
        return sum(row["size"] for row in communities) / max(self.vertices, 1)


def digest_of(
    summary: RunSummary | None,
    communities: Table,
    links: Table | None,
    graph: SmallGraph | None,
    figures: Sequence[Table] = (),
) -> Digest:
    """The `figures` are other tables of the same communities, with more columns."""
    counts = totals(communities, ["size", "zone"], are_few=True).to_pylist()
    sizes = [SizeCount(row["size"], row["zone"], row["count"]) for row in counts]
    sizes.sort(key=lambda each: (each.size, each.zone or ""))
    count = sum(each.communities for each in sizes)
    rows = _listed(communities, count)
    for table in figures:
        more = _listed(table, count)
        rows |= _by_name(rows_about(list(more.values()), communities, "community"))
        more = _by_name(rows_about(list(rows.values()), table, "community"))
        absent = dict.fromkeys(table.column_names())
        rows = {name: more.get(name, absent) | row for name, row in rows.items()}
    largest = sorted(rows.values(), key=lambda row: (-row["size"], row["community"]))
    if links is None:
        return Digest(summary, sizes, largest, None, graph)
    drawn = rows_about(largest[:DRAWN_COMMUNITIES], links, "src", "dst")
    return Digest(summary, sizes, largest, drawn, graph, _heaviest_links(links, list(rows)))


def _heaviest_links(links: Table, names: list[str]) -> list[Row]:
    """Of each of these communities, which may be either end. It becomes the src."""
    by_weight = [("weight", DOWN)] if "weight" in links.column_names() else []
    found = []
    for own, other in (("src", "dst"), ("dst", "src")):
        theirs = links.changed(among(names, own))
        rows = first_rows(theirs, [*by_weight, (other, UP)], LISTED_NEIGHBOURS, of_each=own)
        weight = rows["weight"] if by_weight else np.ones(len(rows))
        found.append(pa.table({"src": rows[own], "dst": rows[other], "weight": weight}))
    both, order = ArrowTable(pa.concat_tables(found)), [("weight", DOWN), ("dst", UP)]
    return first_rows(both, order, LISTED_NEIGHBOURS, of_each="src").to_pylist()


def digest_of_run(values: Mapping[str, object], table: Callable[[str], Table]) -> Digest:
    summary, communities, graph = RunSummary.model_validate(values), table("communities"), None
    links = table("community_edges")
    if is_small(summary.vertices, summary.edges):
        communities, links = (
            ArrowTable(each.in_arrow(known_bytes=0)) for each in (communities, links)
        )
        graph = small_graph(table("vertices"), table("edges"))
    return with_members(digest_of(summary, communities, links, graph), table("vertices"))


def with_members(digest: Digest, vertices: Table) -> Digest:
    members = columns_of(vertices, "id", "community", "diffusion")
    if digest.vertices > MAX_MEMBERS or (size := members.bytes_in_arrow()) > MAX_MEMBER_BYTES:
        return digest
    return replace(digest, members=members.in_arrow(size))


def with_central_members(digest: Digest, vertices: Table) -> Digest:
    central = _first_of_listed(digest, vertices, BY_CENTRALITY, CENTRAL_MEMBERS)
    rows = [
        row | {"central_members": [each["id"] for each in members]}
        for row, members in zip(digest.largest, central, strict=True)
    ]
    return replace(digest, largest=rows)


def with_weakest_pairs(digest: Digest, inside: Table) -> Digest:
    """From the edges inside the communities."""
    lightest = _first_of_listed(digest, inside, [("weight", UP), ("src", UP), ("dst", UP)], 1)
    rows = [
        row | {"weakest_pair": [edges[0]["src"], edges[0]["dst"]] if edges else None}
        for row, edges in zip(digest.largest, lightest, strict=True)
    ]
    return replace(digest, largest=rows)


def _first_of_listed(
    digest: Digest, table: Table, order: list[tuple[str, str]], count: int
) -> list[list[Row]]:
    """For each listed community, its first rows of a table."""
    found: dict[str, list[Row]] = {name: [] for name in _by_name(digest.largest)}
    theirs = table.changed(among(list(found), "community"))
    for row in first_rows(theirs, order, count, of_each="community").to_pylist():
        found[str(row["community"])].append(row)
    return list(found.values())


def _listed(communities: Table, count: int) -> dict[str, Row]:
    """All, if they are few enough. Else the largest, and the most doubtful."""
    names = communities.column_names()
    doubts = [each for each in names if each in _DOUBTS or each.endswith("_rank")]
    if count <= LISTED_COMMUNITIES or not doubts:
        return _by_name(first_rows(communities, _BY_SIZE, LISTED_COMMUNITIES).to_pylist())
    half = LISTED_COMMUNITIES // 2
    rows = first_rows(communities, _BY_SIZE, half).to_pylist()
    for doubt in doubts:
        known, order = communities.changed(present(doubt)), [(doubt, UP), ("community", UP)]
        rows += first_rows(known, order, half // len(doubts)).to_pylist()
    return _by_name(rows)


def _by_name(rows: list[Row]) -> dict[str, Row]:
    return {str(row["community"]): row for row in rows}


def with_tree(digest: Digest, hierarchy: Table, origin: str = "The hierarchy") -> Digest:
    """A part is smaller than its parent, so the largest branches form a tree."""
    names = hierarchy.column_names()
    positions = {name: find_column(names, name, origin) for name in BRANCH}
    sizes = totals(hierarchy.unordered().changed(by_positions(**positions)), BRANCH)
    columns = {name: sizes[name].cast(pa.string()) for name in BRANCH}
    branches = ArrowTable(pa.table(columns | {"size": sizes["count"]}))
    return replace(digest, tree=first_rows(branches, _BY_SIZE, DRAWN_BRANCHES).to_pylist())


def with_bridges(digest: Digest, memberships: Table) -> Digest:
    """The vertices that have the largest share in a further community."""
    further = memberships.changed(among(["false"], "primary"))
    first = first_rows(further, [("share", DOWN), ("id", UP)], LISTED_BRIDGES)
    ids = first["id"].cast(pa.string()).to_pylist()
    rows = rows_naming(ids, memberships, "id").to_pylist()
    rows.sort(key=lambda row: (not row["primary"], -row["share"], row["community"]))
    bridges = [[row for row in rows if str(row["id"]) == each] for each in dict.fromkeys(ids)]
    return replace(digest, bridges=bridges)


def with_flow(digest: Digest, flows: pa.Table, changes: pa.Table) -> Digest:
    """The communities that most vertices joined or left stand alone, and the others as one."""
    ranked = changes.append_column("moved", pc.add(changes["joined"], changes["left"]))
    ranked = ranked.filter(pc.field("moved") > 0).sort_by([("moved", "descending")])
    drawn = ranked["community"][:DRAWN_CHANGES].combine_chunks()
    columns = {"has_moved": pc.fill_null(pc.not_equal(flows["before"], flows["after"]), True)}
    for side in ("before", "after"):
        is_kept = pc.or_(pc.is_in(flows[side], drawn), flows[side].is_null())
        columns[side] = pc.if_else(is_kept, flows[side].cast(pa.string()), OTHERS)
    sums = sums_by(pa.table(columns | {"count": flows["count"]}), list(columns), ["count"])
    return replace(digest, flow=sums.sort_by([("count", DOWN)]).to_pylist())


def is_small(vertices: int, edges: int) -> bool:
    return vertices <= DRAWN_VERTICES and edges <= DRAWN_EDGES


def small_graph(vertices: Table, edges: Table) -> SmallGraph:
    members = vertices.in_arrow().select(["id", "community", "diffusion", "zone"])
    return SmallGraph(_sorted_rows(members), _sorted_rows(edges.in_arrow(known_bytes=0)))


def rows_about(communities: Sequence[Row], table: Table, *columns: str) -> list[Row]:
    """The rows that name one of these communities in each of the columns."""
    names = [str(row["community"]) for row in communities]
    return _sorted_rows(rows_naming(names, table, *columns))


def rows_naming(names: list[str], table: Table, *columns: str) -> pa.Table:
    """The few rows that have one of the names in each of the columns."""
    table = table.unordered()
    for column in columns:
        table = table.changed(among(names, column))
    return table.in_arrow(known_bytes=0)


def _sorted_rows(table: pa.Table) -> list[Row]:
    """In one order, so that the page does not depend on the engine."""
    return table.sort_by([(name, "ascending") for name in table.column_names[:2]]).to_pylist()
