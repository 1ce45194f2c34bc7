"""The tables of a result, each declared once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TableKind:
    required: Sequence[str]  # the columns by which a stored one is known
    communities: Sequence[str] = ("community",)  # the columns that hold the rank of a community
    vertices: Sequence[str] = ("id",)  # and the key of a vertex
    setting: str | None = None  # without which a run does not have it
    flag: str | None = None  # that names its place, unless that is its own name
    #: What a CSV file forgets, by names that Arrow and Spark both know. Integers need none.
    #: Here and among the lists, a name may be a pattern.
    types: Mapping[str, str] = field(default_factory=dict)
    #: Each list, and the column of the vertices whose values it holds, or else their type.
    lists: Mapping[str, str] = field(default_factory=dict)

    def is_made_with(self, settings: object) -> bool:
        return self.setting is None or bool(getattr(settings, self.setting))


def _fractions(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), "double")


TABLES = {
    "vertices": TableKind(
        ["id", "community"],
        flag="output",
        types=_fractions("diffusion confidence") | {"zone": "string"},
    ),
    "communities": TableKind(
        ["community", "size", "central_members"],
        types=_fractions("internal_weight cut_weight conductance confidence density weakest_link")
        | _fractions("*_mean *_sum *_share")
        | {"zone": "string", "name": "string", "remainder": "boolean"},
        lists={
            "central_members": "id",
            "central_*": "string",
            "*_top": "string",
            "*_top_shares": "double",
        },
    ),
    "community_edges": TableKind(
        ["src", "dst", "weight"], communities=["src", "dst"], types=_fractions("weight")
    ),
    "hierarchy": TableKind(
        ["id", "level", "community", "parent"], ["community", "parent"], setting="hierarchy"
    ),
    "memberships": TableKind(
        ["id", "community", "share", "primary"],
        setting="memberships",
        types={"share": "double", "primary": "boolean"},
    ),
    "changes": TableKind(["community", "change", "related"], [], lists={"related": "community"}),
    "links": TableKind(
        ["community", "src", "dst", "weight", "shared"],
        vertices=["src", "dst"],
        setting="has_links",
        types=_fractions("weight"),
        lists={"shared": "string"},
    ),
    "shared_values": TableKind(
        ["column", "value", "entities", "reason"],
        [],
        setting="link",
        types=dict.fromkeys(["column", "value", "reason"], "string"),
    ),
}
#: The flag or argument that names the place of each table.
FLAGS = {name: kind.flag or name for name, kind in TABLES.items()}
