"""A checked edge list in Arrow."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import partial, reduce
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._settings import Columns, Period
from dpa_spark._tables import cells, repeats, times
from dpa_spark._tables.columns import EdgeColumns
from dpa_spark._tables.compound_keys import Datasets, Sides
from dpa_spark._tables.edges import CollectedEdges, Listed, Periods, busiest_of
from dpa_spark._tables.faults import bad_rows_error, row_fault, weight_type_error
from dpa_spark._tables.id_patterns import DECIMAL_NUMBER
from dpa_spark._tables.id_types import as_ids, decoded, own_type
from dpa_spark._tables.ids import (
    common_type,
    is_text,
    of_one_type,
    refuse_repeats,
    spelled_as,
)
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.periods import RowsByPeriod, first_days
from dpa_spark._tables.repeats import Merged, Merging, Span
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.table import ArrowTable, BatchedTable, Named, Table


@dataclass(frozen=True)
class LocalEdges(CollectedEdges):
    @property
    def size(self) -> int:
        return max(self.spool.rows, len(self.vertices or ()))

    @property
    def is_weighted(self) -> bool:
        return "weight" in self.schema.names

    def extent(self) -> Extent:
        found = self.spool.extent()
        return found._replace(
            rows=self.size, vertices=max(found.vertices, len(self.vertices or ()))
        )

    def rows(self) -> Table:
        def batch(number: int) -> pa.Table:
            return self.spool.batch(number).cast(self.schema) if self.spool else self.table

        return BatchedTable([partial(batch, number) for number in range(len(self.spool) or 1)])

    def without_rows(self) -> LocalEdges:
        return LocalEdges.of(self.schema.empty_table())

    def attributes(self) -> Table | None:
        has_any = self.vertices is not None and self.vertices.num_columns > 1
        return ArrowTable(self.vertices) if has_any else self.known

    def collect(self, scratch_folder: ScratchFolder) -> LocalEdges:
        return self

    def with_rows(self, table: pa.Table) -> LocalEdges:
        return replace(self, spool=LocalEdges.of(table).spool, schema=table.schema)

    def on_two_sides(self, scratch_folder: ScratchFolder | None) -> LocalEdges:
        def keyed(batch: pa.Table) -> LocalEdges:
            table = batch.cast(self.schema)
            ends = of_one_type(*map(Sides.with_digit, table.columns[:2], pa.array([1, 2])))
            return LocalEdges.of(pa.table(ends + table.columns[2:], table.column_names))

        edges = spooled(map(keyed, self.spool or [self.table]), Spool(scratch_folder))
        self.spool.discard()
        keys = Sides(self.keys.id_name, self.keys.id_type or self.schema.field("src").type)
        return replace(edges, bad_rows=self.bad_rows, keys=keys)

    def ends_overlap(self) -> bool:
        batches = list(islice(self.spool, 1))
        return any(
            pc.any(pc.is_in(each["src"], pc.unique(each["dst"]))).as_py() for each in batches
        )

    def by_period(self, unit: Period, scratch_folder: ScratchFolder) -> Periods:
        kept, bounds = RowsByPeriod(scratch_folder), []
        for batch in self.spool:
            seconds = batch["time"].to_numpy()
            bounds += [seconds.min(), seconds.max()]
            times.refuse_beyond_the_calendar(*bounds[-2:])
            days = np.floor(seconds / times.DAY).astype(np.int64)
            kept.add(batch.drop_columns(["time"]), first_days(days, unit))
        times.refuse_lookalikes(min(bounds, default=0), max(bounds, default=0))
        self.spool.discard()
        schema = pa.schema([*map(self.schema.field, ("src", "dst")), ("weight", pa.float64())])
        plain = LocalEdges(Spool(), schema, keys=self.keys, known=self.attributes())
        sizes = dict(sorted(kept.rows.items()))
        is_weighted, listed, busiest = self.is_weighted, self.listed, busiest_of(sizes)

        def edges(period: date | None) -> LocalEdges:
            spool = Spool(scratch_folder)
            for part in kept.parts(period) if period else ():
                rows = part()
                if not is_weighted:
                    rows = rows.append_column("weight", pa.repeat(1.0, len(rows)))
                spool.append(rows)
            return replace(plain, spool=spool, listed=listed if period == busiest else None)

        return Periods(sizes, edges)

    def weight_span(self) -> Span:
        return repeats.span_of(self.spool)

    def one_row_a_pair(self, merging: Merging) -> tuple[LocalEdges, Merged]:
        spool, merged = repeats.one_row_a_pair(self.spool, self.schema, merging)
        self.spool.discard()
        return replace(self, spool=spool), merged

    def with_vertex_table(self, vertices: Named, platform: Platform) -> LocalEdges:
        vertices = self.keys.with_present_ids(vertices, platform.settings)
        table, origin = keyed = self.keys.keyed(vertices, is_partition=False)
        rows = table.in_arrow()
        merged = self.with_vertices(rows, origin)
        if self.vertices is not None:
            merged = merged.with_vertices(_joined(merged.vertices, self.vertices), origin)
        return replace(merged, keys=self.keys.covering(vertices), listed=Listed(keyed, len(rows)))

    def with_vertices(self, vertices: pa.Table, origin: str) -> LocalEdges:
        position = vertices.column_names.index("id")
        own = self.schema.field("src").type
        given = spelled_as(as_ids(vertices.column(position), origin), own)
        if not self.spool.rows:
            kind = given.type
        else:
            kind = common_type([own, given.type]) if len(given) else own
        ids = given.cast(kind)
        refuse_repeats(ids if vertices.num_columns > 1 else pc.unique(ids), origin)
        vertices = vertices.remove_column(position).add_column(0, "id", ids)
        return replace(self, schema=with_id_type(self.schema, kind), vertices=vertices)


def _joined(given: pa.Table, own: pa.Table) -> pa.Table:
    """The vertices of both. Of two attributes with one name, the given one counts."""
    first, second = of_one_type(given["id"], own["id"])
    ids = pc.unique(pa.chunked_array([*first.chunks, *second.chunks], first.type))
    columns = {"id": ids}
    for table, known in ((given, first), (own, second)):
        rows = table.take(pc.index_in(ids, known.combine_chunks()))
        columns |= {name: rows[name] for name in rows.column_names if name not in columns}
    return pa.table(columns)


def spooled(batches: Iterable[LocalEdges], spool: Spool) -> LocalEdges:
    """At least one batch. Integers are taken for the text that spells them, if any ids are text."""
    bad_rows, kinds, keys = 0, [], []
    for batch in batches:
        bad_rows += batch.bad_rows
        if batch.spool.rows:
            kinds.append(batch.schema.field("src").type)
            keys.append(batch.keys)
        for table in batch.spool:
            spool.append(_narrowed(table))
    schema = with_id_type(batch.schema, common_type(kinds)) if kinds else batch.schema
    united = reduce(lambda some, more: some.united(more), keys or [batch.keys])
    return LocalEdges(spool, schema, bad_rows, end_names=batch.end_names, keys=united)


def _narrowed(table: pa.Table) -> pa.Table:
    if table.schema.field("src").type == pa.int64():
        with suppress(pa.ArrowInvalid):
            return table.cast(with_id_type(table.schema, pa.int32()))
    return table


def with_id_type(schema: pa.Schema, kind: pa.DataType) -> pa.Schema:
    return schema.set(0, pa.field("src", kind)).set(1, pa.field("dst", kind))


def checked_edges(
    columns: Sequence[pa.ChunkedArray],
    chosen: EdgeColumns,
    asked: Columns,
    origin: str,
    explain: Callable[[int], tuple[str, str | None]] | None = None,
    are_declared: bool = False,
) -> LocalEdges:
    """From a column for each role. `explain` gives a bad row's place and fault.

    A format that declares its vertices has no missing ids: there, NA is a name.
    """
    given = dict(zip(chosen.roles, columns, strict=True))
    written = of_one_type(as_ids(given["src"], origin), as_ids(given["dst"], origin))
    literal = cells.MISSING if are_declared else asked.literal
    src, dst = ids = [cells.present(end, literal) for end in written]
    keys = Keys(chosen.id_name, own_type(given["src"].type, given["dst"].type))
    if chosen.dataset_name:
        keys = Datasets(chosen.id_name, keys.id_type or src.type, qualifier=chosen.dataset_name)
        src = keys.keys_of(src, given["src_dataset"], origin)
        dst = keys.keys_of(dst, given["dst_dataset"], origin)
    table, bad_rows = pa.table({"src": src, "dst": dst}), 0
    if "weight" in given:
        table = table.append_column("weight", as_numbers(given["weight"], origin))
    if "time" in given:
        table = table.append_column("time", times.as_seconds(given["time"], origin))
    if table.num_columns > 2 or src.null_count or dst.null_count:
        good = _is_good(table, asked)
        bad_rows = len(table) - (pc.sum(good).as_py() or 0)

    if bad_rows and asked.on_bad_rows == "stop":
        row = pc.index(good, False).as_py()
        where, fault = explain(row) if explain else (f"{origin}, row {row + 1}", None)
        one, other = (
            own[row].as_py() if key[row].is_valid else None
            for own, key in zip(ids, (src, dst), strict=True)
        )
        if "time" in given and None not in (one, other) and not table["time"][row].is_valid:
            fault = fault or times.time_fault(one, other, given["time"][row].as_py())
        fault = fault or row_fault(one, other, given.get("weight", src)[row].as_py())
        both = pa.chunked_array([*written[0].chunks, *written[1].chunks])
        spellings = cells.spellings_in(both, literal)
        raise bad_rows_error(where, fault, bad_rows, len(table), spellings)
    edges = LocalEdges.of(table.filter(good) if bad_rows else table, bad_rows)
    return replace(edges, end_names=chosen.end_names, keys=keys)


def _is_good(rows: pa.Table, asked: Columns) -> pa.ChunkedArray:
    good = pc.and_(pc.is_valid(rows["src"]), pc.is_valid(rows["dst"]))
    if "time" in rows.column_names:
        good = pc.and_(good, pc.is_valid(rows["time"]))
    if "weight" not in rows.column_names:
        return good
    usable = pc.is_finite(rows["weight"])
    if not asked.allows_negative_weights:
        usable = pc.and_(usable, pc.greater_equal(rows["weight"], 0))
    return pc.and_(good, pc.fill_null(usable, False))


def as_numbers(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    column = decoded(column)
    kind = column.type
    if pa.types.is_decimal(kind):
        # Arrow's direct cast of a decimal is not correctly rounded, and Spark's is.
        return as_numbers(column.cast(pa.large_string()), origin)
    if is_text(kind):
        text = pc.utf8_trim(column, " ")
        column = pc.if_else(pc.match_substring_regex(text, DECIMAL_NUMBER), text, None)
    elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)):
        raise weight_type_error(origin, kind)
    return column.cast(pa.float64(), safe=False)
