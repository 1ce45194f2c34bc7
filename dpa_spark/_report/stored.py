"""The digest of a stored result, from as much of it as the user kept."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import ValidationError

from dpa_spark._errors import InputError
from dpa_spark._report.details import with_central_members, with_tree
from dpa_spark._report.digest import (
    BY_CENTRALITY,
    DRAWN_EDGES,
    DRAWN_VERTICES,
    Digest,
    digest_of,
    is_small,
    rows_naming,
    small_graph,
    with_members,
)
from dpa_spark._report.run_summary import RunSummary
from dpa_spark._tables.aggregates import first_rows, sums_by, totals
from dpa_spark._tables.arrow_edges import as_numbers
from dpa_spark._tables.columns import partition_columns, result_columns
from dpa_spark._tables.faults import no_community_error
from dpa_spark._tables.id_types import as_ids
from dpa_spark._tables.ids import is_text, refuse_repeats
from dpa_spark._tables.results import CORE, WHISKER, by_positions, zones
from dpa_spark._tables.table import ArrowTable, Change, Named, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Stored:
    def __init__(self, result: Named, communities: Table | None = None) -> None:
        """The stored `communities` add their names and profiles."""
        self.vertices = _as_vertices(result)
        self._communities = _communities_of(self.vertices, result.origin)
        self._figures = [communities] if communities else []

    def digest(self, links: Table | None = None, *figures: Table) -> Digest:
        digest = digest_of(None, self._communities, links, None, [*self._figures, *figures])
        return with_members(with_central_members(digest, self.vertices), self.vertices)

    def digest_with_graph(self, table: Callable[[str], Table], edge_count: int) -> Digest:
        """The graph gives the links and the conductance, and is drawn if it is small."""
        digest = self.digest(table("community_edges"), table("communities"))
        if not is_small(digest.vertices, edge_count):
            return digest
        return replace(digest, graph=small_graph(self.vertices, table("edges")))


def _as_vertices(result: Named) -> Table:
    """id and community, then diffusion, zone and any confidence, which others' tables may lack."""
    table, origin = result
    vertex, community = partition_columns(table.column_names(), origin)
    ours = result_columns(table.column_names())
    table = table.unordered().changed(by_positions(id=vertex, community=community, **ours))
    shares = ["diffusion", "confidence"] if "confidence" in ours else ["diffusion"]

    def in_arrow(rows: pa.Table) -> pa.Table:
        columns = {name: as_ids(rows[name], origin) for name in ("id", "community")}
        refuse_repeats(columns["id"], origin)
        absent = pa.chunked_array([pa.nulls(len(rows))])
        for name in shares:
            columns[name] = _as_shares(rows[name] if name in ours else absent, origin)
        zone = (rows["zone"] if "zone" in ours else absent).cast(pa.string())
        columns["zone"] = pc.if_else(pc.is_in(zone, pa.array([CORE, WHISKER])), zone, None)
        return pa.table(columns)

    def on_spark(frame: DataFrame) -> DataFrame:
        from dpa_spark._tables import spark_id_types, spark_ids

        frame = spark_id_types.with_plain_ids(frame, ["id", "community"], origin)
        spark_ids.refuse_repeats(frame, origin)

        def text(name: str) -> str:
            return f"CAST({name if name in ours else 'NULL'} AS STRING)"

        numbers = (
            f"coalesce(try_cast(replace({text(name)}, ',', '.') AS DOUBLE), 0D) AS {name}"
            for name in shares
        )
        zone = f"IF({text('zone')} IN ('{CORE}', '{WHISKER}'), {text('zone')}, NULL) AS zone"
        return frame.selectExpr("id", "community", *numbers, zone)

    return table.changed_whole(Change(in_arrow, on_spark))


def _as_shares(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    if is_text(column.type):  # at most 1, so a comma is a spreadsheet's decimal mark
        column = pc.replace_substring(column, ",", ".")
    return pc.fill_null(as_numbers(column, origin), 0.0)


def _communities_of(vertices: Table, origin: str) -> Table:
    """community, size, zone and any confidence, in the driver."""
    summed = ["confidence"] if "confidence" in vertices.column_names() else []
    parts = totals(vertices, ["community", "zone"], summed)
    if parts["community"].null_count:
        raise no_community_error(origin)
    whiskers = pc.if_else(pc.equal(parts["zone"], WHISKER).fill_null(False), parts["count"], 0)
    sums = sums_by(
        parts.append_column("whiskers", whiskers), ["community"], ["count", "whiskers", *summed]
    )
    sizes, has_zones = sums["count"].to_numpy(), parts["zone"].null_count < len(parts)
    columns = {
        "community": sums["community"],
        "size": sizes,
        "zone": zones(2 * sums["whiskers"].to_numpy() > sizes, are_known=has_zones),
    }
    return ArrowTable(pa.table(columns | {name: sums[name].to_numpy() / sizes for name in summed}))


def digest_of_community(vertices: pa.Table, edges: pa.Table) -> Digest:
    """Its most central members are drawn, with the heaviest edges among them."""
    stored = Stored(Named(ArrowTable(vertices), "The community"))
    drawn = first_rows(stored.vertices, BY_CENTRALITY, DRAWN_VERTICES)
    among = rows_naming(drawn["id"].cast(pa.string()).to_pylist(), ArrowTable(edges), "src", "dst")
    heaviest = among.sort_by([("weight", "descending")])[:DRAWN_EDGES]
    graph = small_graph(ArrowTable(drawn), ArrowTable(heaviest))
    return replace(stored.digest(), graph=graph, is_part=True)


def with_summary(digest: Digest, values: Mapping[str, object], origin: str) -> Digest:
    try:
        summary = RunSummary.model_validate(values)
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise InputError(
            f'{origin} has no valid "{key}". Give the file as --summary wrote it.'
        ) from None
    if (summary.vertices, summary.communities) != (digest.vertices, digest.communities):
        raise InputError(
            f"{origin} is of another run: it has {summary.communities:,} communities of "
            f"{summary.vertices:,} vertices, and the result has {digest.communities:,} of "
            f"{digest.vertices:,}. Give the result's own summary, or none."
        )
    return replace(digest, summary=summary)


def with_hierarchy(digest: Digest, hierarchy: Named) -> Digest:
    digest = with_tree(digest, *hierarchy)
    assert digest.tree is not None
    top = Counter(digest.tree.filter(pc.field("level") == "0")["size"].to_pylist())
    if top != Counter(each.size for each in digest.sizes for _ in range(each.communities)):
        raise InputError(
            f"{hierarchy.origin} is of another run: its level 0 is not the result's communities. "
            "Give the result's own hierarchy, or none."
        )
    return digest
