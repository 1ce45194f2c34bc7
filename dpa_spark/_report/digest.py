"""All that a report shows. Its size is bounded, whatever that of the graph."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark._report.run_summary import RunSummary
from dpa_spark._report.story import Story
from dpa_spark._tables.aggregates import DOWN, UP, first_rows, totals
from dpa_spark._tables.results import WHISKER
from dpa_spark._tables.selecting import among, columns_of, present
from dpa_spark._tables.table import ArrowTable, Table

#: Higher limits show more, in a heavier page that takes longer to lay out.
LISTED_COMMUNITIES, LISTED_NEIGHBOURS = 30_000, 5
DRAWN_COMMUNITIES = 300
#: A graph within both limits is drawn itself, in place of its community network.
DRAWN_VERTICES, DRAWN_EDGES = 400, 5000
#: More vertices, or longer ids, could not be packed into a page, and so are not even fetched.
MAX_MEMBERS, MAX_MEMBER_BYTES = 2_000_000, 128 << 20
#: Low values of these put a community in doubt, as does a low rank of a flag.
_DOUBTS = ("weakest_link", "density", "confidence")
#: In a flow, for all communities that are not drawn.
OTHERS = ""
BY_SIZE = [("size", DOWN), ("community", UP)]
BY_CENTRALITY = [("diffusion", DOWN), ("id", UP)]

Row = dict[str, Any]
#: before, after, count, has_moved. A null stands for the vertices that only one run has.
Flow = list[Row]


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
    members: pa.Table | None = None  # id, community, diffusion and any leaf, of all vertices
    tree: pa.Table | None = None  # level, community, parent and size, the largest first
    bridges: list[str] | None = None  # the vertices with the largest further memberships
    memberships: pa.Table | None = None  # id, community and share: by id, the primary one first
    flow: Flow | None = None
    changes: pa.Table | None = None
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


def _listed(communities: Table, count: int) -> dict[str, Row]:
    """All, if they are few enough. Else the largest, and the most doubtful."""
    names = communities.column_names()
    doubts = [each for each in names if each in _DOUBTS or each.endswith("_rank")]
    if count <= LISTED_COMMUNITIES or not doubts:
        return _by_name(first_rows(communities, BY_SIZE, LISTED_COMMUNITIES).to_pylist())
    half = LISTED_COMMUNITIES // 2
    rows = first_rows(communities, BY_SIZE, half).to_pylist()
    for doubt in doubts:
        known, order = communities.changed(present(doubt)), [(doubt, UP), ("community", UP)]
        rows += first_rows(known, order, half // len(doubts)).to_pylist()
    return _by_name(rows)


def _by_name(rows: list[Row]) -> dict[str, Row]:
    return {str(row["community"]): row for row in rows}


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
