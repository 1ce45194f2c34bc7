"""Messages as the rows that Spark shuffles, and a stage as a function of their batches."""

from __future__ import annotations

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark._engines.blocks.encoding import decode, encode
from dpa_spark._engines.blocks.flow import BlockMessage, ShuffleStage
from dpa_spark._engines.blocks.mirror import Replica
from dpa_spark._engines.blocks.worker import remembered, tune_worker
from dpa_spark._engines.kernels.arrays import Array, running_total

SCHEMA = "route long, block int, sender long, part int, content binary, node long"
ARROW_SCHEMA = pa.schema(
    zip(
        (column.split()[0] for column in SCHEMA.split(",")),
        (pa.int64(), pa.int32(), pa.int64(), pa.int32(), pa.binary(), pa.int64()),
        strict=True,
    )
)
#: Spark buffers rows by their number, so they must be small.
_PART_BYTES = 1 << 20
#: Larger batches and pieces mean fewer calls and messages, and more memory in a worker.
_BATCH_BYTES = 4 << 20
_ROWS_PER_PIECE = 2_000_000
_ROWS_PER_BATCH = 100_000

Batches = Iterable[pa.RecordBatch]


class Received(NamedTuple):
    """A shared value, in a task."""

    broadcast: Any

    def read(self) -> Any:
        return decode(self.broadcast.read())


def run_stage(stage: ShuffleStage, routes: Sequence[int], batches: Batches) -> Batches:
    """On each block of one partition."""
    return as_batches(_sent(stage, batches), routes)


def run_to_rows(stage: ShuffleStage, schema: pa.Schema, batches: Batches) -> Batches:
    """The stage carries one value: the columns."""
    for message in _sent(stage, batches):
        yield from pa.table(list(message.content), schema=schema).to_batches(_ROWS_PER_BATCH)


def post_rows(
    step: Callable[..., list[Any]], node: int, routes: Sequence[int], batches: Batches
) -> Batches:
    """The step takes the columns of many rows, and gives a message for each block."""
    tune_worker()
    for columns in _in_large_pieces(batches):
        sender = secrets.randbits(62)  # it only tells the parts of two messages apart
        contents = enumerate(step(*columns))
        yield from as_batches(
            (BlockMessage(to, node, sender, each) for to, each in contents), routes
        )


def as_batches(messages: Iterable[BlockMessage], routes: Sequence[int]) -> Iterator[pa.RecordBatch]:
    rows: list[tuple[object, ...]] = []
    size = 0
    for block, node, sender, value in messages:
        content = encode(value)
        for part, start in enumerate(range(0, len(content), _PART_BYTES)):
            piece = content[start : start + _PART_BYTES]
            rows.append((routes[block], block, sender, part, piece, node))
            size += len(piece)
            if size >= _BATCH_BYTES:
                yield _batch(rows)
                rows, size = [], 0
    if rows:
        yield _batch(rows)


def messages_by_block(batches: Batches) -> Iterator[tuple[int, list[BlockMessage]]]:
    parts = defaultdict(list)
    for batch in batches:
        labels = (batch[name].to_pylist() for name in ("block", "node", "sender", "part"))
        for block, *label, content in zip(*labels, batch["content"], strict=True):
            parts[block].append((*label, np.frombuffer(content.as_buffer(), np.uint8)))
    while parts:
        block = next(iter(parts))
        yield block, _joined(block, parts.pop(block))


def _joined(block: int, parts: list[tuple[Any, ...]]) -> list[BlockMessage]:
    parts.sort(key=lambda part: part[:3])
    return [
        BlockMessage(block, node, sender, decode(np.concatenate([part[3] for part in pieces])))
        for (node, sender), pieces in groupby(parts, key=lambda part: part[:2])
    ]


def _sent(stage: ShuffleStage, batches: Batches) -> Iterator[BlockMessage]:
    tune_worker()
    if not any(isinstance(each, Replica) for task in stage.tasks for each in task.arguments):
        remembered.clear()  # this stage may need the memory
    for block, received in messages_by_block(batches):
        yield from stage.run(block, received)


def _batch(rows: list[tuple[Any, ...]]) -> pa.RecordBatch:
    *labels, pieces, nodes = zip(*rows, strict=True)
    offsets = running_total(np.array([len(piece) for piece in pieces])).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.concatenate(pieces))]
    contents = pa.Array.from_buffers(pa.binary(), len(pieces), buffers)
    return pa.record_batch([*labels, contents, nodes], schema=ARROW_SCHEMA)


def _in_large_pieces(batches: Batches) -> Iterator[list[Array]]:
    """The columns of Spark's small batches, joined so that messages are few."""
    pending: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        pending.append(batch)
        rows += len(batch)
        if rows >= _ROWS_PER_PIECE:
            yield _columns(pending)
            pending, rows = [], 0
    if rows:
        yield _columns(pending)


def _columns(batches: list[pa.RecordBatch]) -> list[Array]:
    return [column.to_numpy() for column in pa.Table.from_batches(batches).columns]
