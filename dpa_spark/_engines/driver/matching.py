"""A user's partition, matched in the driver with the vertices of a graph that may lie anywhere."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.graph import LEFT_OUT, Graph, Labels
from dpa_spark._engines.interface import Sizes
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.communities import lowest_member
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.ids import of_one_type, refuse_repeats, spelled_as


class LocalMatched:
    def __init__(self, graph: Graph, own: pa.Array, table: pa.Table, origin: str) -> None:
        """`own` are the ids by vertex number."""
        positions = partition_columns(table.column_names, origin)
        given, names = (as_ids(table.column(position), origin) for position in positions)
        ids, given = of_one_type(pa.chunked_array([own]), spelled_as(given, own.type))
        self._names = names
        if not ids.equals(given):  # as they are in a result with the same vertices
            names = names.take(_rows_of(ids, given, origin))
        self.known = names.combine_chunks()
        codes = pc.fill_null(pc.dictionary_encode(self.known).indices, LEFT_OUT).to_numpy()
        self._is_matched = codes != LEFT_OUT
        key = np.where(self._is_matched, codes + np.int64(codes.size), np.arange(codes.size))
        self._graph, self._label = graph, lowest_member(key, 2 * codes.size)
        self.labels = graph.as_labels(self._label)
        self.missing = self.known.null_count

    def overlap_sizes(self, labels: Labels) -> tuple[Sizes, Sizes, Sizes]:
        mine, theirs = (
            each[self._is_matched].astype(np.int64)
            for each in (self._label, self._graph.as_array(labels))
        )
        return _sizes(mine), _sizes(theirs), _sizes(mine << 32 | theirs)

    def labels_where(self, *, matched: bool) -> Labels:
        return self._graph.as_labels(np.where(self._is_matched == matched, self._label, LEFT_OUT))

    def overlaps(self, labels: Labels) -> pa.Table:
        label = self._graph.as_array(labels).astype(np.int64)
        pairs = pa.table(
            {"known": self.known, "community": pa.array(label, mask=label == LEFT_OUT)}
        )
        counts = pairs.drop_null().group_by(["known", "community"]).aggregate([([], "count_all")])
        return counts.rename_columns(["known", "community", "count"])

    def sizes(self) -> pa.Table:
        return pa.table(pc.value_counts(self._names.drop_null()).flatten(), ["known", "size"])


def _rows_of(ids: pa.ChunkedArray, given: pa.ChunkedArray, origin: str) -> pa.Array:
    """The row of each id among those given, or null. A result lists its integer ids in order."""
    if pa.types.is_integer(given.type) and len(given) and not given.null_count:
        listed, wanted = given.to_numpy(), ids.to_numpy()
        if (listed[1:] > listed[:-1]).all():
            rows = np.searchsorted(listed, wanted).clip(max=listed.size - 1)
            return pa.array(rows, mask=listed.take(rows) != wanted)
    refuse_repeats(given, origin)
    return pc.index_in(ids, given.combine_chunks())


def _sizes(keys: Array) -> Sizes:
    sizes, counts = np.unique(np.unique(keys, return_counts=True)[1], return_counts=True)
    return dict(zip(sizes.tolist(), counts.tolist(), strict=True))
