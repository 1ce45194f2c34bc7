"""Time, peak memory and quality beside the peers: one run, the same cores, a process for each."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import click
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.contenders import (
    BEGUN,
    CONTENDERS,
    FOR_ENTITIES,
    FOR_IDENTIFIERS,
    LOCAL,
    ON_SPARK,
    OVER_CONNECT,
)
from benchmarks.graphs import (
    IDENTIFIERS,
    RECIPES,
    SCORED_PAIRS,
    at_ten_million,
    edges_file,
    graph_files,
    real_graphs,
)
from benchmarks.identifiers import profiles_of_events
from benchmarks.paper.runs import compare
from dpa_spark import evaluate

Figures = dict[str, Any]


class Stopped(NamedTuple):
    seconds: float


Outcome = Figures | Stopped | None  # None if it failed

ROOT = Path(__file__).parents[1]
_QUICK_SECONDS = 30
#: Only the faster mode of the peer counts, so the second is stopped when it is this far behind.
_GRACE_SECONDS = 5
_GENERATED = ("lfr-1m", "lfr-10m", "hubs-10m", "planted-10m", *SCORED_PAIRS)
_ROWS = ("logins-30m", "visits-30m")
_GRAPHS = (*real_graphs(), *map(at_ten_million, real_graphs()), *_GENERATED, *_ROWS)
_PEER_MODES = [name for name in CONTENDERS if name.startswith(("graphframes", "components"))]
_PARALLEL_PEERS = ("plm", "parallel-leiden")
_LABELS = ("id", "kind", "community")
_CONTENDERS = list(LOCAL | ON_SPARK)
_LEADERS = ("spark", "spark-small-driver", "spark-density", "spark-linking")


@click.command()
@click.option("--graph", "graphs", multiple=True, default=_GRAPHS, show_default=True)
@click.option("--only", multiple=True, type=click.Choice(list(CONTENDERS)))
@click.option("--repeats", default=5, help="Runs of a quick contender without Spark.")
@click.option("--patience", default=1500, help="Seconds after which GraphFrames is stopped.")
@click.option("--lead", default=100.0, help="Or when it has taken so many times as long as spark.")
@click.option(
    "--steps", is_flag=True, help="Show the jobs, seconds and shuffle of each Spark step."
)
def main(
    graphs: list[str], only: list[str], repeats: int, patience: int, lead: float, steps: bool
) -> None:
    """Print one Markdown table for each graph."""
    graph_files("warm-up")
    over_peers: dict[str, list[float]] = defaultdict(list)
    for graph in graphs:
        edges, has_truth = (
            pq.read_table(edges_file(graph)),
            graph in RECIPES | SCORED_PAIRS | IDENTIFIERS,
        )
        truth = pq.read_table(graph_files(graph)[1]) if has_truth else None
        print(f"\n{graph}: {len(edges):,} edges\n")
        print(
            "| Contender | Seconds | Peak MB | Bytes an edge | NMI | Modularity | F1 |\n"
            + "|---" * 7
            + "|"
        )
        finished, stopped = {}, {}
        own = (
            FOR_IDENTIFIERS
            if graph in IDENTIFIERS
            else FOR_ENTITIES
            if graph in SCORED_PAIRS
            else ()
        )
        names = only or list(own or _CONTENDERS)
        for name, row in _results(names, graph, repeats, patience, lead):
            if not isinstance(row, dict):
                stopped |= {name: row.seconds} if row else {}
                fate = f"stopped after {row.seconds:.0f}" if row else "failed"
                print(f"| {name} | {fate} | | | | | |", flush=True)
                continue
            if graph in IDENTIFIERS:
                assert truth
                row |= compare(truth["community"], _of_first_column(edges, row["labels"]))
            else:
                row |= evaluate(
                    edges, row["labels"], truth, engine="driver", driver_max_edges=len(edges)
                )
            finished[name] = row
            scores = (row.get(each) for each in ("nmi", "modularity", "pairwise_f1"))
            print(
                f"| {name} | {row['seconds']:.2f} | {row['bytes'] / 1e6:,.0f} | "
                f"{row['bytes'] / len(edges):.0f} | "
                + " | ".join("" if each is None else f"{each:.4f}" for each in scores)
                + " |",
                flush=True,
            )
        for peer in _PARALLEL_PEERS:
            if graph in real_graphs() and {"driver", peer} <= finished.keys():
                over_peers[peer].append(finished["driver"]["seconds"] / finished[peer]["seconds"])
        _print_ratios({name: row["seconds"] for name, row in finished.items()}, stopped)
        for name, row in finished.items():
            if name.startswith("spark") and "driver" in finished:
                labels = (each["labels"].sort_by("id") for each in (row, finished["driver"]))
                is_same = next(labels)["community"] == next(labels)["community"]
                print(f"- {name} has {'the' if is_same else 'NOT the'} result of driver")
            if steps and name.startswith("spark") and "steps" in row:
                _print_steps(name, row["steps"])
                print(f"\nThe largest Python worker peaked at {row['worker'] / 1e6:,.0f} MB.")
    for peer, ratios in over_peers.items():
        middle, worst = statistics.geometric_mean(ratios), max(ratios)
        print(f"\nOver {peer} on the real graphs: geometric mean {middle:.3f}, worst {worst:.3f}")


def _of_first_column(rows: pa.Table, labels: pa.Table) -> pa.ChunkedArray:
    """The communities of the entities or the events, which a peer's values follow."""
    if "kind" in labels.column_names:
        return profiles_of_events(rows, labels)
    return labels.filter(pc.field("id") >= 0).sort_by("id")["community"]


