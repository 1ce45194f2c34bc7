"""The search, written once for any number of blocks.

Points are encoded, and copies set aside. A sample gives the buckets. A trial, whose true neighbours
are known, shows how many buckets a point must ask. Each bucket then answers those that ask it.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import threadpool_limits

from dpa_spark import _progress
from dpa_spark._engines.blocks.flow import Node, bundle, exchange, local
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._linking.coded import place_of
from dpa_spark._linking.linked import naming
from dpa_spark._messages import counted, shown
from dpa_spark._neighbours import buckets, points, steps
from dpa_spark._neighbours.buckets import Buckets
from dpa_spark._neighbours.points import Census, Points
from dpa_spark._neighbours.rows import Rows
from dpa_spark._neighbours.space import Space, as_matrix, taken
from dpa_spark._neighbours.steps import Terms
from dpa_spark._neighbours.texts import Texts
from dpa_spark._neighbours.vectors import Vectors
from dpa_spark._platform.threads import default_threads
from dpa_spark._settings import Settings
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Table

#: So few different points are all compared with each other.
MAX_EXACT = 8000
#: A point asks the fewest of these many buckets with which the trial reaches the recall.
_ASKS, _RECALL = (3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 40), 0.95
_TRIAL_POINTS = 512
#: A size for `collect`, with which it measures the result, and fetches a large one in parts.
_MAY_BE_LARGE = 1 << 40
#: The verdict gets so many.
_JUDGED_POINTS = 2000

_EDGES = pa.schema({"src": pa.null(), "dst": pa.null(), "weight": pa.float64()})
_PAIRS = _EDGES.append(pa.field("shared", pa.int64()))
_GAPS = pa.schema({"id": pa.null(), "community": pa.int64()})


class Neighbours(NamedTuple):
    edges: Edges
    summary: dict[str, Any]
    sample: Array  # some of the points
    origin: Array | None  # among them, that of vectors whose cosines count
    pairs: Table | None = None  # as in `Linked`, under a density
    gaps: Table | None = None


class _Plan(NamedTuple):
    buckets: Buckets
    asks: int
    recall: float | None  # in the trial, if it had any neighbours to find


def link_neighbours(rows: Rows, asked: Settings, origin: str) -> Neighbours:
    with threadpool_limits(1, "blas"):  # our threads are busy already
        found = _linked(rows, asked, origin)
    rows.free()
    return found


def _linked(rows: Rows, asked: Settings, origin: str) -> Neighbours:
    space = _space_of(rows, asked, origin)
    posted = rows.posted(partial(points.encode, space, rows.blocks, rows.threads))
    held = local(points.united, posted).kept()
    # These are kept apart, so that their steps need not fetch the points again.
    copies = local(points.copies_of, held, space, asked.has_links).kept()
    gaps, faults = local(points.gaps_of, held, space).kept(), held[2].kept()
    counts = local(bundle, local(points.census, held), copies, gaps, faults)[0]
    census = _census(rows.collect(counts), asked, origin)
    neighbours = max(min(asked.neighbour_count, census.points - 1), 1)
    terms = Terms(space, neighbours, asked.has_links, rows.blocks, rows.threads)
    sample = _sample(rows, held, census.points)
    plan = _planned(rows, held, sample, census.points, terms, asked.threads or default_threads())
    summary = {
        "count": neighbours,
        "points": census.points,
        "copies": census.members - census.points,
        "recall": plan.recall,
    }
    _tell(summary, plan)

    questions = exchange(steps.ask, held, plan.buckets, plan.asks, terms)
    found = local(steps.nearest_of_all, exchange(steps.answer, questions, terms), neighbours)
    found = local(steps.as_edges, found, copies)
    if terms.by_similarity:  # two points that find each other must not count twice
        found = local(steps.once_each, exchange(steps.by_lower_end, found, rows.blocks))
    pairs = rows.table(found, _PAIRS if terms.by_similarity else _EDGES)
    edges = rows.edges(pairs, faults, census.bad_rows)
    judged = as_matrix(sample["point"][:_JUDGED_POINTS]).copy()
    linked = Neighbours(
        edges, summary, judged, space.origin if isinstance(space, Vectors) else None
    )
    if not terms.by_similarity:
        return linked
    return linked._replace(
        pairs=pairs.changed(naming(asked.similar, range(len(asked.similar)))),
        gaps=rows.table(gaps, _GAPS),
    )


def _space_of(rows: Rows, asked: Settings, origin: str) -> Space:
    places = [place_of(origin, each) for each in asked.row_columns]
    if asked.similar:
        return Texts.fitted(rows.sample, places, asked.literal)
    return Vectors.fitted(rows.sample, asked.metric == "cosine", places[0])


def _census(of_blocks: list[Census], asked: Settings, origin: str) -> Census:
    *counts, faults = zip(*of_blocks, strict=True)
    census = Census._make([*map(sum, counts), pa.concat_tables(faults).sort_by("id")[:1]])
    if census.bad_rows and asked.on_bad_rows == "stop":
        first = census.first_fault.to_pylist()[0]
        others = f" It is one of {census.bad_rows:,} bad rows." if census.bad_rows > 1 else ""
        raise InputError(
            f"{origin}: the vector of {shown(first['id'])} {first['fault']}.{others} Fix the row, "
            "or pass --on-bad-rows skip to leave such rows out."
        )
    return census


def _sample(rows: Rows, held: Node[Points], count: int) -> pa.Table:
    """In the order of the keys, which is a random one."""
    wanted = count * buckets.SAMPLED_PER_BUCKET // buckets.POINTS_PER_BUCKET
    wanted = min(max(wanted, _JUDGED_POINTS), buckets.MAX_SAMPLE) + _TRIAL_POINTS
    return _by_key(rows, local(points.sampled, held, wanted / max(count, 1)))


def _by_key(rows: Rows, chosen: Node[pa.Table]) -> pa.Table:
    found = pa.concat_tables(rows.collect(chosen, _MAY_BE_LARGE)).combine_chunks()
    return taken(found, np.argsort(found["key"].to_numpy()))


def _planned(
    rows: Rows, held: Node[Points], sample: pa.Table, count: int, terms: Terms, threads: int
) -> _Plan:
    matrix = as_matrix(sample["point"])
    if count <= MAX_EXACT:
        return _Plan(Buckets.of(np.zeros((1, matrix.shape[1]), matrix.dtype), 1, 1), 1, 1.0)
    # Centres suit the points that they were made from, so the trial has others.
    trial, fitted = matrix[-_TRIAL_POINTS:], matrix[:-_TRIAL_POINTS]
    wanted = min(count // buckets.POINTS_PER_BUCKET, len(fitted) // buckets.SAMPLED_PER_BUCKET)
    parted = Buckets.of(fitted, wanted, threads)
    answers = rows.collect(local(steps.nearest_to, held, trial, terms), _MAY_BE_LARGE)
    true = steps.nearest_of_all(answers, terms.neighbours)
    true = true.filter(pc.field("distance") <= terms.space.surely_near)
    if not len(true):
        return _Plan(parted, _ASKS[-1], None)
    others = _by_key(rows, local(points.having, held, keys := true["key"].to_numpy()))
    asker, other = true["src"].to_numpy(), np.searchsorted(others["key"].to_numpy(), keys)
    for asks in _ASKS:
        home, _ = _placed(others, parted, asks, threads)
        _, asked = _placed(sample[-_TRIAL_POINTS:], parted, asks, threads)
        recall = float((asked[asker] == home[other, None]).any(axis=1).mean())
        if recall >= _RECALL:
            break
    return _Plan(parted, asks, round(recall, 3))


def _placed(rows: pa.Table, parted: Buckets, asks: int, threads: int) -> tuple[Array, Array]:
    return parted.placed(as_matrix(rows["point"]), rows["key"].to_numpy(), asks, threads)


def _tell(summary: dict[str, Any], plan: _Plan) -> None:
    how = "exactly"
    if summary["points"] > MAX_EXACT:
        how = f"in {plan.asks} of {len(plan.buckets.centres):,} buckets"
        how += "" if plan.recall is None else f", which finds about {plan.recall:.0%} of them"
    _progress.note(
        f"Neighbours: up to {summary['count']} for each of {counted(summary['points'], 'point')}, "
        f"searched {how}. Copies: {summary['copies']:,}."
    )
