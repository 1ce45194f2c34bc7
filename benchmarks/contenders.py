"""Runs one contender in this process: python -m benchmarks.contenders NAME GRAPH FOLDER.

It runs untimed on a small graph first. It leaves its labels and its figures in FOLDER.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.graphs import IDENTIFIERS, edges_file
from dpa_spark import detect_communities

THREADS = len(psutil.Process().cpu_affinity())
BEGUN = "begun"  # a file, made when the timing starts
_HEAP_RETURN_SECONDS = 3  # the JVM gives freed heap back in the background
SPARK_SETTINGS = {
    "spark.driver.memory": "10g",
    "spark.sql.shuffle.partitions": str(2 * THREADS),
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.ui.retainedStages": "20000",
    "spark.ui.retainedJobs": "20000",
    "spark.log.level": "ERROR",
}


def driver(src: np.ndarray, dst: np.ndarray, *weight: np.ndarray, **settings: Any) -> np.ndarray:
    edges = pa.table(dict(zip(("src", "dst", "weight"), (src, dst, *weight), strict=False)))
    settings = {"engine": "driver", "threads": THREADS, "driver_max_edges": src.size} | settings
    result = detect_communities(edges, **settings)
    if settings.get("hierarchy"):
        _ = result.hierarchy
    return result.vertices["community"].to_numpy()


def in_networkit(src: np.ndarray, dst: np.ndarray, *weight: np.ndarray, method: str) -> np.ndarray:
    import networkit

    networkit.setNumberOfThreads(THREADS)
    graph = networkit.Graph(int(max(src.max(), dst.max())) + 1, weighted=bool(weight))
    graph.addEdges((*weight, (src, dst)) if weight else (src, dst))
    return np.array(getattr(networkit.community, method)(graph).run().getPartition().getVector())


def leiden(src: np.ndarray, dst: np.ndarray, *weight: np.ndarray) -> np.ndarray:
    import igraph

    graph = igraph.Graph(edges=np.column_stack([src, dst]))
    return np.array(graph.community_leiden("modularity", *weight, n_iterations=2).membership)


def ours_on_spark(edges: Any, output: str, warming: bool, **settings: Any) -> None:
    if warming and settings["engine"] == "spark":
        settings = {"rounds": "blocks", **settings, "max_sweeps": 1, "partitions": THREADS}
    with detect_communities(edges, **settings) as result:
        result.vertices.write.parquet(output)


def with_a_small_driver(edges: Any, output: str, warming: bool) -> None:
    ours_on_spark(edges, output, warming, engine="spark", driver_max_edges=edges.count() // 10)


def with_a_folder(edges: Any, output: str, warming: bool) -> None:
    ours_on_spark(edges, output, warming, engine="spark", checkpoint_dir=f"{output}-scratch")


def as_on_serverless(edges: Any, output: str, warming: bool) -> None:
    from tests.cluster.refusals import impose_the_refusals_of_serverless

    if warming:
        impose_the_refusals_of_serverless()
    with_a_folder(edges, output, warming)


def label_propagation(edges: Any, output: str, warming: bool, mode: str) -> None:
    from graphframes import GraphFrame

    both = edges.union(edges.selectExpr("dst AS src", "src AS dst"))
    # GraphX sends labels both ways along an edge, and the other mode only one way.
    graph = GraphFrame(both.selectExpr("src AS id").distinct(), edges if mode == "graphx" else both)
    labels = graph.labelPropagation(4 if warming else 10, mode, use_local_checkpoints=True)
    labels.selectExpr("id", "label AS community").write.parquet(output)
    labels.unpersist()


def connected_components(edges: Any, output: str, warming: bool, mode: str) -> None:
    from graphframes import GraphFrame

    graph = GraphFrame(edges.selectExpr("explode(array(src, dst)) AS id").distinct(), edges)
    edges.sparkSession.sparkContext.setCheckpointDir(f"{output}-checkpoints")
    # As its manual advises, the joins are left to adaptive execution.
    labels = graph.connectedComponents(mode, broadcastThreshold=-1, use_local_checkpoints=True)
    labels.selectExpr("id", "component AS community").write.parquet(output)
    labels.unpersist()


def linked_on_spark(rows: Any, output: str, warming: bool) -> None:
    entity, *link = rows.columns
    whose = {"verified": link[0]} if entity == "event" else {"entity": entity}
    ours_on_spark(rows, output, warming, engine="spark", link=link, **whose)


def unpivoted_components(rows: Any, output: str, warming: bool, mode: str) -> None:
    """Its vertices are the entities or events and the values, as integers: it numbers none."""
    entity, *link = rows.columns
    lists = (
        f"transform({name if kind.startswith('array') else f'array_compact(array({name}))'}, "
        f"value -> xxhash64('{name}', value) | shiftleft(1L, 63))"
        for name, kind in rows.select(link).dtypes
    )
    edges = rows.selectExpr(f"{entity} AS src", f"explode(concat({', '.join(lists)})) AS dst")
    connected_components(edges, output, warming, mode)


LOCAL: dict[str, Callable[..., np.ndarray]] = {
    "driver": driver,
    "driver-1-thread": partial(driver, threads=1),
    "driver-hierarchy": partial(driver, hierarchy=True),
    "driver-consensus": partial(driver, consensus=8),
    "plm": partial(in_networkit, method="PLM"),
    "parallel-leiden": partial(in_networkit, method="ParallelLeiden"),
    "plp": partial(in_networkit, method="PLP"),
    "leiden": leiden,
}
ON_SPARK: dict[str, Callable[..., None]] = {
    "auto": partial(ours_on_spark, engine="auto"),
    "spark": partial(ours_on_spark, engine="spark"),
    "spark-rows": partial(ours_on_spark, engine="spark", rounds="rows"),
    "spark-32": partial(ours_on_spark, engine="spark", partitions=32),
    "spark-small-driver": with_a_small_driver,
    "graphframes-graphx": partial(label_propagation, mode="graphx"),
    "graphframes": partial(label_propagation, mode="graphframes"),
}
FOR_ENTITIES: dict[str, Callable[..., None]] = {
    "spark-density": partial(ours_on_spark, engine="spark", density=0.3),
    "components": partial(connected_components, mode="two_phase"),
    "components-contraction": partial(connected_components, mode="randomized_contraction"),
    "components-graphx": partial(connected_components, mode="graphx"),
}
FOR_IDENTIFIERS: dict[str, Callable[..., None]] = {
    "spark-linking": linked_on_spark,
    "components-unpivoted": partial(unpivoted_components, mode="two_phase"),
    "components-unpivoted-contraction": partial(
        unpivoted_components, mode="randomized_contraction"
    ),
    "components-unpivoted-graphx": partial(unpivoted_components, mode="graphx"),
}
OVER_CONNECT: dict[str, Callable[..., None]] = {
    "spark-connect": with_a_folder,
    "spark-connect-no-folder": partial(ours_on_spark, engine="spark"),
    "spark-serverless": as_on_serverless,
}
CONTENDERS: dict[str, Callable[..., Any]] = {
    **LOCAL,
    **ON_SPARK,
    **FOR_ENTITIES,
    **FOR_IDENTIFIERS,
    **OVER_CONNECT,
}


def run_local(contender: Callable[..., np.ndarray], graph: str, folder: Path) -> dict[str, Any]:
    contender(*_arrays("warm-up"))
    idle = _memory("VmRSS")
    columns = _arrays(graph)
    with _measured(idle) as figures:
        labels = contender(*columns)
    pq.write_table(pa.table({"id": np.arange(labels.size), "community": labels}), folder / "labels")
    return figures


def run_on_spark(contender: Callable[..., None], graph: str, folder: Path) -> dict[str, Any]:
    import pyspark
    from pyspark.sql import SparkSession

    from dpa_spark._platform.spark import jars

    scala = "2.12" if pyspark.__version__.startswith("3") else "2.13"
    found = jars.resolve(jars.coordinate(pyspark.__version__, scala), None)
    settings = SPARK_SETTINGS | {"spark.jars": ",".join(map(str, found))}
    with SparkSession.builder.master("local[*]").config(map=settings).getOrCreate() as spark:
        small = edges_file(f"{graph.split('-')[0]}-warm-up" if graph in IDENTIFIERS else "warm-up")
        contender(spark.read.parquet(str(small)), str(folder / "warm"), True)
        spark.sparkContext.setJobGroup("timed", "timed")
        idle = _idle_memory(spark)
        (folder / BEGUN).touch()
        with _measured(idle) as figures:
            contender(spark.read.parquet(str(edges_file(graph))), str(folder / "labels"), False)
        workers = [each for each in _processes()[1:] if "python" in each.name()]
        worker = max((_memory("VmHWM", [each]) for each in workers), default=0)
        return figures | {"steps": _steps(spark), "worker": worker}


def run_over_connect(contender: Callable[..., None], graph: str, folder: Path) -> dict[str, Any]:
    from pyspark.sql import SparkSession

    settings = SPARK_SETTINGS | {"spark.connect.grpc.binding.address": "127.0.0.1"}
    spark = SparkSession.builder.remote("local[*]").config(map=settings).getOrCreate()
    contender(spark.read.parquet(str(edges_file("warm-up"))), str(folder / "warm"), True)
    with _measured(_memory("VmRSS")) as figures:
        contender(spark.read.parquet(str(edges_file(graph))), str(folder / "labels"), False)
    return figures


def _arrays(graph: str) -> list[np.ndarray]:
    arrays = [column.to_numpy().copy() for column in pq.read_table(edges_file(graph))]
    pa.default_memory_pool().release_unused()
    return arrays


@contextmanager
def _measured(idle: int) -> Iterator[dict[str, Any]]:
    for process in _processes():
        with suppress(OSError):
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # resets the peak
    figures: dict[str, Any] = {}
    began = time.perf_counter()
    yield figures
    figures.update(seconds=time.perf_counter() - began, bytes=_memory("VmHWM") - idle)


def _idle_memory(spark: Any) -> int:
    """Without the warm-up's garbage, whose room a small job would get for nothing."""
    spark.sparkContext._jvm.System.gc()
    time.sleep(_HEAP_RETURN_SECONDS)
    return _memory("VmRSS")


