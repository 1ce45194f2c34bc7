"""Ids of any type become integers or text as they come in, and get their type back as they leave.

The text is what other tools write for them, so a table from a CSV file matches the graph too.
"""

from __future__ import annotations

import binascii
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpa_spark._tables.faults import id_type_error, lost_digits_error
from dpa_spark._tables.id_patterns import (
    HEX_PREFIX,
    MAX_READABLE_BYTES,
    READABLE_BYTES,
    SPARE_ZEROS,
)
from dpa_spark._tables.ids import as_bytes, is_plain, is_text

_TEXT, _BYTES, _UUID_BYTES = pa.large_string(), pa.large_binary(), pa.binary(16)
# By name: pyarrow has the views, and tests for them, only from 16 on.
_VIEWS = {"string_view": _TEXT, "binary_view": _BYTES}
_UUID_DIGITS = np.delete(np.arange(36), [8, 13, 18, 23])
_EXACT_BITS = {16: 11, 32: 24, 64: 53}


def as_ids(
    column: pa.ChunkedArray, origin: str, like: pa.DataType | None = None
) -> pa.ChunkedArray:
    """`like` is the own type of the graph's ids, which decides whether 16 bytes are a UUID."""
    kind, like = value_type(column.type), like and value_type(like)
    if pa.types.is_null(kind) or not (len(column) or is_id_type(kind)):
        return pa.chunked_array([pa.nulls(len(column), pa.int64())])
    if not is_id_type(kind) and not pa.types.is_floating(kind):
        raise id_type_error(origin, kind)
    column = decoded(column)
    if pa.types.is_floating(kind):
        return _of_floats(column, origin)
    if is_text(kind):
        return pc.utf8_lower(column) if like and is_uuid(like) else column
    if _holds_bytes(kind):
        are_uuids = is_uuid(like if like and _holds_bytes(like) else kind)
        return _by_chunk(
            _as_uuid_text if are_uuids else _as_escaped_text, column.cast(_BYTES), _TEXT
        )
    if pa.types.is_date(kind):
        return column.cast(pa.date32()).cast(_TEXT)
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return column
    with suppress(pa.ArrowInvalid):
        return column.cast(pa.int64())
    text = column.cast(pa.string())
    return pc.replace_substring_regex(text, SPARE_ZEROS, r"\1\2")


def own_type(*kinds: pa.DataType | None) -> pa.DataType | None:
    """That to give back to ids of all these types. None if they come back as `as_ids` has them."""
    known = [each for each in kinds if each is not None]
    if len(known) < len(kinds):
        return None
    first, *others = map(_with_wide_indices, known)
    if all(each == first for each in others):
        return first if is_id_type(value_type(first)) and not is_plain(first) else None
    if all(pa.types.is_decimal(each) and each.scale == first.scale for each in known):
        return max(known, key=lambda each: each.precision)
    return None


def restored(ids: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """It may raise a ValueError, as for text that is no UUID."""
    if pa.types.is_dictionary(kind):
        return pc.dictionary_encode(restored(ids, value_type(kind))).cast(kind)
    if pa.types.is_run_end_encoded(kind):
        return pc.run_end_encode(restored(ids, value_type(kind)), run_end_type=kind.run_end_type)
    if isinstance(kind, pa.BaseExtensionType):
        return kind.wrap_array(restored(ids, kind.storage_type))
    if _holds_bytes(kind):
        from_text = _of_uuid_text if is_uuid(kind) else _of_escaped_text
        values = _by_chunk(from_text, ids.cast(_TEXT), _BYTES)
        if pa.types.is_fixed_size_binary(kind):
            return _by_chunk(lambda each: _of_one_width(each, kind), values, kind)
        return values.cast(kind)
    return (ids if pa.types.is_integer(kind) else ids.cast(_TEXT)).cast(kind)


def can_hold(kind: pa.DataType, ids: pa.ChunkedArray) -> bool:
    """Whether these plain ids would come back from that type as they are."""
    ids = ids.drop_null()
    with suppress(ValueError, pa.ArrowNotImplementedError):
        return bool(as_ids(restored(ids, kind), "", kind).cast(_TEXT).equals(ids.cast(_TEXT)))
    return False


def value_type(kind: pa.DataType) -> pa.DataType:
    """Without the encodings that many of Arrow's kernels refuse."""
    if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind):
        return value_type(kind.value_type)
    if isinstance(kind, pa.BaseExtensionType) and not is_uuid(kind):
        return value_type(kind.storage_type)
    return _VIEWS.get(str(kind), kind)


