"""A warm run beside a fresh one, after 0.1% of the edges changed: python -m benchmarks.warm"""

from __future__ import annotations

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.contenders import SPARK_SETTINGS
from benchmarks.graphs import edges_file, real_graphs
from dpa_spark import Result, detect_communities

Summary = dict[str, Any]
Run = Callable[[], Summary]


def changed(edges: pa.Table, share: float) -> pa.Table:
    """Half of that share of the edges go, and as many come, between random ends."""
    rng, count = np.random.default_rng(0), round(len(edges) * share / 2)
    added = {name: rng.choice(edges[name].to_numpy(), count) for name in edges.column_names}
    kept = edges.filter(rng.random(len(edges)) > share / 2)
    return pa.concat_tables([kept, pa.table(added, edges.schema)])


@click.command()
@click.option("--graph", "graphs", multiple=True, default=[*real_graphs(), "lfr-10m"])
@click.option("--spark", "on_spark", is_flag=True, help="From Parquet to Parquet, on Spark.")
@click.option("--repeats", default=5, help="The two take turns, and the medians count.")
def main(graphs: list[str], on_spark: bool, repeats: int) -> None:
    names = "Graph", "Fresh", "Warm", "Ratio", "Warm passes", "Modularity, of the fresh run's"
    print(f"| {' | '.join(names)} |\n{'|---' * len(names)}|")
    for graph in graphs:
        edges = pq.read_table(edges_file(graph))
        before, edges = detect_communities(edges), changed(edges, 0.001)
        with (_on_spark if on_spark else _in_driver)(edges, before) as runs:
            turns = [[_timed(run) for run in runs] for _ in range(repeats)]
        fresh, warm = (statistics.median(turn[at][0] for turn in turns) for at in (0, 1))
        (_, afresh), (_, again) = turns[0]
        print(
            f"| {graph} | {fresh:.2f} | {warm:.2f} | {warm / fresh:.2f} | {again['passes']:.1f} | "
            f"{again['modularity'] / afresh['modularity']:.4f} |",
            flush=True,
        )


@contextmanager
def _in_driver(edges: pa.Table, before: Result) -> Iterator[tuple[Run, Run]]:
    def run(**given: Any) -> Summary:
        result = detect_communities(edges, **given)
        _ = result.vertices
        return result.summary

    yield run, partial(run, previous=before.vertices, previous_summary=before.summary)


@contextmanager
def _on_spark(edges: pa.Table, before: Result) -> Iterator[tuple[Run, Run]]:
    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[*]").config(map=SPARK_SETTINGS)
    with tempfile.TemporaryDirectory() as folder, builder.getOrCreate() as spark:
        paths = [str(Path(folder, name)) for name in ("edges", "previous", "output")]
        pq.write_table(edges, paths[0])
        pq.write_table(before.vertices, paths[1])

        def run(path: str = paths[0], **given: Any) -> Summary:
            with detect_communities(spark.read.parquet(path), engine="spark", **given) as result:
                result.vertices.write.parquet(paths[2], mode="overwrite")
                return result.summary

        run(str(edges_file("warm-up")), partitions=2, max_sweeps=1)
        previous = spark.read.parquet(paths[1])
        yield run, partial(run, previous=previous, previous_summary=before.summary)


def _timed(run: Run) -> tuple[float, Summary]:
    began = time.perf_counter()
    summary = run()
    return time.perf_counter() - began, summary


if __name__ == "__main__":
    main()
