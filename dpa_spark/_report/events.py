"""The main events of a run through periods, in words."""

from __future__ import annotations

from typing import NamedTuple

import pyarrow.compute as pc

from dpa_spark._messages import counted
from dpa_spark._report.story import NAMED_OTHERS, Row, Story

#: More tell smaller events too, in a longer list.
TOLD_EVENTS = 20


class Link(NamedTuple):
    community: str


class Event(NamedTuple):
    period: str
    words: list[str | Link]


def headline(story: Story) -> str:
    count = counted(len(story.periods), story.unit)
    found = (
        f"Followed {counted(len(story.names), 'community')} and "
        f"{counted(len(story.ids), 'vertex')} through {count}, from {story.periods[0]} to "
        f"{story.periods[-1]}."
    )
    if story.returning:
        share = story.stayed / story.returning
        found += f" A vertex that came back kept its community {share:.0%} of the time."
    return found


def main_events(story: Story) -> list[Event]:
    """Those of the largest communities, in the order of time. Each is told from one side."""
    before, after, change = map(pc.field, ("size_before", "size_after", "change"))
    is_told = change.isin(["born", "ended", "resumed"])
    is_told |= ((change == "split") & (before > 0)) | ((change == "merged") & (after > 0))
    rows = story.rows.filter(is_told & (pc.field("at") > 0))
    size = pc.max_element_wise(rows["size_before"], rows["size_after"])
    order = [("size", "descending"), ("at", "ascending"), ("community", "ascending")]
    largest = rows.append_column("size", size).sort_by(order)[:TOLD_EVENTS].sort_by("at")
    return [Event(story.periods[row["at"]], _told(row, story)) for row in largest.to_pylist()]


def _told(row: Row, story: Story) -> list[str | Link]:
    before, after = (counted(row[key], "member") for key in ("size_before", "size_after"))
    subject: list[str | Link] = ["Community ", Link(row["community"])]
    others = _listed(row["related"])
    if row["change"] == "split":
        parts = _listed(_partners(row, story, "split"))
        if not row["size_after"]:
            return [*subject, f", with {before}, broke up into ", *parts, "."]
        return [
            *subject,
            f" split. It went from {before} to {row['size_after']:,}, and lost a part to ",
            *parts,
            ".",
        ]
    if row["change"] == "merged":
        parts = _listed(_partners(row, story, "merged"))
        if not row["size_before"]:
            return [*subject, f" formed with {after}, from a merger of ", *parts, "."]
        return [
            *subject,
            " merged with ",
            *parts,
            f", and went from {before} to {row['size_after']:,}.",
        ]
    if row["change"] == "ended":
        where: list[str | Link] = [" Those who stayed active went mainly to ", *others, "."]
        return [*subject, f", with {before}, ended.", *(where if others else [" None was active."])]
    if row["change"] == "resumed":
        return [*subject, f" came back, with {after}."]
    whence: list[str | Link] = [" Those who had been active before came mainly from ", *others, "."]
    return [*subject, f" formed, with {after}.", *(whence if others else [" All were new."])]


def _partners(row: Row, story: Story, change: str) -> list[str]:
    """Of the related communities, those to which the same happened."""
    is_alike = (pc.field("at") == row["at"]) & (pc.field("change") == change)
    alike = story.rows.filter(is_alike & pc.field("community").isin(row["related"]))
    known = set(alike["community"].to_pylist())
    return [each for each in row["related"] if each in known] or row["related"]


def _listed(communities: list[str]) -> list[str | Link]:
    items: list[str | Link] = list(map(Link, communities[:NAMED_OTHERS]))
    if more := len(communities) - len(items):
        items.append(counted(more, "other"))
    marks = [*[", "] * (len(items) - 2), " and "]
    return [each for pair in zip(["", *marks], items, strict=False) for each in pair]
