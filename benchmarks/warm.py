"""A warm run beside a fresh one, after 0.1% of the edges changed: python -m benchmarks.warm"""

from __future__ import annotations

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.contenders import SPARK_SETTINGS
from benchmarks.graphs import edges_file
from dpa_spark import detect_communities


@click.command()
@click.option("--graph", default="lfr-10m")
@click.option("--spark", "on_spark", is_flag=True, help="From Parquet to Parquet, on Spark.")
def main(graph: str, on_spark: bool) -> None:
    edges, rng = pq.read_table(edges_file(graph)), np.random.default_rng(0)
    before, count = detect_communities(edges), len(edges) // 2000
    added = pa.table(
        {name: rng.choice(edges[name].to_numpy(), count) for name in edges.column_names}
    )
    changed = pa.concat_tables([edges.filter(rng.random(len(edges)) > count / len(edges)), added])
    summary = {"previous_summary": before.summary}
    if not on_spark:
        previous = {"previous": before.vertices, **summary}
        _compare(lambda **given: detect_communities(changed, **given).vertices, previous, repeats=3)
        return

    from pyspark.sql import SparkSession

    builder = SparkSession.builder.master("local[*]").config(map=SPARK_SETTINGS)
    with tempfile.TemporaryDirectory() as folder, builder.getOrCreate() as spark:
        paths = [str(Path(folder, name)) for name in ("edges", "previous", "output")]
        pq.write_table(changed, paths[0])
        pq.write_table(before.vertices, paths[1])

        def run(path: str = paths[0], **given: Any) -> None:
            with detect_communities(spark.read.parquet(path), engine="spark", **given) as result:
                result.vertices.write.parquet(paths[2], mode="overwrite")

        run(str(edges_file("warm-up")), partitions=2, max_sweeps=1)
        _compare(run, {"previous": spark.read.parquet(paths[1]), **summary}, repeats=1)


def _compare(run: Callable[..., object], previous: dict[str, Any], repeats: int) -> None:
    def seconds(**given: Any) -> float:
        began = time.perf_counter()
        run(**given)
        return time.perf_counter() - began

    pairs = [(seconds(), seconds(**previous)) for _ in range(repeats)]
    fresh, warm = map(statistics.median, zip(*pairs, strict=True))
    print(f"Fresh {fresh:.2f} s, warm {warm:.2f} s: {warm / fresh:.2f}")


if __name__ == "__main__":
    main()
