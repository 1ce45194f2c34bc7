"""Runs a flow on Spark, with the DataFrame API alone: a stage is one `mapInArrow`."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, Generic, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from dpa_spark._engines.blocks import messages, worker
from dpa_spark._engines.blocks.encoding import encode
from dpa_spark._engines.blocks.flow import OWN, BlockMessage, Node, Plan, Runner, Shared, plan
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.broadcast import Broadcast
from dpa_spark._platform.spark.cleaning import Cleaner
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.sql import aggregate

T = TypeVar("T")


@dataclass(eq=False)
class _StoredMessages:
    """A frame with the messages of some nodes."""

    frame: DataFrame
    is_delivered: bool = False  # each message lies in the partition of its block
    is_posted: bool = False  # it is yet to be computed, from any number of partitions
    origin: _StoredMessages | None = None  # which must outlive it
    is_filled: bool = True  # a cache is filled by the first job that reads it


class _BroadcastValue(Generic[T]):
    """Broadcast when a step that reads it is first pickled, as many are never read."""

    def __init__(self, value: T, spark: SparkSession, unused: list[Broadcast]) -> None:
        self._value: T | None = value
        self._spark, self._unused = spark, unused
        self._sent: Broadcast | None = None

    def read(self) -> T:
        raise TypeError("Only a task reads a shared value.")

    def __reduce__(self) -> tuple[object, ...]:
        if self._sent is None:
            self._sent, self._value = Broadcast(self._spark, encode(self._value)), None
            weakref.finalize(self, self._unused.append, self._sent).atexit = False
        return messages.Received, (self._sent,)


class SparkRunner(Runner):
    def __init__(self, workspace: Workspace, blocks: int) -> None:
        self.workspace, self.blocks = workspace, blocks
        self._spark, self._scratch = workspace.spark, workspace.scratch
        self._routes = _routes(self._spark, blocks)
        self._has_residents = blocks > 1 and jvm.union_keeps_partitioning(self._spark)
        self.can_share = not jvm.is_connect(self._spark)
        self._cores = jvm.cores(self._spark) or blocks
        self._cleaner = Cleaner(self._spark)
        self._unused: list[DataFrame] = []
        self._unread: list[Broadcast] = []

    def announce(self, step: str) -> None:
        self.workspace.describe(step)

    def deal(self, values: Sequence[T]) -> Node[T]:
        node: Node[T] = Node()
        dealt = (BlockMessage(block, node.id, OWN, value) for block, value in enumerate(values))
        table = pa.Table.from_batches(messages.as_batches(dealt, self._routes))
        node.stored = self._watched(_StoredMessages(self._scratch.upload([table]), is_posted=True))
        return node

    def share(self, value: T) -> Shared[T]:
        return _BroadcastValue(value, self._spark, self._unread)

    def post(self, rows: DataFrame, step: Callable[..., list[T]], empty: T) -> Node[list[T]]:
        """What the step sends, from the columns of these rows, and `empty`: in any order."""
        node: Node[list[T]] = Node()
        sent = in_own_workers(
            rows, partial(messages.post_rows, step, node.id, self._routes), messages.SCHEMA
        )
        node.stored = _StoredMessages(sent.union(self._to_all(node, empty)), is_posted=True)
        return node

    def as_rows(self, columns: Node[Any], schema: pa.Schema) -> DataFrame:
        """Use the frame at once: it does not hold the nodes that it reads."""
        made = plan([columns], self.blocks, keeps=False)
        unpack = partial(messages.run_to_rows, made.stages[-1], schema)
        return in_own_workers(self._before_last(made), unpack, from_arrow_schema(schema))

    def _run(self, made: Plan, wanted: Node[Any], size: int) -> Iterable[BlockMessage]:
        while self._unused:
            self._scratch.release(self._unused.pop())
        while self._unread:
            self._unread.pop().destroy()
        self._cleaner.clean_if_due()
        with configured(self._spark, _small_batches(made)):
            batches = self._job(made, wanted, max(1, math.ceil(size / self._piece_bytes)))
        for stored in {node.stored for loads in made.loads for node in loads}:
            if not stored.is_filled:
                jvm.free_shuffles(stored.frame)
                stored.is_filled = True
        return [message for _, (message,) in messages.messages_by_block(batches)]

    def _job(self, made: Plan, wanted: Node[Any], chunks: int) -> list[pa.RecordBatch]:
        received = self._before_last(made)
        if made.together > 1 and len(made.stages) == 1:
            waves = math.ceil(self.blocks / made.together / self._cores)
            received = received.coalesce(waves * self._cores)
        frame = self._after(made, received, -1)
        if not made.kept and chunks == 1:
            return list(transfer.collect(frame).to_batches())
        stored = self._store(frame, made.kept)
        found = _of_nodes(stored.frame, [wanted])
        pieces = [found]
        if chunks > 1:
            pieces = [found.where(f"(block + part) % {chunks} = {each}") for each in range(chunks)]
        batches = [batch for piece in pieces for batch in transfer.collect(piece).to_batches()]
        for node in made.kept:
            node.stored = self._place(node, stored)
        return batches

    @cached_property
    def _piece_bytes(self) -> int:
        return transfer.piece_bytes(self._spark)

    def _before_last(self, made: Plan) -> DataFrame:
        """What the last stage receives."""
        received = self._delivered([], made.loads[0])
        for number, loads in enumerate(made.loads[1:]):
            received = self._delivered([self._after(made, received, number)], loads)
        return received

    def _after(self, made: Plan, received: DataFrame, stage: int) -> DataFrame:
        work = partial(messages.run_stage, made.stages[stage], self._routes)
        return in_own_workers(received, work, messages.SCHEMA)

    def _delivered(self, exchanged: list[DataFrame], loads: list[Node[Any]]) -> DataFrame:
        stored_frames: list[_StoredMessages] = list(dict.fromkeys(node.stored for node in loads))
        loose = exchanged or ([] if loads else [self._to_all(Node(), ())])
        in_place: list[DataFrame] = []
        for stored in stored_frames:
            frame = _of_nodes(stored.frame, [node for node in loads if node.stored is stored])
            (in_place if stored.is_delivered else loose).append(frame)
        if self.blocks == 1 and not any(stored.is_posted for stored in stored_frames):
            return _union(loose).coalesce(1)
        if not in_place:
            return self._routed(_union(loose))
        if len(in_place) == 1 and not loose:
            return in_place[0]
        # Spark drops the outer shuffle where it knows that it would move nothing.
        return self._routed(_union(in_place + ([self._routed(_union(loose))] if loose else [])))

    def _routed(self, frame: DataFrame) -> DataFrame:
        return frame.repartition(self.blocks, "route")

    def _store(self, frame: DataFrame, nodes: list[Node[Any]]) -> _StoredMessages:
        residents = {node.storage_level for node in nodes if self._resides(node)}
        is_delivered = bool(residents) and self._scratch.keeps_in_memory
        # The messages lie with their blocks already, but Spark must know that to unite two frames.
        frame = self._routed(frame) if is_delivered and "resident" in residents else frame
        return self._watched(_StoredMessages(self._scratch.keep_parts(frame, "node"), is_delivered))

    def _place(self, node: Node[Any], stored: _StoredMessages) -> _StoredMessages:
        """A file outlives any executor, and a cache of it spares the shuffle."""
        if stored.is_delivered or not self._resides(node):
            return stored
        cached = self._scratch.cache(self._routed(_of_nodes(stored.frame, [node])))
        return self._watched(
            _StoredMessages(cached, is_delivered=True, origin=stored, is_filled=False)
        )

    def _resides(self, node: Node[Any]) -> bool:
        return node.storage_level == "alone" or (
            node.storage_level == "resident" and self._has_residents
        )

    def _watched(self, stored: _StoredMessages) -> _StoredMessages:
        # Only noted: the collector may run in the middle of a call to the JVM.
        weakref.finalize(stored, self._unused.append, stored.frame).atexit = False
        return stored

    def _to_all(self, node: Node[Any], content: object) -> DataFrame:
        """A block runs only if it gets a message."""
        return self._spark.range(self.blocks, numPartitions=1).selectExpr(
            f"array({', '.join(f'{route}L' for route in self._routes)})[CAST(id AS INT)] AS route",
            "CAST(id AS INT) AS block",
            "0L AS sender",
            "0 AS part",
            f"X'{encode(content).tobytes().hex()}' AS content",
            f"{node.id}L AS node",
        )


def in_own_workers(
    frame: DataFrame, function: Callable[..., Any], schema: StructType | str
) -> DataFrame:
    """`mapInArrow`, in Python workers that no other function uses."""
    with jvm.python_environment(frame.sparkSession, worker.ENVIRONMENT):
        return frame.mapInArrow(function, schema)


def _small_batches(made: Plan) -> dict[str, str]:
    """Spark 3.5 bounds an Arrow batch by its rows alone, and would make one of a whole block.

    Exchanges and the input have many small rows, for which that is as well.
    """
    if len(made.stages) > 1 or any(node.stored.is_posted for node in made.loads[0]):
        return {}
    return {"spark.sql.execution.arrow.maxRecordsPerBatch": "2"}


def _of_nodes(frame: DataFrame, nodes: list[Node[Any]]) -> DataFrame:
    # Spark would compile a comparison anew for each number, but takes an array by reference.
    return frame.where(f"array_contains(array({', '.join(f'{n.id}L' for n in nodes)}), node)")


def _union(frames: list[DataFrame]) -> DataFrame:
    return reduce(lambda first, second: first.union(second), frames)


def _routes(spark: SparkSession, blocks: int) -> Sequence[int]:
    """For each block, a key that Spark's hash sends to a partition of its own."""
    if blocks == 1:
        return [0]
    keys = spark.range(40 * blocks).selectExpr(f"pmod(hash(id), {blocks}) AS block", "id")
    found = dict(map(tuple, aggregate(keys.groupBy("block"), route="min(id)").collect()))
    return [found.get(block, block) for block in range(blocks)]
