"""Codes a table of identifiers that lies in the driver. `on_spark` gives the same numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.id_hashes import text_hashes
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._linking import phones
from dpa_spark._linking.coded import (
    ENTITY_SALT,
    TEXT,
    Cells,
    Coded,
    Reason,
    Spelling,
    Spellings,
    attribute_columns,
    is_compared,
    no_entity_error,
    place_of,
    several_values_error,
    spellings_of,
)
from dpa_spark._linking.columns import PHONE, SAMPLE_SIZE, LinkColumn, link_columns
from dpa_spark._linking.pairs import packed
from dpa_spark._linking.placeholders import FILLER, digest_of
from dpa_spark._platform.access import Platform
from dpa_spark._platform.threads import default_threads, map_threads, slices
from dpa_spark._settings import Settings
from dpa_spark._tables import cells
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.compound_keys import Identifiers
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.faults import value_type_error
from dpa_spark._tables.id_types import as_ids, decoded, own_type, without_views
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.spool import ROWS_PER_BATCH, Spool
from dpa_spark._tables.table import BatchedTable, Table


@dataclass
class CodedInArrow(Coded):
    written: pa.Array  # by spelling
    vertices: pa.Table  # id and any attributes, by number
    keys: Keys
    platform: Platform

    def with_ids(self, rows: pa.Table, *columns: str) -> Table:
        return _decoded(rows, dict.fromkeys(columns, self._ids))

    def with_text(self, rows: pa.Table) -> Table:
        return _decoded(rows, {"value": self.written, "id": self._ids})

    def graph(self, pairs: pa.Table, left_out: Array) -> tuple[Edges, Table]:
        rank = np.empty(len(self._ids), np.int32)
        rank[pc.sort_indices(self._ids).to_numpy()] = np.arange(rank.size)
        one, other = pairs["src"].to_numpy(), pairs["dst"].to_numpy()
        src, dst = np.where(rank[one] < rank[other], [one, other], [other, one])
        pairs = pa.table([src, dst, *pairs.columns[2:]], pairs.column_names)
        rows = self.with_ids(pairs.take(np.argsort(packed(rank[src], rank[dst]))), "src", "dst")
        spool = Spool(self.platform.scratch_folder)
        for batch in rows.batches():
            spool.append(batch.drop_columns("shared"))
        vertices = self.vertices.take(np.delete(np.arange(rank.size), left_out))
        edges = LocalEdges(spool, batch.drop_columns("shared").schema, self.bad_rows, vertices)
        return replace(edges, keys=self.keys), rows

    @property
    def _ids(self) -> pa.ChunkedArray:
        return self.vertices["id"]


def _decoded(rows: pa.Table, names: dict[str, pa.Array]) -> Table:
    def batch(part: slice) -> pa.Table:
        columns = zip(rows.column_names, rows[part].columns, strict=True)
        return pa.table({at: names[at].take(each) if at in names else each for at, each in columns})

    parts = slices(len(rows), len(rows) // ROWS_PER_BATCH + 1)
    return BatchedTable([partial(batch, part) for part in parts])


class _Column(NamedTuple):
    """Without its missing cells."""

    row: Array  # by cell
    spelling: Array
    written: pa.Array  # by spelling
    tidy: pa.Array
    code: Array
    sample: list[str]  # the spellings with the lowest codes


def coded(table: pa.Table, origin: str, platform: Platform) -> CodedInArrow:
    asked, rows = platform.settings, len(table)
    columns = link_columns(table.column_names, asked, origin)
    threads = asked.threads or default_threads()
    if not asked.has_events:
        table, holder, vertices, keys = entities_of(table, asked, origin)

    def read(number: int) -> _Column:
        return _column(table, number, columns[number], asked, origin)

    found = map_threads(read, list(range(len(columns))), threads)
    columns = [column.seen_in(each.sample) for column, each in zip(columns, found, strict=True)]
    numbers = [each.tidy for at, each in enumerate(found) if columns[at].known_kind == PHONE]
    how = spellings_of(columns, phones.shapes_in(numbers) if numbers else {}, asked)
    spellings = Spellings.of(map_threads(lambda at: _spellings(found[at.number], at), how, threads))
    written = pa.concat_arrays([each.written for each in found])
    firsts = running_total(np.array([each.code.size for each in found])).astype(np.int32)
    spelling = np.concatenate([each.spelling + firsts[at] for at, each in enumerate(found)])
    row = np.concatenate([each.row for each in found])
    if asked.has_events:
        keys, held = Identifiers(), Cells(row, spelling, rows)
        kinds = pa.array([each.name for each in columns], TEXT).take(spellings.column)
        vertices = pa.table({"id": keys.keys_of(written, pa.chunked_array([kinds]), origin)})
    else:
        held = Cells(holder[row], spelling, len(vertices))
    bad_rows = rows - len(table)
    return CodedInArrow(columns, how, spellings, held, bad_rows, written, vertices, keys, platform)


def _column(
    table: pa.Table, number: int, column: LinkColumn, asked: Settings, origin: str
) -> _Column:
    items, rows = cells.items_of(table.column(column.position))
    place = place_of(origin, column.name)
    plain = as_ids(items, place)
    different = pc.unique(plain).drop_null()
    tidy = cells.compared(pa.chunked_array([different]), asked.literal, place).combine_chunks()
    written, is_present = different.cast(TEXT), tidy.is_valid()
    code = text_hashes(number, written)
    sample = written.take(np.argsort(code)[:SAMPLE_SIZE]).to_pylist()
    spelling = pc.index_in(plain, different.filter(is_present)).fill_null(-1).to_numpy()
    cell = np.flatnonzero(spelling >= 0)
    row = (cell if rows is None else rows[cell]).astype(np.int32)
    written, tidy = written.filter(is_present), tidy.drop_null().cast(TEXT)
    return _Column(row, spelling[cell], written, tidy, code[np.asarray(is_present)], sample)


def _spellings(column: _Column, how: Spelling) -> Spellings:
    values, reason = how.values_of(column.tidy), np.zeros(column.code.size, np.uint8)
    reason[np.asarray(pc.match_substring_regex(values, FILLER))] = Reason.PLACEHOLDER
    for text in (column.tidy, values) if how.digests else ():
        digests = pa.array(map(digest_of, text.to_pylist()), TEXT)
        reason[np.asarray(pc.is_in(digests, pa.array(how.digests, TEXT)))] = Reason.IGNORED
    value_code = text_hashes(how.kind, values)
    return Spellings(np.full(reason.size, how.number, np.uint8), column.code, value_code, reason)


def entities_of(
    table: pa.Table, asked: Settings, origin: str
) -> tuple[pa.Table, Array, pa.Table, Keys]:
    """The good rows, the entity of each, the entities with their attributes, and their keys."""
    names = table.column_names
    at = find_column(names, asked.entity_column, origin)
    written = as_ids(table.column(at), origin)
    given = cells.respelled(cells.present(written, asked.literal), place_of(origin, names[at]))
    if given.null_count and asked.on_bad_rows == "stop":
        spellings = cells.spellings_in(written, asked.literal)
        raise no_entity_error(origin, names[at], given.null_count, spellings)
    keys = Keys(asked.id_column or names[at], own_type(table.column(at).type))
    if given.null_count:
        table, given = without_views(table).filter(given.is_valid()), given.drop_null()
    ids = pc.unique(given)
    ids = ids.take(np.argsort(text_hashes(ENTITY_SALT, ids)))
    entity = pc.index_in(given, ids).to_numpy()
    vertices = {"id": ids}
    for name, position in attribute_columns(names, asked, origin).items():
        if is_compared(name, asked):
            column = cells.compared(table.column(position), asked.literal, place_of(origin, name))
        else:
            column = cells.present(decoded(table.column(position)), asked.literal)
        vertices[name] = _one_for_each(column, entity, ids, name, origin)
    return table, entity, pa.table(vertices), keys


def _one_for_each(
    column: pa.ChunkedArray, entity: Array, ids: pa.Array, name: str, origin: str
) -> pa.ChunkedArray:
    """An entity's value may be missing from some of its rows."""
    key = column
    if cells.is_list(column.type):  # Arrow compares no lists
        items = cells.as_text(pc.list_flatten(column), place_of(origin, name))
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        lists = pa.LargeListArray.from_arrays(
            running_total(lengths),
            items.fill_null("").combine_chunks(),
            mask=pa.array(lengths == 0),
        )
        key = pc.binary_join(lists, pa.scalar(cells.ITEM_END, TEXT))
    elif pa.types.is_nested(column.type):
        raise value_type_error(place_of(origin, name), column.type)
    rows, chosen = np.flatnonzero(np.asarray(key.is_valid())), np.full(len(ids), -1)
    chosen[entity[rows]] = rows
    if np.count_nonzero(chosen >= 0) < rows.size:
        differs = np.asarray(pc.not_equal(key.take(rows), key.take(chosen[entity[rows]])))
        if differs.any():
            raise several_values_error(origin, pc.min(ids.take(entity[rows[differs]])), name)
    return column.take(pa.array(chosen, mask=chosen < 0))
