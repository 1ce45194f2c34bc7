"""The main events of a run through periods, in words."""

from __future__ import annotations

from typing import NamedTuple

import pyarrow.compute as pc

from dpa_spark._messages import counted
from dpa_spark._report.story import NAMED_OTHERS, Row, Story

#: More tell smaller events too, in a longer list.
TOLD_EVENTS = 15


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
    return [Event(story.periods[row["at"]], _told(row)) for row in largest.to_pylist()]


def _told(row: Row) -> list[str | Link]:
    before, after = (counted(row[key], "member") for key in ("size_before", "size_after"))
    change, now = row["change"], f"{row['size_after']:,}"
    if change == "split" and row["size_after"]:
        sentence = f"{{}} split. It lost a part to {{}}, and went from {before} to {now}."
    elif change == "split":
        sentence = f"{{}}, with {before}, broke up into {{}}."
    elif change == "merged" and row["size_before"]:
        sentence = f"{{}} merged with {{}}, and went from {before} to {now}."
    elif change == "merged":
        sentence = f"{{}} formed with {after}, as those of {{}} came together."
    elif change == "resumed":
        sentence = f"{{}} came back, with {after}."
    elif change == "ended":
        where = "Those who were active went mainly to {}." if row["related"] else "None was active."
        sentence = f"{{}}, with {before}, ended. {where}"
    else:
        whence = (
            "Those who were not new came mainly from {}." if row["related"] else "All were new."
        )
        sentence = f"{{}} formed, with {after}. {whence}"
    _, middle, *end = sentence.split("{}")
    others = _listed(row["related"]) if end else []
    return ["Community ", Link(row["community"]), middle, *others, *end]


def _listed(communities: list[str]) -> list[str | Link]:
    items: list[str | Link] = list(map(Link, communities[:NAMED_OTHERS]))
    if more := len(communities) - len(items):
        items.append(counted(more, "other"))
    marks = [*[", "] * (len(items) - 2), " and "]
    return [each for pair in zip(["", *marks], items, strict=False) for each in pair]
