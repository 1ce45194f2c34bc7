"""All that a report shows. Its size is bounded, whatever that of the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel

from dpa_spark._report.in_arrow import ArrowAggregates
from dpa_spark._tables.results import WHISKER
from dpa_spark._tables.table import ArrowTable, Table

if TYPE_CHECKING:
    from dpa_spark._report.on_spark import SparkAggregates

#: Higher limits show more, in a heavier page that takes longer to lay out.
LISTED_COMMUNITIES = 1000
DRAWN_COMMUNITIES = 300
DRAWN_BRANCHES = 2000
LISTED_BRIDGES, DRAWN_CHANGES = 100, 25
#: A graph within both limits is drawn itself, in place of its community network.
DRAWN_VERTICES, DRAWN_EDGES = 400, 5000

Row = dict[str, Any]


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


class SizeCount(NamedTuple):
    size: int
    zone: str | None
    communities: int


class SmallGraph(NamedTuple):
    vertices: list[Row]
    edges: list[Row]


class Flow(NamedTuple):
    rows: list[Row]  # before, after and count
    changes: dict[str, int]  # how many communities had each


@dataclass(frozen=True)
class Digest:
    summary: RunSummary | None
    sizes: list[SizeCount]
    largest: list[Row]  # of the table of communities
    links: list[Row] | None  # among the drawn communities, if they are known
    graph: SmallGraph | None
    tree: list[Row] | None = None  # level, community, parent and size, the largest first
    bridges: list[list[Row]] | None = None  # the memberships of some vertices, the primary first
    flow: Flow | None = None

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
    summary: RunSummary | None, communities: Table, links: Table | None, graph: SmallGraph | None
) -> Digest:
    aggregates = aggregates_of(communities)
    counts = aggregates.size_counts().to_pylist()
    sizes = sorted(
        (SizeCount(**row) for row in counts), key=lambda each: (each.size, each.zone or "")
    )
    largest = aggregates.largest(LISTED_COMMUNITIES).to_pylist()
    drawn = rows_about(largest[:DRAWN_COMMUNITIES], links, "src", "dst") if links else None
    return Digest(summary, sizes, largest, drawn, graph)


def digest_of_run(values: Mapping[str, object], table: Callable[[str], Table]) -> Digest:
    summary = RunSummary.model_validate(values)
    if not is_small(summary.vertices, summary.edges):
        return digest_of(summary, table("communities"), table("community_edges"), None)
    communities = ArrowTable(table("communities").in_arrow(known_bytes=0))
    return digest_of(summary, communities, None, small_graph(table("vertices"), table("edges")))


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
    """Of the communities that most vertices joined or left."""
    ranked = changes.append_column("moved", pc.add(changes["joined"], changes["left"]))
    ranked = ranked.filter(pc.field("moved") > 0).sort_by([("moved", "descending")])
    drawn = ranked["community"][:DRAWN_CHANGES].combine_chunks()
    rows = flows.filter(pc.or_(pc.is_in(flows["before"], drawn), pc.is_in(flows["after"], drawn)))
    largest = rows.sort_by([("count", "descending")])[: 3 * DRAWN_CHANGES]
    counts = {
        each["values"]: each["counts"] for each in pc.value_counts(changes["change"]).to_pylist()
    }
    return replace(digest, flow=Flow(largest.to_pylist(), counts))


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
