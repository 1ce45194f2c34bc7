"""Links a table that lies in the driver. `on_spark` gives the same graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._linking import linked, model
from dpa_spark._linking.linked import Linked
from dpa_spark._linking.model import LinkColumn
from dpa_spark._platform.access import Platform
from dpa_spark._platform.threads import default_threads, in_waves
from dpa_spark._settings import Columns
from dpa_spark._tables import cells
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.faults import value_type_error
from dpa_spark._tables.id_types import as_ids, decoded, own_type, without_views
from dpa_spark._tables.ids import is_text
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.table import ArrowTable, PiecewiseTable

#: A thread adds up about so many pairs at once. More cost fewer calls, and more memory.
_PAIRS_AT_ONCE = 1 << 20
#: In one piece, whose text must stay under 2 GiB. More cost fewer calls.
_HOLDERS_AT_ONCE = 1 << 20
_TEXT = pa.large_string()


class _Shared(NamedTuple):
    """The values that two entities or more share."""

    values: pa.Table  # column, value, entities, reason
    holders: Array  # the entities of each value in turn, rising


def link(table: pa.Table, origin: str, platform: Platform) -> Linked:
    asked, names = platform.settings, table.column_names
    at = find_column(names, asked.entity or "", origin)
    columns = model.link_columns(names, asked, origin)
    written = as_ids(table.column(at), origin)
    given = cells.respelled(
        cells.present(written, asked.literal), model.place_of(origin, names[at])
    )
    if (bad_rows := given.null_count) and asked.on_bad_rows == "stop":
        spellings = cells.spellings_in(written, asked.literal)
        raise model.no_entity_error(origin, names[at], bad_rows, spellings)
    keys = Keys(asked.id_column or names[at], own_type(table.column(at).type))
    if bad_rows:
        table, given = without_views(table).filter(given.is_valid()), given.drop_null()
    ids = pc.unique(given).sort()
    entity = pc.index_in(given, ids).to_numpy().astype(np.int64)
    vertices = {"id": ids}
    for name, position in linked.attribute_columns(names, asked, origin).items():
        column = cells.present(decoded(table.column(position)), asked.literal)
        if model.is_compared(name, asked):
            column = cells.compared(
                table.column(position), asked.literal, model.place_of(origin, name)
            )
        vertices[name] = _one_for_each(column, entity, ids, name, origin)

    found = [_shared(table.column(each.position), entity, each, asked, origin) for each in columns]
    values = pa.concat_tables(each.values for each in found)
    is_linking = values["reason"].is_null().to_numpy()
    holders = np.concatenate([each.holders for each in found])
    holders, linking = holders[is_linking.repeat(values["entities"])], values.filter(is_linking)

    pairs, edges = Spool(platform.scratch_folder), Spool(platform.scratch_folder)
    for piece in _pairs(holders, linking, columns, len(ids), asked.threads or default_threads()):
        pairs.append(piece)
        edges.append(_with_ids(piece, ids).drop_columns("shared"))

    def of_piece(number: int) -> pa.Table:
        none = _pair_table(*np.zeros((4, 0), np.int64))
        piece = _with_ids(pairs.piece(number) if len(pairs) else none, ids)
        return piece.set_column(3, "shared", _named(piece["shared"].to_numpy(), columns))

    def by_holder(first: int) -> pa.Table:
        part = holders[first : first + _HOLDERS_AT_ONCE]
        ends = np.cumsum(linking["entities"].to_numpy())
        rows = linking.take(np.searchsorted(ends, first + np.arange(part.size), "right"))
        return rows.drop_columns("reason").add_column(0, "id", ids.take(part))

    schema = pa.schema({"src": ids.type, "dst": ids.type, "weight": pa.float64()})
    counts = {
        column.name: (each.values["reason"].null_count, pc.count(each.values["reason"]).as_py())
        for column, each in zip(columns, found, strict=True)
    }
    top = pc.select_k_unstable(values, linked.MOST_SHARED, linked.BY_ENTITIES) if values else []
    return Linked(
        replace(LocalEdges(edges, schema, bad_rows, pa.table(vertices)), keys=keys),
        PiecewiseTable([partial(of_piece, number) for number in range(len(pairs) or 1)]),
        PiecewiseTable(
            [partial(by_holder, at) for at in range(0, holders.size or 1, _HOLDERS_AT_ONCE)]
        ),
        ArrowTable(values.filter(~is_linking).sort_by(linked.BY_ENTITIES)),
        values.take(pa.array(top, pa.uint64())).sort_by(linked.BY_ENTITIES),
        counts,
    )


def _one_for_each(
    column: pa.ChunkedArray, entity: Array, ids: pa.Array, name: str, origin: str
) -> pa.ChunkedArray:
    """An entity's value may be missing from some of its rows."""
    key = column
    if cells.is_list(column.type):  # Arrow compares no lists
        items = cells.as_text(pc.list_flatten(column), model.place_of(origin, name))
        lengths = pc.list_value_length(column).fill_null(0).to_numpy()
        lists = pa.LargeListArray.from_arrays(
            running_total(lengths),
            items.fill_null("").combine_chunks(),
            mask=pa.array(lengths == 0),
        )
        key = pc.binary_join(lists, pa.scalar(cells.ITEM_END, _TEXT))
    elif pa.types.is_nested(column.type):
        raise value_type_error(model.place_of(origin, name), column.type)
    rows, chosen = np.flatnonzero(np.asarray(key.is_valid())), np.full(len(ids), -1)
    chosen[entity[rows]] = rows
    if np.count_nonzero(chosen >= 0) < rows.size:
        differs = np.asarray(pc.not_equal(key.take(rows), key.take(chosen[entity[rows]])))
        if differs.any():
            raise linked.several_values_error(origin, ids[entity[rows[differs]].min()], name)
    return column.take(pa.array(chosen, mask=chosen < 0))