def is_id_type(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_decimal, pa.types.is_date, is_text, _holds_bytes
    return any(test(kind) for test in tests)


def is_uuid(kind: pa.DataType) -> bool:
    """Parquet's UUIDs are plain 16 bytes to older releases of pyarrow."""
    return bool(kind == _UUID_BYTES or getattr(kind, "extension_name", None) == "arrow.uuid")


def without_views(table: pa.Table) -> pa.Table:
    """For attributes, whose rows must be taken."""

    def plain(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            return pa.large_list(plain(kind.value_type))
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(plain(field.type)) for field in kind])
        return value_type(kind)

    for at, column in enumerate(table.columns):
        if "_view" in str(column.type) or pa.types.is_run_end_encoded(column.type):
            table = table.set_column(
                at, table.column_names[at], decoded(column).cast(plain(column.type))
            )
    return table


def with_portable_types(table: pa.Table) -> pa.Table:
    """Spark has no nanoseconds, no times of day and no floats of 16 bits."""

    def portable(kind: pa.DataType) -> pa.DataType:
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            wrap = pa.list_ if pa.types.is_list(kind) else pa.large_list
            return wrap(kind.value_field.with_type(portable(kind.value_type)))
        if pa.types.is_struct(kind):
            return pa.struct([field.with_type(portable(field.type)) for field in kind])
        if pa.types.is_timestamp(kind) and kind.unit == "ns":
            return pa.timestamp("us", kind.tz)
        if pa.types.is_time(kind):
            return pa.string()
        return pa.float32() if pa.types.is_float16(kind) else kind

    for at, column in enumerate(table.columns):
        if (kind := portable(column.type)) != column.type:
            table = table.set_column(at, table.column_names[at], column.cast(kind, safe=False))
    return table


def for_spark(table: pa.Table) -> pa.Table:
    """Spark has no UUIDs, and no other extension."""
    table = with_portable_types(table)
    for at, column in enumerate(table.columns):
        if isinstance(column.type, pa.BaseExtensionType):
            plain = as_ids(column, "") if is_uuid(column.type) else decoded(column)
            table = table.set_column(at, table.column_names[at], plain)
    return table


