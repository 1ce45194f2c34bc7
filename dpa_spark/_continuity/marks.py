"""The summary's record of `_algorithms.drift`. If it is lost or wrong, that costs only a search."""

from __future__ import annotations

import base64
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.drift import NO_MARK, Marked, Marks, have_drifted, wear_of_a_run
from dpa_spark._algorithms.graph import Integers
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.work import Work
from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._settings import Settings

FORMAT_VERSION = 1
#: Only the largest communities have a mark, and the others are searched in each run. More spare
#: more searches, and make the summary longer by 11 bytes each.
MAX_MARKS = 1 << 15


def are_of_use(settings: Settings) -> bool:
    """Whether a warm start searches the communities."""
    return settings.refinement != "none" and settings.density is None and not settings.period


class Record(NamedTuple):
    names: pa.Array  # the communities' ids, as text
    marks: Marks
    wear: float  # since the last review

    @classmethod
    def read(cls, stored: Any, names: pa.Array) -> Record | None:
        """`names` are the `marked_names` of its result."""
        with suppress(TypeError, KeyError, ValueError):
            marks = np.frombuffer(base64.b64decode(stored["marks"]), "<u8")
            if stored["format_version"] == FORMAT_VERSION and marks.size == len(names):
                return cls(names, marks, float(stored["wear"]))
        return None

    def marks_of(self, names: pa.Array) -> Marks:
        rows = pc.index_in(names.cast(pa.string()), self.names).fill_null(-1).to_numpy()
        return np.append(self.marks, NO_MARK)[rows]

    def stored(self, names: pa.Array, sizes: Integers) -> dict[str, Any]:
        """For these communities, which have the marks of those with their ids."""
        content = self.marks_of(_with_marks(names, sizes)).astype("<u8").tobytes()
        marks = base64.b64encode(content).decode()
        return {"format_version": FORMAT_VERSION, "wear": self.wear, "marks": marks}


def record_of_search(source: Source, ranks: Labels, names: pa.Array, work: Work) -> Record:
    """Of communities that have all just been searched."""
    marks = Marked.of(source.graph, ranks, source.id_hashes(), work).marks
    return Record(names[:MAX_MARKS].cast(pa.string()), marks[:MAX_MARKS], 0.0)


class Drift:
    """Of the previous communities in this graph."""

    def __init__(self, stored: Any, known: Matched, source: Source, work: Work) -> None:
        count, names = len(known.names), marked_names(known)
        # Each new vertex is alone, so it has a label that is not in use.
        is_new = known.code == LEFT_OUT
        labels = Labels.of(np.where(is_new, count + np.cumsum(is_new) - 1, known.code))
        self.marked = Marked.of(source.graph, labels, source.id_hashes(), work)

        none = Record(pa.array([], pa.string()), np.empty(0, np.uint64), 1.0)
        before = Record.read(stored, names) or none
        rows = pc.index_in(names, known.names.cast(pa.string()))  # null if all members are gone
        self._names, rows = names.filter(rows.is_valid()), rows.drop_null().to_numpy()
        self._then, self._now = before.marks_of(self._names), self.marked.marks[rows]
        self._has_drifted = have_drifted(self._then, self._now)

        shares = self.marked.shares
        share = shares[np.sort(rows[self._has_drifted])].sum() + shares[count:].sum()
        self._wear = before.wear + wear_of_a_run(float(share))
        is_settled = np.zeros(shares.size, np.bool_)
        is_settled[rows[~self._has_drifted]] = True
        #: For each vertex, whether its community needs no search. None in a review.
        self.is_settled = None if self._wear >= 1 else is_settled.take(labels.label)

    def record(self, has_postponed: bool) -> Record:
        """After the run. The communities whose changes it has put off are searched again."""
        if has_postponed:
            return Record(self._names, self._then, 1.0)
        if self.is_settled is None:
            return Record(self._names, self._now, 0.0)
        return Record(self._names, np.where(self._has_drifted, self._now, self._then), self._wear)


def marked_names(known: Matched) -> pa.Array:
    sizes = known.sizes()
    return _with_marks(sizes["known"].combine_chunks(), sizes["size"].to_numpy())


def _with_marks(names: pa.Array, sizes: Integers) -> pa.Array:
    """In the order of their marks. Of one size, all have a mark or none."""
    too_small = np.partition(sizes, -MAX_MARKS - 1)[-MAX_MARKS - 1] if sizes.size > MAX_MARKS else 0
    chosen = names.filter(pa.array(sizes > too_small)).cast(pa.string())
    return chosen.take(pc.sort_indices(chosen))
