"""Runs a flow on Spark, with the DataFrame API alone: a stage is one `mapInArrow`."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from dpa_spark._engines.blocks import messages, worker
from dpa_spark._engines.blocks.encoding import encode
from dpa_spark._engines.blocks.flow import OWN, BlockMessage, Node, Plan, Runner, Shared, plan
from dpa_spark._engines.blocks.shipping import Shipment, packed_kernels
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.cleaning import Cleaner
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.sql import aggregate

T = TypeVar("T")


#: Fewer bytes travel with the task's function, which spares the calls of a broadcast.
_MIN_BROADCAST_BYTES = 64 << 10
#: Without broadcasts all do. A job has up to six tables, in one message of 128 MB.
_MAX_ENCLOSED_BYTES = 16 << 20
#: Larger shards take fewer calls, and more of the driver's heap at once.
_MAX_SHARD_BYTES = 16 << 20
#: A task for each file, and batches that suit rows as large as a message's parts.
_FOR_FILLING = {
    "spark.sql.files.maxPartitionBytes": str(1 << 32),
    "spark.sql.files.openCostInBytes": str(1 << 32),
    "spark.sql.parquet.columnarReaderBatchSize": "2",
    "spark.sql.inMemoryColumnarStorage.batchSize": "2",
    "spark.sql.inMemoryColumnarStorage.compressed": "false",
}


@dataclass(eq=False)
class _StoredMessages:
    """A frame with the messages of some nodes."""

    frame: DataFrame
    is_in_place: bool = False  # each block's lie together, in one partition
    is_posted: bool = False  # it is yet to be computed, from any number of partitions
    origin: object = None  # which must outlive it
    is_filled: bool = True  # a cache is filled by the first job that reads it


class _Enclosed(NamedTuple):
    content: bytes

    def read(self) -> Array:
        return np.frombuffer(self.content, np.uint8)


@dataclass(eq=False)
class _Broadcast:
    """When the last step that reads it is gone, so is the broadcast."""

    read: Callable[[], Array]


class SparkRunner(Runner):
    def __init__(self, workspace: Workspace, blocks: int) -> None:
        self.workspace, self.blocks = workspace, blocks
        self._spark, self._scratch = workspace.spark, workspace.scratch
        self.threads = workspace.handover.threads
        self._routes = _routes(self._spark, blocks)
        self._is_connect = jvm.is_connect(self._spark)
        self._is_spark_3 = self._spark.version.startswith("3")
        self._result_bytes = transfer.batch_bytes(self._spark)
        self.max_shared_bytes = math.inf if self._scratch.can_broadcast else _MAX_ENCLOSED_BYTES
        self.shard_bytes = min(_MAX_SHARD_BYTES, self._result_bytes)
        self._caches = not self._scratch.keeps_in_memory and self._scratch.may_cache
        self._cleaner = Cleaner(self._spark)
        self._unused: list[object] = []
        self._shipment, kernels = None, packed_kernels()
        if self._scratch.can_broadcast:
            self._kernels = self.share(np.frombuffer(kernels, np.uint8))
            self._shipment = Shipment.of(kernels, self._kernels.read)

    def mapped(
        self, frame: DataFrame, function: Callable[..., Any], schema: StructType | str
    ) -> DataFrame:
        """`in_own_workers`, for a function that calls kernels."""
        shipment = self._shipment
        return in_own_workers(frame, shipment.beside(function) if shipment else function, schema)

    def announce(self, step: str) -> None:
        self.workspace.describe(step)

    def deal(self, values: Sequence[T]) -> Node[T]:
        node: Node[T] = Node()
        dealt = (BlockMessage(block, node.id, OWN, value) for block, value in enumerate(values))
        table = pa.Table.from_batches(messages.as_batches(dealt, self._routes))
        frame = self._scratch.upload([table])
        node.stored = self._freeing(frame, _StoredMessages(frame, is_posted=True))
        return node

    def share(self, content: Array) -> Shared:
        if content.size < _MIN_BROADCAST_BYTES or not self._scratch.can_broadcast:
            return _Enclosed(content.tobytes())
        sent = self._scratch.broadcast(content.data)
        return self._freeing(sent, _Broadcast(sent.read))

    def cached(self, node: Node[T]) -> Node[T]:
        if not self._caches or self._is_connect:  # where each job would send the whole plan again
            return node.kept()
        made = plan([node], self.blocks)
        frame = self._after(made, -1, *self._before_last(made))
        node.stored = self._cache(frame, origin=made)
        return node

    def post(
        self,
        rows: DataFrame,
        step: Callable[..., list[T]],
        empty: T,
        batching: messages.Batching = messages.in_large_batches,
    ) -> Node[list[T]]:
        """What the step sends, from the columns of these rows, and `empty`: in any order."""
        node: Node[list[T]] = Node()
        sent = self.mapped(
            rows,
            partial(messages.post_rows, step, batching, node.id, self._routes),
            messages.SCHEMA,
        )
        node.stored = _StoredMessages(sent.union(self._to_all(node, empty)), is_posted=True)
        return node

    def stored_rows(self, columns: Node[Any], schema: pa.Schema) -> DataFrame:
        with self.workspace.tuned():
            made = plan([columns], self.blocks, keeps=False)
            received, _ = self._before_last(made, routes_all=len(made.stages) == 1)
            unpack = partial(messages.run_to_rows, made.stages[-1], schema)
            return self._scratch.store(self.mapped(received, unpack, from_arrow_schema(schema)))

    def free_unused(self) -> None:
        while self._unused:
            self._scratch.release(self._unused.pop())
        self._cleaner.clean_if_due()

    def _run(self, made: Plan, wanted: Node[Any], size: int) -> Iterable[BlockMessage]:
        self.free_unused()
        loaded = {node.stored for loads in made.loads for node in loads}
        fills = _FOR_FILLING if not all(stored.is_filled for stored in loaded) else {}
        try:
            with configured(self._spark, fills | self._small_batches(made)):
                batches = self._job(made, wanted, size)
        except Exception as error:
            if messages.DIVIDED not in str(error) or not any(each.is_in_place for each in loaded):
                raise
            for stored in loaded:  # a file had several row groups
                stored.is_in_place = False
            return self._run(made, wanted, size)
        for stored in loaded:
            stored.is_filled = True
        return messages.collected(batches, self.threads)

    def _job(self, made: Plan, wanted: Node[Any], size: int) -> list[pa.RecordBatch]:
        received, in_turn = self._before_last(made)
        if made.together > 1 and in_turn:
            cores = self.workspace.cores
            received = received.coalesce(math.ceil(self.blocks / made.together / cores) * cores)
        frame = self._after(made, -1, received, in_turn)
        if not made.kept and size <= self._result_bytes:
            return list(transfer.collect(frame).to_batches())
        frame = self._scratch.keep_parts(frame, "node")
        stored = self._freeing(frame, _StoredMessages(frame, is_in_place=True))
        selections = [found := _of_nodes(frame, [wanted])]
        if size > self._result_bytes:
            count = math.ceil(transfer.bytes_of(found.select("content")) / self._result_bytes)
            selections = [
                found.where(f"(block + part) % {count} = {each}") for each in range(count)
            ]
        batches = [batch for each in selections for batch in transfer.collect(each).to_batches()]
        for node in made.kept:
            # A file outlives any executor, and a cache of it is nearer.
            node.stored = self._cache(_of_nodes(frame, [node]), stored) if self._caches else stored
        return batches

    def _before_last(self, made: Plan, routes_all: bool = False) -> tuple[DataFrame, bool]:
        """What the last stage receives, and whether its blocks come in turn."""
        received = self._delivered([], made.loads[0], routes_all)
        for number, loads in enumerate(made.loads[1:]):
            received = self._delivered([self._after(made, number, *received)], loads, routes_all)
        return received

    def _after(self, made: Plan, stage: int, received: DataFrame, in_turn: bool) -> DataFrame:
        work = partial(messages.run_stage, made.stages[stage], self._routes, in_turn)
        return self.mapped(received, work, messages.SCHEMA)

    def _delivered(
        self, exchanged: list[DataFrame], loads: list[Node[Any]], routes_all: bool
    ) -> tuple[DataFrame, bool]:
        sources: list[_StoredMessages] = list(dict.fromkeys(node.stored for node in loads))
        frames = exchanged + [
            _of_nodes(each.frame, [node for node in loads if node.stored is each])
            for each in sources
        ]
        whole = reduce(lambda some, more: some.union(more), frames or [self._to_all(Node(), ())])
        if self.blocks == 1 and not any(each.is_posted for each in sources):
            return whole.coalesce(1), False
        if len(loads) == len(frames) == 1 and sources[0].is_in_place and not routes_all:
            return whole, True
        return whole.repartition(self.blocks, "route"), False

    def _cache(self, frame: DataFrame, origin: object) -> _StoredMessages:
        cached = self._scratch.cache(frame)
        stored = _StoredMessages(cached, is_in_place=True, origin=origin, is_filled=False)
        return self._freeing(cached, stored)

    def _freeing(self, held: object, owner: T) -> T:
        # Only noted: the collector may run in the middle of a call to the JVM.
        weakref.finalize(owner, self._unused.append, held).atexit = False
        return owner

    def _small_batches(self, made: Plan) -> dict[str, str]:
        """Spark 3.5 bounds an Arrow batch by its rows alone, and would make one of a whole block.

        Exchanges and the input have many small rows, for which that is as well.
        """
        has_small_rows = len(made.stages) > 1 or any(
            each.stored.is_posted for each in made.loads[0]
        )
        if has_small_rows or not self._is_spark_3:
            return {}
        return {"spark.sql.execution.arrow.maxRecordsPerBatch": "2"}

    def _to_all(self, node: Node[Any], content: object) -> DataFrame:
        """A block runs only if it gets a message."""
        return self._spark.range(self.blocks, numPartitions=1).selectExpr(
            f"array({', '.join(f'{route}L' for route in self._routes)})[CAST(id AS INT)] AS route",
            "CAST(id AS INT) AS block",
            "0L AS sender",
            "0 AS part",
            "1 AS parts",
            f"X'{encode(content).tobytes().hex()}' AS content",
            f"{node.id}L AS node",
        )


def in_own_workers(
    frame: DataFrame, function: Callable[..., Any], schema: StructType | str
) -> DataFrame:
    """`mapInArrow`, in Python workers that no other function uses."""
    with jvm.python_environment(frame.sparkSession, worker.ENVIRONMENT):
        return frame.mapInArrow(function, schema)


def _of_nodes(frame: DataFrame, nodes: list[Node[Any]]) -> DataFrame:
    # Spark would compile a comparison anew for each number, but takes an array by reference.
    return frame.where(f"array_contains(array({', '.join(f'{n.id}L' for n in nodes)}), node)")


def _routes(spark: SparkSession, blocks: int) -> Sequence[int]:
    """For each block, a key that Spark's hash sends to a partition of its own."""
    if blocks == 1:
        return [0]
    keys = spark.range(40 * blocks).selectExpr(f"pmod(hash(id), {blocks}) AS block", "id")
    found = dict(map(tuple, aggregate(keys.groupBy("block"), route="min(id)").collect()))
    return [found.get(block, block) for block in range(blocks)]