def concatenated(tables: list[pa.Table], origin: str) -> pa.Table:
    """Parts whose columns may have widened. Numbers beside text become text."""
    with suppress(pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.concat_tables(tables, promote_options="permissive")
    for name in dict.fromkeys(name for each in tables for name in each.column_names):
        kinds = [each[name].type for each in tables if name in each.column_names]
        if len(set(kinds)) > 1 and any(is_text(value_type(each)) for each in kinds):
            tables = [
                each.set_column(
                    each.column_names.index(name), name, as_ids(each[name], origin).cast(_TEXT)
                )
                if name in each.column_names
                else each
                for each in tables
            ]
    return pa.concat_tables(tables, promote_options="permissive")


def _with_wide_indices(kind: pa.DataType) -> pa.DataType:
    """The two ends together may have more ids than a narrow index can count."""
    if not pa.types.is_dictionary(kind):
        return kind
    index = kind.index_type if kind.index_type.bit_width >= 32 else pa.int32()
    return pa.dictionary(index, kind.value_type)


def _holds_bytes(kind: pa.DataType) -> bool:
    tests = pa.types.is_binary, pa.types.is_large_binary, pa.types.is_fixed_size_binary, is_uuid
    return any(test(kind) for test in tests) or str(kind) == "binary_view"


def decoded(column: pa.ChunkedArray) -> pa.ChunkedArray:
    def of_chunk(chunk: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(chunk.type):
            return of_chunk(chunk.dictionary).take(chunk.indices)
        if pa.types.is_run_end_encoded(chunk.type):
            return of_chunk(pc.run_end_decode(chunk))
        if isinstance(chunk, pa.ExtensionArray):
            return of_chunk(chunk.storage)
        return chunk.cast(_VIEWS.get(str(chunk.type), chunk.type))

    kind = value_type(column.type)
    return pa.chunked_array(map(of_chunk, column.chunks), _UUID_BYTES if is_uuid(kind) else kind)


def _of_floats(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    """pandas and NumPy hold whole numbers as floats beside a gap or a weight."""
    kind, values = column.type, column.cast(pa.float64())
    present = pc.if_else(pc.is_nan(values), None, values)
    if not pc.all(pc.equal(pc.floor(present), present), min_count=0).as_py():
        raise id_type_error(origin, f"{kind} with fractions")
    if (pc.max(pc.abs(present)).as_py() or 0) >= 2 ** _EXACT_BITS[kind.bit_width]:
        raise lost_digits_error(origin, f"the type {kind}")
    return present.cast(pa.int64())


def _by_chunk(
    change: Callable[[pa.Array], pa.Array], column: pa.ChunkedArray, kind: pa.DataType
) -> pa.ChunkedArray:
    """`change` meets no null."""

    def changed(chunk: pa.Array) -> pa.Array:
        if not chunk.null_count:
            return change(chunk)
        is_null = chunk.is_null().to_numpy(zero_copy_only=False)
        return change(chunk.drop_null()).take(pa.array(np.cumsum(~is_null) - 1, mask=is_null))

    return pa.chunked_array(map(changed, filter(len, column.chunks)), kind)


def _hex(values: pa.Array) -> pa.Array:
    offsets, octets = as_bytes(values.view(_TEXT))
    digits = binascii.hexlify(octets[offsets[0] : offsets[-1]].data)
    return _array(_TEXT, 2 * (offsets - offsets[0]), digits)


def _unhex(digits: pa.Array) -> pa.Array:
    offsets, octets = as_bytes(digits)
    values = binascii.unhexlify(octets[offsets[0] : offsets[-1]].data)
    return _array(_BYTES, (offsets - offsets[0]) // 2, values)


def _of_one_width(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """pyarrow 14 lacks this cast."""
    offsets, octets = as_bytes(values.view(_TEXT))
    if (np.diff(offsets) != kind.byte_width).any():
        raise ValueError(f"The ids do not all have {kind.byte_width} bytes.")
    content = pa.py_buffer(octets[offsets[0] : offsets[-1]])
    return pa.Array.from_buffers(kind, len(values), [None, content])


def _array(kind: pa.DataType, offsets: NDArray[np.int64], content: object) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content)]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers)


def _as_uuid_text(values: pa.Array) -> pa.Array:
    if not pc.all(pc.equal(pc.binary_length(values), 16), min_count=0).as_py():
        return _as_escaped_text(values)
    text = np.full((len(values), 36), ord("-"), np.uint8)
    text[:, _UUID_DIGITS] = as_bytes(_hex(values))[1].reshape(-1, 32)
    return _array(_TEXT, 36 * np.arange(len(values) + 1, dtype=np.int64), text)


def _of_uuid_text(text: pa.Array) -> pa.Array:
    return _unhex(pc.replace_substring(text, "-", ""))


def _as_escaped_text(values: pa.Array) -> pa.Array:
    """Impala and older Hive store text as bytes. Other bytes are written as PostgreSQL does."""
    is_short = pc.less_equal(pc.binary_length(values), MAX_READABLE_BYTES)
    is_readable = pc.and_(is_short, pc.match_substring_regex(values, f"^{READABLE_BYTES}$"))
    prefix, nothing = pa.scalar(HEX_PREFIX, _TEXT), pa.scalar("", _TEXT)
    escaped = pc.binary_join_element_wise(prefix, _hex(values), nothing)
    return pc.if_else(is_readable, values.view(_TEXT), escaped)


def _of_escaped_text(text: pa.Array) -> pa.Array:
    is_escaped = pc.starts_with(text, HEX_PREFIX)
    digits = pc.if_else(is_escaped, pc.utf8_slice_codeunits(text, 2), pa.scalar("", _TEXT))
    return pc.if_else(is_escaped, _unhex(digits), text.cast(_BYTES))
