"""Vectors and texts: python -m benchmarks.neighbours vectors|texts|speed|spark"""

from __future__ import annotations

import random
import resource
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import faiss
import igraph
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from sklearn.metrics import adjusted_mutual_info_score, normalized_mutual_info_score

from benchmarks import scale
from benchmarks.graphs import CACHE
from benchmarks.identifiers import pairwise
from benchmarks.paper.runs import markdown
from dpa_spark import detect_communities
from dpa_spark._job.inputs import graph_of
from dpa_spark._job.options import DetectOptions
from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import tables_of

NEIGHBOURS, _QUERIES, _SEEDS = 15, 2000, range(5)
_POINTS_PER_GROUP, _ROWS_PER_BATCH, _LATENT = 1000, 100_000, 16
SHAPES = ("clouds", "topics")


class Planted(NamedTuple):
    """`clouds` are round, and lie apart in all dimensions. `topics` overlap in sixteen, which a
    curved map takes into the others, with noise."""

    shape: str
    points: int
    dimensions: int

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        rng, groups = np.random.default_rng(0), self.points // _POINTS_PER_GROUP

        def normal(*shape: int) -> np.ndarray:
            return rng.standard_normal(shape, np.float32)

        own = self.dimensions if self.shape == "clouds" else _LATENT
        centres, curve = normal(groups, own), normal(own, self.dimensions) / 4
        for first in range(0, self.points, _ROWS_PER_BATCH):
            group = rng.integers(0, groups, min(_ROWS_PER_BATCH, self.points - first))
            points = centres[group] + normal(group.size, own) / 2
            if self.shape == "topics":
                points = np.tanh(points @ curve) + normal(group.size, self.dimensions) / 10
            yield points, group

    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        points, groups = zip(*self.batches(), strict=True)
        return np.concatenate(points), np.concatenate(groups)


def our_neighbours(points: np.ndarray, **settings: object) -> tuple[np.ndarray, np.ndarray]:
    """Each row, and one that it found. A result no longer tells which end found an edge."""
    options = DetectOptions.of({"vectors": True} | settings)
    with Platform(options) as platform:
        pairs = (
            graph_of(tables_of(points, options), None, options, platform).edges.rows().in_arrow()
        )
    return pairs["src"].to_numpy(), pairs["dst"].to_numpy()


def _of_length_one(points: np.ndarray) -> np.ndarray:
    points = np.array(points, np.float32)
    faiss.normalize_L2(points)
    return points


