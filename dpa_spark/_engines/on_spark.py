"""Sets up the Spark engine, and chooses its form."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._engines.blocks.packing import pack
from dpa_spark._engines.blocks.runner import in_own_workers
from dpa_spark._engines.interface import Engine, Source
from dpa_spark._engines.rows.normalising import normalise
from dpa_spark._engines.spark.ids import Ids
from dpa_spark._engines.spark.source import SparkSource
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._errors import DpaError, InputError, root_cause
from dpa_spark._messages import counted, in_bytes
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import beside_spark
from dpa_spark._platform.spark import jars
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.spark_edges import on_spark
from dpa_spark._version import VERSION

#: Below this, compiling the kernels on new executors takes longer than all the rounds in rows.
MIN_EDGES_FOR_BLOCKS = 10_000


@dataclass(frozen=True)
class SparkEngine:
    name = "spark"

    rounds: str
    workspace: Workspace
    platform: Platform

    def spark_usage(self) -> tuple[int, int] | None:
        return self.workspace.usage.totals()

    def serial_share(self, seconds: float, cpu_seconds: float) -> float | None:
        in_jobs = self.workspace.usage.seconds_in_jobs()
        return None if in_jobs is None else max(1 - in_jobs / seconds, 0.0)

    def normalise(self, edges: Edges) -> Source:
        build, workspace = pack if self.rounds == "blocks" else normalise, self.workspace
        graph, given, exponent, dropped = build(on_spark(edges, workspace.scratch), workspace)
        _warn_of_a_small_driver(graph.shape.vertices, self.platform)
        ids = Ids(given, graph.shape.vertices, workspace)
        return SparkSource(graph, ids, exponent, dropped, workspace, self.platform)


@contextmanager
def spark_engine(size: int, platform: Platform) -> Iterator[Engine]:
    scratch = platform.cluster.scratch
    scratch.require_room("The Spark engine")
    if not scratch.survives_executor_loss:
        _progress.warn(
            f"{scratch.why_no_folder} So the loss of an executor will end this run. Set "
            "checkpoint_dir to a folder in a store, or to one that all mount as one user."
        )
    workspace = Workspace(platform.spark, scratch, platform.settings, size)
    scratch.is_tiny = workspace.is_tiny
    with workspace.tuned(), workspace.usage.counting():
        yield SparkEngine(_form(workspace), workspace, platform)


def _warn_of_a_small_driver(vertices: int, platform: Platform) -> None:
    needed, free = beside_spark(vertices, platform.scratch_folder.free), platform.free_memory
    if needed > free:
        _progress.warn(
            f"The driver holds the labels of {counted(vertices, 'vertex')}, which takes about "
            f"{in_bytes(needed)} outside its heap, and has {in_bytes(free)} free. If it is killed, "
            "give it more memory: in cluster mode, with spark.driver.memoryOverhead."
        )


def _form(workspace: Workspace) -> str:
    asked, faults = workspace.settings.rounds, []
    forms = {"rows": _why_rows_cannot_run, "blocks": why_blocks_cannot_run}
    by_size = ["rows", "blocks"] if workspace.edges < MIN_EDGES_FOR_BLOCKS else ["blocks", "rows"]
    for form in by_size if asked == "auto" else [asked]:
        if fault := forms[form](workspace):
            faults.append(f"{form.capitalize()} cannot run. {fault}")
        else:
            _progress.note(" ".join([f"Rounds: {form}.", *faults]))
            return form
    raise DpaError(" ".join(faults))


def _why_rows_cannot_run(workspace: Workspace) -> str | None:
    try:
        jars.require_graphframes(workspace.spark, workspace.settings)
    except InputError:
        raise
    except DpaError as error:
        return str(error)
    return None


def why_blocks_cannot_run(workspace: Workspace) -> str | None:
    """None if the executors have this release of our package, and all that it needs."""
    workspace.describe("check the executors")
    expected = VERSION

    # Nested, so that it travels by value and can run where the package is missing.
    def probe(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        list(batches)
        try:
            version = __import__("dpa_spark._engines.blocks.rounds").__version__
            fault = None if version == expected else f"have release {version}"
        except Exception as error:
            fault = f"cannot import dpa_spark ({type(error).__name__}: {error})"
        yield pa.RecordBatch.from_pydict({"fault": pa.array([fault], pa.string())})

    count = min(workspace.blocks, 2 * workspace.cores)  # two waves reach every executor
    tasks = workspace.spark.range(count, numPartitions=count)
    try:
        probes = in_own_workers(tasks, probe, "fault string")
    except ImportError as error:
        return f"Spark's mapInArrow fails in the driver: {root_cause(error)} Install that here."
    try:
        faults = probes.dropna().collect()
    except Exception as error:  # no Python, or no pyarrow or pandas, or another version of them
        return (
            f"The executors cannot run Python with Arrow: {root_cause(error).rstrip('.')}. "
            "Give them the driver's environment, and name its Python in PYSPARK_PYTHON."
        )
    if faults:
        return f"The executors {faults[0].fault}: install dpa-spark {VERSION} on them."
    return None
