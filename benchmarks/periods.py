"""Communities through time: real networks beside leidenalg, a planted stream, and speed."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import click
import igraph
import leidenalg
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from dpa_spark import detect_communities

#: Each period's community of each of its vertices.
Partitions = list[dict[int, int]]


class Figures(NamedTuple):
    modularity: float
    kept: float  # of the vertices of two periods in a row, those that keep their id
    next_modularity: float  # on the next period's edges among the vertices that it has


class Event(NamedTuple):
    period: int
    change: str
    members: np.ndarray


def between(rows: pa.Table, first: date, end: date) -> pa.Table:
    day = rows["time"].cast(pa.date32(), safe=False)
    return rows.filter(pc.and_(pc.greater_equal(day, first), pc.less(day, end)))


def slices(rows: pa.Table, period: str) -> list[pa.Table]:
    """The edges of each period, with a weight of 1."""
    first_day = pc.floor_temporal(rows["time"], unit=period)
    edges = rows.select(["src", "dst"]).append_column("weight", pa.repeat(1.0, len(rows)))
    return [edges.filter(pc.equal(first_day, each)) for each in first_day.unique().sort()]


def modularity(edges: pa.Table, community: dict[int, int]) -> float:
    ends = zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True)
    known = [(a, b) for a, b in ends if a != b and a in community and b in community]
    first, second = np.array([(community[a], community[b]) for a, b in known]).T
    shares = np.bincount(np.r_[first, second]) / (2 * len(known))
    return float(np.mean(first == second) - (shares**2).sum())


def figures_of(edges: list[pa.Table], found: Partitions) -> Figures:
    kept = (
        fmean(before[each] == after[each] for each in before.keys() & after.keys())
        for before, after in pairwise(found)
    )
    return Figures(
        fmean(map(modularity, edges, found)), fmean(kept), fmean(map(modularity, edges[1:], found))
    )


def partitions_of(vertices: pa.Table) -> Partitions:
    periods = vertices["period"].unique().sort()
    return [_as_dict(vertices.filter(pc.field("period") == each)) for each in periods]


def ours(rows: pa.Table, period: str, seed: int, steadiness: float | None = None) -> Partitions:
    found = detect_communities(rows, time="time", period=period, seed=seed, steadiness=steadiness)
    return partitions_of(found.vertices)


def leidenalg_slices(rows: pa.Table, period: str, seed: int, coupling: float) -> Partitions:
    """It sees all periods at once, the later ones too."""
    graphs = []
    for edges in slices(rows, period):
        ids, ends = np.unique(np.r_[edges["src"], edges["dst"]], return_inverse=True)
        graph = igraph.Graph(ids.size, ends.reshape(2, -1).T, vertex_attrs={"id": ids.tolist()})
        graph.es["weight"] = 1
        graphs.append(graph.simplify(combine_edges="sum"))
    found, _ = leidenalg.find_partition_temporal(
        graphs, leidenalg.RBConfigurationVertexPartition, interslice_weight=coupling, seed=seed
    )
    return [
        dict(zip(*each, strict=True))
        for each in zip((g.vs["id"] for g in graphs), found, strict=True)
    ]


def planted_stream(
    seed: int, groups: int = 40, size: int = 50, periods: int = 24, degree: int = 10
) -> tuple[pa.Table, list[Event]]:
    """Every other month a group splits, or two merge. Each month has new edges, a quarter of them
    at random, and lacks a tenth of the vertices."""
    random, group = np.random.default_rng(seed), np.arange(groups * size) // size
    months, events = [], []
    for period in range(periods):
        if period and period % 2 == 0:
            first, second = random.choice(np.flatnonzero(np.bincount(group) == size), 2, False)
            is_split = period % 4 == 0
            members = np.flatnonzero(np.isin(group, [first] if is_split else [first, second]))
            group[members[::2] if is_split else members] = group.max() + 1
            events.append(Event(period, "split" if is_split else "merged", members))
        active = np.flatnonzero(random.random(group.size) < 0.9)
        src = active.repeat(degree // 2)
        dst, is_inner = random.choice(active, src.size), random.random(src.size) > 0.25
        for each in np.unique(group[active]):
            rows = is_inner & (group[src] == each)
            dst[rows] = random.choice(active[group[active] == each], rows.sum())
        day = pa.repeat(date(2020 + period // 12, 1 + period % 12, 15), src.size)
        months.append(pa.table({"src": src, "dst": dst, "time": day}))
    return pa.concat_tables(months), events


def events_told(rows: pa.Table, events: list[Event], seed: int) -> tuple[int, int]:
    """How many are told within a period, and how many other rows tell of a split or a merge."""
    result = detect_communities(rows, time="time", period="month", seed=seed)
    found, periods = partitions_of(result.vertices), result.vertices["period"].unique().to_pylist()
    told = {
        (periods.index(row["period"]), row["change"], row["community"])
        for row in result.changes.to_pylist()
        if row["change"] in ("split", "merged")
    }

    def rows_of(event: Event) -> Iterator[tuple[int, str, int]]:
        for at in range(event.period, min(event.period + 2, len(found))):
            for partition in found[at - 1 : at + 1]:
                ids = [partition[each] for each in event.members.tolist() if each in partition]
                large = np.flatnonzero(np.bincount(ids) > len(ids) / 4)
                yield from ((at, event.change, each) for each in large.tolist())

    expected = [told.intersection(rows_of(each)) for each in events]
    return sum(len(each) > 1 for each in expected), len(told.difference(*expected))


def time_over_fresh_runs(rows: pa.Table, period: str) -> float:
    """The best of three each. The fresh runs get their edges ready cut."""
    edges = slices(rows, period)

    def seconds(task: Callable[[], object]) -> float:
        began = time.perf_counter()
        task()
        return time.perf_counter() - began

    def one_run() -> object:
        return detect_communities(rows, time="time", period=period).vertices

    def fresh_runs() -> object:
        return [detect_communities(each).vertices for each in edges]

    mine, theirs = zip(*((seconds(one_run), seconds(fresh_runs)) for _ in range(3)), strict=True)
    return min(mine) / min(theirs)


def _as_dict(vertices: pa.Table) -> dict[int, int]:
    return dict(zip(vertices["id"].to_pylist(), vertices["community"].to_pylist(), strict=True))


@click.command()
@click.argument("answers", type=Path)
@click.argument("messages", type=Path)
@click.option("--seeds", default=5)
def main(answers: Path, messages: Path, seeds: int) -> None:
    """ANSWERS and MESSAGES are Parquet files of src, dst and time."""
    forum, students = pq.read_table(answers), pq.read_table(messages)
    networks = {
        "answers, quarters": (between(forum, date(2014, 1, 1), date(2016, 1, 1)), "quarter"),
        "messages, weeks": (between(students, date(2004, 4, 19), date(2004, 7, 12)), "week"),
    }
    methods = {f"steadiness {each:g}": partial(ours, steadiness=each) for each in (0, 0.5, 0.9, 2)}
    methods |= {
        f"leidenalg {each:g}": partial(leidenalg_slices, coupling=each) for each in (1, 1.5)
    }
    print("| Network | Method | Q | Ids kept | Next Q | Least of each |\n" + "|---" * 6 + "|")
    for name, (rows, period) in networks.items():
        edges = slices(rows, period)
        for method, run in methods.items():
            found = np.array([figures_of(edges, run(rows, period, seed)) for seed in range(seeds)])
            means = " | ".join(f"{each:.3f}" for each in found.mean(axis=0))
            print(f"| {name} | {method} | {means} | {found.min(axis=0).round(3)} |", flush=True)

    streams = [planted_stream(seed) for seed in range(4 * seeds)]
    told, others = np.sum([events_told(*each, seed) for seed, each in enumerate(streams)], axis=0)
    print(f"\nPlanted events: {told} of {sum(len(each) for _, each in streams)}. Others: {others}.")

    timed = {
        "answers, 24 months": (between(forum, date(2014, 1, 1), date(2016, 1, 1)), "month"),
        "answers, 24 quarters": (between(forum, date(2010, 1, 1), date(2016, 1, 1)), "quarter"),
        "planted, 9,000 edges a month": (streams[0][0], "month"),
        "planted, 450,000 edges a month": (planted_stream(0, 200, 500)[0], "month"),
    }
    for name, (rows, period) in timed.items():
        print(f"Time over that of fresh runs, {name}: {time_over_fresh_runs(rows, period):.2f}")


if __name__ == "__main__":
    main()
