"""Rows in the driver, as one block with many threads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.blocks.flow import Node, exchange
from dpa_spark._engines.id_hashes import text_hashes
from dpa_spark._linking.coded import TEXT
from dpa_spark._linking.in_arrow import entities_of
from dpa_spark._neighbours.points import are_in
from dpa_spark._neighbours.rows import repeated_id_error
from dpa_spark._platform.access import Platform
from dpa_spark._platform.threads import default_threads, slices
from dpa_spark._tables.arrow_edges import LocalEdges, spooled
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.id_types import without_views
from dpa_spark._tables.ids import is_text
from dpa_spark._tables.spool import ROWS_PER_BATCH, Spool
from dpa_spark._tables.table import ArrowTable, Table

T = TypeVar("T")

#: At the peak of the search.
_BYTES_PER_NEIGHBOUR = 100


def has_memory_for(rows: int, more_bytes: int, platform: Platform) -> bool:
    """`more_bytes` are those of the table that will be held anew, as in its points."""
    pairs = rows * platform.settings.neighbour_count
    return more_bytes + pairs * _BYTES_PER_NEIGHBOUR <= platform.free_memory


class RowsInDriver:
    blocks = 1

    def __init__(self, table: pa.Table, origin: str, platform: Platform) -> None:
        asked = platform.settings
        good, entity, self._vertices, self._keys = entities_of(table, asked, origin)
        ids = self._vertices["id"]
        if len(ids) < len(good):
            repeated = pc.min(ids.filter(pa.array(np.bincount(entity) > 1)))
            raise repeated_id_error(origin, asked.entity_column, repeated)
        ids = (ids.cast(TEXT) if is_text(ids.type) else ids).take(entity)
        used = [find_column(good.column_names, each, origin) for each in asked.row_columns]
        self._rows = without_views(good.select(used)).add_column(0, "id", ids)
        self._rows = self._rows.rename_columns(["id", *map(str, range(len(used)))])
        self._hashes = text_hashes(0, ids.combine_chunks())
        self._without_ids, self._folder = len(table) - len(good), platform.scratch_folder
        self.threads = asked.threads or default_threads()

    def sample(self, count: int) -> pa.Table:
        return self._rows.filter(pa.array(are_in(self._hashes, count / max(len(self._rows), 1))))

    def posted(self, step: Callable[[pa.Table], list[T]]) -> Node[list[T]]:
        return exchange(step, self._rows)

    def collect(self, node: Node[T], size: int = 0) -> list[T]:
        return [_value_of(node)]

    def table(self, node: Node[pa.Table], schema: pa.Schema) -> Table:
        return ArrowTable(_value_of(node))

    def edges(self, pairs: Table, faults: Node[pa.Table], bad_rows: int) -> Edges:
        rows, ids = pairs.in_arrow().select(["src", "dst", "weight"]), self._vertices["id"]
        is_bad = pc.is_in(ids, _value_of(faults)["id"].combine_chunks().cast(ids.type))
        parts = slices(len(rows), len(rows) // ROWS_PER_BATCH + 1)
        edges = spooled((LocalEdges.of(rows[each]) for each in parts), Spool(self._folder))
        edges = edges.with_vertices(self._vertices.filter(pc.invert(is_bad)), "The rows")
        return replace(edges, bad_rows=bad_rows + self._without_ids, keys=self._keys)

    def free(self) -> None:
        """Each node has held its own value."""


def _value_of(given: object) -> Any:
    """With one block, what an exchange sends is what it receives."""
    if not isinstance(given, Node):
        return given
    if given.step is None:
        return given.stored
    value = given.step(*map(_value_of, given.arguments))
    if given.is_kept:
        given.step, given.arguments, given.stored = None, (), value
    return value
