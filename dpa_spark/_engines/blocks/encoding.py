"""A block's values as few bytes. Unlike a pickle, they can run no code when they are read.

Arrow's IPC format holds no nested tuples of arrays, and would not narrow the integers.
"""

from __future__ import annotations

import json
import struct
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa

from dpa_spark._engines.kernels.arrays import Array

_LENGTH = struct.Struct("<I")
#: To pack a shorter array into fewer bytes takes more time than it saves.
_MIN_NARROWED = 1000
#: So many steps of more than a byte may stand in the header. A block's vertex numbers have three.
_MAX_LEAPS = 16
#: A number of three bytes is read as one of four, and so on. The last needs room for that.
_PADDING = np.zeros(3, np.uint8)
_OURS = "dpa_spark._"


def encode(value: object) -> Array:
    arrays: list[Array] = []
    header = json.dumps(_outline(value, arrays)).encode()
    parts = [np.frombuffer(_LENGTH.pack(len(header)) + header, np.uint8)]
    return np.concatenate([*parts, *(array.view(np.uint8) for array in arrays), _PADDING])


def decode(content: Array) -> Any:
    start = _LENGTH.size + _LENGTH.unpack_from(content.data)[0]

    def restored(outline: Any) -> Any:
        nonlocal start
        if isinstance(outline, dict) and "table" in outline:
            return pa.ipc.open_stream(pa.py_buffer(restored(outline["table"]))).read_all()
        if isinstance(outline, dict):
            sent = np.frombuffer(content.data, outline["sent"], outline["size"], start)
            offset, start = start, start + sent.nbytes
            if sent.dtype.kind == "V":
                word = f"<u{1 << sent.itemsize.bit_length()}"
                words = np.ndarray(sent.size, word, content.data, offset, sent.strides)
                sent = words & words.dtype.type(256**sent.itemsize - 1)
            return _widened(sent, outline["kind"], outline.get("shift"), outline.get("leaps"))
        if isinstance(outline, list):
            return _rebuilt(outline[0], map(restored, outline[1:]))
        return outline

    return restored(json.loads(content[_LENGTH.size : start].tobytes()))


def _outline(value: object, arrays: list[Array]) -> object:
    if isinstance(value, np.ndarray):
        sent, how = _narrowed(value)
        arrays.append(np.ascontiguousarray(sent))
        return {"kind": value.dtype.str, "sent": sent.dtype.str, "size": value.size, **how}
    if isinstance(value, pa.Table):
        with pa.ipc.new_stream(stream := pa.BufferOutputStream(), value.schema) as writer:
            writer.write_table(value)
        return {"table": _outline(np.frombuffer(stream.getvalue(), np.uint8), arrays)}
    if isinstance(value, tuple | list):
        kind = type(value)
        return [f"{kind.__module__}:{kind.__name__}", *(_outline(each, arrays) for each in value)]
    return value


def _narrowed(array: Array) -> tuple[Array, dict[str, Any]]:
    """Moving bytes is most of an exchange's time. So sorted integers travel as their steps, and
    all without the zeros at either end of their bits."""
    how: dict[str, Any] = {}
    if array.size < _MIN_NARROWED or array.dtype.kind not in "iu" or array.itemsize == 1:
        return array, how
    if _is_sorted(array[:64]):
        steps = np.ediff1d(array, to_begin=array[:1])
        leaps = np.flatnonzero(steps.view(f"u{steps.itemsize}") > 0xFF)
        if leaps.size <= _MAX_LEAPS or _is_sorted(array):
            leaps = leaps if leaps.size <= _MAX_LEAPS else np.zeros(1, np.int64)
            how["leaps"], array = [leaps.tolist(), steps[leaps].tolist()], steps
            steps[leaps] = 0
    bits = int(np.bitwise_or.reduce(array))
    if bits < 0:
        return array, how
    if bits and not bits & 0xFF:
        how["shift"] = shift = (bits & -bits).bit_length() - 1
        array, bits = array >> shift, bits >> shift
    array, width = array.astype(np.min_scalar_type(bits), copy=False), (bits.bit_length() + 7) // 8
    if width in (3, 5, 6):
        low_bytes = np.dtype(
            {"names": ["low"], "formats": [f"V{width}"], "itemsize": array.itemsize}
        )
        array = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).view(low_bytes)["low"]
    return array, how


def _widened(sent: Array, kind: str, shift: int | None, leaps: list[list[int]] | None) -> Array:
    """Never a view of the message, as the kernels need arrays that are aligned and writable."""
    array = sent.astype(kind, copy=not sent.flags.owndata)
    if shift:
        array <<= shift
    if leaps is not None:
        array[leaps[0]] = leaps[1]
        np.cumsum(array, out=array)
    return array


def _is_sorted(array: Array) -> bool:
    return bool((array[1:] >= array[:-1]).all())


def _rebuilt(name: str, items: Iterator[Any]) -> object:
    kind = _container(name)
    return kind(items) if kind in (tuple, list) else kind._make(items)


@cache
def _container(name: str) -> Any:
    module, _, title = name.partition(":")
    if module == "builtins" or module.startswith(_OURS):
        kind = getattr(import_module(module), title, None)
        if isinstance(kind, type) and issubclass(kind, tuple | list):
            return kind
    raise ValueError(f"A message holds a {name}, so its scratch file is damaged. Run again.")
