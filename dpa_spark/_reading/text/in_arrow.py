"""Applies a dialect to UTF-8 bytes, with Arrow's string kernels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._platform.threads import default_threads, map_threads
from dpa_spark._reading.parts import Partition
from dpa_spark._reading.text.comments import COMMENT_MARKS, doubt_error
from dpa_spark._reading.text.dialect import WEIGHT_REWRITES, Dialect, Grammar
from dpa_spark._reading.text.layout import TextLayout, malformed
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import LocalEdges, checked_edges
from dpa_spark._tables.faults import other_header_error
from dpa_spark._tables.id_patterns import NULL_FIELD
from dpa_spark._tables.ids import as_plain_integers, as_whole_numbers

#: Of a thread's task. More cost fewer calls, and fewer balance the threads.
_RECORDS_AT_ONCE = 1 << 16
#: More allow longer quoted text, and search further after a stray quote.
_MAX_LINES_OF_A_RECORD = 1000
_TEXT = pa.large_string()


@dataclass(frozen=True)
class Fields:
    """The wanted fields of each row. An empty one is null, as are all of a malformed row."""

    columns: list[pa.ChunkedArray]
    lines: Array  # from 1
    records: pa.ChunkedArray
    is_malformed: pa.ChunkedArray


def edges_of_fields(
    fields: Fields, layout: TextLayout, partition: Partition, asked: Columns, origin: str
) -> LocalEdges:
    found = dict(zip(layout.fields, fields.columns, strict=False))
    for role, name in layout.in_path.items():
        value = pa.scalar(partition.get(name), _TEXT)
        found[role] = pa.chunked_array([pa.repeat(value, len(fields.lines))])
    columns = [
        _rewritten(found[role], layout.decimal) if role == "weight" else found[role]
        for role in layout.chosen.roles
    ]
    src, dst = columns[:2]
    lines, is_malformed, records = fields.lines, fields.is_malformed, fields.records
    if layout.header_ends:
        named = [
            pc.is_in(pc.utf8_lower(end), pa.array(layout.header_ends, _TEXT)) for end in (src, dst)
        ]
        for row in pc.indices_nonzero(pc.and_(*named).combine_chunks()).to_pylist():
            if [end[row].as_py().lower() for end in (src, dst)] != layout.header_ends:
                raise other_header_error(f"{origin}, line {lines[row]}")
        if pc.any(pc.and_(*named)).as_py():
            keep = pc.invert(pc.and_(*named))
            columns, lines = [column.filter(keep) for column in columns], lines[keep.to_numpy()]
            is_malformed, records = is_malformed.filter(keep), records.filter(keep)

    def explain(row: int) -> tuple[str, str | None]:
        fault = (
            malformed(records[row].as_py(), layout.dialect) if is_malformed[row].as_py() else None
        )
        return f"{origin}, line {lines[row]}", fault

    # Once they are part of a key with their data set, 2.0 can no longer be respelled.
    ends = map(as_whole_numbers, columns[:2]) if layout.chosen.dataset_name else columns[:2]
    integers = list(map(as_plain_integers, ends))
    columns[:2] = columns[:2] if any(each is None for each in integers) else integers
    return checked_edges(columns, layout.chosen, asked, origin, explain)


def columns_of_table(
    blocks: Iterable[bytes], dialect: Dialect, positions: list[int], asked: Columns, origin: str
) -> Iterator[pa.Table]:
    """At least one piece, with a column for each position, which is also its name."""
    wanted, header = sorted(set(positions)) or [0], pa.scalar(dialect.header_line, _TEXT)
    yield pa.table({str(at): pa.array([], _TEXT) for at in wanted})
    for fields in read_fields(blocks, dialect, wanted, origin):
        bad = np.flatnonzero(fields.is_malformed.to_numpy()).tolist()
        if bad and asked.on_bad_rows == "stop":
            fault = malformed(fields.records[bad[0]].as_py(), dialect, is_private=True)
            where = f"{origin}, line {fields.lines[bad[0]]}"
            raise InputError(f"{where}: {fault}. Fix the row.")
        is_row = pc.not_equal(fields.records, header).fill_null(True)
        yield pa.table(fields.columns, list(map(str, wanted))).filter(is_row)


def read_fields(
    blocks: Iterable[bytes], dialect: Dialect, positions: list[int], origin: str
) -> Iterator[Fields]:
    """From blocks of whole lines."""
    rest, line, skipped = b"", 1, len(dialect.preamble)
    for block, following in pairwise(chain(blocks, [b""])):
        content, rest = rest + block, b""
        starts = _line_starts(content)
        lines = np.arange(line, line + starts.size)[skipped:]
        line, starts, skipped = line + starts.size, starts[skipped:], max(0, skipped - starts.size)
        if dialect.grammar.quotes and b'"' in content:
            begins_record = _begins_record(content, starts, dialect)
            starts, lines = starts[begins_record], lines[begins_record]
            if following and starts.size:  # a quoted field may go on in the next block
                sure = max(0, int(np.searchsorted(lines, line - _MAX_LINES_OF_A_RECORD)) - 1)
                content, rest, line = content[: starts[sure]], content[starts[sure] :], lines[sure]
                starts, lines = starts[:sure], lines[:sure]
        yield _fields(content, starts, lines, dialect, positions, origin)


def _fields(
    content: bytes, starts: Array, lines: Array, dialect: Dialect, positions: list[int], origin: str
) -> Fields:
    records = _texts(content, starts)
    pieces = [
        records.slice(at, _RECORDS_AT_ONCE) for at in range(0, len(records) or 1, _RECORDS_AT_ONCE)
    ]
    tables = map_threads(
        partial(_parse, dialect=dialect, positions=positions), pieces, default_threads()
    )
    table = pa.concat_tables(tables)
    is_row = pc.invert(pc.or_(table["is_blank"], table["is_comment"]))
    if not pc.all(is_row, min_count=0).as_py():
        table, lines = table.filter(is_row), lines[is_row.to_numpy()]
    if dialect.doubtful and any(mark in content for mark in COMMENT_MARKS.encode()):
        row = pc.index(pc.match_substring_regex(table["record"], dialect.doubtful), True).as_py()
        if row >= 0:
            raise doubt_error(f"{origin}, line {lines[row]}", table["record"][row].as_py())
    columns = [table[f"field{at}"] for at in positions]
    return Fields(columns, lines, table["record"], table["is_malformed"])


def count_lines(content: bytes, left_out: str) -> int:
    lines = pc.utf8_trim(_texts(content, _line_starts(content)), "\r\n")
    return len(lines) - (pc.sum(pc.match_substring_regex(lines, left_out)).as_py() or 0)


def _line_starts(content: bytes) -> Array:
    octets = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(octets == ord("\n"))
    if b"\r" in content:
        returns = np.flatnonzero(octets[:-1] == ord("\r"))
        ends = np.sort(
            np.concatenate([ends, returns[octets[returns + 1] != ord("\n")]]), kind="stable"
        )
    starts = np.concatenate([[0], ends + 1])
    return starts[starts < octets.size]


def _texts(content: bytes, starts: Array) -> pa.Array:
    offsets = np.append(starts, len(content))
    return pa.LargeStringArray.from_buffers(
        starts.size, pa.py_buffer(offsets), pa.py_buffer(content)
    )


def _begins_record(content: bytes, starts: Array, dialect: Dialect) -> Array:
    """False for the lines that go on with a quoted field, such as a spreadsheet's note."""
    grammar, lines = dialect.grammar, _texts(content, starts)
    trimmed = pc.utf8_trim(lines, grammar.padding + "\r\n")
    opens = pc.and_not(
        pc.match_substring_regex(trimmed, grammar.open_quote),
        pc.match_substring_regex(trimmed, dialect.comment),
    )
    begins, still_open = np.ones(starts.size, np.bool_), re.compile(grammar.open_quote)
    for first in pc.indices_nonzero(opens).to_pylist():
        if not begins[first]:
            continue
        for last in range(first + 1, min(first + _MAX_LINES_OF_A_RECORD, starts.size)):
            # Within a quoted field, a line reads as if it opened one.
            rest = '"' + lines[last].as_py().rstrip("\r\n")
            if rest.count('"') > 1 and not still_open.match(rest):
                begins[first + 1 : last + 1] = grammar.split(rest) is None
                break
    return begins


