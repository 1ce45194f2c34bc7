"""Warm starts, fixed labels and overlap, beside their peers."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import click
import igraph
import networkit
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pyarrow.parquet as pq

from dpa_spark import Result, detect_communities
from dpa_spark._evaluation.benchmark_graphs import lfr
from dpa_spark._evaluation.options import Generation

RUNS = 30
GROWING = ("pgp", "condmat2005")


class Step(NamedTuple):
    edges: pa.Table
    event: str | None = None
    concerned: frozenset[int] = frozenset()  # the vertices of a planted event


class Chain(NamedTuple):
    of_fresh: float  # the last run's modularity over a fresh run's
    kept: float  # the mean share of the vertices that kept their id in a run
    least_kept: float
    events: int
    named: int


def growing(edges: pa.Table, seed: int) -> Iterator[Step]:
    shuffled = edges.take(np.random.default_rng(seed).permutation(len(edges)))
    return (Step(shuffled[: round(share * len(edges))]) for share in np.linspace(0.4, 1, RUNS + 1))


def decaying(messages: pa.Table, half_life_days: int = 14) -> Iterator[Step]:
    """The messages before the first of each month, weighed by their age."""
    sent = messages["time"].to_numpy()
    for month in np.unique(sent.astype("datetime64[M]")) + 1:
        age = (month - sent) / np.timedelta64(1, "D")
        weight = pa.array(0.5 ** (age / half_life_days))
        yield Step(messages.select(["src", "dst"]).append_column("weight", weight).filter(age > 0))


def evolving(seed: int, groups: int = 40, size: int = 60, runs: int = RUNS) -> Iterator[Step]:
    """In turn a group splits, two fuse, and a few vertices drift. Those draw their edges anew."""
    rng, vertex = np.random.default_rng(seed), np.arange(groups * size)
    group, draws = vertex // size, np.zeros((vertex.size, 10), np.int64)
    is_inner = rng.random(draws.shape) > 0.25
    draws[:] = rng.integers(0, vertex.size, draws.shape)

    def rewire(changed: np.ndarray) -> None:
        for each in np.unique(group[changed]):
            members = np.flatnonzero(group == each)
            rows, columns = np.nonzero(is_inner & (group == each)[:, None] & changed[:, None])
            draws[rows, columns] = rng.choice(members, rows.size)

    event, changed = None, np.ones(vertex.size, np.bool_)
    for run in range(runs + 1):
        rewire(changed)
        edges = pa.table({"src": np.repeat(vertex, draws.shape[1]), "dst": draws.flatten()})
        yield Step(edges, event, frozenset(vertex[changed].tolist() if run else ()))
        event = ("split", "merged", None)[run % 3]
        whole = np.flatnonzero(np.bincount(group) >= size - 5)
        first, second = rng.choice(whole, 2, replace=False)
        changed = (group == first) | ((group == second) & (event == "merged"))
        if event == "split":
            group[vertex[changed][::2]] = group.max() + 1
        elif event == "merged":
            group[changed] = first
        else:
            drifting = vertex[changed][:3]
            group[drifting] = second
            changed = np.isin(vertex, drifting) | (is_inner & np.isin(draws, drifting)).any(axis=1)


def follow(steps: Iterable[Step], seed: int) -> Chain:
    result, kept, named = None, [], []
    for edges, event, concerned in steps:
        before, result = result, detect_communities(edges, seed=seed, previous=result)
        if before is None:
            continue
        old, new = _communities(before), _communities(result)
        kept.append(fmean(new[each] == old[each] for each in old.keys() - concerned))
        if event:
            told = {
                row["community"] for row in result.changes.to_pylist() if row["change"] == event
            }
            named.append(fmean(new[each] in told for each in concerned) > 0.9)
    assert result
    fresh = fmean(detect_communities(edges, seed=each).summary["modularity"] for each in range(3))
    return Chain(
        result.summary["modularity"] / fresh, fmean(kept), min(kept), len(named), sum(named)
    )


def accuracies(edges: pa.Table, truth: pa.Table, seed: int) -> tuple[float, float]:
    """Ours and igraph's, on the vertices other than the tenth that is fixed."""
    ids = sorted({*edges["src"].to_pylist(), *edges["dst"].to_pylist()})
    number = {each: at for at, each in enumerate(ids)}
    known = {
        each: name for each, name in zip(*truth.to_pydict().values(), strict=True) if each in number
    }
    given = random.Random(seed).sample(sorted(known), round(len(known) / 10))
    names = sorted({known[each] for each in given})
    fixed = pa.table({"id": given, "community": [f"group {known[each]}" for each in given]})
    ours = _communities(detect_communities(edges, seed=seed, fixed=fixed))

    ends = zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True)
    graph = igraph.Graph(len(ids), [(number[a], number[b]) for a, b in ends]).simplify()
    initial = [names.index(known[each]) if each in given else -1 for each in ids]
    random.seed(seed)  # which igraph draws from
    found = graph.community_label_propagation(
        initial=initial, fixed=[each >= 0 for each in initial]
    )
    theirs = {found.membership[number[each]]: known[each] for each in given}
    others = known.keys() - set(given)
    return (
        fmean(ours[each] == f"group {known[each]}" for each in others),
        fmean(theirs.get(found.membership[number[each]]) == known[each] for each in others),
    )


