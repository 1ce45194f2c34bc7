"""The whole command on large graphs, from Parquet to Parquet. Needs Linux."""

from __future__ import annotations

import json
import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import IO, Any, NamedTuple

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.metrics import normalized_mutual_info_score

from benchmarks.graphs import edges_file, ids_of_copies
from benchmarks.large_graphs import ROWS_PER_VERTEX, large_graph
from benchmarks.speed import ROOT
from dpa_spark import evaluate

_POLL_SECONDS = 0.02
_DETECT = [sys.executable, "-m", "dpa_spark", "detect"]
#: With a Python worker beside it, an executor stays within 4 GB.
_ON_A_CLUSTER = [
    "--conf=spark.executor.memory=3g",
    "--conf=spark.driver.memory=2g",
    "--conf=spark.driver.host=127.0.0.1",
    "--conf=spark.driver.bindAddress=127.0.0.1",
    "--conf=spark.cleaner.periodicGC.interval=2min",
]
#: The containers are on this machine, so they can use this Python and this checkout.
_ON_YARN = [
    "--conf=spark.executor.instances=2",
    "--conf=spark.executor.memoryOverhead=2g",
    "--conf=spark.scheduler.minRegisteredResourcesRatio=1",
    "--conf=spark.log.level=WARN",
    f"--conf=spark.executorEnv.PYTHONPATH={ROOT}",
]
_BESIDE_THE_DRIVER = "The driver's seconds", "Ratio", "The driver's result"
_COSTS = "Core-seconds a million edges", "Disk MB", "Disk bytes an edge"
_OF_THE_DRIVER = "The driver's bytes a vertex", "Seconds between jobs"
_PLAIN_EVENT_LOG = [
    "--conf=spark.eventLog.enabled=true",
    "--conf=spark.eventLog.compress=false",
    "--conf=spark.eventLog.rolling.enabled=false",
]


class _Sweep(NamedTuple):
    share: float  # of the vertices that moved
    seconds: float


class Run(NamedTuple):
    seconds: float
    own_memory: int  # the peak of the resident memory that no file backs
    resident: int  # the peak with mapped files
    disk: int
    summary: dict[str, Any]
    vertices: pa.Table


@click.group()
def main() -> None:
    """Each command prints a Markdown table, with a row for each number of VERTICES."""


@main.command()
@click.argument("sizes", metavar="VERTICES", type=int, nargs=-1)
@click.option("--weighted", is_flag=True)
def driver(sizes: list[int], weighted: bool) -> None:
    """With default settings."""
    _detect(large_graph(50_000, weighted)[0])  # compiles the kernels
    _header("Own MB", "Bytes an edge", "Reckoned", "With mapped files, MB", "Scratch MB", "NMI")
    for size in sizes:
        edges, truth = large_graph(size, weighted)
        plan = subprocess.check_output([*_DETECT, str(edges), "--dry-run"], text=True)
        run = _detect(edges)
        _row(
            run,
            f"{run.own_memory / 1e6:,.0f}",
            f"{run.own_memory / run.summary['edges']:.1f}",
            " / ".join(re.findall(r"(?m)^(?:Memory|Scratch): about ([0-9.,]+ .B)", plan)),
            f"{run.resident / 1e6:,.0f}",
            f"{run.disk / 1e6:,.0f}",
            _nmi(run, truth),
        )


@main.command()
@click.argument("sizes", metavar="VERTICES", type=int, nargs=-1)
def embedded(sizes: list[int]) -> None:
    """Embedded Spark beside the driver, and its late sweeps beside its early ones."""
    _compile()
    sweeps = "A sweep that moves 60%", "One that moves 1%", "Ratio", "All below 10%, mean seconds"
    _header(*_BESIDE_THE_DRIVER, *sweeps)
    for size in sizes:
        edges = large_graph(size)[0]
        with tempfile.TemporaryFile("w+") as log:
            run = _detect(edges, "--engine=spark", "--log=json", log=log)
            log.seek(0)
            timed = list(_sweeps_on_the_input(log, run.summary))
        early, late = (
            min(timed, key=lambda each: abs(math.log(max(each.share, 1e-9) / share)))
            for share in (0.6, 0.01)
        )
        calm = [each.seconds for each in timed if each.share < 0.1] or [math.nan]
        _row(
            run,
            *_beside_the_driver(run, edges),
            *(f"{each.seconds:.2f} s for {each.share:.1%}" for each in (early, late)),
            f"{late.seconds / early.seconds:.2f}",
            f"{statistics.mean(calm):.2f}",
        )


