"""A checked edge list, wherever it is held."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple, Protocol

import pyarrow as pa
from typing_extensions import Self

from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._settings import Period
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.repeats import Merged, Merging, Span
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.table import Named, Table


class Listed(NamedTuple):
    """The last table of vertices that was added, with the graph's keys."""

    given: Named
    rows: int


class Periods(NamedTuple):
    """Of an edge list. A vertex is in a period only if one of its rows is.

    Only the busiest period has `listed`, as a few edges say nothing against a table of vertices.
    """

    rows: dict[date, int]  # of each that has any, in their order
    edges: Callable[[date | None], Edges]  # without their times; for None, without rows


def busiest_of(rows: dict[date, int]) -> date | None:
    return max(rows, key=rows.__getitem__, default=None)


@dataclass(frozen=True)
class CollectedEdges:
    """No id is missing. Weights, if any, are finite doubles."""

    spool: Spool  # src, dst, and perhaps weight and time
    schema: pa.Schema  # to which each batch can be cast, with one type for both ends
    bad_rows: int = 0
    vertices: pa.Table | None = None  # id and any attributes
    end_names: Sequence[str] = ()  # of the two columns, as the user has them
    keys: Keys = field(default_factory=Keys)
    listed: Listed | None = None
    known: Table | None = None  # attributes, whose ids are no vertices for that

    @classmethod
    def of(cls, table: pa.Table, bad_rows: int = 0, vertices: pa.Table | None = None) -> Self:
        spool = Spool()
        spool.append(table)
        return cls(spool, table.schema, bad_rows, vertices)

    @property
    def table(self) -> pa.Table:
        batches = [batch.cast(self.schema) for batch in self.spool]
        return pa.concat_tables(batches or [self.schema.empty_table()])


class Edges(Protocol):
    """A checked edge list, perhaps with a table of vertices."""

    @property
    def size(self) -> int: ...

    @property
    def bad_rows(self) -> int: ...

    @property
    def end_names(self) -> Sequence[str]: ...

    @property
    def keys(self) -> Keys: ...

    @property
    def listed(self) -> Listed | None: ...

    @property
    def is_weighted(self) -> bool: ...

    def on_two_sides(self, scratch_folder: ScratchFolder | None) -> Edges:
        """With the keys of `Sides` in place of the ids."""

    def ends_overlap(self) -> bool:
        """Whether, among the first rows, an id stands in both columns."""

    def weight_span(self) -> Span:
        """Of weighted edges. It costs a pass."""

    def one_row_a_pair(self, merging: Merging) -> tuple[Edges, Merged]:
        """Of weighted edges."""

    def by_period(self, unit: Period, scratch_folder: ScratchFolder) -> Periods:
        """Of edges with times. Each row weighs 1, unless it has a weight."""

    def extent(self) -> Extent:
        """An estimate, which costs a pass."""

    def rows(self) -> Table:
        """src, dst and perhaps weight."""

    def without_rows(self) -> Edges:
        """In the driver, with the same types."""

    def attributes(self) -> Table | None:
        """The vertices, if they hold more than their ids."""

    def with_vertex_table(self, vertices: Named, platform: Platform) -> Edges:
        """As the user gave it. It adds to the vertices that there are, and to their attributes."""

    def collect(self, scratch_folder: ScratchFolder) -> CollectedEdges:
        """The edges and the ids of the vertices, in the driver."""


def fits_driver(edges: Edges, platform: Platform, tables: Sequence[Table] = ()) -> bool:
    """With these tables beside it. The ids are surveyed only if the answer depends on them."""
    if not platform.may_fit_driver(edges.size):
        return False
    beside = sum(each.bytes_in_arrow() for each in filter(None, [*tables, edges.attributes()]))
    at_worst = Extent(
        edges.size, 2 * edges.size, is_weighted=True, id_bytes=100, table_bytes=beside
    )
    return platform.fits_driver(at_worst) or platform.fits_driver(
        edges.extent()._replace(table_bytes=beside)
    )
