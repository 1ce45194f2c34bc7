"""Messages as the rows that Spark shuffles, and a stage as a function of their batches."""

from __future__ import annotations

import secrets
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark._engines.blocks.encoding import decode, encode
from dpa_spark._engines.blocks.flow import BlockMessage, ShuffleStage
from dpa_spark._engines.blocks.worker import tune_worker
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._platform.threads import in_waves

SCHEMA = "route long, block int, sender long, part int, parts int, content binary, node long"
ARROW_SCHEMA = pa.schema(
    zip(
        (column.split()[0] for column in SCHEMA.split(",")),
        (pa.int64(), pa.int32(), pa.int64(), pa.int32(), pa.int32(), pa.binary(), pa.int64()),
        strict=True,
    )
)
#: Spark buffers rows by their number, so they must be small. Two together stay below the size
#: from which the JVM's collector treats an array as huge, and it costs twice as much to move.
_PART_BYTES = 240 << 10
#: Larger batches mean fewer calls and messages, and more memory in a worker.
_BATCH_BYTES = 4 << 20
#: A task holds so much of what it posts in memory, and any more in a file.
_HELD_BYTES = 128 << 20
_ROWS_POSTED_AT_ONCE = 2_000_000
_ROWS_PER_BATCH = 100_000

#: In the error of a task that got only a part of a block.
DIVIDED = "Spark divided a block of dpa-spark between tasks"

Batches = Iterable[pa.RecordBatch]
#: From Spark's small batches, the arguments of each call of a step.
Batching = Callable[[Batches], Iterator[list[Any]]]


class _Part(NamedTuple):
    block: int
    node: int
    sender: int
    part: int
    parts: int
    content: Array


def run_stage(
    stage: ShuffleStage, routes: Sequence[int], in_turn: bool, batches: Batches
) -> Batches:
    """On each block of one partition. If they come `in_turn`, one is held at a time."""
    return as_batches(_sent(stage, in_turn, batches), routes)


def run_to_rows(stage: ShuffleStage, schema: pa.Schema, batches: Batches) -> Batches:
    """The stage carries one value: the columns."""
    for message in _sent(stage, False, batches):
        yield from pa.table(list(message.content), schema=schema).to_batches(_ROWS_PER_BATCH)


def post_rows(
    step: Callable[..., list[Any]],
    batching: Batching,
    node: int,
    routes: Sequence[int],
    batches: Batches,
) -> Batches:
    """The step takes many rows, and gives a message for each block.

    None is sent before all rows are read: a socket that is full both ways can stall for good.
    """
    tune_worker()
    with tempfile.SpooledTemporaryFile(_HELD_BYTES) as held:
        with pa.ipc.new_stream(pa.PythonFile(held, "w"), ARROW_SCHEMA) as writer:
            for columns in batching(batches):
                sender = secrets.randbits(62)  # it only tells the parts of two messages apart
                sent = (
                    BlockMessage(to, node, sender, each) for to, each in enumerate(step(*columns))
                )
                for batch in as_batches(sent, routes):
                    writer.write_batch(batch)
        held.seek(0)
        yield from pa.ipc.open_stream(pa.PythonFile(held, "r"))


def as_batches(messages: Iterable[BlockMessage], routes: Sequence[int]) -> Iterator[pa.RecordBatch]:
    rows: list[tuple[object, ...]] = []
    size = 0
    for block, node, sender, value in messages:
        content = encode(value)
        starts = range(0, len(content), _PART_BYTES)
        for part, start in enumerate(starts):
            octets = content[start : start + _PART_BYTES]
            rows.append((routes[block], block, sender, part, len(starts), octets, node))
            size += len(octets)
            if size >= _BATCH_BYTES:
                yield _batch(rows)
                rows, size = [], 0
    if rows:
        yield _batch(rows)


def messages_by_block(
    batches: Batches, in_turn: bool = False
) -> Iterator[tuple[int, list[BlockMessage]]]:
    parts = _parts(batches)
    for block, own in groupby(parts if in_turn else _drained(parts), key=attrgetter("block")):
        yield block, [_whole(list(each)) for _, each in groupby(_drained(own), key=_message_of)]


def collected(batches: list[pa.RecordBatch], threads: int) -> list[BlockMessage]:
    """In the driver. It empties the list, so that each batch is freed once it has been read."""
    parts = _drained(list(_parts(batches)))
    batches.clear()
    return list(in_waves(_whole, (list(each) for _, each in groupby(parts, _message_of)), threads))


def _parts(batches: Batches) -> Iterator[_Part]:
    for batch in batches:
        labels = (batch[name].to_pylist() for name in _Part._fields[:-1])
        for *label, content in zip(*labels, batch["content"], strict=True):
            yield _Part._make([*label, np.frombuffer(content.as_buffer(), np.uint8)])


def _drained(parts: Iterable[_Part]) -> Iterator[_Part]:
    """In order. Each is freed when its reader is done with it."""
    waiting = sorted(parts, key=lambda part: part[:4], reverse=True)
    while waiting:
        yield waiting.pop()


def _message_of(part: _Part) -> tuple[int, int, int]:
    return part.block, part.node, part.sender


def _whole(parts: list[_Part]) -> BlockMessage:
    if len(parts) != parts[0].parts:
        raise ValueError(DIVIDED)
    content = np.concatenate([part.content for part in parts])
    return BlockMessage(*_message_of(parts[0]), decode(content))


def _sent(stage: ShuffleStage, in_turn: bool, batches: Batches) -> Iterator[BlockMessage]:
    tune_worker()
    for block, received in messages_by_block(batches, in_turn):
        yield from stage.run(block, received)


def _batch(rows: list[tuple[Any, ...]]) -> pa.RecordBatch:
    *labels, parts, nodes = zip(*rows, strict=True)
    offsets = running_total(np.array([len(octets) for octets in parts])).astype(np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(np.concatenate(parts))]
    contents = pa.Array.from_buffers(pa.binary(), len(parts), buffers)
    return pa.record_batch([*labels, contents, nodes], schema=ARROW_SCHEMA)


def in_large_batches(batches: Batches) -> Iterator[list[Array]]:
    """The columns of Spark's small batches, joined so that messages are few."""
    pending: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        pending.append(batch)
        rows += len(batch)
        if rows >= _ROWS_POSTED_AT_ONCE:
            yield _columns(pending)
            pending, rows = [], 0
    if rows:
        yield _columns(pending)


def _columns(batches: list[pa.RecordBatch]) -> list[Array]:
    return [column.to_numpy() for column in pa.Table.from_batches(batches).columns]
