"""From rows to different points. Copies are searched once, and are linked to their original."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._linking.pairs import are_first
from dpa_spark._neighbours.space import Space, copy_weight, taken
from dpa_spark._platform.threads import map_threads, slices

#: Rows are encoded in batches of at most so many, and of about so many bytes.
_BATCH_ROWS, _BATCH_BYTES = 16_384, 2 << 20


class Points(NamedTuple):
    """Of one block, which has all the copies of its points."""

    originals: pa.Table  # as in `space`. Of its copies, each has the lowest id.
    members: pa.Table  # id and key, of the originals too
    faults: pa.Table  # id and fault


class Census(NamedTuple):
    points: int
    members: int
    bad_rows: int
    first_fault: pa.Table


def encode(space: Space, blocks: int, threads: int, rows: pa.Table) -> list[Points]:
    """For each block. Of a copy only the id travels, so no task gets many of one point."""
    batches = max(1, len(rows) // _BATCH_ROWS, min(rows.nbytes // _BATCH_BYTES, len(rows)))
    encoded = map_threads(space.encoded, [rows[at] for at in slices(len(rows), batches)], threads)
    points, faults = map(pa.concat_tables, zip(*encoded, strict=True))
    originals, members = _lowest_ids(points), points.select(["id", "key"])
    by_key = [dealt(each, each["key"].to_numpy() % blocks, blocks) for each in (originals, members)]
    in_turn = dealt(faults, np.arange(len(faults)) % blocks, blocks)
    return list(map(Points, *by_key, in_turn))


def united(received: Sequence[Points]) -> Points:
    originals, members, faults = map(pa.concat_tables, zip(*received, strict=True))
    return Points(_lowest_ids(originals) if len(received) > 1 else originals, members, faults)


def _lowest_ids(points: pa.Table) -> pa.Table:
    """One row for each key, in the order of the ids."""
    by_id = pc.sort_indices(points["id"]).to_numpy()
    keys = points["key"].to_numpy()[by_id]
    by_key = np.argsort(keys, kind="stable")
    rows = by_id[np.sort(by_key[are_first(keys[by_key])])]
    are_all = np.array_equal(rows, np.arange(len(points)))
    return points.combine_chunks() if are_all else taken(points, rows)


def census(points: Points) -> Census:
    originals, members, faults = points
    return Census(len(originals), len(members), len(faults), faults.sort_by("id")[:1])


def sampled(points: Points, share: float) -> pa.Table:
    return _chosen(points, are_in(points.originals["key"].to_numpy(), share))


def having(points: Points, keys: Array) -> pa.Table:
    return _chosen(points, np.isin(points.originals["key"].to_numpy(), keys))


def _chosen(points: Points, is_chosen: Array) -> pa.Table:
    return taken(points.originals.select(["key", "point"]), np.flatnonzero(is_chosen))


def bound_of(share: float) -> int:
    """That share of all hashes is at most this."""
    return min(int(share * 2**64), 2**64 - 1) - 2**63


def are_in(hashes: Array, share: float) -> Array:
    return hashes <= bound_of(share)


def _originals_of(points: Points) -> Array:
    """For each member, the row of its original."""
    known = points.originals["key"].combine_chunks()
    return np.asarray(pc.index_in(points.members["key"], known))


def copies_of(points: Points, space: Space, by_similarity: bool) -> pa.Table:
    """An edge from each copy's original."""
    original = _originals_of(points)
    edges = {"src": points.originals["id"].take(original), "dst": points.members["id"]}
    edges["weight"] = np.full(original.size, copy_weight(by_similarity))
    if by_similarity:
        edges["shared"] = space.shared(points.originals, original, original)
    return pa.table(edges).filter(pc.not_equal(edges["src"], edges["dst"]))


def gaps_of(points: Points, space: Space) -> pa.Table:
    """As in `Linked`."""
    gaps = space.gaps(points.originals)[_originals_of(points)]
    return pa.table({"id": points.members["id"], "community": gaps}).filter(pa.array(gaps > 0))


def dealt(rows: pa.Table, block: Array, blocks: int) -> list[pa.Table]:
    if blocks == 1:
        return [rows]
    order = np.argsort(block, kind="stable")
    ends = running_total(np.bincount(block, minlength=blocks))
    whole = rows.combine_chunks()
    return [taken(whole, each) for each in np.split(order, ends[1:-1])]
