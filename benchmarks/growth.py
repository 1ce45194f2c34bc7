"""Whether any setting takes more than linear time on any shape: python -m benchmarks.growth"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from typing import Any

import click
import numpy as np
import pyarrow as pa

from benchmarks.paper.runs import markdown
from dpa_spark import detect_communities

Ends = tuple[np.ndarray, np.ndarray]


def _grid(edges: int) -> Ends:
    side = math.isqrt(edges // 2)
    cells = np.arange(side * side).reshape(side, side)
    src, dst = (cells[:, :-1], cells[:-1]), (cells[:, 1:], cells[1:])
    return np.concatenate(src, axis=None), np.concatenate(dst, axis=None)


def _triangles(edges: int) -> Ends:
    vertex = np.arange(edges // 3 * 3)
    return vertex, vertex // 3 * 3 + (vertex + 1) % 3


SHAPES: dict[str, Callable[[int], Ends]] = {
    "star": lambda edges: (np.zeros(edges, np.int64), np.arange(1, edges + 1)),
    "path": lambda edges: (np.arange(edges), np.arange(1, edges + 1)),
    "grid": _grid,
    "tree": lambda edges: (np.arange(edges) // 3, np.arange(1, edges + 1)),
    "clique": lambda edges: np.triu_indices(math.isqrt(2 * edges), 1),
    "tiny components": _triangles,
}
SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "density": {"density": 0.1},
    "low density": {"density": 0.001},
    "fixed": {"fixed": None},
    "min_size": {"min_size": 2000},
    "max_size": {"max_size": 20},
    "distinct": {"distinct": "value"},
    "previous": {"previous": None},
    "repeated_edges": {"repeated_edges": "mean"},
    "keep_outliers": {"keep_outliers": True},
}


def seconds(shape: str, edges: int, settings: dict[str, Any], repeats: int) -> float:
    """The least of some runs. One vertex in a hundred is fixed, and one edge in ten is new."""
    (src, dst), rng = SHAPES[shape](edges), np.random.default_rng(0)
    graph = pa.table({"src": src, "dst": dst, "weight": rng.uniform(0.5, 1, src.size)})
    ids = np.arange(max(src.max(), dst.max()) + 1)
    tables = {
        "fixed": lambda: pa.table(
            {"id": ids[::100], "community": rng.integers(0, 9, ids[::100].size)}
        ),
        "previous": lambda: detect_communities(graph.filter(rng.random(src.size) > 0.1)),
    }
    given = {name: tables[name]() if value is None else value for name, value in settings.items()}
    if "distinct" in given:
        given["vertices"] = pa.table({"id": ids, "value": rng.integers(0, ids.size, ids.size)})
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        detect_communities(graph, **given)
        times.append(time.perf_counter() - began)
    return min(times)


@click.command()
@click.option("--edges", default=50_000, help="Of the smaller graphs.")
@click.option("--repeats", default=2)
def main(edges: int, repeats: int) -> None:
    """Print how many times as long ten times the edges take, and the seconds of those."""
    logging.getLogger("dpa_spark").setLevel(logging.ERROR)

    def cell(shape: str, settings: dict[str, Any]) -> str:
        small, large = (seconds(shape, each, settings, repeats) for each in (edges, 10 * edges))
        return f"{large / small:.1f} ({large:.1f} s)"

    rows = ([name, *(cell(shape, each) for shape in SHAPES)] for name, each in SETTINGS.items())
    print(markdown(["Setting", *SHAPES], rows))


if __name__ == "__main__":
    main()
