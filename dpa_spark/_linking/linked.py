"""The graph of a table of identifiers, with all that traces its edges."""

from __future__ import annotations

from typing import Any, NamedTuple

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import counted, masked, shown
from dpa_spark._settings import Settings
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Table

MOST_SHARED = 10
#: The order of the most shared values.
BY_ENTITIES = [("entities", "descending"), ("column", "ascending"), ("value", "ascending")]


class Linked(NamedTuple):
    edges: Edges
    pairs: Table  # src < dst, weight, and the names of the columns that they share
    holders: Table  # id, column, value, entities: of each value that links
    set_aside: Table  # column, value, entities, reason
    most_shared: pa.Table  # the same, of any values; the reason is null for those that link
    counts: dict[str, tuple[int, int]]  # for each column, the values that link and those set aside

    def summary(self) -> dict[str, Any]:
        return {
            "columns": [
                {"column": name, "linking_values": linking, "set_aside": set_aside}
                for name, (linking, set_aside) in self.counts.items()
            ],
            "most_shared": self._masked(),
        }

    def _masked(self) -> list[dict[str, Any]]:
        return [row | {"value": masked(row["value"])} for row in self.most_shared.to_pylist()]

    def tell(self, origin: str) -> None:
        for name, (linking, set_aside) in self.counts.items():
            if not linking:
                cause = (
                    "all its shared values were set aside. See --max-shared and --ignore-value"
                    if set_aside
                    else "no two entities share one of its values. Check the column, or drop it"
                )
                _progress.warn(f"{origin}: the column {shown(name)} links nothing, as {cause}.")
        values = (
            f"{row['column']} {shown(row['value'])} ({row['entities']:,}"
            + (f", {row['reason']})" if row["reason"] else ")")
            for row in self._masked()[:5]
        )
        linking, set_aside = map(sum, zip(*self.counts.values(), strict=True))
        _progress.note(
            f"Shared values: {linking:,} link, and {set_aside:,} were set aside."
            + f" Shared by most entities: {', '.join(values)}." * bool(self.most_shared)
        )


def attribute_columns(names: list[str], settings: Settings, origin: str) -> dict[str, int]:
    """The columns that other settings name. Those that it lacks may be in a table of vertices."""
    folded = {name.strip().casefold() for name in names}
    wanted = filter(None, [settings.distinct, settings.verified, *settings.profile])
    found = (find_column(names, each, origin) for each in wanted if each.casefold() in folded)
    return {names[at]: at for at in found}


def several_values_error(origin: str, entity: object, column: str) -> InputError:
    return InputError(
        f"{origin}: the entity {shown(entity)} has several values of {shown(column)}. Keep one, or "
        "give a row for each entity in --vertices, under another name."
    )


def no_entity_error(origin: str, column: str, rows: int) -> InputError:
    return InputError(
        f"{origin}: {shown(column)} is missing in {counted(rows, 'row')}. Fix that, or pass "
        "--on-bad-rows skip to leave such rows out."
    )


def type_error(origin: str, column: str, kind: object) -> InputError:
    return InputError(
        f"{origin}: {shown(column)} holds {kind}. Values that link are integers, text, dates, "
        "bytes or lists of those. Cast it."
    )
