"""The report's words: headline figures, warnings, and what it left out."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dpa_spark._messages import counted, shortened, shown
from dpa_spark._report.charts import DRAWN_STAGES
from dpa_spark._report.digest import (
    DRAWN_BRANCHES,
    LISTED_BRIDGES,
    Digest,
    OutlierSummary,
    Row,
    RunSummary,
)
from dpa_spark._report.networks import LINKS_PER_COMMUNITY

#: Where the page warns. Stricter values flag more poor results, and more sound ones.
GIANT_SHARE = 0.5
WEAK_MODULARITY = 0.3
_OPTIONAL_SETTINGS = ("consensus", "density", "distinct", "min_weight")


def headline(digest: Digest) -> Iterator[tuple[str, str]]:
    yield "Communities", f"{digest.communities:,}"
    if digest.summary:
        yield "Modularity", f"{digest.summary.modularity:.3f}"
    if digest.summary and digest.summary.objective is not None:
        yield "Objective", f"{digest.summary.objective:,.6g}"
    yield "Vertices", f"{digest.vertices:,}"
    if digest.summary:
        yield "Edges", f"{digest.summary.edges:,}"
    yield "Largest size", f"{sum(row['size'] for row in digest.largest[:1]):,}"
    if any(each.zone for each in digest.sizes):
        yield "Whiskers", f"{digest.whiskers:,}"


def method(summary: RunSummary) -> str:
    names = ["algorithm", "refine", "resolution"]
    names += (name for name in _OPTIONAL_SETTINGS if summary.settings.get(name) is not None)
    chosen = (f"{name} {shortened(summary.settings.get(name))}" for name in names)
    return (
        f"{', '.join(chosen)}, seed {summary.seed} · "
        f"core extractions: {summary.core_extractions} · "
        f"{summary.seconds:,.1f} s on the {summary.engine} engine"
    )


def warnings(digest: Digest) -> Iterator[tuple[str, str]]:
    summary = digest.summary
    if not digest.vertices:
        yield "No vertices.", "Check that the input holds edges."
        return
    stages = summary.stages if summary else []
    if names := [stage.name for stage in stages if stage.in_doubt and not stage.converged]:
        yield (
            "Not converged.",
            f"Vertices were still moving at the end of {len(names)} of {len(stages)} "
            f"stages, first in “{names[0]}”. Raise max_sweeps, or try restarts.",
        )
    if (share := digest.share(digest.largest[:1])) > GIANT_SHARE and digest.communities != 2:
        yield (
            "One giant community.",
            f"It holds {percent(share)} of the vertices. Try refine modularity, or a higher "
            "resolution.",
        )
    if summary and summary.objective is None and summary.modularity < WEAK_MODULARITY:
        yield (
            "Weak structure.",
            f"Modularity is {summary.modularity:.3f}. Below about {WEAK_MODULARITY}, communities "
            "may be chance; see whether another seed finds the same ones.",
        )
    if summary and (rows := summary.dropped.get("bad_rows")):
        yield "Bad rows.", f"{counted(rows, 'row')} of the input had to be skipped."
    if summary and summary.outliers:
        yield from _of_outliers(summary.outliers)


def _of_outliers(outliers: OutlierSummary) -> Iterator[tuple[str, str]]:
    if outliers.heavy_edges:
        edges = (
            "{} to {} ({})".format(
                *(shown(each.get(key)) for key in ("src", "dst")), shortened(each.get("weight"))
            )
            for each in outliers.heaviest
        )
        yield (
            "Heavy edges.",
            f"{counted(outliers.heavy_edges, 'edge')} counted with a weight of "
            f"{outliers.weight_cap or 0:g} at most. The heaviest: {', '.join(edges)}.",
        )
    if outliers.hubs:
        hubs = (
            f"{shown(each.get('id'))} ({shortened(each.get('degree'))} edges)"
            for each in outliers.largest_hubs
        )
        yield (
            "Hubs.",
            f"The communities were found without {counted(outliers.hubs, 'vertex')} with far more "
            f"edges than any other: {', '.join(hubs)}.",
        )


def left_out(digest: Digest) -> Iterator[str]:
    def largest(part: list[Row]) -> str:
        return (
            f"the {len(part):,} largest of {digest.communities:,} communities, which hold "
            f"{percent(digest.share(part))} of the vertices."
        )

    if not digest.graph and digest.vertices:
        if len(digest.drawn) < digest.communities:
            yield f"The network shows {largest(digest.drawn)}"
        if digest.links is None:
            yield "The network has no links, as dpa report got no --edges or --community-edges."
        elif digest.links:
            yield (
                f"Of the {counted(len(digest.links), 'link')} among the drawn communities, "
                f"only the {LINKS_PER_COMMUNITY} heaviest of each community are shown."
            )
    if len(digest.largest) < digest.communities:
        yield f"The table and its search cover {largest(digest.largest)}"
    if digest.tree and len(digest.tree) == DRAWN_BRANCHES:
        yield f"The hierarchy shows its {DRAWN_BRANCHES:,} largest communities, of any level."
    if digest.bridges:
        yield (
            f"The bridges are those of the {LISTED_BRIDGES} largest shares in a further "
            "community, with up to ten such communities each."
        )
    if digest.summary is None:
        yield "Modularity and the stages are missing, as dpa report got no --summary."
    elif len(digest.summary.stages) > DRAWN_STAGES:
        yield f"Moves cover the first {DRAWN_STAGES} of {len(digest.summary.stages)} stages."
    yield "The table names each community's most central members only. Long ids are cut short."


def percent(share: float) -> str:
    """With two digits that count, however small it is."""
    decimals = max(1, -1 - math.floor(math.log10(share or 1)))
    return f"{share:.{decimals}%}"
