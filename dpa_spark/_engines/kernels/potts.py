"""Louvain under the constant Potts model, in each community by itself.

So a community has the same parts whichever others are divided with it, in any task or thread.
"""

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import HeldValues
from dpa_spark._algorithms.labels import LEFT_OUT, lowest_member
from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.communities import connected_parts, sum_by
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.filling import stretches
from dpa_spark._engines.kernels.potts_moves import Regions, moved
from dpa_spark._platform.threads import map_threads

#: Louvain starts again from its own result until that stays. This only guards against a circle.
_MAX_PASSES = 100


class Given(NamedTuple):
    """For each vertex, as in `Graph.split_communities`."""

    values: Array
    pins: Array
    start: Array

    @classmethod
    def of(
        cls, count: int, values: Array | None, pins: Array | None, start: Array | None
    ) -> "Given":
        none = np.broadcast_to(np.int32(LEFT_OUT), count)
        values, pins = (none if each is None else each for each in (values, pins))
        return cls(
            values, pins, np.arange(count, dtype=np.int32) if start is None else start.copy()
        )


def divide(csr: Csr, label: Array, given: Given, potts: Potts, threads: int = 1) -> Array:
    """With a vertex of each part as its label."""
    offsets, members, _ = building.group_by(label, label.size)
    starts, place, found = np.unique(offsets), np.empty(label.size, np.int32), given.start

    def inner_rows(rows: Array) -> Csr:
        place[rows] = np.arange(rows.size)
        return building.inner_rows(csr, rows, label, place)

    def divide_some(part: slice) -> None:
        rows = members[starts[part.start] : starts[part.stop]].astype(np.int64)
        if csr.weights.size:  # those with the strongest links choose first
            rows = rows[np.lexsort((-_strongest(inner_rows(rows)), label[rows]))]
        found[rows] = rows[lowest_member(distinct(found[rows])[1], rows.size)]
        sizes = np.diff(starts[part.start : part.stop + 1])
        is_due = sizes > 1
        for _ in range(_MAX_PASSES):
            rows, sizes = rows[is_due.repeat(sizes)], sizes[is_due]
            if not rows.size:
                break
            inner, bounds, before = inner_rows(rows), running_total(sizes), found[rows]
            own = Given(given.values[rows], given.pins[rows], place[before])
            found[rows] = rows[_parts(inner, bounds, own, potts)]
            is_due = np.logical_or.reduceat(found[rows] != before, bounds[:-1])

    if label.size:
        work = running_total(degrees(csr)[members] + 1)[starts]
        map_threads(divide_some, stretches(work, threads), threads)
    return found


def _strongest(csr: Csr) -> Array:
    strongest = degrees(csr)
    in_use = np.flatnonzero(strongest)
    strongest[in_use] = np.maximum.reduceat(csr.weights, csr.offsets[in_use])
    return strongest


def _parts(csr: Csr, starts: Array, given: Given, potts: Potts) -> Array:
    """One pass. Its parts are connected by positive edges, or by a pin."""
    count, start = given.start.size, given.start
    host, fixed = np.arange(count, dtype=np.int32), np.flatnonzero(given.pins != LEFT_OUT)
    regions = Regions(csr, starts, np.ones(count, np.int64), HeldValues.of(*given[:2]))
    if fixed.size:
        _, first, index = np.unique(given.pins[fixed], return_index=True, return_inverse=True)
        host[fixed] = fixed[first][index]
        start = lowest_member(start[host == np.arange(count)], count)
        regions, host = _contracted(regions, host)
    csr = regions.csr
    if csr.weights.min(initial=1) <= 0:
        csr = building.with_edges(csr, csr.weights > 0)
    return lowest_member(connected_parts(csr, _louvain(regions, start, potts), 1)[host], count)


def _louvain(regions: Regions, start: Array, potts: Potts) -> Array:
    """Each level moves again on the way back, so that an early merge is not final."""
    label = lowest_member(moved(regions, start, potts), start.size)
    if np.array_equal(label, np.arange(label.size)):
        return label
    coarser, place = _contracted(regions, label)
    merged = _louvain(coarser, np.arange(coarser.size.size, dtype=np.int32), potts)
    if np.array_equal(merged, np.arange(merged.size)):
        return label
    lifted = lowest_member(merged[place], merged.size)
    return lowest_member(moved(regions, lifted, potts), start.size)


def _contracted(regions: Regions, lowest: Array) -> tuple[Regions, Array]:
    """A vertex for each community, in the order of their first members; and the mapping."""
    before = running_total(lowest == np.arange(lowest.size))
    place, count = before[lowest].astype(np.int32), int(before[-1])
    coarser = Regions(
        building.merge(regions.csr, building.group_by(place, count), 1)[0],
        before[regions.starts],
        sum_by(place, regions.size, count),
        regions.held.moved_to(place),
    )
    return coarser, place
