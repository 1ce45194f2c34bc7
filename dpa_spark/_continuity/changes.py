"""What happened to each community between two runs, or two periods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.mattering import least_that_matters
from dpa_spark._continuity.stable_ids import Overlaps
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.scattering import reduce_at


class _Moves(NamedTuple):
    """The vertices that went from one row of the table to another, and what that amounts to."""

    old: Array
    new: Array
    shared: Array
    matters: Array
    is_part: Array  # of a split
    is_merged: Array


@dataclass
class Changes:
    earlier: Overlaps
    names: pa.Array  # of the present communities
    sizes: Array
    #: With the vertices that were away, which tell of events too. The names and sizes are those of
    #: `earlier`, where a community that had no members then has the size 0.
    remembered: Overlaps | None = None

    def counts(self) -> dict[str, int]:
        """For the summary."""
        (before, after), moves = self._sizes_by_row > 0, self._moves
        merged = np.r_[moves.old[moves.is_merged], moves.new[moves.is_merged]]
        is_listed = moves.is_part & ~(np.isin(moves.old, merged) & np.isin(moves.new, merged))
        has_moved = self._row_of_old[self.earlier.old] != self.earlier.new
        counts = {
            "kept": np.count_nonzero(before & after),
            "new": np.count_nonzero(~before & after),
            "ended": np.count_nonzero(before & ~after),
            "split": np.unique(moves.old[is_listed]).size,
            "merged": np.unique(moves.new[moves.is_merged]).size,
            "moved_vertices": self.earlier.shared[has_moved].sum(),
        }
        return {name: int(count) for name, count in counts.items()}

    def table(self) -> pa.Table:
        """The present communities by rank, then those that have ended."""
        (before, after), moves = self._sizes_by_row, self._moves
        gone = np.flatnonzero(self._row_of_old >= self.sizes.size)
        ids = pa.concat_arrays([self.names, self.earlier.names.take(gone)])
        rows, stayed = np.arange(len(ids)), np.zeros(len(ids), np.int64)
        stays = self._row_of_old[self.earlier.old] == self.earlier.new
        stayed[self.earlier.new[stays]] = self.earlier.shared[stays]

        def involved(flags: Array) -> Array:
            return np.isin(rows, np.r_[moves.old[flags], moves.new[flags]])

        events = {
            "merged": involved(moves.is_merged),
            "split": involved(moves.is_part),
            "resumed": (before == 0) & np.isin(rows, self._row_of_old),
            "born": before == 0,
            "ended": after == 0,
            "unchanged": (before == stayed) & (after == stayed),
        }
        columns = {
            "community": ids,
            "change": pa.array(np.select(list(events.values()), list(events), "changed"), "string"),
            "related": self._related(ids),
            "size_before": before,
            "size_after": after,
            "joined": after - stayed,
            "left": before - stayed,
        }
        return pa.table(columns).filter(before + after > 0)

    def heirs(self) -> tuple[pa.Array, pa.Array]:
        """The ids that are gone for good, and for each the one that took most of its members.

        The others that have ended lack only their members, who may come back.
        """
        moves, (before, after) = self._moves, self._sizes_by_row
        seen = np.bincount(moves.old, moves.shared, before.size)
        is_gone = (before > 0) & (after == 0) & (2 * seen > before)
        is_gone[moves.old[moves.is_merged]] = after[moves.old[moves.is_merged]] == 0
        known = self.remembered or self.earlier
        main = known.main_heirs()
        main = main[is_gone[self._row_of_old[known.old[main]]]]
        return known.names.take(known.old[main]), self.names.take(known.new[main])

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
    def _moves(self) -> _Moves:
        known, (before, after) = self.remembered or self.earlier, self._sizes_by_row
        old, new, shared = self._row_of_old[known.old], known.new, known.shared
        matters = shared >= least_that_matters(np.maximum(before[old], after[new]))
        is_side = matters & (before[old] > 0)

        def is_one_of_several(row: Array) -> Array:
            return is_side & (np.bincount(row[is_side], minlength=before.size)[row] > 1)

        def is_most_of(row: Array, sizes: Array) -> Array:
            """Between periods many are away or new, and only the others can tell."""
            return 2 * shared > (np.bincount(row, shared) if self.remembered else sizes)[row]

        is_part = is_one_of_several(old) & is_most_of(new, after)
        is_merged = is_one_of_several(new) & is_most_of(old, before)
        is_part &= ~is_merged | (before[new] == 0)
        columns = old, new, shared, matters, is_part, is_merged & ~is_part
        return _Moves(*(each[old != new] for each in columns))

    def _related(self, ids: pa.Array) -> pa.Array:
        """The largest move first: those of its event, or else those that matter. One that begins
        or ends names its main ones too, however small."""
        moves, (before, after) = self._moves, self._sizes_by_row
        row, other = np.r_[moves.old, moves.new], np.r_[moves.new, moves.old]
        shared, largest = np.tile(moves.shared, 2), np.zeros(len(ids), np.int64)
        reduce_at(np.maximum, largest, row.astype(np.int32), shared)
        is_turning = ((before == 0) | (after == 0))[row]
        is_event, matters = np.tile(moves.is_part | moves.is_merged, 2), np.tile(moves.matters, 2)
        is_named = np.where(np.isin(row, row[is_event]), is_event, matters)
        is_named |= is_turning & (matters | (2 * shared >= largest[row]))
        order = np.lexsort((other, -shared, row))
        order = order[is_named[order]]
        once = np.sort(np.unique(row[order] << 32 | other[order], return_index=True)[1])
        offsets = running_total(np.bincount(row[order[once]], minlength=len(ids)))
        return pa.ListArray.from_arrays(offsets.astype(np.int32), ids.take(other[order[once]]))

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
