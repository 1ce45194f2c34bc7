"""The report's words: what was found, warnings, and what it left out."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dpa_spark._messages import counted, shortened, shown
from dpa_spark._report.charts import DRAWN_STAGES
from dpa_spark._report.digest import (
    DRAWN_BRANCHES,
    LISTED_BRIDGES,
    LISTED_NEIGHBOURS,
    Digest,
    Flow,
    OutlierSummary,
    Row,
    RunSummary,
)
from dpa_spark._report.events import headline
from dpa_spark._report.histories import Histories
from dpa_spark._report.lifelines import DRAWN_LIVES
from dpa_spark._report.lookup import Lookup
from dpa_spark._report.networks import LINKS_PER_COMMUNITY
from dpa_spark._report.story import Story
from dpa_spark._report.verdict import lacks_structure, verdict_of

#: Where the page warns. Lower flags more poor results, and more sound ones.
GIANT_SHARE = 0.5
_OPTIONAL_SETTINGS = ("consensus", "density", "distinct", "min_weight", "target_count")
#: By the first word of their names.
_STAGES = {
    "ddalpa": "Defensive propagation: each vertex follows its most central neighbours.",
    "odalpa": "Offensive propagation: groups grow at their borders, which shows the core.",
    "bdpa": "The cores of the groups grow again, offensively.",
    "lpa": "Each vertex follows most of its neighbours.",
    "lpad": "The same, with more say for neighbours that have many edges.",
    "lpaq": "Each vertex goes where modularity gains most.",
    "previous": "The earlier result, brought up to date.",
    "split": "Each community is searched for parts.",
    "merge": "Communities merge where chance does not explain their link.",
    "regroup": "Pieces of communities change sides.",
    "rival": "Another search of this small graph did better.",
    "repair": "Communities are split where that raises modularity.",  # in stored summaries
    "consensus": "The runs of several seeds are combined.",
    "outliers": "Hubs and the ends of very heavy edges are placed.",
    "copies": "Exact copies join their originals.",
    "fixed": "The fixed labels are imposed.",
    "bounds": "Communities are split or joined, to keep the bounds on their size.",
    "distinct": "Equal values are parted.",
    "count": "Communities are merged or split, to reach the target count.",
    "components": "The sets that pairs above the density connect.",
    "density": "Those are divided until each part is dense enough.",
}


def findings(digest: Digest) -> Iterator[str]:
    """Whether to trust the result, and what it is."""
    summary, largest = digest.summary, digest.largest[:1]
    if digest.is_part:
        yield f"It has {counted(digest.vertices, 'member')}."
        return
    if digest.story:
        yield headline(digest.story)
    last = (
        f"The last {digest.story.unit}, {digest.story.periods[-1]}, has" if digest.story else None
    )
    verdict = summary and verdict_of(dict(summary))
    if verdict and not last:
        yield verdict
    found = f"{last or 'Found'} {counted(digest.communities, 'community')} among "
    found += counted(digest.vertices, "vertex")
    found += f" with {counted(summary.edges, 'edge')}." if summary else "."
    for row in largest:
        share = percent(digest.share(largest))
        found += f" The largest has {counted(row['size'], 'member')}, or {share}."
    if alone := sum(each.communities for each in digest.sizes if each.size == 1):
        found += f" Vertices that stand alone: {alone:,}."
    yield f"{found} {verdict}" if verdict and last else found
    if summary and summary.objective is not None:
        yield (
            f"Their pairs of members weigh about {shortened(summary.settings.get('density'))} or "
            "more on average. Sort by the weakest link to see the most doubtful first."
        )
    if summary and summary.changes and not last:
        yield _since_the_previous_run(summary.changes, digest.flow)


def _since_the_previous_run(changes: dict[str, int], flow: Flow | None) -> str:
    sentence = (
        f"The previous run had {counted(changes['kept'] + changes['ended'], 'community')}: "
        + "{kept:,} kept, {new:,} new, {ended:,} ended, {split:,} split, ".format(**changes)
        + "{merged:,} merged. ".format(**changes)
        + f"{counted(changes['moved_vertices'], 'vertex')} moved"
    )
    came, went = (
        sum(row["count"] for row in flow or [] if row[side] is None) for side in ("before", "after")
    )
    return sentence + (f", {came:,} came and {went:,} went." if flow else ".")


def stages(summary: RunSummary) -> Iterator[tuple[str, str]]:
    names = dict.fromkeys(level.name.partition(" ")[0] for level in summary.levels)
    return ((name, _STAGES[name]) for name in names if name in _STAGES)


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
    share = digest.share(digest.largest[:1])
    if share > GIANT_SHARE and digest.communities != 2 and not digest.is_part:
        yield (
            "One giant community.",
            f"It holds {percent(share)} of the vertices. Try refine modularity, or a higher "
            "resolution.",
        )
    if summary and lacks_structure(dict(summary)):
        yield (
            "Do not rely on these communities.",
            "A random graph has communities that are as clear.",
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


def left_out(digest: Digest, lookup: Lookup, histories: Histories | None) -> Iterator[str]:
    def largest(part: list[Row]) -> str:
        return (
            f"the {len(part):,} largest of {digest.communities:,} communities, which hold "
            f"{percent(digest.share(part))} of the vertices."
        )

    if digest.story and histories:
        yield from _left_out_of_story(digest.story, histories)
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
    if lookup.communities < digest.communities:
        yield (
            f"The table has {lookup.communities:,} of {digest.communities:,} communities: the "
            "largest, and any that are most in doubt."
        )
    if lookup.vertices < digest.vertices:
        yield (
            f"The search covers the {lookup.vertices:,} most central of {digest.vertices:,} "
            "vertices. For any other, run dpa explain RESULT VERTEX --edges INPUT."
        )
    if digest.tree and len(digest.tree) == DRAWN_BRANCHES:
        yield f"The hierarchy shows its {DRAWN_BRANCHES:,} largest communities, of any level."
    if digest.bridges:
        yield (
            f"The bridges are those of the {LISTED_BRIDGES} largest shares in a further "
            "community, with up to ten such communities each."
        )
    if digest.summary is None and not digest.is_part:
        yield "The verdict and the stages are missing, as the result came without its summary."
    elif digest.summary and len(digest.summary.stages) > DRAWN_STAGES:
        yield f"Moves cover the first {DRAWN_STAGES} of {len(digest.summary.stages)} stages."
    yield f"A panel names the {LISTED_NEIGHBOURS} heaviest links. Long ids are cut short."


def _left_out_of_story(story: Story, histories: Histories) -> Iterator[str]:
    yield f"The table, the network, the sizes and the members are those of {story.periods[-1]}."
    if (count := len(story.names)) > DRAWN_LIVES:
        yield (
            f"Of {count:,} communities, the picture through time has the {DRAWN_LIVES} with the "
            "most members over all periods."
        )
    if histories.vertices < len(story.ids) or histories.communities < count:
        yield (
            f"The page holds the histories of the {histories.vertices:,} most active of "
            f"{len(story.ids):,} vertices, and of {histories.communities:,} communities. The "
            "result's tables have all."
        )


def percent(share: float) -> str:
    """With two digits that count, however small it is."""
    decimals = max(1, -1 - math.floor(math.log10(share or 1)))
    return f"{share:.{decimals}%}"
