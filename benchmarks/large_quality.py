"""The default on graphs of a million edges and more: python -m benchmarks.large_quality FOLDER"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean

import click
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.graphs import graph_files
from benchmarks.paper.runs import Network, compare
from benchmarks.quality import SEEDS, Planted, lfr_pairs, print_tables, ring_of_cliques
from dpa_spark import detect_communities

REAL_SEEDS = range(10)


def _with_bots(seed: int, bots: int = 5) -> Planted:
    pairs, truth = lfr_pairs(seed, 100_000, 0.4, (10, 100))
    rng, half = np.random.default_rng(seed), truth.size // 2
    added = (
        np.column_stack([np.full(half, truth.size + bot), rng.permutation(truth.size)[:half]])
        for bot in range(bots)
    )
    return np.concatenate([pairs, *added]), np.r_[truth, truth.max() + 1 + np.arange(bots)]


def _generated(seed: int, name: str) -> Planted:
    edges, truth = map(pq.read_table, graph_files(name))
    return np.column_stack(edges.columns), truth.sort_by("id")["community"].to_numpy()


PLANTED: dict[str, Callable[[int], Planted]] = {
    "Ring of 100,000 five-cliques": partial(ring_of_cliques, cliques=100_000),
    "LFR, sizes 10-100, μ = 0.4, and five vertices that each touch half of it": _with_bots,
    "LFR, sizes 500-3,000, μ = 0.5": partial(
        lfr_pairs, vertices=110_000, mu=0.5, sizes=(500, 3000)
    ),
    "LFR, sizes 20-100, μ = 0.7": partial(lfr_pairs, vertices=110_000, mu=0.7, sizes=(20, 100)),
    "`hubs-10m`": partial(_generated, name="hubs-10m"),
}


def real(path: Path) -> list[object]:
    network = Network(pq.read_table(path))
    leiden = mean(network.leiden(seed).modularity for seed in REAL_SEEDS)
    row: list[object] = [path.stem, leiden]
    for refine in ("auto", "modularity"):
        ratios = [each.modularity / leiden for each in network.ours(REAL_SEEDS, refine=refine)]
        row += [mean(ratios), min(ratios)]
    return row


def planted(name: str) -> list[object]:
    scores = []
    for seed in SEEDS:
        pairs, truth = PLANTED[name](seed)
        edges = pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]})
        found = detect_communities(edges, seed=seed, threads=1).vertices
        scores.append(compare(truth[found["id"]], found["community"])["ami"])
    return [name, mean(scores), min(scores)]


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Print Markdown tables. FOLDER holds NAME.parquet, with src, dst and perhaps weight."""
    graph_files("hubs-10m")
    of_real = ["Network", "Leiden", "Default", "Its worst", "`modularity`", "Its worst"]
    print_tables(
        [
            (real, sorted(folder.glob("*.parquet")), of_real),
            (planted, PLANTED, ["Graph", "Default", "Its worst"]),
        ]
    )


if __name__ == "__main__":
    main()
