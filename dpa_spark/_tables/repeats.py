"""Pairs of vertices that have several rows, in Arrow. `spark_repeats` gives the same weights."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._settings import RepeatedEdges
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.survey import hashes_of

#: So many rows are grouped at once. More takes fewer passes, and more memory.
_ROWS_AT_ONCE = 1 << 23


class Span(NamedTuple):
    """Of the weights that are not 0."""

    lightest: float  # whatever its sign
    heaviest: float  # likewise
    highest: float


class Merging(NamedTuple):
    """How the rows of a pair become one weight, in this order."""

    #: Each row's weight is brought within these.
    bounds: tuple[float, float]
    #: score is the mean of the positive rows plus that of the negative ones. So a score that is
    #: listed twice counts once, and a veto is not watered down.
    how: RepeatedEdges | Literal["score"]
    #: A weight from the first to below the second becomes 0.
    light: tuple[float, float]

    def scale(self, rows: int) -> float:
        """A sum is of integers, so that it has no order. This power of two makes them."""
        heaviest = max(map(abs, self.bounds))
        return 2.0 ** min(62 - rows.bit_length() - math.frexp(heaviest)[1], 1000)


class Merged(NamedTuple):
    saved_rows: int = 0
    light: int = 0  # pairs
    carried: int = 0  # pairs that would be light as a score, and are not


def span_of(spool: Spool) -> Span:
    lightest, heaviest, highest = math.inf, 0.0, 0.0
    for batch in spool:
        weights = batch["weight"].to_numpy()
        sizes = np.abs(weights)
        lightest = sizes.min(initial=lightest, where=sizes > 0)
        heaviest, highest = sizes.max(initial=heaviest), weights.max(initial=highest)
    return Span(float(min(lightest, heaviest)), float(heaviest), float(highest))


def one_row_a_pair(spool: Spool, schema: pa.Schema, merging: Merging) -> tuple[Spool, Merged]:
    scale, passes = merging.scale(spool.rows), math.ceil(spool.rows / _ROWS_AT_ONCE)
    merged, light, carried = Spool(spool.scratch_folder), 0, 0
    for number in range(passes):
        rows = pa.concat_tables(_share(each.cast(schema), number, passes) for each in spool)
        ends, weights = _weights_of_pairs(rows, merging.bounds, scale)
        weight, (least, most) = weights[merging.how], merging.light
        is_edge = pc.not_equal(*ends.columns).to_numpy() & (weight != 0)
        is_light = is_edge & (least <= weight) & (weight < most)
        light += int(np.count_nonzero(is_light))
        carried += int(np.count_nonzero(is_edge & (weights["score"] < most) & (most <= weight)))
        merged.append(ends.append_column("weight", pa.array(np.where(is_light, 0.0, weight))))
    return merged, Merged(spool.rows - merged.rows, light, carried)


def _weights_of_pairs(
    rows: pa.Table, bounds: tuple[float, float], scale: float
) -> tuple[pa.Table, dict[str, np.ndarray]]:
    """src and dst, and their weight by each way of merging."""
    given = rows["weight"].to_numpy().clip(*bounds)
    steps = np.copysign(np.ceil(np.abs(given) * scale), given).astype(np.int64)
    columns = {
        "src": rows["src"],
        "dst": rows["dst"],
        "weight": given,
        "plus": pa.array(steps, mask=given <= 0),
        "minus": pa.array(steps, mask=given >= 0),
    }
    wanted = [("weight", "min"), ("weight", "max"), ("weight", "count")]
    wanted += [(sign, figure) for sign in ("plus", "minus") for figure in ("sum", "count")]
    pairs = pa.table(columns).group_by(["src", "dst"]).aggregate(wanted)
    lowest, highest, count, plus, pluses, minus, minuses = (
        pairs[f"{name}_{figure}"].fill_null(0).to_numpy() for name, figure in wanted
    )
    # These bounds meet for one row or two, which are then exact beside the heaviest weight.
    least, most = highest + (count - 1) * lowest, lowest + (count - 1) * highest
    total = ((plus + minus) / scale).clip(least, most)
    mean = (total / count).clip(lowest, highest)
    score = (plus / np.maximum(pluses, 1) + minus / np.maximum(minuses, 1)) / scale
    return pairs.select(["src", "dst"]), {
        "min": lowest,
        "max": highest,
        "sum": total,
        "mean": mean,
        "score": np.where(lowest > 0, mean, score.clip(lowest, highest)),
    }


def _share(batch: pa.Table, number: int, passes: int) -> pa.Table:
    """With the lower end first."""
    src, dst, weight = batch.columns
    is_lower = pc.less(src, dst)
    rows = pa.table(
        [pc.if_else(is_lower, src, dst), pc.if_else(is_lower, dst, src), weight], batch.schema.names
    )
    if passes == 1:
        return rows
    hashes = hashes_of(src.combine_chunks()) + hashes_of(dst.combine_chunks())
    return rows.filter(hashes % passes == number)
