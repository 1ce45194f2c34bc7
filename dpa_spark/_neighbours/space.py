"""What the search asks of a kind of input, and the table in which points travel.

A table of points has `id`, `key` and `point`, and any columns of its space. The key is a hash that
only copies share.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import pyarrow as pa

from dpa_spark._engines.kernels.arrays import Array

#: The edge of a copy is told by its weight. No other similarity reaches it, and no rank is as low.
COPY_BY_SIMILARITY, MOST_ALIKE = 1.0, 0.9999
COPY_BY_RANK = 2.0**-10

#: About so many rows, by the hashes of their ids: id, and the columns that are compared.
Sampler = Callable[[int], pa.Table]


def copy_weight(by_similarity: bool) -> float:
    return COPY_BY_SIMILARITY if by_similarity else COPY_BY_RANK


class Encoded(NamedTuple):
    points: pa.Table
    faults: pa.Table  # id and fault, of the bad rows


class Space(Protocol):
    """It is fitted to a sample in the driver, and travels with the tasks."""

    @property
    def farthest(self) -> float:
        """The squared distance beyond which a point is no neighbour."""

    @property
    def surely_near(self) -> float:
        """That within which the search should find one."""

    def encoded(self, rows: pa.Table) -> Encoded:
        """Of id, and the columns that are compared."""

    def similarities(self, points: pa.Table, src: Array, dst: Array, distance: Array) -> Array:
        """The cosines of these pairs of rows."""

    def shared(self, points: pa.Table, src: Array, dst: Array) -> Array:
        """A bit for each column of text that is the same in both."""

    def gaps(self, points: pa.Table) -> Array:
        """How many columns each lacks."""


def as_column(matrix: Array) -> pa.Array:
    return pa.FixedSizeListArray.from_arrays(pa.array(matrix.ravel()), matrix.shape[1])


def as_matrix(column: pa.ChunkedArray) -> Array:
    whole = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return whole.flatten().to_numpy().reshape(-1, column.type.list_size)


def taken(rows: pa.Table, places: Array) -> pa.Table:
    """As `take`, which goes through a point number by number."""
    columns = [
        as_column(as_matrix(each).take(places.astype(int, copy=False), axis=0))
        if pa.types.is_fixed_size_list(each.type)
        else each.take(places)
        for each in rows.columns
    ]
    return pa.table(columns, rows.column_names)
