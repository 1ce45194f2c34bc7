"""The report's words: what was found, how, and what the page leaves out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from dpa_spark._messages import counted, shortened
from dpa_spark._report.charts import DRAWN_STAGES
from dpa_spark._report.details import LISTED_BRIDGES, LISTED_TIES
from dpa_spark._report.digest import LISTED_NEIGHBOURS, Digest, Flow, Row
from dpa_spark._report.events import headline
from dpa_spark._report.histories import Histories
from dpa_spark._report.lifelines import DRAWN_LIVES
from dpa_spark._report.lookup import Lookup
from dpa_spark._report.networks import LINKS_PER_COMMUNITY
from dpa_spark._report.nouns import vertex_noun
from dpa_spark._report.run_summary import RunSummary
from dpa_spark._report.story import Story
from dpa_spark._report.tree import DRAWN_BRANCHES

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
    summary, story, noun = digest.summary, digest.story, vertex_noun(digest)
    if digest.is_part:
        yield f"It has {counted(digest.vertices, 'member')}."
        return
    if story:
        yield headline(story)
    found = f"The last {story.unit}, {story.periods[-1]}, has" if story else "Found"
    found += f" {counted(digest.communities, 'community')} among {counted(digest.vertices, noun)}"
    found += f" with {counted(summary.edges, 'edge')}." if summary and noun == "vertex" else "."
    for row in (largest := digest.largest[:1]):
        share = percent(digest.share(largest))
        found += f" The largest has {counted(row['size'], 'member')}, or {share}."
    if alone := sum(each.communities for each in digest.sizes if each.size == 1):
        found += f" With one member: {alone:,}. With more: {digest.communities - alone:,}."
    yield found
    if summary and summary.shared_values and (count := summary.shared_values.unplaced):
        yield f"Identifiers that are in no profile, as they are shared or placeholders: {count:,}."
    if summary and summary.neighbours:
        yield _of_the_search(summary.neighbours, noun)
    if summary and summary.changes and not story:
        yield _since_the_previous_run(summary.changes, digest.flow)


def _of_the_search(search: dict[str, Any], noun: str) -> str:
    sentence = f"Each {noun} was linked to its {search['count']:,} nearest."
    if search["recall"] is not None:
        sentence += f" In a trial, the search found {search['recall']:.0%} of the true ones."
    if search["copies"]:
        sentence += f" Exact copies, which follow their originals: {search['copies']:,}."
    return sentence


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
    if lookup.vertices < digest.vertices and not digest.of_events:
        yield (
            f"The search covers the {lookup.vertices:,} most central of {digest.vertices:,} "
            "vertices. For any other, run dpa explain RESULT VERTEX --edges INPUT."
        )
    if digest.tree and len(digest.tree) > DRAWN_BRANCHES:
        yield f"The hierarchy shows its {DRAWN_BRANCHES:,} largest communities, of any level."
    if digest.bridges:
        yield f"The bridges have the {LISTED_BRIDGES} largest shares in a further community."
    yield from _left_out_of_rows(digest)
    if digest.summary is None and not digest.is_part:
        yield "The verdict and the stages are missing, as the result came without its summary."
    elif digest.summary and len(digest.summary.stages) > DRAWN_STAGES:
        yield f"Moves cover the first {DRAWN_STAGES} of {len(digest.summary.stages)} stages."
    yield f"A panel names the {LISTED_NEIGHBOURS} heaviest links. Long ids are cut short."


def _left_out_of_rows(digest: Digest) -> Iterator[str]:
    noun = vertex_noun(digest)
    if noun == "identifier":
        yield (
            "Identifiers are masked, and only the most central of each profile are listed. "
            "dpa explain and dpa subgraph show them whole."
        )
    elif noun == "entity" and any("ties" in row for row in digest.largest[:1]):
        yield (
            f"A panel has the {LISTED_TIES} values that most of its members share, masked. "
            "dpa explain shows them whole."
        )
    elif noun == "entity":
        yield "The values that tie each community together need dpa report --edges INPUT."
    elif noun == "text":
        yield "The page holds ids, and no texts. Save a community's members to look them up."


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
