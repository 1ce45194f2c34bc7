"""What the vertices of a result are to its reader."""

from __future__ import annotations

from typing import Literal

from dpa_spark._report.digest import Digest

Noun = Literal["vertex", "entity", "identifier", "text", "point"]


def vertex_noun(digest: Digest) -> Noun:
    settings = digest.summary.settings if digest.summary else {}
    if digest.of_events:
        return "identifier"
    if settings.get("link"):
        return "entity"
    if settings.get("similar"):
        return "text"
    return "point" if settings.get("vectors") else "vertex"
