"""`--density` beside connected components and Leiden: python -m benchmarks.entities FOLDER"""

from __future__ import annotations

import random
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import click
import igraph
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.match_graphs import signed_groups
from benchmarks.paper.runs import compare, markdown
from dpa_spark import detect_communities

SEEDS = range(3)
LEVELS = (0.01, 0.03, 0.1, 0.3, 0.5, 0.7, 0.9)
_THRESHOLDS = (*np.arange(0.01, 1, 0.01), 0.995, 0.999)
_SIGNED = {
    "4 groups of 250, degree 40": {
        "groups": 4,
        "size": 250,
        "degree": 40,
        "positive_between": 0.25,
    },
    "2 groups of 2,500, degree 20": {
        "groups": 2,
        "size": 2500,
        "degree": 20,
        "positive_between": 0.3,
    },
    "10 groups of 100, degree 100": {
        "groups": 10,
        "size": 100,
        "degree": 100,
        "positive_between": 0.2,
    },
}


class Records:
    def __init__(self, pairs: Path) -> None:
        name = pairs.name.removesuffix(".pairs.parquet")
        self.name, self.pairs = name, pq.read_table(pairs)
        truth = pq.read_table(pairs.with_name(f"{name}.truth.parquet")).sort_by("id")
        self.truth, sources = truth["community"], pairs.with_name(f"{name}.vertices.parquet")
        self.vertices = pq.read_table(sources) if sources.exists() else truth.select(["id"])
        ends = [pc.index_in(each, truth["id"]) for each in self.pairs if each.type == pa.int64()]
        (self.scores,) = (each.to_numpy() for each in self.pairs if each.type == pa.float64())
        self.peer = igraph.Graph(len(truth), np.column_stack(ends))

    def ours(self, **settings: object) -> float:
        runs = (
            detect_communities(self.pairs, vertices=self.vertices, seed=seed, **settings)
            for seed in SEEDS
        )
        return mean(self._f1(each.vertices["community"]) for each in runs)

    def churn(self, density: float) -> float:
        """The share of the records whose entity's id changes when one in a thousand is deleted."""
        ids = self.vertices["id"]
        gone = ids.filter(np.random.default_rng(0).random(len(ids)) < 0.001).combine_chunks()
        touched = (pc.is_in(each, gone) for each in self.pairs if each.type == pa.int64())
        fewer = self.pairs.filter(pc.invert(pc.or_(*touched)))
        before = detect_communities(self.pairs, density=density)
        after = detect_communities(fewer, density=density, previous=before).summary
        return after["changes"]["moved_vertices"] / after["vertices"]

    def components(self, threshold: float) -> float:
        kept = self.peer.subgraph_edges(np.flatnonzero(self.scores >= threshold), False)
        return self._f1(kept.connected_components().membership)

    def leiden(self, density: float) -> float:
        scores = []
        for seed in SEEDS:
            random.seed(seed)
            found = self.peer.community_leiden("CPM", self.scores.tolist(), density)
            scores.append(self._f1(found.membership))
        return mean(scores)

    def rows(self) -> Iterator[list[object]]:
        for level in LEVELS:
            columns = self.vertices.column_names[1:]
            distinct = [self.ours(density=level, distinct=each) for each in columns]
            peers = self.leiden(level), self.components(level)
            yield [str(level), self.ours(density=level), *distinct, *peers]

    def _f1(self, labels: object) -> float:
        return compare(self.truth, labels)["pairwise_f1"]


def signed(name: str) -> list[object]:
    scores = []
    for seed in SEEDS:
        edges, truth = signed_groups(seed, **_SIGNED[name])
        positive = edges.filter(pc.field("weight") > 0)
        runs = (edges, {"density": 0}), (positive, {}), (positive, {"density": 0.03})
        found = (detect_communities(each, **more) for each, more in runs)
        scores.append([compare(truth["community"], x.vertices["community"])["ami"] for x in found])
    return [name, *np.mean(scores, axis=0).tolist()]


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Print Markdown tables. FOLDER holds NAME.pairs.parquet, NAME.truth.parquet with every record,
    and any NAME.vertices.parquet with their sources."""
    for records in map(Records, sorted(folder.glob("*.pairs.parquet"))):
        distinct = [f"With `--distinct {each}`" for each in records.vertices.column_names[1:]]
        header = [records.name, "`--density`", *distinct, "CPM Leiden", "Components"]
        print(markdown(header, records.rows()))
        best, threshold = max((records.components(each), each) for each in _THRESHOLDS)
        print(f"\nWithout a density: {records.ours():.3f}.", end=" ")
        print(f"Components at best: {best:.3f}, at {threshold:.3f}.", end=" ")
        print(f"New ids at 0.03 and 0.5: {records.churn(0.03):.2%}, {records.churn(0.5):.2%}.\n")
    header = ["Graph", "Signed, `--density 0`", "Positive edges", "The same, `--density 0.03`"]
    print(markdown(header, map(signed, _SIGNED)))


if __name__ == "__main__":
    main()