def _processes() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]


def _memory(field: str, processes: list[psutil.Process] | None = None) -> int:
    total = 0
    for process in processes or _processes():
        with suppress(OSError):
            lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            total += sum(int(line.split()[1]) << 10 for line in lines if line.startswith(field))
    return total


def _steps(spark: Any) -> dict[str, dict[str, float]]:
    """Jobs, seconds and shuffled bytes for each job description, from Spark's status store."""
    context = spark.sparkContext
    store, steps, seen = context._jsc.sc().statusStore(), {}, set()
    for number in sorted(context.statusTracker().getJobIdsForGroup("timed")):
        job = store.job(number)
        step = steps.setdefault(job.description().get(), {"jobs": 0, "seconds": 0, "shuffled": 0})
        step["jobs"] += 1
        if job.completionTime().isDefined():
            took = job.completionTime().get().getTime() - job.submissionTime().get().getTime()
            step["seconds"] += took / 1000
        for stage in set(context.statusTracker().getJobInfo(number).stageIds) - seen:
            seen.add(stage)
            step["shuffled"] += store.lastStageAttempt(stage).shuffleWriteBytes()
    return steps


if __name__ == "__main__":
    name, graph_name, place = sys.argv[1], sys.argv[2], Path(sys.argv[3])
    run = run_local if name in LOCAL else run_over_connect if name in OVER_CONNECT else run_on_spark
    (place / "figures.json").write_text(json.dumps(run(CONTENDERS[name], graph_name, place)))
