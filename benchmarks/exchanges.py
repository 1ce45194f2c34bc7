"""The fixed cost of one exchange, by the number of blocks: python -m benchmarks.exchanges"""

from __future__ import annotations

import time

import numpy as np

from dpa_spark._engines.blocks.flow import exchange, local
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Settings

_EXCHANGES = 2


def seconds_an_exchange(workspace: Workspace, blocks: int) -> float:
    """Each block sends ten numbers to every other."""
    runner, values = SparkRunner(workspace, blocks), local(np.arange, 10 * blocks)
    for _ in range(_EXCHANGES):
        values = local(np.concatenate, exchange(np.split, values, blocks))
    began = time.perf_counter()
    runner.collect(local(len, values))
    return (time.perf_counter() - began) / (_EXCHANGES + 1)


def main() -> None:
    with Platform(Settings()) as platform:
        workspace = Workspace(platform.spark, platform.cluster.scratch, platform.settings, 10**6)
        with workspace.tuned():
            seconds_an_exchange(workspace, 16)  # warms up
            print("| Blocks | Seconds | Milliseconds a block |\n|---|---|---|")
            for blocks in (8, 32, 128, 256):
                seconds = seconds_an_exchange(workspace, blocks)
                print(f"| {blocks} | {seconds:.1f} | {1000 * seconds / blocks:.0f} |", flush=True)


if __name__ == "__main__":
    main()