def _results(
    names: list[str], graph: str, repeats: int, patience: float, lead: float
) -> Iterator[tuple[str, Outcome]]:
    """Quick contenders take turns, so that a slow spell of the machine falls on all of them."""
    runs = {name: [run(name, graph)] for name in names if name in LOCAL}
    for _ in range(repeats - 1):
        for name, (first, *_) in runs.items():
            if isinstance(first, dict) and first["seconds"] < _QUICK_SECONDS:
                runs[name].append(run(name, graph))
    for name in names:
        if name in runs:
            yield name, _median(runs[name])
            continue
        is_peer = name in _PEER_MODES
        outcome = run(name, graph, patience if is_peer else None)
        if is_peer and isinstance(outcome, dict):
            patience = min(patience, outcome["seconds"] + _GRACE_SECONDS)
        if name in _LEADERS and isinstance(outcome, dict):
            patience = min(patience, lead * outcome["seconds"])
        yield name, outcome


def _median(runs: list[Outcome]) -> Outcome:
    done = [each for each in runs if isinstance(each, dict)]
    if len(done) < len(runs):
        return None
    return done[0] | {
        key: statistics.median(each[key] for each in done) for key in ("seconds", "bytes")
    }


def run(name: str, graph: str, limit: float | None = None, checkout: Path = ROOT) -> Outcome:
    """One contender, in a process of its own."""
    environment = {**os.environ, "PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    environment["PYTHONPATH"] = str(checkout)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "benchmarks.contenders", name, graph, folder]
        environment["SPARK_LOCAL_DIRS"] = folder  # a stopped Spark cannot clean up
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with psutil.Popen(command, cwd=checkout, env=environment, **quiet) as process:
            try:
                while limit and process.poll() is None and not Path(folder, BEGUN).exists():
                    time.sleep(0.1)
                errors = process.communicate(timeout=limit)[1]
            except subprocess.TimeoutExpired as expired:
                _stop(process)
                return Stopped(expired.timeout)
        if process.returncode:
            print(errors[-6000:], file=sys.stderr)
            return None
        labels = pq.read_table(Path(folder, "labels"))
        labels = labels.select([each for each in _LABELS if each in labels.column_names])
        return json.loads(Path(folder, "figures.json").read_text()) | {"labels": labels}


def _stop(process: psutil.Process) -> None:
    tree = [process, *process.children(recursive=True)]
    for member in tree:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    psutil.wait_procs(tree, timeout=10)


def _print_ratios(finished: dict[str, float], stopped: dict[str, float]) -> None:
    seconds = finished | stopped
    modes = [name for name in seconds if name in _PEER_MODES]
    peer = min(modes, key=seconds.__getitem__, default="")
    pairs = [("driver", other) for other in (*_PARALLEL_PEERS, "plp", "leiden")]
    pairs += [(f"driver-{each}", "driver") for each in ("1-thread", "hierarchy", "consensus")]
    pairs += [(ours, peer) for ours in ("auto", *_LEADERS, "spark-32", "spark-rows")]
    pairs += [(ours, "spark") for ours in OVER_CONNECT]
    print()
    for ours, other in pairs:
        if ours in seconds and other in seconds:
            ratio = f"{'under ' * (other in stopped)}{seconds[ours] / seconds[other]:.3f}"
            print(f"- {ours} takes {ratio} of the time of {other}")


def _print_steps(name: str, steps: dict[str, dict[str, float]]) -> None:
    print(f"\n| Step of {name} | Jobs | Seconds in jobs | Shuffled MB |\n" + "|---" * 4 + "|")
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for step, cost in steps.items():
        totals[step.partition(", sweep")[0]].update(cost)
    for step, cost in [*totals.items(), ("all", sum(totals.values(), Counter()))]:
        print(
            f"| {step} | {cost['jobs']} | {cost['seconds']:.1f} | {cost['shuffled'] / 1e6:,.0f} |"
        )


if __name__ == "__main__":
    main()
