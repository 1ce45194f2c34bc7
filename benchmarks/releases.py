"""Our own time beside that of another checkout, in one run: python -m benchmarks.releases"""

from __future__ import annotations

from pathlib import Path

import click

from benchmarks.graphs import edges_file
from benchmarks.speed import ROOT, Figures, run


@click.command()
@click.argument("other", type=click.Path(exists=True, resolve_path=True, path_type=Path))
@click.option("--graph", "graphs", multiple=True, default=["dblp-x30"], show_default=True)
@click.option("--only", default="spark-small-driver", show_default=True)
@click.option("--repeats", default=1, help="The two take turns, and the fastest of each counts.")
def main(other: Path, graphs: list[str], only: str, repeats: int) -> None:
    """OTHER is a checkout, as from `git worktree add`. Prints a Markdown table.

    The serial seconds are those in which no job of Spark runs.
    """
    names = "Graph", "Seconds", "The other's", "Ratio", "Serial", "The other's", "Ratio"
    print(f"| {' | '.join(names)} | The same result |\n{'|---' * (len(names) + 1)}|")
    for graph in graphs:
        for each in ("warm-up", graph):
            edges_file(each)
        turns = [[_finished(only, graph, each) for each in (ROOT, other)] for _ in range(repeats)]
        ours, theirs = (min(runs, key=_seconds) for runs in zip(*turns, strict=True))
        cells = [
            f"{measure(ours):.2f} | {measure(theirs):.2f} | {measure(ours) / measure(theirs):.2f}"
            for measure in (_seconds, _serial_seconds)
        ]
        is_same = ours["labels"].sort_by("id").equals(theirs["labels"].sort_by("id"))
        print(f"| {graph} | {' | '.join(cells)} | {is_same} |", flush=True)


def _finished(name: str, graph: str, checkout: Path) -> Figures:
    figures = run(name, graph, checkout=checkout)
    if not isinstance(figures, dict):
        raise click.ClickException(f"{name} failed in {checkout}.")
    return figures


def _seconds(figures: Figures) -> float:
    return figures["seconds"]


def _serial_seconds(figures: Figures) -> float:
    return figures["seconds"] - sum(step["seconds"] for step in figures.get("steps", {}).values())


if __name__ == "__main__":
    main()
