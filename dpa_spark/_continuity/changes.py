"""What happened to each community between two runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._continuity.stable_ids import Overlaps
from dpa_spark._engines.kernels.arrays import Array, running_total


@dataclass
class Changes:
    earlier: Overlaps
    names: pa.Array  # of the present communities
    sizes: Array

    def counts(self) -> dict[str, int]:
        """For the summary."""
        earlier, kept = self.earlier, np.count_nonzero(self._row_of_old < self.sizes.size)
        old, new, is_part, is_merged = self._events
        merged = np.r_[old[is_merged], new[is_merged]]
        is_listed = is_part & ~(np.isin(old, merged) & np.isin(new, merged))  # as split
        counts = {
            "kept": kept,
            "new": self.sizes.size - kept,
            "ended": len(earlier.names) - kept,
            "split": np.unique(old[is_listed]).size,
            "merged": np.unique(new[is_merged]).size,
            "moved_vertices": earlier.shared[old != new].sum(),
        }
        return {name: int(count) for name, count in counts.items()}

    def table(self) -> pa.Table:
        """The present communities by rank, then those that have ended."""
        (old, new, is_part, is_merged), shared = self._events, self.earlier.shared
        ended = np.flatnonzero(self._row_of_old >= self.sizes.size)
        ids = pa.concat_arrays([self.names, self.earlier.names.take(ended)])
        (before, after), stayed = self._sizes_by_row, np.zeros(len(ids), np.int64)
        stayed[old[old == new]] = shared[old == new]

        def involved(rows: Array) -> Array:
            return np.isin(np.arange(len(ids)), np.r_[old[rows], new[rows]])

        events = {
            "merged": involved(is_merged),
            "split": involved(is_part),
            "born": before == 0,
            "ended": after == 0,
            "unchanged": (before == stayed) & (after == stayed),
        }
        related = is_part | is_merged
        pairs = np.unique(np.r_[np.c_[old, new][related], np.c_[new, old][related]], axis=0)
        offsets = running_total(np.bincount(pairs[:, 0], minlength=len(ids))).astype(np.int32)
        columns = {
            "community": ids,
            "change": pa.array(np.select(list(events.values()), list(events), "changed"), "string"),
            "related": pa.ListArray.from_arrays(offsets, ids.take(pairs[:, 1])),
            "size_before": before,
            "size_after": after,
            "joined": after - stayed,
            "left": before - stayed,
        }
        return pa.table(columns)

    def flows(self) -> pa.Table:
        """before, after, count. A null stands for the vertices that only one run has."""
        names, sizes, old, new, shared = self.earlier
        gone = sizes - np.bincount(old, shared, sizes.size).astype(np.int64)
        come = self.sizes - np.bincount(new, shared, self.sizes.size).astype(np.int64)
        parts = [
            (names.take(old), self.names.take(new), shared),
            (names, pa.nulls(len(names), names.type), gone),
            (pa.nulls(len(self.names), names.type), self.names, come),
        ]
        rows = pa.concat_tables(
            pa.table(list(each), ["before", "after", "count"]) for each in parts
        )
        return rows.filter(pc.greater(rows["count"], 0))

    @cached_property
    def _sizes_by_row(self) -> Array:
        """Before and after."""
        sizes = np.zeros((2, max(self._row_of_old.max(initial=-1) + 1, self.sizes.size)), np.int64)
        sizes[0, self._row_of_old], sizes[1, : self.sizes.size] = self.earlier.sizes, self.sizes
        return sizes

    @cached_property
    def _events(self) -> tuple[Array, Array, Array, Array]:
        """For each overlap: its two rows, and whether it is of a split, or of a merge."""
        old, new, shared = self._row_of_old[self.earlier.old], self.earlier.new, self.earlier.shared
        before, after = self._sizes_by_row
        # A part is mostly made of one other community. What was merged went mostly into one.
        is_part = (old != new) & (2 * shared > after[new])
        is_merged = (old != new) & (2 * shared > before[old])
        is_one_of_several = np.bincount(old[is_part], minlength=before.size)[old] > 1
        is_part &= ~is_merged | (before[new] == 0) & is_one_of_several
        return old, new, is_part, is_merged & ~is_part

    @cached_property
    def _row_of_old(self) -> Array:
        """Each earlier community's row in the table."""
        rows = (
            pc.fill_null(pc.index_in(self.earlier.names, self.names), -1)
            .to_numpy()
            .astype(np.int64)
        )
        rows[rows < 0] = self.sizes.size + np.arange(np.count_nonzero(rows < 0))
        return rows
