"""The verdict, small graphs, a count and new vertices: python -m benchmarks.answers FOLDER"""

from __future__ import annotations

import logging
import random
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import fmean, median

import click
import igraph
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pyarrow.parquet as pq

from benchmarks.graphs import graph_files
from benchmarks.paper.runs import markdown
from dpa_spark import detect_communities

_MEAN_DEGREES, _EDGES = (0.8, 2, 3, 6, 20, 100), (100, 600, 4000, 50_000, 300_000)
WEIGHTS = {
    "none": None,
    "lognormal 1": lambda rng, count: rng.lognormal(0, 1, count),
    "lognormal 2.5": lambda rng, count: rng.lognormal(0, 2.5, count),
    "Zipf 2": lambda rng, count: rng.zipf(2, count),
    "Zipf 1.5": lambda rng, count: rng.zipf(1.5, count),
}
#: Each draws so many ends of edges among so many vertices.
DEGREES = {
    "equal": lambda rng, vertices, ends: rng.permutation(ends) % vertices,
    "even": lambda rng, vertices, ends: rng.integers(0, vertices, ends),
    "power law": lambda rng, vertices, ends: (vertices * rng.random(ends) ** 3).astype(int),
}
SMALL_GRAPHS = {
    "karate": nx.Graph(list(nx.karate_club_graph().edges)),
    "karate, weighted": nx.karate_club_graph(),
    "Les Misérables": nx.Graph(list(nx.les_miserables_graph().edges)),
    "Les Misérables, weighted": nx.les_miserables_graph(),
}


def shuffled(edges: pa.Table, seed: int) -> pa.Table:
    """With the same degrees."""
    ends = np.random.default_rng(seed).permutation(np.concatenate(edges.columns[:2]))
    return pa.table({"src": ends[::2], "dst": ends[1::2]})


def random_graph(
    edges: int,
    degree: float,
    weights: str = "none",
    sided: bool = False,
    degrees: str = "even",
    seed: int = 0,
) -> pa.Table:
    """One side has a quarter of the vertices. `degrees` and `weights` name their distributions."""
    rng = np.random.default_rng([seed, edges])
    count = round(max(2 * edges / degree, 2 * degree))
    if sided:
        sizes = count * 3 // 4, count // 4
        ends = [DEGREES[degrees](rng, size, edges) for size in sizes]
    else:
        ends = DEGREES[degrees](rng, count, 2 * edges).reshape(2, -1)
    table = pa.table(list(ends), ["src", "dst"])
    if draw := WEIGHTS[weights]:
        return table.append_column("weight", pa.array(draw(rng, edges), pa.float64()))
    return table


def summaries_by_chance(
    networks: dict[str, pa.Table], seeds: int
) -> Iterator[tuple[object, dict[str, object]]]:
    """The terms of each graph without structure, and its summary."""
    for seed in range(seeds):
        for name, edges in networks.items():
            yield (name, seed), detect_communities(shuffled(edges, seed)).summary
        kinds = product(_EDGES, _MEAN_DEGREES, WEIGHTS, (False, True), DEGREES)
        for number, terms in enumerate(kinds):
            # The larger graphs take turns, as each costs seconds.
            if terms[0] < 10_000 or (number + seed) % 7 == 0:
                edges = random_graph(*terms, seed=1000 * seed + number)
                yield (*terms, seed), detect_communities(edges, bipartite=terms[3]).summary


def quarters(stream: Path) -> Iterator[pa.Table]:
    """From src, dst and time, the graph of each quarter, weighted by the count of each pair."""
    rows = pq.read_table(stream).to_pandas()
    for _, own in rows.groupby(rows["time"].dt.to_period("Q")):
        yield pa.Table.from_pandas(own.groupby(["src", "dst"]).size().reset_index(name="weight"))


def worst_seed(graph: nx.Graph, seeds: int) -> float:
    """Its modularity, over the mean of Leiden's."""
    peer = igraph.Graph.from_networkx(graph)
    weights = "weight" if peer.is_weighted() else None
    random.seed(0)
    runs = [peer.community_leiden("modularity", weights).membership for _ in range(seeds)]
    ours = [detect_communities(graph, seed=seed).summary["modularity"] for seed in range(seeds)]
    return min(ours) / fmean(peer.modularity(each, weights) for each in runs)


def leiden_with_count(edges: pa.Table, count: int) -> tuple[int, float]:
    """The nearest count that a bisection of the resolution meets, and its modularity."""
    ends = np.unique(np.column_stack(edges.columns), return_inverse=True)[1].reshape(-1, 2)
    graph, low, high, tried = igraph.Graph(edges=ends), 1e-3, 100.0, []
    random.seed(0)
    for _ in range(12):
        resolution = (low * high) ** 0.5
        found = graph.community_leiden("modularity", resolution=resolution)
        tried.append((abs(len(found) - count), -graph.modularity(found.membership), len(found)))
        low, high = (resolution, high) if len(found) < count else (low, resolution)
        if len(found) == count:
            break
    return min(tried)[2], -min(tried)[1]


