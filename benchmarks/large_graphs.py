"""Planted graphs of any size, written batch by batch without Spark.

Groups have 100 to 1,000 vertices. Three edges in ten leave their group, and a tenth of those end
at a vertex drawn by Zipf's law, which makes the hubs. Ids and rows are both in a random order.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.graphs import CACHE
from dpa_spark._platform.threads import default_threads, map_threads

#: Some rows repeat, which leaves a little over 20 distinct edges a vertex.
ROWS_PER_VERTEX = 21
_MU, _SHARE_TO_HUBS = 0.3, 0.1
_SMALLEST, _LARGEST = 100, 1000
_ROWS_PER_BATCH, _BATCHES_PER_FILE = 1 << 20, 32


def large_graph(
    vertices: int, weighted: bool = False, rows_per_vertex: int = ROWS_PER_VERTEX
) -> tuple[Path, Path]:
    """A folder of edges, and the truth."""
    folder = CACHE / f"shuffled-{vertices}x{rows_per_vertex}{'-weighted' * weighted}"
    truth = folder.with_suffix(".truth.parquet")
    if not truth.exists():
        folder.mkdir(parents=True, exist_ok=True)
        _write(vertices, vertices * rows_per_vertex, weighted, folder, truth)
    return folder, truth


def uuid_graph(vertices: int, rows_per_vertex: int = ROWS_PER_VERTEX, rewired: float = 0.0) -> Path:
    """The same graph with UUIDs for ids, in which a share of the rows end at a random vertex."""
    folder = CACHE / f"uuids-{vertices}x{rows_per_vertex}-{rewired}"
    if not (folder / "_SUCCESS").exists():
        folder.mkdir(parents=True, exist_ok=True)
        rng = np.random.default_rng(2)
        digits = np.frombuffer(b"0123456789abcdef", np.uint8)[
            rng.integers(0, 16, (vertices, 36), np.uint8)
        ]
        digits[:, [8, 13, 18, 23]] = ord("-")
        ids = pa.StringArray.from_buffers(
            vertices,
            pa.py_buffer(36 * np.arange(vertices + 1, dtype=np.int32)),
            pa.py_buffer(digits),
        )
        for path in sorted(large_graph(vertices, rows_per_vertex=rows_per_vertex)[0].iterdir()):
            for number, rows in enumerate(pq.ParquetFile(path).iter_batches(_ROWS_PER_BATCH)):
                is_rewired = rng.random(len(rows)) < rewired
                dst = np.where(is_rewired, rng.integers(0, vertices, len(rows)), rows["dst"])
                named = pa.table({"src": ids.take(rows["src"]), "dst": ids.take(dst)})
                pq.write_table(
                    named, folder / f"{path.stem}-{number}.parquet", use_dictionary=False
                )
        (folder / "_SUCCESS").touch()
    return folder


def _write(vertices: int, rows: int, weighted: bool, folder: Path, truth: Path) -> None:
    rng = np.random.default_rng(0)
    sizes = _SMALLEST * (_LARGEST / _SMALLEST) ** rng.random(vertices // _SMALLEST)
    starts = np.unique(np.minimum(np.r_[0, np.cumsum(sizes.astype(int))], vertices))
    group = np.repeat(np.arange(starts.size - 1, dtype=np.int32), np.diff(starts))
    ids = rng.permutation(vertices)

    def batch(first: int) -> pa.Table:
        rng, count = np.random.default_rng([1, first]), min(_ROWS_PER_BATCH, rows - first)
        src, kind, draw = rng.integers(0, vertices, count), rng.random(count), rng.random(count)
        own = group.take(src)
        low, high = np.where(kind < _MU, [[0], [vertices]], [starts[own], starts[own + 1]])
        dst = ids.take(low + (draw * (high - low)).astype(int))
        to_hub = kind < _MU * _SHARE_TO_HUBS
        # A rank taken as an id, so that the hubs lie in groups at random.
        dst[to_hub] = (float(vertices) ** draw[to_hub]).astype(int) * 1_000_003 % vertices
        weights = {"weight": rng.lognormal(0, 0.5, count)} if weighted else {}
        return pa.table({"src": ids.take(src), "dst": dst, **weights})

    def write_file(first: int) -> None:
        last = min(first + _ROWS_PER_BATCH * _BATCHES_PER_FILE, rows)
        path, schema = folder / f"part-{first:011}.parquet", batch(rows - 1).schema
        with pq.ParquetWriter(path, schema, use_dictionary=False) as writer:
            for start in range(first, last, _ROWS_PER_BATCH):
                writer.write_table(batch(start))

    firsts = range(0, rows, _ROWS_PER_BATCH * _BATCHES_PER_FILE)
    map_threads(write_file, list(firsts), default_threads())
    pq.write_table(pa.table({"id": ids, "community": group}), truth)