def _pairs_of(found: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_other = (found != rows[:, None]) & (found >= 0)
    is_other &= is_other.cumsum(axis=1) <= NEIGHBOURS
    return rows.repeat(is_other.sum(axis=1)), found[is_other]


def exact_neighbours(points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points = _of_length_one(points)
    return _pairs_of(faiss.knn(points[rows], points, NEIGHBOURS + 1)[1], rows)


def _by_hnsw(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points, index = _of_length_one(points), faiss.IndexHNSWFlat(points.shape[1], 16)
    index.add(points)
    index.hnsw.efSearch = 2 * NEIGHBOURS
    return _pairs_of(index.search(points, NEIGHBOURS + 1)[1], np.arange(len(points)))


def leiden(pairs: tuple[np.ndarray, np.ndarray], count: int, seed: int = 0) -> list[int]:
    random.seed(seed)
    packed = np.unique(np.minimum(*pairs) << 32 | np.maximum(*pairs))
    graph = igraph.Graph(count, np.column_stack([packed >> 32, packed & 0xFFFFFFFF]))
    return graph.community_leiden("modularity").membership


def recall_of(true: tuple[np.ndarray, np.ndarray], found: tuple[np.ndarray, np.ndarray]) -> float:
    src, dst = (each[np.isin(found[0], true[0])].astype(np.int64) for each in found)
    return float(np.isin(true[0] << 32 | true[1], src << 32 | dst).mean())


@click.group()
def main() -> None:
    """Each command prints Markdown tables."""


@main.command()
@click.argument("folder", type=Path)
def vectors(folder: Path) -> None:
    """On garments.parquet in FOLDER, with default settings."""
    table = pq.read_table(folder / "garments.parquet")
    points, kind = np.stack(table["vector"].to_numpy()), table["kind"].to_numpy()
    true = exact_neighbours(points, np.arange(len(points)))
    found = {
        "Ours": [
            detect_communities(points, vectors=True, seed=seed).vertices["community"]
            for seed in _SEEDS
        ],
        "Leiden, exact search": [leiden(true, len(points), seed) for seed in _SEEDS],
    }
    recalls = recall_of(true, our_neighbours(points)), 1
    rows = [
        [
            name,
            f"{recall:.3f}",
            f"{np.mean([adjusted_mutual_info_score(kind, each) for each in runs]):.3f}",
        ]
        for (name, runs), recall in zip(found.items(), recalls, strict=True)
    ]
    print(markdown(["garments", "Recall", "AMI"], rows))


@main.command()
@click.argument("paths", type=Path, nargs=-1)
def texts(paths: list[Path]) -> None:
    """By all columns but the first. Each NAME.parquet has a NAME.truth.parquet beside it."""
    rows = []
    for path in paths:
        table, truth = pq.read_table(path), pq.read_table(path.with_suffix(".truth.parquet"))
        entity, *columns = table.column_names
        result = detect_communities(table, entity=entity, similar=columns)
        rows.append([path.stem, *(f"{each:.3f}" for each in pairwise(truth, result.vertices))])
    print(markdown(["Texts", "Precision", "Recall", "F1"], rows))


@main.command()
@click.option("--shape", "shapes", type=click.Choice(SHAPES), multiple=True, default=SHAPES)
@click.option("--dimensions", "widths", type=int, multiple=True, default=(64, 384))
@click.option("--points", default=1_000_000)
@click.option("--alone", is_flag=True, help="Without the peer.")
def speed(shapes: list[str], widths: list[int], points: int, alone: bool) -> None:
    """From a matrix to its labels, beside Faiss's HNSW and igraph's Leiden."""
    _timed(Planted("clouds", 20_000, 64).whole()[0])  # loads the kernels
    ours = "Shape", "Dimensions", "Seconds", "Over those of a tenth", "Recall", "NMI"
    of_peer = () if alone else ("The peer's seconds (its search)", "Recall", "NMI", "Ratio")
    print(markdown([*ours, *of_peer], []))
    for planted in (Planted(shape, points, width) for shape in shapes for width in widths):
        tenth = planted._replace(points=points // 10).whole()[0]
        of_tenth = min(_timed(tenth)[0] for _ in range(2))
        matrix, group = planted.whole()
        true = exact_neighbours(
            matrix, np.random.default_rng(1).choice(points, _QUERIES, replace=False)
        )
        seconds, labels = _timed(matrix)
        cells = [planted.shape, planted.dimensions, f"{seconds:.1f}", f"{seconds / of_tenth:.1f}"]
        cells.append(f"{recall_of(true, our_neighbours(matrix)):.3f}")
        cells.append(f"{normalized_mutual_info_score(group, labels):.3f}")
        if not alone:
            began, pairs, searched = time.perf_counter(), _by_hnsw(matrix), time.perf_counter()
            labels, theirs = leiden(pairs, points), time.perf_counter() - began
            cells += [f"{theirs:.1f} ({searched - began:.1f})", f"{recall_of(true, pairs):.3f}"]
            cells += [
                f"{normalized_mutual_info_score(group, labels):.3f}",
                f"{seconds / theirs:.2f}",
            ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def _timed(points: np.ndarray) -> tuple[float, pa.ChunkedArray]:
    began = time.perf_counter()
    labels = detect_communities(points, vectors=True).vertices["community"]
    return time.perf_counter() - began, labels


@main.command()
@click.option("--shape", type=click.Choice(SHAPES), default="clouds")
@click.option("--dimensions", default=384)
@click.option("--points", default=5_000_000)
@click.option(
    "--driver-mb", default=5000, help="The most that a process of the driver may allocate."
)
def spark(shape: str, dimensions: int, points: int, driver_mb: int) -> None:
    """From Parquet to Parquet on two executors of one core. Needs Linux."""
    folder, groups = CACHE / f"{shape}-{points}x{dimensions}", []
    folder.mkdir(parents=True, exist_ok=True)
    for number, (matrix, group) in enumerate(Planted(shape, points, dimensions).batches()):
        ids = number * _ROWS_PER_BATCH + np.arange(group.size)
        rows = pa.table(
            {"id": ids, "vector": pa.FixedSizeListArray.from_arrays(matrix.ravel(), dimensions)}
        )
        pq.write_table(rows, folder / f"{number:04}.parquet", 20_000, use_dictionary=False)
        groups.append(group)
    flags = "--entity=id", "--vectors=vector", "--engine=spark", f"--driver-max-edges={points}"
    with scale.served("local_cluster.py") as url:
        # The driver's Python and its JVM inherit this, and the executors do not.
        resource.setrlimit(resource.RLIMIT_DATA, (driver_mb * 10**6, resource.RLIM_INFINITY))
        run, _ = scale.detect_on_cluster(url, folder, *flags)
    nmi = normalized_mutual_info_score(np.concatenate(groups), run.vertices["community"])
    cells = {
        "Points": f"{run.summary['vertices']:,}",
        "Vectors, MB": f"{4e-6 * points * dimensions:,.0f}",
        "Seconds": f"{run.seconds:.0f}",
        "After the search": f"{run.summary['seconds']:.0f}",
        "The driver's own MB": f"{run.own_memory / 1e6:,.0f}",
        "Disk MB": f"{run.disk / 1e6:,.0f}",
        "The trial's recall": run.summary["neighbours"]["recall"],
        "NMI": f"{nmi:.3f}",
    }
    print(markdown(list(cells), [list(cells.values())]))


if __name__ == "__main__":
    main()
