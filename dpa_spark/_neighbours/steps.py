"""What each block does in the search. One machine is one block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.id_hashes import text_hashes
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._neighbours.buckets import Buckets
from dpa_spark._neighbours.exact import NONE, nearest, nearest_in
from dpa_spark._neighbours.points import Points, dealt
from dpa_spark._neighbours.space import MOST_ALIKE, Space, as_column, as_matrix, taken


class Terms(NamedTuple):
    space: Space
    neighbours: int
    by_similarity: bool  # else an edge weighs by its rank
    blocks: int
    threads: int


def nearest_to(points: Points, trial: Array, terms: Terms) -> pa.Table:
    """For each of the trial's points, by its number as src, the block's nearest others."""
    rows = points.originals
    found = nearest(trial, as_matrix(rows["point"]), terms.neighbours + 1, terms.threads)
    is_pair = (found.number != NONE) & (found.distance > 0)
    dst = rows.select(["id", "key"]).take(found.number[is_pair])
    pairs = {"src": np.nonzero(is_pair)[0], "dst": dst["id"], "key": dst["key"]}
    return pa.table(pairs | {"distance": found.distance[is_pair]})


def ask(points: Points, buckets: Buckets, asks: int, terms: Terms) -> list[pa.Table]:
    """For each block, the points that live or ask there, with `home` and `asked` or NONE."""
    rows = points.originals
    home, asked = buckets.placed(
        as_matrix(rows["point"]), rows["key"].to_numpy(), asks, terms.threads
    )
    living, asking = (buckets.blocks_of(each, terms.blocks) for each in (home, asked))
    messages = []
    for block in range(terms.blocks):
        lives_here, asks_here = living == block, asking == block
        sent = np.flatnonzero(lives_here | asks_here.any(axis=1))
        message = rows if sent.size == len(rows) else taken(rows, sent)
        shards = as_column(np.where(asks_here[sent], asked[sent], NONE))
        message = message.append_column("home", [np.where(lives_here, home, NONE)[sent]])
        messages.append(message.append_column("asked", shards))
    return messages


def answer(received: Sequence[pa.Table], terms: Terms) -> list[pa.Table]:
    """For the block of each point that has asked, its nearest here: src, dst, distance, and with
    similarities also weight and shared. They are in the order of src, and then of nearness."""
    rows = pa.concat_tables(received)
    if len(received) > 1:  # so that the lower number is the lower id
        rows = taken(rows, pc.sort_indices(rows["id"]).to_numpy())
    points, space = as_matrix(rows["point"]), terms.space
    where = as_matrix(rows["asked"]), points, rows["home"].to_numpy()
    found = nearest_in(points, *where, terms.neighbours + 1, terms.threads, space.farthest)
    is_pair = are_others(found.number, np.arange(len(rows)), terms.neighbours)
    src, dst = np.arange(len(rows)).repeat(is_pair.sum(axis=1)), found.number[is_pair]
    ids, distance = rows["id"].combine_chunks(), found.distance[is_pair]
    pairs = {"src": ids.take(src), "dst": ids.take(dst), "distance": distance}
    if terms.by_similarity:
        pairs["weight"] = np.minimum(space.similarities(rows, src, dst, distance), MOST_ALIKE)
        pairs["shared"] = space.shared(rows, src, dst)
    return dealt(pa.table(pairs), (rows["key"].to_numpy() % terms.blocks)[src], terms.blocks)


def are_others(found: Array, own: Array, count: int) -> Array:
    """In each row of neighbours, the first so many that are not the point itself."""
    is_other = (found != own[:, None]) & (found != NONE)
    return is_other & (np.cumsum(is_other, axis=1, dtype=np.int16) <= count)


def nearest_of_all(received: Sequence[pa.Table], count: int) -> pa.Table:
    """So many for each src. With their `rank`: the farthest has 1, the next 2, and so on."""
    pairs = pa.concat_tables(received)
    if len(received) > 1:
        pairs = pairs.sort_by([(name, "ascending") for name in ("src", "distance", "dst")])
    runs = np.diff(np.flatnonzero(_are_first(pairs, "src")), append=len(pairs))
    rank = count + running_total(runs)[:-1].repeat(runs) - np.arange(len(pairs))
    return _where(pairs.append_column("rank", [rank]), rank > 0)


def as_edges(pairs: pa.Table, copies: pa.Table) -> pa.Table:
    """With the columns of the copies. Without a similarity, the rank is the weight."""
    if "weight" not in pairs.column_names:
        pairs = pairs.append_column("weight", pairs["rank"].cast(pa.float64()))
    edges = _where(pairs.select(copies.column_names), pairs["weight"].to_numpy() > 0)
    return pa.concat_tables([edges, copies])


def _where(rows: pa.Table, is_kept: Array) -> pa.Table:
    return rows if is_kept.all() else rows.filter(pa.array(is_kept))


def by_lower_end(pairs: pa.Table, blocks: int) -> list[pa.Table]:
    """That end becomes src."""
    src, dst = pairs["src"], pairs["dst"]
    rises = pc.less(src, dst)
    ends = pc.if_else(rises, src, dst), pc.if_else(rises, dst, src)
    ordered = pa.table([*ends, *pairs.columns[2:]], pairs.column_names)
    return dealt(ordered, text_hashes(0, ends[0].combine_chunks()) % blocks, blocks)


def once_each(received: Sequence[pa.Table]) -> pa.Table:
    pairs = pa.concat_tables(received).sort_by([("src", "ascending"), ("dst", "ascending")])
    return pairs.filter(pa.array(_are_first(pairs, "src") | _are_first(pairs, "dst")))


def _are_first(rows: pa.Table, column: str) -> Array:
    differs = pc.not_equal(rows[column][1:], rows[column][:-1])
    return np.append(True, np.asarray(differs, np.bool_))[: len(rows)]
