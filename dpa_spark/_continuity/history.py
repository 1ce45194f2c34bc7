"""Each vertex's community in each period, and what the next period remembers of that.

It is made of the rows of the result alone. So a stored result gives the history of the run that
wrote it, and the next period comes out the same either way.
"""

from __future__ import annotations

from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.labels import LEFT_OUT, Array, Labels
from dpa_spark._continuity.changes import Changes
from dpa_spark._continuity.stable_ids import Overlaps
from dpa_spark._engines.matching import Matched
from dpa_spark._report.story import Story
from dpa_spark._settings import Period
from dpa_spark._tables.faults import no_community_error
from dpa_spark._tables.ids import of_one_type, refuse_repeats
from dpa_spark._tables.periods import name_of


class Chapter(NamedTuple):
    """One period. Vertices and communities go by their numbers in the history."""

    period: date
    vertex: Array
    community: Array
    changes: pa.Table
    figures: dict[str, Any]  # for the summary


class _Numbering:
    """Of ids, in the order in which they come. Integers become text once some are text."""

    def __init__(self) -> None:
        self.ids = pa.chunked_array([], pa.int64())

    def find(self, ids: pa.ChunkedArray) -> Array:
        """LEFT_OUT for a new one. Only these ids are hashed, as the known ones are far more."""
        ids, known = of_one_type(ids, self.ids)
        place = pc.index_in(known, ids.combine_chunks()).fill_null(LEFT_OUT).to_numpy()
        number, found = np.full(len(ids), LEFT_OUT, np.int32), np.flatnonzero(place != LEFT_OUT)
        number[place[found]] = found
        return number

    def add(self, ids: pa.ChunkedArray) -> Array:
        number = self.find(ids)
        new = np.flatnonzero(number == LEFT_OUT)
        number[new] = len(self.ids) + np.arange(new.size)
        ids, known = of_one_type(ids, self.ids)
        if pa.types.is_string(ids.type):  # all of them may outgrow its offsets
            ids, known = (each.cast(pa.large_string()) for each in (ids, known))
        self.ids = pa.chunked_array([*known.chunks, *ids.take(new).chunks], ids.type)
        return number

    def take(self, numbers: Array) -> pa.Array:
        return self.ids.take(numbers).combine_chunks()


class History:
    def __init__(self) -> None:
        self.chapters: list[Chapter] = []
        self._vertices, self._communities = _Numbering(), _Numbering()
        self._home = np.empty(0, np.int32)  # each vertex's last community, or the heir of that
        self._seen = np.empty(0, np.int32)  # and the chapter of that

    @property
    def names(self) -> pa.ChunkedArray:
        """Of all communities."""
        return self._communities.ids

    def recall(self, ids: pa.Array) -> tuple[Matched, Array]:
        """The last communities of a graph's vertices, and how many periods ago those were."""
        vertex = self._vertices.find(pa.chunked_array([ids]))
        home, age = self._homes_of(vertex), len(self.chapters) - self._seen[vertex]
        # One name stays in any case, for its type.
        used = np.unique(np.r_[home[home != LEFT_OUT], np.arange(len(self.names))[:1]])
        code = np.where(home == LEFT_OUT, LEFT_OUT, np.searchsorted(used, home)).astype(np.int32)
        names = _narrow(self._communities.take(used))
        sizes = np.bincount(code[code != LEFT_OUT], minlength=used.size)
        return Matched(code, names, lambda: pa.table({"known": names, "size": sizes})), age

    def add(self, period: date, ids: pa.ChunkedArray, communities: pa.ChunkedArray) -> None:
        origin = f"The period {period}"
        refuse_repeats(ids, origin)
        if communities.null_count:
            raise no_community_error(origin)
        by_size = pa.table(pc.value_counts(communities).flatten(), ["name", "size"])
        names, sizes = by_size.sort_by([("size", "descending"), ("name", "ascending")]).columns
        rank = pc.index_in(communities, names.combine_chunks()).to_numpy()
        vertex, present = self._vertices.add(ids), self._communities.add(names)
        community, home = present[rank], self._homes_of(vertex)
        changes = self._changes(vertex, rank, present, sizes.to_numpy())

        heir = np.arange(len(self.names), dtype=np.int32)
        gone, successors = changes.heirs()
        of_present = pc.index_in(successors, changes.names).to_numpy()
        heir[self._communities.find(pa.chunked_array([gone]))] = present[of_present]
        new = np.empty(np.count_nonzero(home == LEFT_OUT), np.int32)
        self._home, self._seen = np.r_[heir[self._home], new], np.r_[self._seen, new]
        self._home[vertex], self._seen[vertex] = community, len(self.chapters)

        figures = {
            "vertices": len(ids),
            "communities": len(names),
            "returning": int(np.count_nonzero(home != LEFT_OUT)),
            "stayed": int(np.count_nonzero(home == community)),
            "changes": changes.counts() if self.chapters else None,
        }
        self.chapters.append(Chapter(period, vertex, community, changes.table(), figures))

    def story(
        self, unit: Period | None, labels_of: Callable[[pa.ChunkedArray], pa.ChunkedArray]
    ) -> Story:
        """`labels_of` gives the vertices their names."""
        chapters = self.chapters
        return Story(
            unit or "period",
            [name_of(each.period, unit or "day") for each in chapters],
            [each.changes for each in chapters],
            sum(each.figures["returning"] for each in chapters),
            sum(each.figures["stayed"] for each in chapters),
            labels_of(self._vertices.ids),
            self.names,
            [(each.vertex, each.community) for each in chapters],
        )

    def _homes_of(self, vertex: Array) -> Array:
        home = np.full(vertex.size, LEFT_OUT, np.int32)
        is_known = (vertex != LEFT_OUT) & (vertex < self._home.size)
        home[is_known] = self._home[vertex[is_known]]
        return home

    def _changes(self, vertex: Array, rank: Array, present: Array, sizes: Array) -> Changes:
        """`present` has the number of each rank."""
        last = np.full(len(self._vertices.ids), LEFT_OUT, np.int32)
        for chapter in self.chapters[-1:]:
            last[chapter.vertex] = chapter.community
        before, home = last[last != LEFT_OUT], self._homes_of(vertex)
        used = np.unique(np.r_[before, home[home != LEFT_OUT]])
        names = _narrow(self._communities.take(used))
        earlier = pa.table(
            {"known": names, "size": np.bincount(before, minlength=len(self.names))[used]}
        )

        def overlaps(old: Array) -> Overlaps:
            new, known, count = Labels.of(rank).pairs(Labels(old))
            known = names.take(np.searchsorted(used, known))
            pairs = pa.table({"known": known, "community": new, "count": count})
            return Overlaps.of(pairs, earlier, names.type)

        now = _narrow(self._communities.take(present))
        return Changes(overlaps(last[vertex]), now, sizes, overlaps(home))


def _narrow(names: pa.Array) -> pa.Array:
    """As a run has the ids of its communities."""
    return names.cast(pa.int64() if pa.types.is_integer(names.type) else pa.string())
