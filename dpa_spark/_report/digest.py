"""All that a report shows. Its size is bounded, whatever that of the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, field_validator

from dpa_spark._messages import masked
from dpa_spark._report.in_arrow import LINK_ORDER, ArrowAggregates
from dpa_spark._tables.results import WHISKER, by_positions
from dpa_spark._tables.table import ArrowTable, Table

if TYPE_CHECKING:
    from dpa_spark._report.on_spark import SparkAggregates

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
    aggregates = aggregates_of(communities)
    counts = aggregates.size_counts().to_pylist()
    sizes = sorted(
        (SizeCount(**row) for row in counts), key=lambda each: (each.size, each.zone or "")
    )
    rows = _listed(communities, count := sum(each.communities for each in sizes))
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
    neighbours = aggregates_of(links).heaviest_links(list(rows), LISTED_NEIGHBOURS)
    return Digest(summary, sizes, largest, drawn, graph, neighbours.sort_by(LINK_ORDER).to_pylist())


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
    names = vertices.column_names()
    wanted = {name: names.index(name) for name in ("id", "community", "diffusion")}
    members = vertices.unordered().changed(by_positions(**wanted))
    if digest.vertices > MAX_MEMBERS or (size := members.bytes_in_arrow()) > MAX_MEMBER_BYTES:
        return digest
    return replace(digest, members=members.in_arrow(size))


def with_weakest_pairs(digest: Digest, inside: Table) -> Digest:
    """From the edges inside the communities."""
    names = [str(row["community"]) for row in digest.largest]
    pairs = _by_name(aggregates_of(inside).lightest_edges(names).to_pylist())
    ends = {name: [row["src"], row["dst"]] for name, row in pairs.items()}
    rows = [
        row | {"weakest_pair": ends.get(name)}
        for name, row in zip(names, digest.largest, strict=True)
    ]
    return replace(digest, largest=rows)


def _listed(communities: Table, count: int) -> dict[str, Row]:
    """All, if they are few enough. Else the largest, and the most doubtful."""
    names, aggregates = communities.column_names(), aggregates_of(communities)
    doubts = [each for each in names if each in _DOUBTS or each.endswith("_rank")]
    if count <= LISTED_COMMUNITIES or not doubts:
        return _by_name(aggregates.largest(LISTED_COMMUNITIES).to_pylist())
    half = LISTED_COMMUNITIES // 2
    parts = [
        aggregates.largest(half),
        *(aggregates.lowest(each, half // len(doubts)) for each in doubts),
    ]
    return _by_name([row for part in parts for row in part.to_pylist()])


def _by_name(rows: list[Row]) -> dict[str, Row]:
    return {str(row["community"]): row for row in rows}


def with_tree(digest: Digest, hierarchy: Table, origin: str = "The hierarchy") -> Digest:
    """A part is smaller than its parent, so the largest branches form a tree."""
    branches = aggregates_of(hierarchy).branches(DRAWN_BRANCHES, origin)
    return replace(digest, tree=branches.to_pylist())


def with_bridges(digest: Digest, memberships: Table) -> Digest:
    """The vertices that have the largest share in a further community."""
    aggregates = aggregates_of(memberships)
    ids = aggregates.bridges(LISTED_BRIDGES)["id"].cast(pa.string()).to_pylist()
    rows = aggregates.naming(["id"], ids).to_pylist()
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
    sums = pa.table(columns | {"count": flows["count"]}).group_by(list(columns), use_threads=False)
    rows = sums.aggregate([("count", "sum")]).sort_by([("count_sum", "descending")]).to_pylist()
    return replace(digest, flow=[row | {"count": row["count_sum"]} for row in rows])


def is_small(vertices: int, edges: int) -> bool:
    return vertices <= DRAWN_VERTICES and edges <= DRAWN_EDGES


def small_graph(vertices: Table, edges: Table) -> SmallGraph:
    members = vertices.in_arrow().select(["id", "community", "diffusion", "zone"])
    return SmallGraph(_sorted_rows(members), _sorted_rows(edges.in_arrow(known_bytes=0)))


def rows_about(communities: Sequence[Row], table: Table, *columns: str) -> list[Row]:
    """The rows that name one of these communities in each of the columns."""
    names = [str(row["community"]) for row in communities]
    return _sorted_rows(aggregates_of(table).naming(columns, names))


def aggregates_of(table: Table) -> ArrowAggregates | SparkAggregates:
    if table.is_local:
        return ArrowAggregates(table.in_arrow())
    from dpa_spark._report.on_spark import SparkAggregates

    return SparkAggregates(table)


def _sorted_rows(table: pa.Table) -> list[Row]:
    """In one order, so that the page does not depend on the engine."""
    return table.sort_by([(name, "ascending") for name in table.column_names[:2]]).to_pylist()