def _parse(raw: pa.Array, dialect: Dialect, positions: list[int]) -> pa.Table:
    grammar, width = dialect.grammar, len(dialect.names)
    records = pc.utf8_trim(raw, grammar.padding + "\r\n")
    fields = _plain_fields(records, grammar, width, positions)
    is_malformed = pa.array(np.zeros(len(records), np.bool_))
    if fields is None:
        groups = pc.extract_regex(records, grammar.record(width, positions, named=True))
        fields, is_malformed = (
            dict(zip(sorted(positions), groups.flatten(), strict=True)),
            pc.is_null(groups),
        )
    columns = {f"field{at}": _values(field, grammar) for at, field in fields.items()}
    # A blank row has no value in any column, so most pieces need no search for one.
    may_be_blank = all(column.null_count for column in columns.values())
    is_blank = (
        pc.match_substring_regex(records, grammar.blank)
        if may_be_blank
        else pc.and_(is_malformed, False)
    )
    is_comment = pc.match_substring_regex(records, dialect.comment)
    return pa.table(
        columns
        | {
            "record": records,
            "is_malformed": is_malformed,
            "is_blank": is_blank,
            "is_comment": is_comment,
        }
    )


def _plain_fields(
    records: pa.Array, grammar: Grammar, width: int, positions: list[int]
) -> dict[int, pa.Array] | None:
    """A short cut for the usual piece: no quotes, and every row of the same width."""
    octets = np.frombuffer(records.buffers()[2] or b"", np.uint8)
    if not len(records) or ord('"') in octets:
        return None
    if grammar.delimiter == " ":
        if ord("\v") in octets or ord("\f") in octets:
            return None
        parts = pc.ascii_split_whitespace(records)
    else:
        parts = pc.split_pattern(records, grammar.delimiter)
    if not pc.all(pc.equal(pc.list_value_length(parts), width)).as_py():
        return None
    return {at: pc.list_element(parts, at) for at in sorted(positions)}


def _values(field: pa.Array, grammar: Grammar) -> pa.Array:
    field = pc.utf8_trim(field, grammar.padding)
    is_quoted, is_null = pc.starts_with(field, '"'), pc.equal(field, NULL_FIELD)
    if grammar.quotes and pc.any(is_quoted).as_py():
        inner = pc.replace_substring(pc.utf8_slice_codeunits(field, 1, -1), '""', '"')
        field = pc.if_else(is_quoted, inner, field)
    is_empty = pc.or_(is_null, pc.equal(pc.binary_length(field), 0))
    return pc.if_else(is_empty, None, field) if pc.any(is_empty).as_py() else field


def _rewritten(weights: pa.ChunkedArray, decimal: str | None) -> pa.ChunkedArray:
    for pattern, grouping in WEIGHT_REWRITES[decimal]:
        matches = pc.match_substring_regex(weights, pattern)
        if pc.any(matches).as_py():
            plain = (
                pc.replace_substring_regex(weights, f"[{grouping}]", "") if grouping else weights
            )
            weights = pc.if_else(matches, pc.replace_substring(plain, ",", "."), weights)
    return weights
