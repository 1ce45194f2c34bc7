"""The columns of the page's table of communities, which are also the figures in a panel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from dpa_spark._report.digest import Row

#: Each figure of a community: its title, its form, and what it means.
_FIGURES = {
    "name": ("Name", "text", "From the traits that most set it apart."),
    "size": ("Members", "count", ""),
    "src_size": ("First side", "count", "Its members from the first column of the edges."),
    "dst_size": ("Second side", "count", "Its members from the second column of the edges."),
    "ties": ("Tied by", "ties", "The values that most of its members share, masked."),
    "kinds": ("Identifiers", "counts", "How many it has of each column."),
}
#: Those of a profile come before these.
_MEASURES = {
    "conductance": (
        "Conductance",
        "number",
        "The share of its weight that leaves it. Lower is tighter.",
    ),
    "confidence": (
        "Confidence",
        "number",
        "How sure the consensus is of its members, from 0 to 1.",
    ),
    "density": ("Density", "number", "The mean weight of its pairs, with a missing pair as 0."),
    "weakest_link": ("Weakest link", "number", "The lightest edge inside it."),
    "weakest_pair": ("Weakest pair", "ids", "The ends of that edge."),
    "zone": ("Zone", "text", "Whiskers hang on the core of the network by few edges."),
}
#: Those of a profile, by their endings.
_PROFILES = {
    "share": ("share", "share", ""),
    "rank": ("rank", "count", "By the share, with small communities trusted less. Start at 1."),
    "top": ("typical values", "values", "Those that most set it apart, with their shares."),
    "mean": ("mean", "number", ""),
    "sum": ("sum", "number", ""),
}


def columns_for(rows: Sequence[Row]) -> list[dict[str, str]]:
    """key, title, form and meaning of each."""
    row = rows[0] if rows else {}
    described = _FIGURES | dict(_of_profiles(rows) if "name" in row else ()) | _MEASURES
    if row.get("zone") is None or "density" in row:
        del described["zone"]
    if "kinds" in row:  # of events, all of whose ties weigh the same
        described = {key: each for key, each in described.items() if key not in _MEASURES}
    present = {key: each for key, each in described.items() if key in row}
    present["central_members"] = "Most central members", "ids", ""
    return [
        {"key": key, "title": title, "form": form, "meaning": meaning}
        for key, (title, form, meaning) in present.items()
    ]


def _of_profiles(rows: Sequence[Row]) -> Iterator[tuple[str, tuple[str, str, str]]]:
    parts = (key.rpartition("_") for key in rows[0])
    for column in dict.fromkeys(name for name, _, ending in parts if ending in _PROFILES):
        for ending in _telling_endings(column, rows):
            title, form, meaning = _PROFILES[ending]
            yield f"{column}_{ending}", (f"{column}: {title}", form, meaning)


def _telling_endings(column: str, rows: Sequence[Row]) -> list[str]:
    """Whole numbers are profiled both as amounts and as codes. The names tell which they are."""
    traits = {trait for row in rows for trait in (row["name"] or "").split(", ")}
    if f"{column}_share" in rows[0]:  # a flag, whose mean is its share
        return ["share", "rank", "top", "sum"]
    is_amount = bool(traits & {f"high {column}", f"low {column}"})
    is_code = not is_amount and any(trait.startswith(f"{column} ") for trait in traits)
    return ["top"] if is_code and f"{column}_top" in rows[0] else ["mean", "sum", "top"]
