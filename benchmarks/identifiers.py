"""`--link` beside connected components: python -m benchmarks.identifiers FOLDER..."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import click
import igraph
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from benchmarks.paper.runs import markdown
from dpa_spark import detect_communities

_CAPS = (*range(2, 21), 30, 50, 100)


def pairwise(truth: pa.Table, found: pa.Table) -> tuple[float, float, float]:
    """Precision, recall and F1 over the pairs that touch a record of the truth."""
    labels = found.select(["id", "community"]).to_pandas().set_index("id")["community"]
    known = truth.to_pandas().assign(found=lambda rows: labels[rows["id"]].to_numpy())

    def pairs(*columns: str) -> float:
        sizes = known.groupby(list(columns)).size()
        return float((sizes * (sizes - 1)).sum())

    both, true = pairs("community", "found"), pairs("community")
    given = float((labels.value_counts()[known["found"]] - 1).sum())
    return both / max(given, 1), both / true, 2 * both / (true + given)


def b_cubed(truth: pa.ChunkedArray, found: pa.ChunkedArray) -> tuple[float, float, float]:
    rows = pd.DataFrame({"truth": truth.to_numpy(), "found": found.to_numpy()})
    both, given, true = (
        rows.groupby(by)["truth"].transform("size") for by in (["truth", "found"], "found", "truth")
    )
    precision, recall = (both / given).mean(), (both / true).mean()
    return precision, recall, 2 * precision * recall / (precision + recall)


def profiles_of_events(events: pa.Table, profiles: pa.Table) -> pa.ChunkedArray:
    """That of an event's first identifier that has one. An event without any stands alone."""
    found = []
    for name in events.column_names:
        own = profiles.filter(pc.field("kind") == name)
        if len(own):
            found.append(
                own["community"].take(pc.index_in(events[name], own["id"].combine_chunks()))
            )
    return pc.coalesce(*found, pa.array(-1 - np.arange(len(events))))


def components(rows: pa.Table) -> Iterator[tuple[int, pa.Table]]:
    """Over the values that at most so many entities share, or with a cap of 0 over all."""
    entity = rows.column_names[0]
    held = rows.to_pandas().melt(entity).explode("value").dropna().drop_duplicates()
    ids, values = np.unique(rows[entity]), held.groupby(["variable", "value"], sort=False)
    ends = np.c_[np.searchsorted(ids, held[entity]), ids.size + values.ngroup()]
    shared = values[entity].transform("size").to_numpy()
    for cap in (0, *_CAPS):
        graph = igraph.Graph(int(ends.max()) + 1, ends[shared <= (cap or shared.max())])
        labels = graph.connected_components().membership[: ids.size]
        yield cap, pa.table({"id": ids, "community": labels})


def of_entities(rows: pa.Table, truth: pa.Table) -> list[object]:
    entity, *link = rows.column_names
    found = detect_communities(rows, entity=entity, link=link).vertices
    best, cap = max((pairwise(truth, labels)[2], cap) for cap, labels in components(rows))
    return [*pairwise(truth, found), best, str(cap)]


def of_events(rows: pa.Table, truth: pa.Table) -> list[object]:
    """The first column of identifiers is verified."""
    link, known = rows.column_names[1:], truth.sort_by("id")["community"]
    profiles = detect_communities(rows, link=link, verified=link[0]).vertices
    _, labels = next(components(rows))
    ours = b_cubed(known, profiles_of_events(rows, profiles))
    return [*ours, b_cubed(known, labels["community"])[2], "none"]


def scores(folders: list[Path]) -> Iterator[list[object]]:
    for path in sorted(each for folder in folders for each in folder.glob("*.parquet")):
        if not (known := path.with_suffix(".truth.parquet")).exists():
            continue
        rows, truth = pq.read_table(path), pq.read_table(known)
        if rows.column_names[0] == "event":
            yield [f"`{path.stem}`", *of_events(rows.drop_columns("time").sort_by("event"), truth)]
            continue
        yield [f"`{path.stem}`", *of_entities(rows, truth)]
        if "shop" in rows.column_names:
            yield [f"`{path.stem}` without `shop`", *of_entities(rows.drop_columns("shop"), truth)]


@click.command()
@click.argument("folders", nargs=-1, type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(folders: list[Path]) -> None:
    """Print a Markdown table. A NAME.parquet beside NAME.truth.parquet has rows of identifiers,
    with the entity first. Events have `event` first, and a `time`."""
    header = ["Rows", "Precision", "Recall", "F", "Components", "Their best cap"]
    print(markdown(header, scores(folders)))


if __name__ == "__main__":
    main()
