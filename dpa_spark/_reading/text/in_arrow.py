"""Makes edges or a table of the fields of delimited text, on this machine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._reading.parts import Partition
from dpa_spark._reading.text.decimals import WEIGHT_REWRITES
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.fields import Fields, read_fields
from dpa_spark._reading.text.layout import TextLayout, empty_values, malformed
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import LocalEdges, checked_edges
from dpa_spark._tables.faults import other_header_error
from dpa_spark._tables.ids import as_plain_integers, as_whole_numbers

_TEXT = pa.large_string()


def read_edges(
    contents: Iterable[bytes], layout: TextLayout, partition: Partition, asked: Columns, origin: str
) -> Iterator[LocalEdges]:
    """A batch for each block of whole lines."""
    positions, empty = list(layout.fields.values()) or [0], empty_values(layout.dialect, asked)
    for fields in read_fields(contents, layout.dialect, positions, empty, origin):
        yield _edges_of(fields, layout, partition, asked, origin)


def read_table(
    contents: Iterable[bytes], dialect: Dialect, positions: list[int], asked: Columns, origin: str
) -> pa.Table:
    """With a column for each position, which is also its name."""
    wanted = sorted(set(positions)) or [0]
    names = list(map(str, wanted))
    batches = [pa.table(dict.fromkeys(names, pa.array([], _TEXT)))]
    for fields in read_fields(contents, dialect, wanted, empty_values(dialect, asked), origin):
        if fields.malformed and asked.on_bad_rows == "stop":
            place, text = fields.block.find(fields.malformed[0])
            raise InputError(f"{place}: {malformed(text, dialect, is_private=True)}. Fix the row.")
        batch = pa.table(fields.columns, names)
        if _may_repeat_header(fields, [dialect.names[at] for at in wanted]):
            header, padding = dialect.header_line, dialect.grammar.padding
            batch = batch.filter([row.text.strip(padding) != header for row in fields.block.rows()])
        batches.append(batch)
    return pa.concat_tables(batches)


def _may_repeat_header(fields: Fields, names: list[str]) -> bool:
    pairs = zip(fields.columns, names, strict=True)
    alike = (pc.equal(column.fill_null(""), name) for column, name in pairs)
    return bool(pc.any(reduce(pc.and_, alike)).as_py())


def _edges_of(
    fields: Fields, layout: TextLayout, partition: Partition, asked: Columns, origin: str
) -> LocalEdges:
    found = dict(zip(layout.fields, fields.columns, strict=False))
    block, rows = fields.block, np.arange(len(fields.columns[0]))
    for role, name in layout.in_path.items():
        value = pa.scalar(partition.get(name), _TEXT)
        found[role] = pa.chunked_array([pa.repeat(value, rows.size)])
    if "weight" in found:
        found["weight"] = _rewritten(found["weight"], layout.decimal)
    columns = [found[role] for role in layout.chosen.roles]

    if headers := _repeated_headers(columns[:2], layout.header_ends):
        for row in headers:
            if [end[row].as_py().lower() for end in columns[:2]] != layout.header_ends:
                raise other_header_error(block.find(row)[0])
        rows = np.delete(rows, headers)
        columns = [column.take(rows) for column in columns]

    def explain(at: int) -> tuple[str, str | None]:
        row = int(rows[at])
        place, text = block.find(row)
        return place, malformed(text, block.dialect) if row in fields.malformed else None

    # Once they are part of a key with their data set, 2.0 can no longer be respelled.
    ends = map(as_whole_numbers, columns[:2]) if layout.chosen.dataset_name else columns[:2]
    integers = list(map(as_plain_integers, ends))
    if all(each is not None for each in integers):
        columns[:2] = integers
    return checked_edges(columns, layout.chosen, asked, origin, explain)


def _repeated_headers(ends: list[pa.ChunkedArray], names: list[str]) -> list[int]:
    """The rows whose ends are the names of the ends, in either order."""
    if not names:
        return []
    are_names = [pc.is_in(pc.utf8_lower(end), pa.array(names, _TEXT)) for end in ends]
    return pc.indices_nonzero(pc.and_(*are_names).combine_chunks()).to_pylist()


def _rewritten(weights: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    for pattern, grouping in WEIGHT_REWRITES[decimal]:
        matches = pc.match_substring_regex(weights, pattern)
        if pc.any(matches).as_py():
            plain = (
                pc.replace_substring_regex(weights, f"[{grouping}]", "") if grouping else weights
            )
            weights = pc.if_else(matches, pc.replace_substring(plain, ",", "."), weights)
    return weights