def count_ratios(edges: pa.Table) -> list[float]:
    """Over Leiden's modularity, at about a quarter, a half and twice the default's count."""
    natural = detect_communities(edges).summary["communities"]
    peers = (leiden_with_count(edges, max(2, round(natural * each))) for each in (0.25, 0.5, 2))
    return [
        detect_communities(edges, target_count=count).summary["modularity"] / modularity
        for count, modularity in peers
    ]


def held_out(edges: pa.Table, truth: pa.Table, repeats: int = 1) -> tuple[float, float, float]:
    """With 5% of the vertices held out: the share that `assign` places rightly, its seconds, and
    those of a fresh run. The vertices are 0 to n-1."""
    group = truth.sort_by("id")["community"].to_numpy()
    is_new = np.random.default_rng(0).random(group.size) < 0.05
    touches = is_new[edges["src"]] | is_new[edges["dst"]]
    result, theirs = detect_communities(edges.filter(~touches)), edges.filter(touches)
    old, times = result.vertices.to_pandas(), []
    meaning = old.assign(group=group[old["id"]]).value_counts(["community", "group"]).reset_index()
    for _ in range(repeats):
        began = time.perf_counter()
        placed = result.assign(theirs)
        middle = time.perf_counter()
        detect_communities(edges)
        times.append((middle - began, time.perf_counter() - middle))
    rows = placed.to_pandas().query("@is_new[id]", engine="python")
    found = rows["community"].map(
        meaning.drop_duplicates("community").set_index("community")["group"]
    )
    return float((found == group[rows["id"]]).mean()), *map(median, zip(*times, strict=True))


def _chance_seconds(summary: dict[str, object]) -> float:
    return next(each["seconds"] for each in summary["steps"] if each["name"] == "chance")


@click.command()
@click.argument("folder", type=Path)
@click.option("--seeds", default=3)
@click.option("--stream", type=Path, help="Parquet with src, dst and time, to cut into quarters.")
@click.option("--only", type=click.Choice(["verdict", "chance", "small", "count", "large"]))
def main(folder: Path, seeds: int, stream: Path | None, only: str | None) -> None:
    """FOLDER holds the real networks as NAME.csv."""
    logging.getLogger("dpa_spark").setLevel(logging.ERROR)
    tables = {path.stem: pcsv.read_csv(path) for path in sorted(folder.glob("*.csv"))}
    networks = {name: each for name, each in tables.items() if each.column_names == ["src", "dst"]}
    if only in (None, "verdict"):
        keys = ["edges", "modularity", "chance_modularity", "chance_margin", "significant"]
        real = {name: detect_communities(each).summary for name, each in networks.items()}
        print(
            markdown(
                ["Network", *keys], ([name, *map(each.get, keys)] for name, each in real.items())
            )
        )
        if stream:
            passed = [detect_communities(each).summary["significant"] for each in quarters(stream)]
            print(f"\nSignificant quarters: {sum(passed)} of {len(passed)}.\n")
    if only in (None, "chance"):
        chance = dict(summaries_by_chance(networks, seeds))
        wrong = [terms for terms, summary in chance.items() if summary["significant"]]
        print(f"Significant by chance: {len(wrong)} of {len(chance)}. {wrong}")
        print(f"The longest verdict took {max(map(_chance_seconds, chance.values())):.2f} s.\n")
    if only in (None, "small"):
        worst = ([name, worst_seed(each, 30)] for name, each in SMALL_GRAPHS.items())
        print(markdown(["Graph", "The worst of 30 seeds, over Leiden's mean"], worst))
    if only in (None, "count"):
        ratios = {name: count_ratios(each) for name, each in networks.items()}
        # At a low resolution Leiden may leave one giant community, and that ratio is huge.
        found = np.array(list(ratios.values()))
        ratios["Mean, of at most 1 each"] = np.minimum(found, 1).mean(axis=0).tolist()
        ratios["Median"] = np.median(found, axis=0).tolist()
        print(
            markdown(["Network", "Quarter", "Half", "Twice"], ([k, *v] for k, v in ratios.items()))
        )
    if only in (None, "large"):
        edges, truth = map(pq.read_table, graph_files("lfr-10m"))
        right, placing, fresh = held_out(edges, truth, seeds)
        print(
            f"\nassign places {right:.2%} rightly in {placing:.2f} s. A fresh run: {fresh:.2f} s."
        )
        summary = detect_communities(edges).summary
        print(f"The verdict took {_chance_seconds(summary):.2f} of {summary['seconds']:.2f} s.")


if __name__ == "__main__":
    main()