def overlapping(seed: int, groups: int = 60, size: int = 50) -> tuple[pa.Table, list[set[int]]]:
    """A fifth of the vertices are in two groups. Each draws ten edges, with μ = 0.3."""
    rng, vertex = np.random.default_rng(seed), np.arange(groups * size)
    first = vertex // size
    second = np.where(
        rng.random(vertex.size) < 0.2,
        (first + rng.integers(1, groups, vertex.size)) % groups,
        first,
    )
    members = [np.flatnonzero((first == each) | (second == each)) for each in range(groups)]
    src = np.repeat(vertex, 10)
    through = np.where(rng.random(src.size) < 0.5, first[src], second[src])
    inside = [rng.choice(members[each]) for each in through]
    dst = np.where(rng.random(src.size) < 0.3, rng.integers(0, vertex.size, src.size), inside)
    return pa.table({"src": src, "dst": dst}), [set(each.tolist()) for each in members]


def cover_of(edges: pa.Table, seed: int) -> list[set[int]]:
    cover = defaultdict(set)
    for row in detect_communities(edges, seed=seed, memberships=True).memberships.to_pylist():
        cover[row["community"]].add(row["id"])
    return list(cover.values())


def best_match(found: list[set[int]], truth: list[set[int]]) -> float:
    """The mean F1 of each set with its best match, in both directions."""
    scores = np.array([[2 * len(a & b) / (len(a) + len(b)) for b in truth] for a in found])
    return float(scores.max(axis=0).mean() + scores.max(axis=1).mean()) / 2


def share_with_a_second(mu: float, seed: int) -> float:
    edges = lfr(Generation(model="lfr", output="", mu=mu, seed=seed))[0]
    rows = detect_communities(edges, seed=seed, memberships=True).memberships.to_pylist()
    return len({row["id"] for row in rows if not row["primary"]}) / sum(
        row["primary"] for row in rows
    )


def _lfm(edges: pa.Table, seed: int) -> list[set[int]]:
    networkit.setSeed(seed, False)
    graph = networkit.Graph(max(edges["src"].to_pylist()) + 1)
    graph.addEdges(tuple(column.to_numpy().copy() for column in edges))
    graph.removeSelfLoops()
    graph.removeMultiEdges()
    cover = networkit.community.LFM(graph, networkit.scd.LFMLocal(graph)).run().getCover()
    return [set(cover.getMembers(each)) for each in cover.getSubsetIds()]


def _communities(result: Result) -> dict[Any, Any]:
    return dict(zip(*result.vertices.select(["id", "community"]).to_pydict().values(), strict=True))


@click.command()
@click.argument("folder", type=Path)
@click.option("--seeds", default=3)
def main(folder: Path, seeds: int) -> None:
    """FOLDER holds NAME.csv, for known groups NAME.truth.csv, and messages.parquet."""
    print("| Graph | Of a fresh run's Q | Ids kept | In the worst run | Events named |")
    print("|---" * 5 + "|")
    histories = {name: partial(growing, pcsv.read_csv(folder / f"{name}.csv")) for name in GROWING}
    messages = pq.read_table(folder / "messages.parquet")
    for name, steps in (
        histories | {"planted": evolving, "messages": lambda _: decaying(messages)}
    ).items():
        chains = [follow(steps(seed), seed) for seed in range(seeds)]
        ratios, kept, least, events, named = zip(*chains, strict=True)
        shares = f"{fmean(ratios):.3f} | {fmean(kept):.3f} | {min(least):.3f}"
        print(f"| {name} | {shares} | {sum(named)} of {sum(events)} |", flush=True)

    print("\n| Graph | Accuracy | igraph's |\n|---|---|---|")
    means = {}
    for path in sorted(folder.glob("*.truth.csv")):
        name = path.name.partition(".")[0]
        tables = pcsv.read_csv(folder / f"{name}.csv"), pcsv.read_csv(path)
        means[name] = np.mean([accuracies(*tables, seed) for seed in range(3 * seeds)], axis=0)
    for name, (ours, theirs) in (means | {"mean": np.mean([*means.values()], axis=0)}).items():
        print(f"| {name} | {ours:.3f} | {theirs:.3f} |")

    planted = [(*overlapping(seed), seed) for seed in range(seeds)]
    for name, method in (("ours", cover_of), ("LFM", _lfm)):
        score = fmean(best_match(method(edges, seed), truth) for edges, truth, seed in planted)
        print(f"\nBest-match F1 with planted overlap, {name}: {score:.3f}")
    for mu in (0.1, 0.3, 0.5):
        share = fmean(share_with_a_second(mu, seed) for seed in range(seeds))
        print(f"\nLFR without overlap, μ = {mu}: {share:.2%} get a second community")


if __name__ == "__main__":
    main()
