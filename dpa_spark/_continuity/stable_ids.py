"""Gives communities the ids that they had in an earlier result, or that the user has fixed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._tables.ids import is_text

_WHOLE_NUMBER = r"^[0-9]{1,18}$"


class Overlaps(NamedTuple):
    """Of earlier communities and present ones, which go by their positions."""

    names: pa.Array  # the earlier ones, sorted
    sizes: Array  # of those
    old: Array
    new: Array
    shared: Array

    @classmethod
    def of(cls, pairs: pa.Table, sizes: pa.Table, kind: pa.DataType) -> Overlaps:
        """From the tables of `Matched`."""
        try:
            sizes = sizes.set_column(0, "known", sizes["known"].cast(kind)).sort_by("known")
        except pa.ArrowInvalid:
            raise InputError("The given community ids exceed 64 bits. Cast them to text.") from None
        names = sizes["known"].combine_chunks()
        old = pc.index_in(pairs["known"].cast(kind), names).to_numpy().astype(np.int64)
        new, shared = pairs["community"].to_numpy(), pairs["count"].to_numpy()
        order = np.lexsort((new, old))
        return cls(names, sizes["size"].to_numpy(), old[order], new[order], shared[order])

    @classmethod
    def none(cls, kind: pa.DataType) -> Overlaps:
        return cls(pa.array([], kind), *np.zeros((4, 0), np.int64))

    def main_heirs(self) -> Array:
        """For each earlier community, the row of its largest overlap."""
        return _largest(self.old, self.new, self.shared)

    def main_sources(self) -> Array:
        return _largest(self.new, self.old, self.shared)


class Naming:
    """Names the communities level by level, and no two alike."""

    def __init__(self, kind: pa.DataType, next_id: int, known: Sequence[Overlaps]) -> None:
        self.next_id = max([next_id, *(highest_number(each.names) + 1 for each in known)])
        self.names = pa.array([], kind)  # by rank, then those of each deeper level

    def add_level(
        self, count: int, earlier: Overlaps, fixed: Overlaps, last: int | None = None
    ) -> pa.Array:
        """An id goes on if each of two communities shares more with the other than with any.

        New ids go by rank, but for the `last`.
        """
        kept = np.intersect1d(earlier.main_heirs(), earlier.main_sources())
        is_taken = pc.is_in(earlier.names, pa.concat_arrays([self.names, fixed.names]))
        kept = kept[~is_taken.to_numpy(zero_copy_only=False)[earlier.old[kept]]]
        choice, given = np.full(count, -1), pa.concat_arrays([earlier.names, fixed.names])
        choice[earlier.new[kept]] = earlier.old[kept]
        choice[fixed.new] = len(earlier.names) + fixed.old
        fresh = np.arange(np.count_nonzero(choice < 0))
        unnamed = np.flatnonzero(choice < 0)
        choice[unnamed[np.argsort(unnamed == last, kind="stable")]] = len(given) + fresh
        level = pa.concat_arrays([given, pa.array(self.next_id + fresh).cast(given.type)]).take(
            choice
        )
        self.names, self.next_id = pa.concat_arrays([self.names, level]), self.next_id + fresh.size
        return level


def kind_of_names(tables: Sequence[pa.Table]) -> pa.DataType:
    has_text = any(is_text(each["known"].type) and len(each) for each in tables)
    return pa.string() if has_text else pa.int64()


def _largest(key: Array, other: Array, shared: Array) -> Array:
    """Ties go to the lowest other."""
    order = np.lexsort((other, -shared, key))
    return order[np.unique(key[order], return_index=True)[1]]


def highest_number(ids: pa.Array) -> int:
    if is_text(ids.type):
        ids = ids.filter(pc.match_substring_regex(ids, _WHOLE_NUMBER)).cast(pa.int64())
    return pc.max(ids).as_py() if len(ids) else -1
