"""The first words of the page: whether to rely on the result, and what speaks against it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, NamedTuple

from dpa_spark._messages import counted, listing, shortened, shown
from dpa_spark._report.digest import Digest
from dpa_spark._report.nouns import vertex_noun
from dpa_spark._report.remarks import percent
from dpa_spark._report.run_summary import OutlierSummary, RunSummary
from dpa_spark._report.verdict import lacks_structure, verdict_of

#: Where the page warns. Stricter bounds flag more poor results, and more sound ones.
GIANT_SHARE, LEAST_RECALL = 0.5, 0.8
_DOUBTFUL_FIRST = "Sort by the weakest link to see the most doubtful first."
_UNTESTED = "This page cannot tell whether to rely on these communities."


class Reliance(NamedTuple):
    level: Literal["sound", "doubtful", "unsound"]
    advice: str
    reason: str


def reliance_of(digest: Digest) -> Reliance | None:
    summary = digest.summary
    if digest.is_part or not digest.vertices:
        return None
    if summary is None:
        return Reliance("doubtful", _UNTESTED, "The result came without its summary.")
    if summary.objective is not None:
        return _of_matches(digest, shortened(summary.settings.get("density")))
    if (verdict := verdict_of(dict(summary))) is None:
        return Reliance("doubtful", _UNTESTED, "Their run did not compare them with chance.")
    story = digest.story
    these = f"the communities of {story.periods[-1]}" if story else "these communities"
    if lacks_structure(dict(summary)):
        return Reliance("unsound", f"Do not rely on {these}.", verdict)
    if not summary.significant:
        return Reliance("doubtful", f"There is too little data to rely on {these}.", verdict)
    if any(_doubts(digest)):
        return Reliance("doubtful", f"Read the warnings before you rely on {these}.", verdict)
    return Reliance("sound", f"You can rely on {these} as a whole.", verdict)


def _of_matches(digest: Digest, density: str) -> Reliance:
    """A run with a density has no test against chance. Its evidence is in each community."""
    advice, reason = {
        "identifier": (
            "Each community is one person's profile, as far as your events tell people apart.",
            "Identifiers that occur together are joined, but for those that several people share. "
            "Check the largest: one with many e-mail addresses or user ids is no person.",
        ),
        "entity": (
            "Each community is a lead, not proof: check it before you act on it.",
            "Its members share values that strangers seldom share. Open it to see which. "
            + _DOUBTFUL_FIRST,
        ),
        "text": (
            "These are likely duplicates: check the doubtful ones before you merge them.",
            f"The texts of a community have a mean similarity of about {density} or more, where 1 "
            f"is the same. {_DOUBTFUL_FIRST}",
        ),
    }.get(vertex_noun(digest)) or (
        "These communities are as reliable as the scores of their pairs.",
        f"Their pairs of members score about {density} or more on average. {_DOUBTFUL_FIRST}",
    )
    return Reliance("doubtful", advice, reason)


def warnings(digest: Digest) -> Iterator[tuple[str, str]]:
    if not digest.vertices:
        yield "No vertices.", "Check that the input holds edges."
        return
    yield from _doubts(digest)
    if summary := digest.summary:
        yield from _of_input(summary)
        if summary.outliers:
            yield from _of_outliers(summary.outliers)


def _doubts(digest: Digest) -> Iterator[tuple[str, str]]:
    """Those that bear on the whole result."""
    summary = digest.summary
    stages = summary.stages if summary else []
    if names := [stage.name for stage in stages if stage.in_doubt and not stage.converged]:
        yield (
            "Not converged.",
            f"Vertices were still moving at the end of {len(names)} of {len(stages)} "
            f"stages, first in “{names[0]}”. Raise max_sweeps, or try restarts.",
        )
    share = digest.share(digest.largest[:1])
    if share > GIANT_SHARE and digest.communities != 2 and not digest.is_part:
        cure = "Try refine modularity, or a higher resolution."
        if summary and summary.shared_values:
            cure = "If one of the most shared values is a placeholder, give it to ignore_value."
        elif summary and summary.objective is not None:
            cure = "Try a higher density."
        yield "One giant community.", f"It holds {percent(share)} of the vertices. {cure}"
    recall = summary.neighbours.get("recall") if summary and summary.neighbours else None
    if recall is not None and recall < LEAST_RECALL:
        yield (
            "Missed neighbours.",
            f"In a trial, the search found only {recall:.0%} of the nearest neighbours.",
        )


def _of_input(summary: RunSummary) -> Iterator[tuple[str, str]]:
    if rows := summary.dropped.get("bad_rows"):
        yield "Bad rows.", f"{counted(rows, 'row')} of the input had to be skipped."
    linked = summary.shared_values
    columns = linked.columns if linked and summary.settings.get("entity") else []
    if idle := [each.column for each in columns if not each.linking_values]:
        yield "Columns that link nothing.", f"No value of {listing(idle)} joins two entities."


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
