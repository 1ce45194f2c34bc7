"""Pairs of vertices that have several rows, in Arrow. `spark_edges` gives the same weights."""

from __future__ import annotations

import math
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._settings import RepeatedEdges
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.survey import hashes_of

#: The reverses of so many rows are looked for. More finds rarer ones, and takes longer.
SAMPLE_ROWS = 10_000
#: So many rows are grouped at once. More takes fewer passes, and more memory.
_ROWS_AT_ONCE = 1 << 23


def lists_both_directions(pieces: Iterable[pa.Table]) -> bool:
    reverse = None
    for piece in pieces:
        rows = piece.filter((pc.field("weight") > 0) & (pc.field("src") != pc.field("dst")))
        if not reverse:
            reverse = pa.table({"src": rows["dst"], "dst": rows["src"]})[:SAMPLE_ROWS]
        if len(rows.join(reverse, ["src", "dst"], join_type="left semi")):
            return True
    return False


def scale_for(heaviest: float, rows: int) -> float:
    """A mean is of integers, whose sum has no order. This power of two makes them."""
    return 2.0 ** min(62 - rows.bit_length() - math.frexp(heaviest)[1], 1000)


def one_row_a_pair(spool: Spool, schema: pa.Schema, how: RepeatedEdges) -> Spool:
    heaviest = max((pc.max(pc.abs(each["weight"])).as_py() for each in spool), default=0.0)
    scale, passes = scale_for(heaviest, spool.rows), math.ceil(spool.rows / _ROWS_AT_ONCE)
    merged = Spool(spool.scratch_folder)
    for number in range(passes):
        rows = pa.concat_tables(_share(each.cast(schema), number, passes) for each in spool)
        rows = rows.append_column(
            "steps", pc.trunc(pc.multiply(rows["weight"], scale)).cast("int64")
        )
        wanted = [("weight", "min"), ("weight", "max"), ("steps", "sum"), ("steps", "count")]
        pairs = rows.group_by(["src", "dst"]).aggregate(wanted)
        if how == "mean":
            total, count, *bounds = (
                pairs[name].to_numpy()
                for name in ("steps_sum", "steps_count", "weight_min", "weight_max")
            )
            pairs = pairs.append_column(
                "weight_mean", pa.array((total / count / scale).clip(*bounds))
            )
        merged.append(pairs.select(["src", "dst", f"weight_{how}"]).rename_columns(schema.names))
    return merged


def _share(piece: pa.Table, number: int, passes: int) -> pa.Table:
    """With the lower end first."""
    src, dst, weight = piece.columns
    is_lower = pc.less(src, dst)
    rows = pa.table(
        [pc.if_else(is_lower, src, dst), pc.if_else(is_lower, dst, src), weight], piece.schema.names
    )
    if passes == 1:
        return rows
    hashes = hashes_of(src.combine_chunks()) + hashes_of(dst.combine_chunks())
    return rows.filter(hashes % passes == number)
