"""How the Spark engine divides a graph, and the cluster that suits it. No Spark is needed here."""

from __future__ import annotations

import math
from typing import NamedTuple

#: Of the row form. Larger partitions spill, and smaller ones cost more to schedule than to run.
EDGES_PER_PARTITION, MIN_EDGES_PER_CORE = 2_000_000, 20_000
#: A task has a fixed cost in each exchange, and a Python worker may have only 1 GB.
MIN_EDGES_PER_BLOCK, MAX_EDGES_PER_BLOCK = 1_000_000, 6_000_000

#: The executor that an estimate assumes. The overhead holds a Python worker for each core.
CORES_PER_EXECUTOR = 4
HEAP_GB, OVERHEAD_GB = 8, 4
#: More asks for fewer executors, and each round takes as many waves of tasks.
_BLOCKS_PER_CORE = 2
#: Scratch, cache and shuffle files together: twice what `benchmarks.scale` measures on a cluster.
_DISK_BYTES_PER_EDGE, _DISK_BYTES_PER_VERTEX = 65, 365


class Request(NamedTuple):
    executors: int
    partitions: int
    memory: int
    disk: int


def tasks(edges: int, cores: int, least: int, most: int) -> int:
    """Whole waves of as many cores as the edges can keep busy."""
    busy = max(1, min(cores, edges // least))
    return busy * max(1, math.ceil(edges / most / busy))


def request(edges: int, vertices: int) -> Request:
    executors = max(
        1, math.ceil(edges / MAX_EDGES_PER_BLOCK / _BLOCKS_PER_CORE / CORES_PER_EXECUTOR)
    )
    blocks = tasks(edges, executors * CORES_PER_EXECUTOR, MIN_EDGES_PER_BLOCK, MAX_EDGES_PER_BLOCK)
    memory = executors * (HEAP_GB + OVERHEAD_GB) * 10**9
    disk = edges * _DISK_BYTES_PER_EDGE + vertices * _DISK_BYTES_PER_VERTEX
    return Request(executors, blocks, memory, disk)
