"""Whole runs with each fast path and without it: python -m benchmarks.fast_paths"""

from __future__ import annotations

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from benchmarks.contenders import SPARK_SETTINGS, THREADS
from benchmarks.graphs import edges_file
from benchmarks.large_graphs import uuid_graph
from dpa_spark import detect_communities
from dpa_spark._engines import on_spark
from dpa_spark._engines.blocks import encoding, packing, runner
from dpa_spark._engines.blocks.graph import BlockGraph
from dpa_spark._engines.driver import engine, numbering
from dpa_spark._engines.spark.numbering import number_ids, with_numbers
from dpa_spark._tables.spool import Spool

Switch = Callable[[], AbstractContextManager[Any]]


def numbered_by_joins(edges: Any, workspace: Any) -> Any:
    """As the row form numbers text."""
    ids, count = number_ids(edges, workspace)
    frame = workspace.scratch.store(with_numbers(edges.frame, ids, count, workspace))
    return packing.pack(replace(edges, frame=frame), workspace)._replace(ids=ids)


def coded_by_arrow(edges: Any, _threads: int, scratch_folder: Any) -> tuple[pa.Array, Spool]:
    rows = pa.concat_tables(edges.spool)
    coded = pc.dictionary_encode(pa.chunked_array(rows["src"].chunks + rows["dst"].chunks))
    codes, spool = pa.chunked_array(each.indices for each in coded.chunks), Spool(scratch_folder)
    spool.append(pa.table({"src": codes[: len(rows)], "dst": codes[len(rows) :]}))
    return coded.chunks[-1].dictionary, spool


def without_early_codes() -> AbstractContextManager[Any]:
    return patch.object(engine, "_CODING_SHARE", -1)


@contextmanager
def without_the_dictionary() -> Iterator[None]:
    with without_early_codes(), patch.object(numbering, "_encoded", coded_by_arrow):
        yield


@contextmanager
def without_narrowing() -> Iterator[None]:
    """In the driver, and in each task."""
    in_own_workers = runner.in_own_workers

    def in_patched_workers(frame: Any, function: Any, schema: Any) -> Any:
        def patched(batches: Any) -> Any:
            with patch("dpa_spark._engines.blocks.encoding._MIN_NARROWED", math.inf):
                yield from function(batches)

        return in_own_workers(frame, patched, schema)

    with (
        patch.object(encoding, "_MIN_NARROWED", math.inf),
        patch.object(runner, "in_own_workers", in_patched_workers),
    ):
        yield


class FastPath(NamedTuple):
    engine: str
    has_uuids: bool
    off: Switch
    driver_share: float | None = None  # of the edges


FAST_PATHS = {
    "dense-ids": FastPath(
        "driver", False, partial(patch.object, numbering, "are_dense", return_value=False)
    ),
    "early-codes": FastPath("driver", True, without_early_codes),
    "dictionary": FastPath("driver", True, without_the_dictionary),
    "one-task": FastPath(
        "spark", False, partial(patch.object, BlockGraph, "_fits_one_task", False), 0.1
    ),
    "narrow-messages": FastPath("spark", False, without_narrowing, 0.1),
    "text-ids": FastPath("spark", True, partial(patch.object, on_spark, "pack", numbered_by_joins)),
}


def timed(path: FastPath, edges: Path, switch: Switch, blocks: int) -> tuple[float, float]:
    """The seconds from Parquet to Parquet, and the modularity."""
    settings: dict[str, Any] = {"engine": path.engine}
    if path.driver_share:
        settings["driver_max_edges"] = int(path.driver_share * pq.read_metadata(edges).num_rows)
    given: Any = edges
    if path.engine == "spark":
        spark = SparkSession.builder.master("local[*]").config(map=SPARK_SETTINGS).getOrCreate()
        given = spark.read.parquet(str(edges))
        settings |= {"rounds": "blocks", "partitions": blocks}
    began = time.perf_counter()
    with (
        tempfile.TemporaryDirectory() as folder,
        switch(),
        detect_communities(given, **settings) as result,
    ):
        result.publish(f"{folder}/communities.parquet")
        return time.perf_counter() - began, result.summary["modularity"]


@click.command()
@click.option(
    "--only", multiple=True, type=click.Choice(list(FAST_PATHS)), default=list(FAST_PATHS)
)
@click.option("--graph", default="lfr-1m", help="The graph with integer ids.")
@click.option("--vertices", default=250_000, help="Of the graph with UUIDs, at 21 rows each.")
@click.option("--blocks", default=THREADS, help="Of the Spark engine.")
@click.option("--repeats", default=3, help="The two take turns, and the fastest of each counts.")
def main(only: list[str], graph: str, vertices: int, blocks: int, repeats: int) -> None:
    """Prints a Markdown table, with a row for each fast path."""
    print("| Fast path | Seconds with it | Without | Time saved |\n|---|---|---|---|")
    for name in only:
        path = FAST_PATHS[name]
        edges = uuid_graph(vertices) if path.has_uuids else edges_file(graph)
        turns = [
            [timed(path, edges, each, blocks) for each in (nullcontext, path.off)]
            for _ in range(repeats)
        ]
        (on, modularity), (off, other) = map(min, zip(*turns, strict=True))
        if modularity != other:
            raise click.ClickException(f"{name} changes the result.")
        print(f"| {name} | {on:.1f} | {off:.1f} | {1 - on / off:.0%} |", flush=True)


if __name__ == "__main__":
    main()
