"""Time, peak memory and quality beside the peers: one run, the same cores, a process for each."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import pyarrow.parquet as pq

from benchmarks.contenders import LOCAL, ON_SPARK
from benchmarks.graphs import RECIPES, graph_files
from dpa_spark import evaluate

Figures = dict[str, Any]

_QUICK_SECONDS = 30
_GRAPHS = ("lfr-1m", "lfr-10m", "hubs-10m")
_CONTENDERS = [name for name in LOCAL | ON_SPARK if name != "spark-small-driver"]


@click.command()
@click.option("--graph", "graphs", multiple=True, type=click.Choice(list(RECIPES)), default=_GRAPHS)
@click.option(
    "--only", multiple=True, type=click.Choice(list(LOCAL | ON_SPARK)), default=_CONTENDERS
)
@click.option("--repeats", default=5, help="Runs of a quick contender without Spark.")
@click.option(
    "--steps", is_flag=True, help="Show the jobs, seconds and shuffle of each Spark step."
)
def main(graphs: list[str], only: list[str], repeats: int, steps: bool) -> None:
    """Print one Markdown table for each graph."""
    graph_files("warm-up")
    for graph in graphs:
        edges, truth = (pq.read_table(path) for path in graph_files(graph))
        print(f"\n{graph}: {len(truth):,} vertices, {len(edges):,} edges\n")
        print(
            "| Contender | Seconds | Peak MB | Bytes an edge | NMI | Modularity |\n"
            + "|---" * 6
            + "|"
        )
        finished = {}
        for name, row in _results(only, graph, repeats):
            if row is None:
                print(f"| {name} | failed | | | | |", flush=True)
                continue
            row |= evaluate(
                edges, row["labels"], truth, engine="driver", driver_max_edges=len(edges)
            )
            finished[name] = row
            print(
                f"| {name} | {row['seconds']:.2f} | {row['bytes'] / 1e6:,.0f} | "
                f"{row['bytes'] / len(edges):.0f} | {row['nmi']:.4f} | {row['modularity']:.4f} |",
                flush=True,
            )
        _print_ratios({name: row["seconds"] for name, row in finished.items()})
        for name, row in finished.items():
            if steps and name.startswith("spark"):
                _print_steps(name, row["steps"])


def _results(names: list[str], graph: str, repeats: int) -> Iterator[tuple[str, Figures | None]]:
    """Quick contenders take turns, so that a slow spell of the machine falls on all of them."""
    runs = {name: [_run(name, graph)] for name in names if name in LOCAL}
    for _ in range(repeats - 1):
        for name, (first, *_) in runs.items():
            if first and first["seconds"] < _QUICK_SECONDS:
                runs[name].append(_run(name, graph))
    for name in names:
        yield name, _median(runs.get(name) or [_run(name, graph)])


def _median(runs: list[Figures | None]) -> Figures | None:
    done = [run for run in runs if run]
    if len(done) < len(runs):
        return None
    return done[0] | {
        key: statistics.median(run[key] for run in done) for key in ("seconds", "bytes")
    }


def _run(name: str, graph: str) -> Figures | None:
    environment = {**os.environ, "PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "benchmarks.contenders", name, graph, folder]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
        if done.returncode:
            print(done.stderr[-6000:], file=sys.stderr)
            return None
        labels = pq.read_table(Path(folder, "labels"), columns=["id", "community"])
        return json.loads(Path(folder, "figures.json").read_text()) | {"labels": labels}


def _print_ratios(seconds: dict[str, float]) -> None:
    modes = [name for name in seconds if name.startswith("graphframes")]
    peer = min(modes, key=seconds.__getitem__, default="")
    pairs = [("driver", other) for other in ("plm", "leiden", "driver-1-thread")]
    pairs += [(ours, peer) for ours in ("auto", "spark", "spark-rows")]
    print()
    for ours, other in pairs:
        if ours in seconds and other in seconds:
            print(f"- {ours} takes {seconds[ours] / seconds[other]:.3f} of the time of {other}")


def _print_steps(name: str, steps: dict[str, dict[str, float]]) -> None:
    print(f"\n| Step of {name} | Jobs | Seconds in jobs | Shuffled MB |\n" + "|---" * 4 + "|")
    for step, cost in steps.items():
        print(
            f"| {step} | {cost['jobs']} | {cost['seconds']:.1f} | {cost['shuffled'] / 1e6:,.0f} |"
        )


if __name__ == "__main__":
    main()
