"""The whole command on a small file, beside another checkout's: python -m benchmarks.starting"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import psutil

from benchmarks.speed import ROOT

_EXISTING = click.Path(exists=True, resolve_path=True, path_type=Path)


@click.command()
@click.argument("other", type=_EXISTING)
@click.argument("edges", type=_EXISTING)
@click.option("--repeats", default=3, help="Of the first run. Each is followed by three more.")
def main(other: Path, edges: Path, repeats: int) -> None:
    """OTHER is a checkout, as from `git worktree add`. Both have bytecode, as when installed."""
    with tempfile.TemporaryDirectory() as bytecode:
        turns = [
            [_first_and_later(each, edges, bytecode) for each in (ROOT, other)]
            for _ in range(repeats + 1)
        ]
    print("| The kernels' cache | Seconds | The other's | Ratio |\n" + "|---" * 4 + "|")
    for at, name in enumerate(("Empty", "Full")):
        # The first turn has made the bytecode.
        ours, theirs = (statistics.median(turn[who][at] for turn in turns[1:]) for who in (0, 1))
        print(f"| {name} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} |")


def _first_and_later(checkout: Path, edges: Path, bytecode: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {
            "NUMBA_CACHE_DIR": folder,
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPATH": str(checkout),
            "PYTHONPYCACHEPREFIX": bytecode,
        }
        seconds = []
        for turn in range(4):
            command = [sys.executable, "-m", "dpa_spark", "detect", edges, f"--output={turn}.csv"]
            began = time.perf_counter()
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
            seconds.append(time.perf_counter() - began)
            psutil.wait_procs(still_compiling(folder))
    return seconds[0], statistics.median(seconds[1:])


def still_compiling(folder: str) -> list[psutil.Process]:
    """The processes that go on with the kernels which the run did not need."""
    processes = psutil.process_iter(["cwd"])
    return [each for each in processes if (each.info["cwd"] or "").startswith(folder)]


if __name__ == "__main__":
    main()
