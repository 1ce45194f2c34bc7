"""Parcels of arrays between blocks, and their form as Arrow rows."""

from __future__ import annotations

import gc
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from functools import cache
from typing import NamedTuple
from zipimport import zipimporter

import numpy as np
import pyarrow as pa

from dpa_spark._driver.arrays import Array
from dpa_spark._driver.building import group_by, running_total

SCHEMA = "route long, block int, topic string, sender int, kinds string, arrays array<binary>"
_MIN_NARROWED = 1000


class Parcel(NamedTuple):
    block: int
    topic: str
    sender: int
    arrays: Sequence[Array]


class Mailbox:
    """One block's mail for one superstep. What no step takes stays for the next superstep."""

    def __init__(self, block: int, blocks: int, received: Iterable[Parcel] = ()) -> None:
        self.block, self.blocks = block, blocks
        self._kept: dict[str, list[Parcel]] = defaultdict(list)
        self._sent: list[Parcel] = []
        # In a fixed order, so that a task that is run again sends the same.
        for parcel in sorted(received, key=lambda parcel: parcel.sender):
            self._kept[parcel.topic].append(parcel)

    def has(self, topic: str) -> bool:
        return bool(self._kept[topic])

    def own(self, topic: str) -> Sequence[Array]:
        """Arrays that the block keeps. Changes to them are kept too."""
        return self._kept[topic][0].arrays

    def keep(self, topic: str, *arrays: Array) -> None:
        self._kept[topic] = [Parcel(self.block, topic, self.block, arrays)]

    def take(self, topic: str) -> list[Parcel]:
        return self._kept.pop(topic, [])

    def take_joined(self, topic: str) -> list[Array]:
        """The arrays of all senders, end to end. Empty if there were none."""
        return [
            np.concatenate(parts)
            for parts in zip(*(each.arrays for each in self.take(topic)), strict=True)
        ]

    def send(self, block: int, topic: str, *arrays: Array) -> None:
        self._sent.append(Parcel(block, topic, self.block, arrays))

    def send_to_owners(self, topic: str, vertices: Array, *columns: Array) -> Array:
        """Send each owner its vertices, by their place in it, with their entries of `columns`.

        Returns the order in which they went, which is that of the answers in `take_joined`.
        """
        places, owners = np.divmod(vertices.astype(np.uint32, copy=False), np.uint32(self.blocks))
        offsets, order, _ = group_by(owners.view(np.int32), self.blocks)
        ordered = [column.take(order) if column.size else column for column in (places, *columns)]
        for owner in np.flatnonzero(np.diff(offsets)).tolist():
            self.send(
                owner, topic, *(column[offsets[owner] : offsets[owner + 1]] for column in ordered)
            )
        return order

    def vertices_at(self, places: Array) -> Array:
        return (places.astype(np.int64) * self.blocks + self.block).astype(np.uint32)

    def outgoing(self) -> list[Parcel]:
        return [*self._sent, *(parcel for parcels in self._kept.values() for parcel in parcels)]


Step = Callable[[Mailbox], None]


def superstep(
    steps: Sequence[Step], routes: Sequence[int], batches: Iterable[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    """Run the steps on each block of one partition."""
    for mailbox in mailboxes(batches, len(routes)):
        for step in steps:
            step(mailbox)
        yield from as_batches(mailbox, routes)


def mailboxes(batches: Iterable[pa.RecordBatch], blocks: int) -> Iterator[Mailbox]:
    _speed_up_the_next_task()
    received = defaultdict(list)
    for batch in batches:
        for parcel in parcels_in(batch):
            received[parcel.block].append(parcel)
    while received:
        block, parcels = received.popitem()
        yield Mailbox(block, blocks, parcels)


def parcels_in(batch: pa.RecordBatch) -> Iterator[Parcel]:
    labels = (batch[name].to_pylist() for name in ("block", "topic", "sender", "kinds"))
    contents = iter(batch["arrays"].flatten())
    for block, topic, sender, kinds in zip(*labels, strict=True):
        arrays = [_unpacked(next(contents).as_buffer(), kind) for kind in kinds.split()]
        yield Parcel(block, topic, sender, arrays)


def as_batches(mailbox: Mailbox, routes: Sequence[int]) -> Iterator[pa.RecordBatch]:
    """Batches of a few megabytes, as the JVM holds one at a time."""
    pending: list[Parcel] = []
    size = 0
    for parcel in mailbox.outgoing():
        pending.append(parcel)
        size += sum(array.nbytes for array in parcel.arrays)
        if size > 4 << 20:
            yield _as_batch(pending, routes)
            pending, size = [], 0
    if pending:
        yield _as_batch(pending, routes)


def _as_batch(parcels: list[Parcel], routes: Sequence[int]) -> pa.RecordBatch:
    blocks, topics, senders, contents = zip(*parcels, strict=True)
    kinds, packed = [], []
    for arrays in contents:
        narrow = list(map(_narrowed, arrays))
        pairs = zip(narrow, arrays, strict=True)
        kinds.append(" ".join(f"{sent.dtype.str},{meant.dtype.str}" for sent, meant in pairs))
        packed += [array.view(np.uint8) for array in narrow]
    buffers = [None, *map(pa.py_buffer, (_offsets(packed), np.concatenate(packed)))]
    columns = {
        "route": pa.array([routes[block] for block in blocks], pa.int64()),
        "block": pa.array(blocks, pa.int32()),
        "topic": pa.array(topics),
        "sender": pa.array(senders, pa.int32()),
        "kinds": pa.array(kinds),
        "arrays": pa.ListArray.from_arrays(
            _offsets(contents), pa.Array.from_buffers(pa.binary(), len(packed), buffers)
        ),
    }
    return pa.RecordBatch.from_pydict(columns)


def _narrowed(array: Array) -> Array:
    """In the smallest type that holds its values: moving bytes is most of a superstep's time."""
    if array.size < _MIN_NARROWED or array.dtype.kind not in "iu" or array.min() < 0:
        return np.ascontiguousarray(array)
    return np.ascontiguousarray(array, np.min_scalar_type(array.max()))


def _unpacked(buffer: pa.Buffer, kind: str) -> Array:
    """Always a copy, as the kernels need arrays that are aligned and writable."""
    sent, meant = kind.split(",")
    return np.frombuffer(buffer, sent).astype(meant)


def _offsets(items: Sequence[Sized]) -> Array:
    offsets = running_total(np.array(list(map(len, items))))
    if offsets[-1] > np.iinfo(np.int32).max:
        raise OverflowError("A block holds more than 2 GB of one array. Raise partitions.")
    return offsets.astype(np.int32)


def _speed_up_the_next_task() -> None:
    """Spark's worker invalidates the import caches before each task.

    Up to Python 3.12 that rereads the index of pyspark.zip for each of its packages, which takes
    longer than most supersteps. A dropped importer is made again if it is needed.
    """
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]
    _spare_the_collector()


@cache
def _spare_the_collector() -> None:
    """Spark's worker collects garbage after each task, and Numba's many objects make that slow."""
    gc.freeze()
