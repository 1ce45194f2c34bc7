"""The default beside Leiden and Infomap: python -m benchmarks.quality FOLDER"""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import combinations
from pathlib import Path
from statistics import mean
from typing import Any

import click
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
from scipy.spatial import KDTree

from benchmarks.paper.runs import Network, compare, markdown
from dpa_spark import detect_communities
from dpa_spark._evaluation.benchmark_graphs import lfr
from dpa_spark._evaluation.options import Generation

SEEDS = range(3)
CONSENSUS = 8
_MIN_EDGES = 2000

Planted = tuple[np.ndarray, np.ndarray]  # pairs, and each vertex's group


def lfr_pairs(
    seed: int, vertices: int, mu: float, sizes: tuple[int, int], degree: int = 20
) -> Planted:
    spec = Generation(
        model="lfr",
        output="",
        seed=seed,
        vertices=vertices,
        mu=mu,
        mean_degree=degree,
        min_community=sizes[0],
        max_community=sizes[1],
    )
    edges, truth = lfr(spec)
    return np.column_stack(edges.columns), truth["community"].to_numpy()


def ring_of_cliques(seed: int, cliques: int = 500) -> Planted:
    first, (one, other) = 5 * np.arange(cliques)[:, None], np.triu_indices(5, 1)
    inside = np.column_stack([(first + one).ravel(), (first + other).ravel()])
    between = np.column_stack([first + 1, (first + 5) % (5 * cliques)])
    return np.concatenate([inside, between]), np.arange(5 * cliques) // 5


def _nearest_neighbours(seed: int) -> Planted:
    """Each point of 40 Gaussian clouds in 8 dimensions is linked to its 10 nearest."""
    rng, truth = np.random.default_rng(seed), np.arange(8000) // 200
    points = 2 * rng.normal(size=(40, 8))[truth] + rng.normal(size=(truth.size, 8))
    nearest = KDTree(points).query(points, 11)[1][:, 1:]
    return np.column_stack([np.repeat(np.arange(truth.size), 10), nearest.ravel()]), truth


PLANTED: dict[str, Callable[[int], Planted]] = {
    "LFR, sizes 10-50, μ = 0.6": partial(lfr_pairs, vertices=10_000, mu=0.6, sizes=(10, 50)),
    "LFR, sizes 10-50, μ = 0.7": partial(lfr_pairs, vertices=10_000, mu=0.7, sizes=(10, 50)),
    "LFR, sizes 20-100, μ = 0.7": partial(lfr_pairs, vertices=10_000, mu=0.7, sizes=(20, 100)),
    "LFR, sizes 500-3,000, μ = 0.4": partial(lfr_pairs, vertices=15_000, mu=0.4, sizes=(500, 3000)),
    "LFR, sizes 500-3,000, μ = 0.55": partial(
        lfr_pairs, vertices=15_000, mu=0.55, sizes=(500, 3000)
    ),
    "LFR, mean degree 6, μ = 0.4": partial(
        lfr_pairs, vertices=10_000, mu=0.4, sizes=(20, 100), degree=6
    ),
    "LFR, sizes 10-1,500, μ = 0.5": partial(lfr_pairs, vertices=15_000, mu=0.5, sizes=(10, 1500)),
    "Ring of 500 five-cliques": ring_of_cliques,
    "Nearest neighbours": _nearest_neighbours,
}


def planted(name: str) -> list[object]:
    scores = []
    for seed in SEEDS:
        pairs, truth = PLANTED[name](seed)
        network = Network(pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]}))
        found = [network.default(seed), network.leiden(seed), network.infomap(seed)]
        scores.append([compare(truth[network.ids], each.membership)["ami"] for each in found])
    return [name, *np.mean(scores, axis=0).tolist()]


def modularity(path: Path) -> list[object]:
    edges = pcsv.read_csv(path)
    plain, scores = Network(edges), []
    for seed in SEEDS:
        weights = np.random.default_rng(seed).lognormal(size=len(edges))
        weighted = Network(edges.append_column("weight", pa.array(weights)))
        ours, leiden = plain.default(seed).modularity, plain.leiden(seed).modularity
        with_weights = weighted.default(seed).modularity / weighted.leiden(seed).modularity
        scores.append([ours, leiden, ours / leiden, with_weights])
    return [path.stem, *np.mean(scores, axis=0).tolist()]


def known_groups(path: Path) -> list[object]:
    network = Network(pcsv.read_csv(path))
    known = dict(zip(*pcsv.read_csv(_truth_of(path)).to_pydict().values(), strict=True))
    truth = [known[vertex] for vertex in network.ids]
    return [
        path.stem,
        *(
            mean(compare(truth, method(seed).membership)["ami"] for seed in SEEDS)
            for method in (network.default, network.leiden)
        ),
    ]


