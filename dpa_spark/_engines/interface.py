"""All that a job asks of an engine. The operations of its graph are in `_algorithms.graph`."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, Protocol

import pyarrow as pa

from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._algorithms.hierarchy import HierarchyLevel
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.matching import Matched
from dpa_spark._tables.columns import Dropped
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named, Table


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def rounds(self) -> str | None:
        """The form of its rounds, if it has several."""

    def normalise(self, edges: Edges) -> Source:
        """Number the vertices, make the weights integers, and merge repeated edges."""

    def spark_usage(self) -> tuple[int, int] | None:
        """The jobs so far, and the bytes that they have shuffled, if Spark tells."""


class Source(Protocol):
    """The input graph, and the way between its numbers and the user's ids."""

    @property
    def graph(self) -> Graph: ...

    @property
    def dropped(self) -> Dropped: ...

    @property
    def weight_exponent(self) -> int:
        """The graph's weights are the user's times 2 to this power."""

    def with_graph(self, graph: Graph) -> Source:
        """Another input on the same vertices."""

    def vertex_ids(self) -> Table:
        """One column, id."""

    def ids_of(self, numbers: Integers) -> pa.Array:
        """In the driver."""

    def lookalikes(self) -> list[str]:
        """Two ids that differ only in case or in Unicode form, if there are any."""

    def match(self, partition: Named) -> Matched: ...

    def describe(self, found: Found) -> Description: ...


class Found(NamedTuple):
    """What there is to describe."""

    labels: Labels
    core_members: Labels | None = None  # None if there are no zones
    candidates: Sequence[Labels] = ()
    hierarchy_levels: Sequence[HierarchyLevel] = ()
    confidence: Labels | None = None  # as `Graph.confidence` gives it
    signed: Graph | None = None  # on which densities are measured, if they are wanted
    gaps: Integers | None = None  # what each vertex lacks, if representatives are wanted

    def first_ids(self, communities: int) -> list[int]:
        """Of each level of the hierarchy, whose communities are numbered on from those above."""
        counts = [
            communities,
            *(hierarchy_level.communities for hierarchy_level in self.hierarchy_levels),
        ]
        return list(accumulate(counts))[:-1]


class Description(Protocol):
    """The tables of a result. Communities are numbered by their rank in size."""

    def vertices(self) -> Table:
        """id, community, diffusion, zone, and any confidence, representative and levels."""

    def communities(self) -> Table:
        """community, size, internal_weight, cut_weight, conductance, zone, central_members, and
        any confidence, density and weakest_link."""

    def community_edges(self) -> Table:
        """src, dst, weight: one row for each pair of adjacent communities, with src < dst."""

    def edges(self) -> Table:
        """src, dst, weight: the graph as it was understood, with the ids as given."""

    def signed_edges(self) -> Table:
        """The same, with the negative ones."""

    def hierarchy(self) -> Table:
        """id, level, community, parent: by vertex, then by level."""

    def memberships(self, evidence: Evidence) -> Table:
        """id, community, share, primary: by vertex, its own community first, then by community.

        Another needs two links or more, which pass the test with the volumes in place of the cuts.
        """

    def signed_weight(self) -> float:
        """Of all edges of `Found.signed` that lie inside communities."""

    def mean_conductance(self) -> float: ...

    def overlaps(self, matched: Matched) -> pa.Table:
        """known, community, count: the shared vertices, by the user's ids and by ours."""
