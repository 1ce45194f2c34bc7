"""Lazy steps on every block, and their plan as stages with one exchange between two."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeVar

import pyarrow as pa

from dpa_spark._engines.kernels.arrays import Array

if TYPE_CHECKING:  # the kernels of the blocks are compiled without Spark too
    from pyspark.sql import DataFrame

T = TypeVar("T")

#: The sender of a value that a block holds for itself.
OWN = -1

_ids = count()


@dataclass(eq=False)
class Node(Generic[T]):
    """A value on each block: arrays, tables and numbers, in tuples and lists. It never changes."""

    step: Callable[..., Any] | None = None
    arguments: tuple[object, ...] = ()
    is_exchange: bool = False
    is_kept: bool = False
    stored: Any = None  # the runner's own record of where the value lies
    id: int = field(default_factory=_ids.__next__)

    def __getitem__(self, index: int) -> Node[Any]:
        return local(itemgetter(index), self)

    def kept(self) -> Node[T]:
        """The first job that needs it stores it."""
        self.is_kept = True
        return self

    @property
    def inputs(self) -> list[Node[Any]]:
        return [each for each in self.arguments if isinstance(each, Node) and each is not HERE]


#: As an argument, the number of the block.
HERE: Node[int] = Node(id=-1)


def local(step: Callable[..., T], *arguments: object) -> Node[T]:
    """A node among the arguments stands for its value on the same block."""
    return Node(step, arguments)


def exchange(step: Callable[..., list[T]], *arguments: object) -> Node[list[T]]:
    """The step gives a message for each block. The node has those received, by sender."""
    return Node(step, arguments, is_exchange=True)


class Shared(Protocol):
    """As an argument, bytes of the driver that any block can read."""

    def read(self) -> Array: ...


class BlockMessage(NamedTuple):
    block: int
    node: int
    sender: int
    content: Any


class _Reference(NamedTuple):
    node: int


class _Task(NamedTuple):
    node: int
    step: Callable[..., Any]
    arguments: list[object]
    sends: bool


class ShuffleStage(NamedTuple):
    """What each block does between two exchanges."""

    tasks: list[_Task]
    carried: list[int]

    def run(self, block: int, received: list[BlockMessage]) -> Iterator[BlockMessage]:
        """It empties `received`, so that each value is freed after its last use."""
        values = _by_node(received)
        values[HERE.id] = block
        received.clear()
        last_use = {
            each.node: task.node
            for task in self.tasks
            for each in task.arguments
            if isinstance(each, _Reference) and each.node not in self.carried
        }
        for node, step, arguments, sends in self.tasks:
            values[node] = step(
                *(values[each.node] if isinstance(each, _Reference) else each for each in arguments)
            )
            for spent in [each for each, user in last_use.items() if user == node]:
                del values[spent]
            if sends:
                for receiver, content in enumerate(values.pop(node)):
                    yield BlockMessage(receiver, node, block, content)
        yield from (BlockMessage(block, node, OWN, values[node]) for node in self.carried)


class Plan(NamedTuple):
    stages: list[ShuffleStage]
    loads: list[list[Node[Any]]]  # the stored nodes that each stage reads
    kept: list[Node[Any]]
    together: int = 1  # a task of a plan with one stage may run so many blocks


def plan(wanted: Sequence[Node[Any]], blocks: int, keeps: bool = True) -> Plan:
    """Each step runs as early as it can. One block needs no exchange, and so has one stage."""
    nodes = _unstored(wanted)
    runs: dict[Node[Any], int] = {}
    ready: dict[Node[Any], int] = {}
    for node in nodes:
        runs[node] = max((ready.get(each, 0) for each in node.inputs), default=0)
        ready[node] = runs[node] + (node.is_exchange and blocks > 1)
    last = max(runs.values())
    kept = [node for node in nodes if keeps and node.is_kept]

    needed_until = dict.fromkeys(nodes, 0)
    for node in nodes:
        for each in needed_until.keys() & node.inputs:
            needed_until[each] = max(needed_until[each], runs[node])
    needed_until |= dict.fromkeys([*wanted, *kept], last + 1)

    stages, loads = [], []
    for number in range(last + 1):
        due = [node for node in nodes if runs[node] == number]
        tasks = [_task(node, sends=ready[node] > number) for node in due]
        carried = [node.id for node in nodes if ready[node] <= number < needed_until[node]]
        stages.append(ShuffleStage(tasks, carried))
        loads.append(list({each: 0 for node in due for each in node.inputs if each not in runs}))
    return Plan(stages, loads, kept)


class Runner(ABC):
    """Runs plans, and holds the kept nodes for as long as they are referred to."""

    blocks: int
    #: No more of one table is shared with all blocks, in shards of these bytes.
    max_shared_bytes: float
    shard_bytes: int
    #: Of the driver. Several may share tables at once.
    threads = 1

    def collect(self, wanted: Node[T], size: int = 0, together: int = 1) -> list[T]:
        """One job, and each block's value. `size` bounds their bytes, if they may be many.

        The work on `together` blocks is no more than a pass over the edges of one.
        """
        wanted = local(bundle, wanted)[0]  # a node that is not stored yet
        made = plan([wanted], self.blocks)
        made = made._replace(together=together)
        messages = sorted(self._run(made, wanted, size), key=lambda message: message.block)
        for node in made.kept:
            node.step, node.arguments = None, ()
        return [message.content for message in messages]

    @abstractmethod
    def deal(self, values: Sequence[T]) -> Node[T]:
        """From the driver, a value for each block."""

    @abstractmethod
    def share(self, content: Array) -> Shared: ...

    def cached(self, node: Node[T]) -> Node[T]:
        """For a node that is read often, and is cheap to make anew from stored ones."""
        return node.kept()

    @abstractmethod
    def stored_rows(self, columns: Node[Any], schema: pa.Schema) -> DataFrame:
        """The blocks' columns as a frame, also when the run is over."""

    @abstractmethod
    def announce(self, step: str) -> None: ...

    @abstractmethod
    def _run(self, made: Plan, wanted: Node[Any], size: int) -> Iterable[BlockMessage]:
        """Set `stored` on the kept nodes, and return the messages of the wanted one."""


def bundle(*values: object) -> tuple[Any, ...]:
    return values


def _by_node(messages: list[BlockMessage]) -> dict[int, Any]:
    values: dict[int, Any] = {}
    for message in sorted(messages, key=lambda message: message.sender):
        if message.sender == OWN:
            values[message.node] = message.content
        else:
            values.setdefault(message.node, []).append(message.content)
    return values


def _task(node: Node[Any], sends: bool) -> _Task:
    assert node.step is not None
    arguments = [_Reference(each.id) if isinstance(each, Node) else each for each in node.arguments]
    return _Task(node.id, node.step, arguments, sends)


def _unstored(wanted: Sequence[Node[Any]]) -> list[Node[Any]]:
    """In the order in which they were made, so each comes after its inputs."""
    found, waiting = set(), list(wanted)
    while waiting:
        node = waiting.pop()
        if node not in found and not node.stored:
            found.add(node)
            waiting += node.inputs
    return sorted(found, key=lambda node: node.id)