@main.command()
@click.argument("sizes", metavar="VERTICES", type=int, nargs=-1)
@click.option("--alone", is_flag=True, help="Without a run on the driver engine beside it.")
@click.option("--driver-share", default=0.1, help="Of the edges, what the driver takes at most.")
def cluster(sizes: list[int], alone: bool, driver_share: float) -> None:
    """On two executors of one core."""
    _compile()
    _header(*_COSTS, *_OF_THE_DRIVER, "NMI", *(() if alone else _BESIDE_THE_DRIVER))
    with served("local_cluster.py") as url:
        for size in sizes:
            edges, truth = large_graph(size)
            run, costs = detect_on_cluster(url, edges, *_small_driver(size, driver_share))
            _row(run, *costs, _nmi(run, truth), *([] if alone else _beside_the_driver(run, edges)))


@main.command()
@click.argument("names", metavar="NAME-xN", nargs=-1)
def copies(names: list[str]) -> None:
    """Linked copies of a real graph on that cluster, beside the copies' own communities."""
    _compile()
    _header(*_COSTS, *_OF_THE_DRIVER, "Modularity", "The copies' own", "Ratio")
    with served("local_cluster.py") as url:
        for name in names:
            edges = edges_file(name)
            small_driver = f"--driver-max-edges={pq.read_metadata(edges).num_rows // 10}"
            run, costs = detect_on_cluster(url, edges, "--engine=spark", small_driver)
            found, own = run.summary["modularity"], _modularity_of_the_copies(name)
            _row(run, *costs, f"{found:.4f}", f"{own:.4f}", f"{found / own:.4f}")


@main.command()
@click.argument("sizes", metavar="VERTICES", type=int, nargs=-1)
def yarn(sizes: list[int]) -> None:
    """The same on YARN in client mode, with input, scratch files and output on HDFS."""
    _compile()
    _header(*_BESIDE_THE_DRIVER, *_COSTS)
    with served("local_hadoop.py") as variables:
        for size in sizes:
            edges = large_graph(size)[0]
            run = _detect_on_yarn(variables, edges, *_small_driver(size))
            _row(run, *_beside_the_driver(run, edges), *_costs(run))


def _compile() -> None:
    """The kernels, with those of the block form, so that no timed run has to."""
    edges = large_graph(50_000)[0]
    _detect(edges)
    _detect(edges, "--partitions=2", *_small_driver(50_000))
    _detect(large_graph(2_000_000, rows_per_vertex=2)[0])  # many vertices have another layout


def _small_driver(vertices: int, share: float = 0.1) -> list[str]:
    return ["--engine=spark", f"--driver-max-edges={round(vertices * ROWS_PER_VERTEX * share)}"]


def _nmi(run: Run, truth: Path) -> str:
    known = pq.read_table(truth).sort_by("id")["community"]
    return f"{normalized_mutual_info_score(known, run.vertices['community']):.4f}"


def _modularity_of_the_copies(name: str) -> float:
    """On the linked graph, if each copy has the communities that we find in the original."""
    found = _detect(edges_file(name.rpartition("-x")[0])).vertices
    ids, community = ids_of_copies(name)[:, found["id"]], found["community"].to_numpy()
    in_copies = community + (community.max() + 1) * np.arange(len(ids))[:, None]
    labels = pa.table({"id": ids.ravel(), "community": in_copies.ravel()})
    return evaluate(edges_file(name), labels, engine="driver")["modularity"]


def _beside_the_driver(run: Run, edges: Path) -> list[object]:
    other = _detect(edges, "--engine=driver")
    is_same = run.vertices.cast(other.vertices.schema).equals(other.vertices)
    return [f"{other.seconds:.1f}", f"{run.seconds / other.seconds:.1f}", is_same]


def _costs(run: Run) -> list[str]:
    edges = run.summary["edges"]
    return [f"{2e6 * run.seconds / edges:.1f}", f"{run.disk / 1e6:,.0f}", f"{run.disk / edges:.0f}"]


def _sweeps_on_the_input(log: Iterable[str], summary: dict[str, Any]) -> Iterator[_Sweep]:
    """Other graphs may have left Spark. A stage's first sweep has no line before it to time by."""
    elsewhere = {each["name"] for each in summary["stages"] if each["edges"] != summary["edges"]}
    names = {each["name"] for each in summary["stages"]} - elsewhere
    records = (json.loads(line) for line in log if line.startswith('{"time"'))
    for before, now in pairwise(each for each in records if each["event"] == "sweep"):
        if now["stage"] in names and now["sweep"] > 1:
            began, ended = (datetime.fromisoformat(each["time"]) for each in (before, now))
            yield _Sweep(now["moves"] / now["vertices"], (ended - began).total_seconds())


