"""All that a report shows. Its size is bounded, whatever that of the graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import pyarrow as pa
from pydantic import BaseModel

from dpa_spark._forms import as_arrow, is_spark_frame
from dpa_spark._pipeline import Findings
from dpa_spark._report import in_arrow
from dpa_spark._tables import WHISKER

LISTED_COMMUNITIES = 1000
DRAWN_COMMUNITIES = 300
#: A graph within both limits is drawn itself, in place of its community network.
DRAWN_VERTICES, DRAWN_EDGES = 400, 5000

Row = dict[str, Any]


class Level(BaseModel):
    name: str
    communities: int
    modularity: float
    winner: bool


class Stage(BaseModel):
    name: str
    rule: str
    vertices: int
    moves: list[int]
    converged: bool
    modularity: float


class Summary(BaseModel):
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
    levels: list[Level]
    stages: list[Stage]


class SizeCount(NamedTuple):
    size: int
    zone: str | None
    communities: int


class SmallGraph(NamedTuple):
    vertices: list[Row]
    edges: list[Row]


@dataclass(frozen=True)
class Digest:
    summary: Summary | None
    sizes: list[SizeCount]
    largest: list[Row]  # of the table of communities
    links: list[Row] | None  # among the drawn communities, if they are known
    graph: SmallGraph | None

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
    summary: Summary | None, communities: Any, links: Any, graph: SmallGraph | None
) -> Digest:
    """From a result's tables, each in Arrow or on Spark."""
    aggregates = aggregates_for(communities)
    counts = aggregates.size_counts(communities).to_pylist()
    sizes = sorted(
        (SizeCount(**row) for row in counts), key=lambda each: (each.size, each.zone or "")
    )
    largest = aggregates.largest(communities, LISTED_COMMUNITIES).to_pylist()
    if links is not None:
        links = rows_about(largest[:DRAWN_COMMUNITIES], links, "src", "dst")
    return Digest(summary, sizes, largest, links, graph)


def digest_of_run(findings: Findings, table: Callable[[str], Any]) -> Digest:
    summary = findings.summary
    graph = None
    if is_small(summary["vertices"], summary["edges"]):
        graph = small_graph(table("vertices"), findings.tables.edges())
    links = None if graph else table("community_edges")
    return digest_of(Summary.model_validate(summary), table("communities"), links, graph)


def is_small(vertices: int, edges: int) -> bool:
    return vertices <= DRAWN_VERTICES and edges <= DRAWN_EDGES


def small_graph(vertices: Any, edges: Any) -> SmallGraph:
    members = as_arrow(vertices.select(["id", "community", "diffusion", "zone"]), "The vertices")
    return SmallGraph(_sorted_rows(members), _sorted_rows(as_arrow(edges, "The edges")))


def rows_about(communities: Sequence[Row], table: Any, *columns: str) -> list[Row]:
    """The rows that name one of these communities in each of the columns."""
    names = [str(row["community"]) for row in communities]
    return _sorted_rows(aggregates_for(table).naming(table, columns, names))


def aggregates_for(table: Any) -> ModuleType:
    if not is_spark_frame(table):
        return in_arrow
    from dpa_spark._report import on_spark

    return on_spark


def _sorted_rows(table: pa.Table) -> list[Row]:
    """In one order, so that the page does not depend on the engine."""
    return table.sort_by([(name, "ascending") for name in table.column_names[:2]]).to_pylist()