def _shared(
    given: pa.ChunkedArray, entity: Array, column: LinkColumn, asked: Columns, origin: str
) -> _Shared:
    items, rows = cells.items_of(given)
    entity = entity if rows is None else entity[rows]
    place = model.place_of(origin, column.name)
    plain = cells.compared(as_ids(items, place), asked.literal, place)
    coded = pc.dictionary_encode(
        (plain.cast(_TEXT) if is_text(plain.type) else plain).combine_chunks()
    )
    code, text = coded.indices.fill_null(-1).to_numpy().astype(np.int64), coded.dictionary
    held = np.sort((code << 32 | entity)[code >= 0])
    held = held[np.diff(held, prepend=-1) > 0]
    entities = np.bincount(held >> 32, minlength=len(text))
    is_shared = entities > 1
    text = text.filter(pa.array(is_shared)).cast(_TEXT)
    is_too_common = entities[is_shared] > asked.max_shared
    too_common = pc.if_else(is_too_common, model.TOO_COMMON, pa.scalar(None, "string"))
    values = {
        "column": pa.repeat(column.name, len(text)),
        "value": text,
        "entities": entities[is_shared],
        "reason": pc.if_else(_are_ignored(text, column), model.IGNORED, too_common),
    }
    return _Shared(pa.table(values), held[is_shared[held >> 32]] & 0xFFFFFFFF)


def _are_ignored(text: pa.Array, column: LinkColumn) -> pa.Array:
    ignored = pa.array(column.ignored, _TEXT)
    if not column.ignores_digests:
        return pc.is_in(text, ignored)
    digests = pa.array(map(model.digest_of, text.to_pylist()), _TEXT)
    return pc.or_(pc.is_in(text, ignored), pc.is_in(digests, ignored))


def _pairs(
    holders: Array, values: pa.Table, columns: list[LinkColumn], entities: int, threads: int
) -> Iterator[pa.Table]:
    """By src and dst. Each holder of a value is paired with those that follow it."""
    sizes, prior = values["entities"].to_numpy(), model.prior_of(entities)
    column = pc.index_in(values["column"], pa.array([each.name for each in columns])).to_numpy()
    rarity = prior - np.floor(model.STEPS_PER_BIT * np.log2(sizes - 1) + 0.5).astype(np.int64)
    trust = np.array([each.trust for each in columns])[column]
    evidence = np.maximum(np.maximum(rarity, model.STEPS_PER_BIT) + trust, 0)
    value, order = np.arange(sizes.size).repeat(sizes), np.argsort(holders, kind="stable")
    following = (np.cumsum(sizes)[value] - np.arange(holders.size) - 1) * (evidence[value] > 0)
    by_entity = holders[order]
    marks = np.flatnonzero(np.diff(np.cumsum(following[order]) // _PAIRS_AT_ONCE))
    cuts = np.unique(np.r_[0, np.searchsorted(by_entity, by_entity[marks]), holders.size])

    def add_up(bounds: tuple[int, int]) -> pa.Table:
        entries = order[slice(*bounds)]
        counts = following[entries]
        own = entries.repeat(counts)
        other = own + 1 + np.arange(own.size) - running_total(counts)[:-1].repeat(counts)
        keys = holders[own] << 32 | holders[other]
        by_key = np.argsort(keys)
        keys, shared = keys[by_key], value[own[by_key]]
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        odds = np.add.reduceat(evidence[shared], first) - prior
        masks = np.bitwise_or.reduceat(np.int64(1) << column[shared].astype(np.int64), first)
        kept = odds >= model.LEAST_ODDS
        return _pair_table(
            keys[first[kept]] >> 32, keys[first[kept]] & 0xFFFFFFFF, odds[kept], masks[kept]
        )

    return in_waves(add_up, pairwise(cuts), threads)


def _pair_table(src: Array, dst: Array, odds: Array, masks: Array) -> pa.Table:
    steps = model.PROBABILITY_STEPS / (1 + np.exp2(-odds / model.STEPS_PER_BIT))
    weight = np.floor(steps + 0.5) / model.PROBABILITY_STEPS
    ends = {"src": src.astype(np.int32), "dst": dst.astype(np.int32)}
    return pa.table(ends | {"weight": weight, "shared": masks})


def _with_ids(pairs: pa.Table, ids: pa.Array) -> pa.Table:
    return pa.table([*map(ids.take, pairs.columns[:2]), *pairs.columns[2:]], pairs.column_names)


def _named(masks: Array, columns: list[LinkColumn]) -> pa.Array:
    kinds, index = np.unique(masks, return_inverse=True)
    lists = [[each.name for at, each in enumerate(columns) if mask >> at & 1] for mask in kinds]
    return pa.array(lists, pa.list_(pa.string())).take(index)
