"""The graph of a table of identifiers, with all that traces its edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._linking.coded import Coded, Reason
from dpa_spark._linking.columns import kind_numbers
from dpa_spark._messages import masked, shown
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Change, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_MOST_SHARED = 10
_BY_ENTITIES = [("entities", "descending"), ("column", "ascending"), ("value", "ascending")]
_REASONS = pa.array([each.name.lower().replace("_", " ") if each else None for each in Reason])


class Linked(NamedTuple):
    edges: Edges
    pairs: Table  # src < dst, weight, and the names of the columns that they share
    holders: Callable[[], Table] | None  # id, column, value, entities: of each value that links
    set_aside: Table  # column, value, entities, reason
    most_shared: pa.Table  # the same, of any values; the reason is null for those that link
    columns: list[dict[str, Any]]  # each one's name, the values that link and those set aside
    learned: Sequence[dict[str, Any]] = ()  # of entities, by column
    gaps: Table | None = None  # id, and as its community the columns that an entity lacks, if any
    unplaced: pa.Table | None = None  # id: the identifiers of events that are no vertices

    def summary(self) -> dict[str, Any]:
        learned = self.learned or [{}] * len(self.columns)
        return {
            "columns": [counts | more for counts, more in zip(self.columns, learned, strict=True)],
            "most_shared": [
                row | {"value": masked(row["value"])} for row in self.most_shared.to_pylist()
            ],
            "unplaced": len(self.unplaced or ()),
        }

    def tell(self, origin: str) -> None:
        summary = self.summary()
        for column in summary["columns"] if self.learned else ():
            _tell_of_column(column, origin)
        values = ", ".join(
            f"{row['column']} {shown(row['value'])} ({row['entities']:,}"
            + (f", {row['reason']})" if row["reason"] else ")")
            for row in summary["most_shared"][:5]
        )
        linking, set_aside = (
            sum(each[count] for each in self.columns) for count in ("linking_values", "set_aside")
        )
        _progress.note(
            f"Shared values: {linking:,} link, and {set_aside:,} were set aside."
            + (f" Shared by most: {values}." if values else "")
        )


def _tell_of_column(column: dict[str, Any], origin: str) -> None:
    name = shown(column["column"])
    if not column["linking_values"] and not column["agreement_bits"]:
        cause = (
            "all its shared values were set aside. See --shared-values"
            if column["set_aside"]
            else "no two entities share one of its values. Check the column, or drop it"
        )
        _progress.warn(f"{origin}: the column {name} links nothing, as {cause}.")
        return
    alone, leaders = column["joins_alone"], ", ".join(map(shown, column["follows_from"]))
    _progress.note(
        f"Learned of {name}: agreement {column['agreement_bits']:+.1f} bits, "
        f"disagreement {column['disagreement_bits']:+.1f}. "
        + (f"One value alone joins up to {alone}." if alone > 1 else "Alone it joins none.")
        + (f" It counts once with {leaders}." if leaders else "")
    )


def linked_by(
    coded: Coded,
    pairs: pa.Table,
    bits: Sequence[int],
    holders: Array,
    reason: Array,
    holdings: Callable[[], pa.Table] | None,
    left_out: Array,
) -> Linked:
    """`bits` are those of the columns in the pairs' `shared`. `holders` and `reason` are by value,
    and `holdings` gives id and value, as numbers."""
    names, first = [each.name for each in coded.columns], coded.values.first_spelling

    def described(values: Array) -> pa.Table:
        column = pa.array(names).take(coded.values.column[values])
        rows = {"column": column, "value": first[values], "entities": holders[values]}
        return pa.table(rows | {"reason": _REASONS.take(reason[values])})

    def with_holders(rows: pa.Table) -> Table:
        values = described(rows["value"].to_numpy()).drop_columns("reason")
        return coded.with_text(values.add_column(0, "id", rows["id"]))

    # An identifier of events that has no community is listed, however few have met it.
    is_listed = (holders > 1) | ((reason != Reason.NONE) & (holdings is None))
    listed = np.flatnonzero(is_listed)
    listed = listed[np.argsort(-holders[listed], kind="stable")]
    is_linking, kinds = reason[listed] == Reason.NONE, np.array(kind_numbers(coded.columns))
    kind = kinds[coded.values.column[listed]]
    linking, set_aside = (
        np.bincount(kind[each], minlength=kinds.size)[kinds].tolist()
        for each in (is_linking, ~is_linking)
    )
    edges, rows = coded.graph(pairs, left_out)
    return Linked(
        edges,
        rows.changed(naming(names, bits)),
        (lambda: with_holders(holdings())) if holdings else None,
        coded.with_text(described(listed[~is_linking])).changed(_most_shared_first()),
        coded.with_text(described(listed[:_MOST_SHARED])).in_arrow(0).sort_by(_BY_ENTITIES),
        [
            {"column": name, "linking_values": linking[at], "set_aside": set_aside[at]}
            for at, name in enumerate(names)
        ],
    )


def _most_shared_first() -> Change:
    def on_spark(frame: DataFrame) -> DataFrame:
        return frame.orderBy(frame["entities"].desc(), "column", "value")

    return Change(lambda rows: rows.sort_by(_BY_ENTITIES), on_spark)


def naming(names: list[str], bits: Sequence[int]) -> Change:
    """The columns, in place of the bits of `shared`."""
    columns = list(zip(names, bits, strict=True))

    def in_arrow(rows: pa.Table) -> pa.Table:
        masks, index = np.unique(rows["shared"].to_numpy(), return_inverse=True)
        lists = [[name for name, bit in columns if mask >> bit & 1] for mask in masks]
        return rows.set_column(3, "shared", pa.array(lists, pa.list_(pa.string())).take(index))

    def on_spark(frame: DataFrame) -> DataFrame:
        from pyspark.sql import functions as F

        named = (F.when(F.getbit("shared", F.lit(bit)) == 1, name) for name, bit in columns)
        return frame.withColumn("shared", F.array_compact(F.array(*named).cast("array<string>")))

    return Change(in_arrow, on_spark)
