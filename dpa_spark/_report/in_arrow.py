"""The report's aggregates of Arrow tables. `on_spark` has the same methods."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._tables.arrow_edges import as_numbers
from dpa_spark._tables.columns import find_column, partition_columns, result_columns
from dpa_spark._tables.faults import no_community_error
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.ids import is_text, refuse_repeats
from dpa_spark._tables.results import BRANCH, CORE, WHISKER, central_members
from dpa_spark._tables.table import ArrowTable, Table

LINK_ORDER = [("src", "ascending"), ("weight", "descending"), ("dst", "ascending")]


class ArrowAggregates:
    def __init__(self, table: pa.Table) -> None:
        self._rows = table

    def size_counts(self) -> pa.Table:
        counts = self._rows.group_by(["size", "zone"]).aggregate([([], "count_all")])
        return counts.select(["size", "zone", "count_all"]).rename_columns(
            ["size", "zone", "communities"]
        )

    def largest(self, count: int) -> pa.Table:
        order = pc.sort_indices(self._rows, [("size", "descending"), ("community", "ascending")])
        return self._rows.take(order[:count])

    def lowest(self, column: str, count: int) -> pa.Table:
        known = self._rows.filter(self._rows[column].is_valid())
        return known.take(
            pc.sort_indices(known, [(column, "ascending"), ("community", "ascending")])[:count]
        )

    def heaviest_links(self, names: list[str], count: int) -> pa.Table:
        links = self._rows
        weight = links["weight"] if "weight" in links.column_names else np.ones(len(links))
        both = pa.concat_tables(
            pa.table({"src": links[one], "dst": links[other], "weight": weight})
            for one, other in (("src", "dst"), ("dst", "src"))
        )
        return _first_of_each(ArrowAggregates(both).naming(["src"], names), LINK_ORDER, count)

    def lightest_edges(self, names: list[str]) -> pa.Table:
        order = [(name, "ascending") for name in ("community", "weight", "src", "dst")]
        return _first_of_each(self.naming(["community"], names), order, 1)

    def branches(self, count: int, origin: str) -> pa.Table:
        names = self._rows.column_names
        keys = {name: self._rows.column(find_column(names, name, origin)) for name in BRANCH}
        text = pa.table(keys).group_by(BRANCH).aggregate([([], "count_all")])
        columns = {name: text[name].cast(pa.string()) for name in BRANCH}
        return ArrowAggregates(pa.table(columns | {"size": text["count_all"]})).largest(count)

    def bridges(self, count: int) -> pa.Table:
        further = self._rows.filter(pc.invert(self._rows["primary"]))
        return further.sort_by([("share", "descending"), ("id", "ascending")]).slice(0, count)

    def naming(self, columns: Sequence[str], names: list[str]) -> pa.Table:
        table = self._rows
        for column in columns:
            table = table.filter(
                pc.is_in(table[column].cast(pa.string()), pa.array(names, "string"))
            )
        return table

    def as_vertices(self, origin: str) -> Table:
        """id and community, then diffusion, zone and any confidence, which others may lack."""
        table = self._rows
        positions = partition_columns(table.column_names, origin)
        ids, names = (as_ids(table.column(position), origin) for position in positions)
        refuse_repeats(ids, origin)
        if names.null_count:
            raise no_community_error(origin)
        ours = result_columns(table.column_names)
        diffusion, zone = (
            table.column(ours[name]) if name in ours else pa.chunked_array([pa.nulls(len(table))])
            for name in ("diffusion", "zone")
        )
        zone = zone.cast(pa.string())
        columns = {
            "id": ids,
            "community": names,
            "diffusion": _as_shares(diffusion, origin),
            "zone": pc.if_else(pc.is_in(zone, pa.array([CORE, WHISKER])), zone, None),
        }
        if "confidence" in ours:
            columns["confidence"] = _as_shares(table.column(ours["confidence"]), origin)
        return ArrowTable(pa.table(columns).sort_by("id"))

    def communities(self) -> Table:
        vertices = self._rows
        names = pc.unique(vertices["community"])
        community = pc.index_in(vertices["community"], names).to_numpy()
        sizes = np.bincount(community)
        in_whisker = pc.fill_null(pc.equal(vertices["zone"], WHISKER), False).to_numpy()
        zones = pc.if_else(2 * np.bincount(community, in_whisker) > sizes, WHISKER, CORE)
        has_zones = vertices["zone"].null_count < len(vertices)
        ids, diffusion = vertices["id"].combine_chunks(), vertices["diffusion"].to_numpy()
        columns = {
            "community": names,
            "size": sizes,
            "zone": zones if has_zones else pa.nulls(sizes.size, pa.string()),
            "central_members": central_members(ids, community, np.fmax(diffusion, 0)),
        }
        if "confidence" in vertices.column_names:
            columns["confidence"] = (
                np.bincount(community, vertices["confidence"].to_numpy()) / sizes
            )
        return ArrowTable(pa.table(columns))


def _first_of_each(rows: pa.Table, order: list[tuple[str, str]], count: int) -> pa.Table:
    """Of each value of the first column of the order."""
    rows = rows.sort_by(order)
    code = pc.dictionary_encode(rows[order[0][0]].combine_chunks()).indices.to_numpy()
    return rows.filter(np.arange(code.size) - np.searchsorted(code, code) < count)


def _as_shares(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    if is_text(column.type):  # at most 1, so a comma is a spreadsheet's decimal mark
        column = pc.replace_substring(column, ",", ".")
    return pc.fill_null(as_numbers(column, origin), 0.0)