@contextmanager
def served(script: str) -> Iterator[str]:
    """The first line that a cluster of conf/ prints."""
    command = [sys.executable, str(ROOT / "conf" / script)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield process.stdout.readline().strip() or sys.exit("The cluster did not start.")
        finally:
            process.terminate()


def _detect(edges: Path, *flags: str, log: IO[str] | None = None) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        output, summary = Path(folder, "communities.parquet"), Path(folder, "summary.json")
        command = [*_DETECT, str(edges), f"--output={output}", f"--summary={summary}", *flags]
        costs = _watched(command, log)
        return Run(*costs, json.loads(summary.read_text()), pq.read_table(output).sort_by("id"))


def detect_on_cluster(url: str, edges: Path, *flags: str) -> tuple[Run, list[str]]:
    """With the cells of `_COSTS` and `_OF_THE_DRIVER`."""
    with tempfile.TemporaryDirectory() as folder:
        logging = *_PLAIN_EVENT_LOG, f"--conf=spark.eventLog.dir={folder}"
        run = _detect(edges, f"--master={url}", *flags, *_ON_A_CLUSTER, *logging)
        (events,) = Path(folder).glob("app-*")
        serial = run.seconds - _seconds_in_jobs(events)
    return run, [*_costs(run), f"{run.own_memory / run.summary['vertices']:.0f}", f"{serial:.0f}"]


def _seconds_in_jobs(events: Path) -> float:
    """The driver runs one job at a time."""
    with events.open() as lines:
        jobs = [json.loads(line) for line in lines if line.startswith('{"Event":"SparkListenerJob')]
    return (
        sum(each.get("Completion Time", 0) - each.get("Submission Time", 0) for each in jobs) / 1e3
    )


def _detect_on_yarn(variables: str, edges: Path, *flags: str) -> Run:
    def on_hadoop(*command: object) -> list[str]:
        return ["bash", "-c", '. "$0" && exec "$@"', variables, *map(str, command)]

    def hdfs(*arguments: object) -> None:
        subprocess.run(on_hadoop("hdfs", "dfs", *arguments), stdout=sys.stderr, check=True)

    home = f"hdfs:///user/analyst/{edges.name}"
    hdfs("-mkdir", home)
    hdfs("-put", edges, f"{home}/edges")
    with tempfile.TemporaryDirectory() as folder:
        output, summary = Path(folder, "communities"), Path(folder, "summary.json")
        submit = ["spark-submit", "--master=yarn", *_ON_A_CLUSTER, *_ON_YARN]
        job = [ROOT / "jobs/detect_communities.py", f"{home}/edges", f"--output={home}/found"]
        costs = _watched(on_hadoop(*submit, *job, f"--summary={summary}", *flags))
        hdfs("-get", f"{home}/found", output)
        return Run(*costs, json.loads(summary.read_text()), pq.read_table(output).sort_by("id"))


def _watched(command: list[str], log: IO[str] | None = None) -> tuple[float, int, int, int]:
    """The first fields of a `Run`. All that the temporary folder's disk gains counts as scratch."""
    environment = os.environ | {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    folder = tempfile.gettempdir()
    idle, began = shutil.disk_usage(folder).used, time.perf_counter()
    peaks = dict.fromkeys(["RssAnon", "VmHWM", "disk"], 0)
    with subprocess.Popen(command, env=environment, stdout=sys.stderr, stderr=log) as process:
        while process.poll() is None:
            now = _memory(process.pid) | {"disk": shutil.disk_usage(folder).used - idle}
            peaks = {name: max(peak, now.get(name, 0)) for name, peak in peaks.items()}
            time.sleep(_POLL_SECONDS)
    if process.returncode:
        if log:
            log.seek(0)
            shutil.copyfileobj(log, sys.stderr)
        sys.exit(process.returncode)
    own, resident, disk = peaks.values()
    return time.perf_counter() - began, own, resident, disk


def _memory(process: int) -> dict[str, int]:
    with suppress(OSError):
        status = Path(f"/proc/{process}/status").read_text()
        return {name: int(size) << 10 for name, size in re.findall(r"(\w+):\s+(\d+) kB", status)}
    return {}


def _header(*names: str) -> None:
    names = ("Vertices", "Edges", "Engine", "Seconds", *names)
    print(f"| {' | '.join(names)} |\n{'|---' * len(names)}|")


def _row(run: Run, *cells: object) -> None:
    first = "| {vertices:,} | {edges:,} | {engine} |".format(**run.summary)
    print(first, f"{run.seconds:.1f} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
