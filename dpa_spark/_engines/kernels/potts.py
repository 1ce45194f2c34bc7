"""Louvain under the constant Potts model, in each community by itself.

So a community has the same parts whichever others are divided with it, in any task or thread.
"""

import numpy as np

from dpa_spark._algorithms.labels import LEFT_OUT, lowest_member
from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels import building
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.communities import connected_parts, sum_by
from dpa_spark._engines.kernels.filling import stretches
from dpa_spark._engines.kernels.potts_moves import ROUNDING, Regions, moved
from dpa_spark._platform.threads import map_threads

#: Louvain starts again from its own result at most so often. More gains a little in large graphs.
MAX_PASSES = 4
#: A mean weight of just the density must hold together, so the density counts a little less.
_TIE_SHARE = 256 * ROUNDING
#: The value of each group of fixed vertices, which keeps two of them apart.
_FIXED = LEFT_OUT - 1


def divide(
    csr: Csr, label: Array, values: Array, pins: Array, potts: Potts, threads: int = 1
) -> Array:
    """With a vertex of each part as its label."""
    offsets, members, _ = building.group_by(label, label.size)
    starts = np.unique(offsets)
    place, found = np.empty(label.size, np.int32), np.empty(label.size, np.int32)
    potts = potts._replace(density=potts.density * (1 - _TIE_SHARE))

    def inner_rows(rows: Array) -> Csr:
        place[rows] = np.arange(rows.size)
        return building.inner_rows(csr, rows, label, place)

    def divide_some(part: slice) -> None:
        rows = members[starts[part.start] : starts[part.stop]].astype(np.int64)
        if csr.weights.size:  # those with the strongest links choose first
            rows = rows[np.lexsort((-_strongest(inner_rows(rows)), label[rows]))]
        bounds = starts[part.start : part.stop + 1] - starts[part.start]
        found[rows] = rows[_parts(inner_rows(rows), bounds, values[rows], pins[rows], potts)]

    if label.size:
        work = running_total(degrees(csr)[members] + 1)[starts]
        map_threads(divide_some, stretches(work, threads), threads)
    return found


def _strongest(csr: Csr) -> Array:
    strongest = degrees(csr)
    in_use = np.flatnonzero(strongest)
    strongest[in_use] = np.maximum.reduceat(csr.weights, csr.offsets[in_use])
    return strongest


def _parts(csr: Csr, starts: Array, values: Array, pins: Array, potts: Potts) -> Array:
    host = own = np.arange(values.size, dtype=np.int32)
    holder, fixed = np.flatnonzero(values != LEFT_OUT), np.flatnonzero(pins != LEFT_OUT)
    _, first, index = np.unique(pins[fixed], return_index=True, return_inverse=True)
    regions = Regions(
        csr,
        starts,
        np.ones(own.size, np.int64),
        np.r_[values[holder], np.full(first.size, _FIXED)].astype(np.int32),
        building.group_by(np.r_[holder, fixed[first]].astype(np.int32), own.size),
    )
    if fixed.size:
        host = own.copy()
        host[fixed] = fixed[first][index]
        regions, host = _contracted(regions, host)
    label = _settled(regions, potts._replace(min_size=1))
    if potts.min_size > 1:
        label = _joined(regions, label, potts)
    return lowest_member(label[host], own.size)


def _settled(regions: Regions, potts: Potts) -> Array:
    """Parts that are connected by positive edges, in which no vertex gains by standing alone."""
    csr, label = regions.csr, np.arange(regions.size.size, dtype=np.int32)
    if csr.weights.min(initial=1) <= 0:
        csr = building.with_edges(csr, csr.weights > 0)
    for _ in range(MAX_PASSES):
        before, label = label, connected_parts(csr, _louvain(regions, label, potts), 1)
        if np.array_equal(before, label):
            break
    return label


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


def _joined(regions: Regions, label: Array, potts: Potts) -> Array:
    """Parts below `min_size` join their best neighbours, until none can."""
    coarser, place = _contracted(regions, label)
    own = np.arange(coarser.size.size, dtype=np.int32)
    joined = lowest_member(moved(coarser, own, potts), own.size)
    return place if np.array_equal(joined, own) else _joined(coarser, joined, potts)[place]


def _contracted(regions: Regions, lowest: Array) -> tuple[Regions, Array]:
    """A vertex for each community, in the order of their first members; and the mapping."""
    before = running_total(lowest == np.arange(lowest.size))
    place, count = before[lowest].astype(np.int32), int(before[-1])
    coarser = Regions(
        building.merge(regions.csr, building.group_by(place, count), 1)[0],
        before[regions.starts],
        sum_by(place, regions.size, count),
        regions.values,
        building.group_by(place[regions.holders.group_of], count),
    )
    return coarser, place
