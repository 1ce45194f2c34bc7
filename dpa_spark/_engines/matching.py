"""A user's table of id and community, matched with the vertices of a graph."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.labels import LEFT_OUT, Array, Labels, lowest_member
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.ids import of_one_type, refuse_repeats, spelled_as
from dpa_spark._tables.survey import are_dense

#: How many sets there are of each size. A partition of n vertices has under √(2n) sizes.
Sizes = dict[int, int]


class Matched:
    def __init__(self, code: Array, names: pa.Array, sizes: Callable[[], pa.Table]) -> None:
        """Each vertex has the place of its community among the names, or LEFT_OUT."""
        self.code, self.names, self._is_matched = code, names, code != LEFT_OUT
        #: known, size: every community of the table, matched or not.
        self.sizes = cache(sizes)
        #: A vertex that the table lacks is on its own.
        key = np.where(self._is_matched, code + np.int64(code.size), np.arange(code.size))
        self.labels = Labels(lowest_member(key, 2 * code.size))
        self.missing = code.size - int(np.count_nonzero(self._is_matched))

    @classmethod
    def in_driver(cls, own: pa.Array, table: pa.Table, origin: str) -> Matched:
        """`own` are the ids by vertex number."""
        positions = partition_columns(table.column_names, origin)
        given, names = (as_ids(table.column(position), origin) for position in positions)
        ids, given = of_one_type(pa.chunked_array([own]), spelled_as(given, own.type))
        # They are equal in a result with the same vertices.
        known = names if ids.equals(given) else names.take(_rows_of(ids, given, origin))
        coded = pc.dictionary_encode(known.combine_chunks())
        return cls(
            pc.fill_null(coded.indices, LEFT_OUT).to_numpy(),
            coded.dictionary,
            lambda: pa.table(pc.value_counts(names.drop_null()).flatten(), ["known", "size"]),
        )

    def overlap_sizes(self, labels: Labels) -> tuple[Sizes, Sizes, Sizes]:
        """Over the matched vertices: the table's communities, those of `labels`, and overlaps."""
        mine, theirs = (
            each[self._is_matched].astype(np.int64) for each in (self.code, labels.label)
        )
        return sizes_of(mine), sizes_of(theirs), sizes_of(mine << 32 | theirs)

    def labels_where(self, *, matched: bool) -> Labels:
        """`labels` of the matched vertices, or of the others. The rest are LEFT_OUT."""
        return self.labels.only(self._is_matched == matched)

    def overlaps(self, labels: Labels) -> pa.Table:
        """known, community, count: by the user's ids, and by these labels as they are."""
        pairs = Labels(self.code).pairs(labels)
        code, community, count = (column[pairs.first != LEFT_OUT] for column in pairs)
        return pa.table({"known": self.names.take(code), "community": community, "count": count})


def _rows_of(ids: pa.ChunkedArray, given: pa.ChunkedArray, origin: str) -> pa.Array:
    """The row of each id among those given, or null. A result lists its integer ids in order."""
    if pa.types.is_integer(given.type) and len(given) and not given.null_count:
        listed, wanted = given.to_numpy(), ids.to_numpy()
        if (listed[1:] > listed[:-1]).all():
            rows = _places(listed, wanted)
            return pa.array(rows, mask=listed.take(rows) != wanted)
    refuse_repeats(given, origin)
    return pc.index_in(ids, given.combine_chunks())


def _places(listed: Array, wanted: Array) -> Array:
    """Among rising integers. One that is not listed gets any place."""
    span = int(listed[-1]) - int(listed[0]) + 1
    if not are_dense(span, listed.size + wanted.size):
        return np.searchsorted(listed, wanted).clip(max=listed.size - 1)
    place = np.zeros(span, np.int64)
    listed, wanted = (each.astype(np.int64, copy=False) for each in (listed, wanted))
    place[listed - listed[0]] = np.arange(listed.size)
    return place.take(wanted - listed[0], mode="clip")


def sizes_of(keys: Array) -> Sizes:
    sizes, counts = np.unique(np.unique(keys, return_counts=True)[1], return_counts=True)
    return dict(zip(sizes.tolist(), counts.tolist(), strict=True))
