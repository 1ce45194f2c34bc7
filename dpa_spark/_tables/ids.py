"""The ids of vertices, in Arrow."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpa_spark._tables.faults import vertex_list_error
from dpa_spark._tables.id_patterns import FLOAT, PLAIN_INTEGER

#: These are tested first, which mostly spares a pass over the others.
_FIRST_FEW = 100


def refuse_repeats(ids: pa.ChunkedArray, origin: str) -> None:
    """Each row of a table of vertices needs an id of its own."""
    if ids.null_count:
        raise vertex_list_error(origin, None)
    counts = pc.value_counts(ids)
    if len(counts) < len(ids):
        repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
        raise vertex_list_error(origin, repeated[0].as_py())


def of_one_type(*columns: pa.ChunkedArray) -> list[pa.ChunkedArray]:
    kinds = [column.type for column in columns if column.null_count < len(column)]
    return [column.cast(common_type(kinds or [columns[0].type])) for column in columns]


def common_type(kinds: list[pa.DataType]) -> pa.DataType:
    if len(set(kinds)) == 1:
        return kinds[0]
    return pa.int64() if all(map(pa.types.is_integer, kinds)) else pa.large_string()


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def is_plain(kind: pa.DataType) -> bool:
    return is_text(kind) or bool(pa.types.is_signed_integer(kind))


def all_match(text: pa.ChunkedArray, pattern: str) -> bool:
    """Nulls aside. The first few mostly tell."""
    parts = text[:_FIRST_FEW], text[_FIRST_FEW:]
    return all(
        pc.all(pc.match_substring_regex(each, pattern), min_count=0).as_py() for each in parts
    )


def as_bytes(ids: pa.Array) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """The offsets of the ids in their buffer, and that buffer."""
    octets, first = np.frombuffer(ids.buffers()[-1] or b"", np.uint8), ids.offset
    if not is_text(ids.type):
        width = ids.type.bit_width // 8
        return width * np.arange(first, first + len(ids) + 1, dtype=np.int64), octets
    kind = np.dtype(np.int32 if pa.types.is_string(ids.type) else np.int64)
    offsets = np.frombuffer(ids.buffers()[1], kind, len(ids) + 1, first * kind.itemsize)
    return offsets.astype(np.int64), octets


def as_plain_integers(ids: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The ids as 64-bit integers, unless that would change how one of them is written."""
    try:
        if is_text(ids.type) and not all_match(ids, PLAIN_INTEGER):
            return None
        return ids.cast(pa.int64())
    except pa.ArrowInvalid:
        return None


def as_whole_numbers(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text such as 2.0 and 1e+05 becomes 2 and 100000."""
    values = pc.if_else(pc.match_substring_regex(ids, FLOAT), ids, None).cast(pa.float64())
    is_exact = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
    return pc.coalesce(pc.if_else(is_exact, values, None).cast(pa.int64()).cast(ids.type), ids)


def spelled_as(ids: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """The ids of a table, for a graph whose own are of this type: its 2.0 is the graph's 2."""
    if not (pa.types.is_integer(kind) and is_text(ids.type)):
        return ids
    plain = as_whole_numbers(ids)
    return plain if len(pc.unique(plain)) == len(pc.unique(ids)) else ids


def lookalikes(ids: pa.Array) -> list[str]:
    """Two ids that differ only in case or in Unicode form, if there are any."""
    folded = pc.utf8_lower(ids)
    if not pc.all(pc.string_is_ascii(ids), min_count=0).as_py():
        folded = pc.utf8_lower(pc.utf8_normalize(ids, "NFKD"))
    if folded.equals(ids):
        return []
    counts = pc.value_counts(folded)
    repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
    return sorted(ids.filter(pc.is_in(folded, repeated.sort()[:1])).to_pylist())[:2]