def consensus_on_planted(name: str) -> list[object]:
    scores = []
    for seed in SEEDS:
        pairs, truth = PLANTED[name](seed)
        network = Network(pa.table({"src": pairs[:, 0], "dst": pairs[:, 1]}))
        found = (network.default(seed, consensus=each) for each in (None, CONSENSUS))
        scores.append([compare(truth[network.ids], each.membership)["ami"] for each in found])
    return [name, *np.mean(scores, axis=0).tolist()]


def consensus_on_real(path: Path) -> list[object]:
    """The modularity of a consensus, and the mean AMI of two runs and of two consensuses."""
    network = Network(pcsv.read_csv(path))
    single, combined = (
        [network.default(CONSENSUS * seed, consensus=each) for seed in SEEDS]
        for each in (None, CONSENSUS)
    )
    return [
        path.stem,
        mean(each.modularity for each in combined),
        *(
            mean(compare(a.membership, b.membership)["ami"] for a, b in combinations(found, 2))
            for found in (single, combined)
        ),
    ]


def confidence(seed: int, vertices: int = 20_000, mu: float = 0.5) -> list[object]:
    """How well it tells rightly from wrongly placed vertices, in groups of 500 to 3,000."""
    from sklearn.metrics import roc_auc_score

    rng = np.random.default_rng(seed)
    starts = np.unique(np.r_[0, np.cumsum(rng.integers(500, 3001, 40))].clip(0, vertices))
    starts = np.r_[starts[starts <= vertices - 500], vertices]
    truth = np.repeat(np.arange(starts.size - 1), np.diff(starts))
    src = rng.integers(0, vertices, 10 * vertices)
    low, high = starts[truth[src]], starts[truth[src] + 1]
    inside, outside = rng.integers(low, high), rng.integers(high, low + vertices) % vertices
    dst = np.where(rng.random(src.size) < mu, outside, inside)
    edges = pa.table({"src": src, "dst": dst})
    found = detect_communities(
        edges, seed=seed, consensus=CONSENSUS, threads=1
    ).vertices.to_pandas()
    group = truth[found["id"]]
    usual = found.assign(group=group).groupby("community")["group"].transform(lambda g: g.mode()[0])
    is_right = usual == group
    return [seed, float(is_right.mean()), float(roc_auc_score(is_right, found["confidence"]))]


def bounded(path: Path) -> list[object]:
    """Modularity with no community above 100 vertices, beside GraphRAG's method."""
    from graspologic_native import hierarchical_leiden

    network = Network(pcsv.read_csv(path))
    edges = [(str(src), str(dst), 1.0) for src, dst in network.peer.get_edgelist()]
    scores = []
    for seed in SEEDS:
        rows = hierarchical_leiden(edges, max_cluster_size=100, seed=seed + 1)
        leaves = {int(row.node): row.cluster for row in rows if row.is_final_cluster}
        theirs = network.peer.modularity([leaves[vertex] for vertex in sorted(leaves)])
        scores.append([network.default(seed, max_size=100).modularity, theirs])
    return [path.stem, *np.mean(scores, axis=0).tolist()]


def _truth_of(path: Path) -> Path:
    return path.with_suffix(".truth.csv")


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Print Markdown tables. FOLDER holds NAME.csv (src,dst), and any NAME.truth.csv."""
    files = [path for path in folder.glob("*.csv") if path.read_bytes().startswith(b"src,dst")]
    sizes = {path: len(pcsv.read_csv(path)) for path in files}
    files.sort(key=lambda path: (sizes[path], path))
    large = [path for path in files if sizes[path] > _MIN_EDGES]
    tables = [
        (modularity, large, ["Network", "Default", "Leiden", "Ratio", "With weights"]),
        (
            known_groups,
            [path for path in files if _truth_of(path).exists()],
            ["Network", "Default", "Leiden"],
        ),
        (planted, PLANTED, ["Graph", "Default", "Leiden", "Infomap"]),
        (bounded, large[-4:], ["Network", "`--max-size 100`", "`hierarchical_leiden`"]),
        (consensus_on_planted, PLANTED, ["Graph", "One run", "Consensus"]),
        (confidence, SEEDS, ["Seed", "Rightly placed", "AUC of the confidence"]),
        (
            consensus_on_real,
            large,
            ["Network", "Q, consensus", "AMI of two runs", "AMI of two consensuses"],
        ),
    ]
    print_tables(tables)


def print_tables(tables: Iterable[tuple[Callable[[Any], list[object]], Any, list[str]]]) -> None:
    """Each has a row for each subject, and the means."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for measure, subjects, header in tables:
            rows = list(pool.map(measure, subjects))
            means = np.mean([row[1:] for row in rows], axis=0).tolist()
            print(markdown(header, [*rows, ["Mean", *means]]), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
