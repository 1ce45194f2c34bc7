"""Numbers ids that are not integers, with one pass over the edges and no join.

Each task gives codes to the ids of a segment of the edges. Spark sorts only those distinct ids. A
segment's edges and the numbers of its codes then meet on one block, its home.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from dpa_spark._algorithms.arithmetic import refuse_too_many
from dpa_spark._engines.blocks.adjacency import LooseRows, joined
from dpa_spark._engines.blocks.assembly import rows_of_edges
from dpa_spark._engines.blocks.flow import Node, exchange, local
from dpa_spark._engines.blocks.messages import Batches
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.blocks.worker import tune_worker
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.dictionary import Dictionary, Strings
from dpa_spark._engines.spark.numbering import canonical_order
from dpa_spark._engines.spark.sizing import MAX_EDGES_PER_BLOCK
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.ids import as_bytes

#: A segment also ends when its ids reach either of these, which bounds a worker's memory.
_MAX_IDS, _MAX_ID_BYTES = 2_000_000, 128 << 20
#: Spark buffers rows by their number, so they must be small.
_EDGES_PER_ROW, _IDS_PER_BATCH = 1024, 10_000
#: More means fewer messages, and more memory in a worker.
_EDGES_AT_ONCE = 2_000_000

#: A row has either one id of a segment, with the times that it was sampled, or some of its edges.
_CODED = pa.schema(
    {
        "segment": pa.int32(),
        "code": pa.int32(),
        "sampled": pa.int32(),
        "given": pa.string(),
        "edges": pa.binary(),
    }
)
_RANKED = "part int, segment int, code int, sampled int, given string, rank int"

_Messages = list[
    list[tuple[Any, ...]]
]  # by sender or by receiver: a segment, and some of its columns


class NumberedIds(NamedTuple):
    ids: DataFrame  # given and id, the number
    sample: Array  # the numbers of some ends of edges
    edges: Node[_Messages]
    numbers: Node[_Messages]
    stored: list[DataFrame]  # which those two read

    def partial_rows(self, splitters: Array) -> Node[list[LooseRows]]:
        return local(_flat, exchange(_rows_of_segments, splitters, self.edges, self.numbers))


def number_text(rows: DataFrame, share: float, runner: SparkRunner) -> NumberedIds:
    """From src, dst and perhaps an integer weight. This share of the ends is sampled."""
    workspace, blocks = runner.workspace, runner.blocks
    workspace.describe("number the vertices")
    weight = rows.columns[2:]
    edge = np.dtype([("src", np.int32), ("dst", np.int32), *((name, np.int64) for name in weight)])
    text = rows.coalesce(blocks).selectExpr(
        "CAST(src AS STRING)", "CAST(dst AS STRING)", *weight, "spark_partition_id() AS task"
    )
    encode = partial(_coded, edge, share, blocks)
    coded = workspace.scratch.keep(runner.mapped(text, encode, from_arrow_schema(_CODED)))

    held = _with_ranks(coded.where("given IS NOT NULL").drop("edges"), runner)
    ranked = _with_numbers(held, blocks)
    given = F.col("given").cast(rows.schema["src"].dataType).alias("given")
    ids = workspace.scratch.keep(ranked.where("given IS NOT NULL").select(given, "id"))
    sample = transfer.collect(ranked.where("sampled > 0").select("id", "sampled"))
    chunks = coded.where("edges IS NOT NULL").select("segment", "edges")
    return NumberedIds(
        ids,
        np.repeat(*(column.to_numpy() for column in sample.columns)),
        runner.post(chunks, partial(_edges_home, edge, blocks), []),
        runner.post(ranked.select("segment", "code", "id"), partial(_home, blocks), []),
        [coded, held],
    )


def _with_ranks(entries: DataFrame, runner: SparkRunner) -> DataFrame:
    """Within each part of the order. Of the rows with one id, only the first keeps it as given."""
    order = canonical_order(entries)
    ranges = entries.repartitionByRange(runner.blocks, order).sortWithinPartitions(order)
    ranges = ranges.selectExpr("spark_partition_id() AS part", "*")
    # The ranges are sampled, so they are materialised before they are counted.
    return runner.workspace.scratch.keep(runner.mapped(ranges, _ranked, _RANKED))


def _with_numbers(ranked: DataFrame, parts: int) -> DataFrame:
    last = dict(map(tuple, ranked.groupBy("part").max("rank").collect()))
    starts = running_total(np.array([last.get(part, -1) + 1 for part in range(parts)]))
    refuse_too_many(int(starts[-1]))
    start = f"array({', '.join(f'{each}L' for each in starts)})[part]"
    return ranked.selectExpr("*", f"{start} + rank AS id")


def _coded(edge: np.dtype[Any], share: float, blocks: int, batches: Batches) -> Batches:
    tune_worker()
    waiting, rng = filter(len, batches), np.random.default_rng(0)
    for turn in count():
        dictionary, samples, rows = Dictionary(), [], 0
        for batch in waiting:
            # Segments are numbered so that the homes of one task's segments take turns.
            segment = turn * blocks + (batch["task"][0].as_py() + turn) % blocks
            edges = _as_codes(batch, edge, dictionary)
            yield _edge_rows(segment, edges)
            chosen = rng.integers(len(edges), size=rng.binomial(len(edges), share))
            samples += [edges["src"][chosen], edges["dst"][chosen]]
            rows += len(edges)
            is_full = dictionary.size >= _MAX_IDS or dictionary.strings.octets.size >= _MAX_ID_BYTES
            if is_full or rows >= MAX_EDGES_PER_BLOCK:
                break
        if not rows:
            return
        yield from _id_rows(segment, dictionary, np.concatenate(samples))


def _as_codes(batch: pa.RecordBatch, edge: np.dtype[Any], dictionary: Dictionary) -> Array:
    edges = np.empty(len(batch), edge)
    for end, ids in zip(("src", "dst"), batch.columns, strict=False):
        strings = Strings(*as_bytes(ids))
        codes = dictionary.look_up(strings)
        dictionary.complete(strings, codes)
        edges[end] = codes
    if "weight" in batch.schema.names:
        edges["weight"] = batch["weight"].to_numpy()
    return edges


def _edge_rows(segment: int, edges: Array) -> pa.RecordBatch:
    chunks = [
        edges[at : at + _EDGES_PER_ROW].tobytes() for at in range(0, len(edges), _EDGES_PER_ROW)
    ]
    return _batch(segment, len(chunks), edges=chunks)


def _id_rows(segment: int, dictionary: Dictionary, sample: Array) -> Iterator[pa.RecordBatch]:
    ids = pa.LargeStringArray.from_buffers(dictionary.size, *map(pa.py_buffer, dictionary.strings))
    whole = _batch(
        segment,
        len(ids),
        code=np.arange(len(ids)),
        sampled=np.bincount(sample, minlength=len(ids)),
        given=ids.cast(pa.string()),
    )
    return (whole.slice(at, _IDS_PER_BATCH) for at in range(0, len(ids), _IDS_PER_BATCH))


def _batch(segment: int, rows: int, **columns: object) -> pa.RecordBatch:
    columns["segment"] = np.full(rows, segment)
    arrays = [columns.get(each.name, pa.nulls(rows, each.type)) for each in _CODED]
    return pa.record_batch(arrays, schema=_CODED)


def _ranked(batches: Batches) -> Batches:
    """The ids come sorted, in the last column."""
    tune_worker()
    rank, last = -1, None
    for batch in filter(len, batches):
        *others, given = batch.columns
        differs = pc.not_equal(given[1:], given[:-1]).to_numpy(zero_copy_only=False)
        is_new = np.r_[given[0].as_buffer().to_pybytes() != last, differs]
        ranks = (rank + np.cumsum(is_new)).astype(np.int32)
        rank, last = int(ranks[-1]), given[-1].as_buffer().to_pybytes()
        firsts = given.take(pa.array(np.arange(len(given)), mask=~is_new))
        columns = [*others, firsts, pa.array(ranks)]
        yield pa.record_batch(columns, [*batch.schema.names, "rank"])


def _home(blocks: int, segments: Array, *columns: Array) -> _Messages:
    exchanged: _Messages = [[] for _ in range(blocks)]
    order = np.argsort(segments, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(segments[order])) + 1):
        segment = int(segments[rows[0]])
        exchanged[segment % blocks].append((segment, *(column.take(rows) for column in columns)))
    return exchanged


def _edges_home(edge: np.dtype[Any], blocks: int, segments: Array, chunks: Array) -> _Messages:
    def unpacked(segment: int, own: Array) -> tuple[Any, ...]:
        edges = np.frombuffer(b"".join(own), edge)
        return segment, *(np.ascontiguousarray(edges[name]) for name in edge.names or ())

    return [
        [unpacked(*each) for each in exchanged] for exchanged in _home(blocks, segments, chunks)
    ]


def _rows_of_segments(
    splitters: Array, edges: _Messages, numbers: _Messages
) -> list[list[LooseRows]]:
    sent: list[list[LooseRows]] = [[] for _ in range(splitters.size + 1)]
    known = _by_segment(numbers)
    for segment, parts in _by_segment(edges).items():
        codes, ids = joined(known[segment])
        number = np.empty(codes.size, np.int32)
        number[codes] = ids
        columns = joined(parts)
        for at in range(0, columns[0].size, _EDGES_AT_ONCE):
            src, dst, *weights = (column[at : at + _EDGES_AT_ONCE] for column in columns)
            rows = rows_of_edges(splitters, number.take(src), number.take(dst), *weights)
            for message, part in zip(sent, rows, strict=True):
                message.append(part)
    return sent


def _by_segment(exchanged: _Messages) -> dict[int, list[list[Array]]]:
    found = defaultdict(list)
    for segment, *columns in _flat(exchanged):
        found[segment].append(columns)
    return found


def _flat(lists: list[list[Any]]) -> list[Any]:
    return [each for some in lists for each in some]
