"""The types for which a kernel is compiled. Its annotations give them, so it can be compiled ahead.

A hint with a second type counts only in a `twofold_kernel`, which is compiled for that as well.
"""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numba import typeof, types
from numpy.typing import NDArray

Int8s = Annotated[NDArray[Any], types.int8[::1]]
Int32s = Annotated[NDArray[Any], types.int32[::1]]
Int64s = Annotated[NDArray[Any], types.int64[::1]]
UInt8s = Annotated[NDArray[Any], types.uint8[::1]]
UInt32s = Annotated[NDArray[Any], types.uint32[::1]]
UInt64s = Annotated[NDArray[Any], types.uint64[::1]]
Float32s = Annotated[NDArray[Any], types.float32[::1]]
Float64s = Annotated[NDArray[Any], types.float64[::1]]
Flags = Annotated[NDArray[Any], types.boolean[::1]]

Int32Rows = Annotated[NDArray[Any], types.int32[:, ::1]]
Int64Rows = Annotated[NDArray[Any], types.int64[:, ::1]]
UInt32Rows = Annotated[NDArray[Any], types.uint32[:, ::1]]
UInt64Rows = Annotated[NDArray[Any], types.uint64[:, ::1]]
Float64Rows = Annotated[NDArray[Any], types.float64[:, ::1]]

# An array by itself, or a field of an array of records.
Int32Column = Annotated[NDArray[Any], types.int32[::1], types.int32[:]]
Int64Column = Annotated[NDArray[Any], types.int64[::1], types.int64[:]]
UInt8Column = Annotated[NDArray[Any], types.uint8[::1], types.uint8[:]]
Float64Column = Annotated[NDArray[Any], types.float64[::1], types.float64[:]]

Int32sOrInt64s = Annotated[NDArray[Any], types.int32[::1], types.int64[::1]]
Float32OrFloat64Rows = Annotated[NDArray[Any], types.float32[:, ::1], types.float64[:, ::1]]
Int64sOrConstant = Annotated[NDArray[Any], types.int64[::1], typeof(np.broadcast_to(np.int64(), 2))]

#: The algorithms know nothing of Numba, and name their arrays so.
_WIDEST = {NDArray[np.integer]: types.int64[::1], NDArray[np.floating]: types.float64[::1]}

Signature = tuple[types.Type, ...]


def signature_of(function: Callable[..., Any], form: int) -> Signature:
    """Of a function's arguments, or of a named tuple's fields. `form` is 0 or 1."""
    hints = get_type_hints(function, include_extras=True)
    return tuple(_type_of(hint, form) for name, hint in hints.items() if name != "return")


def _type_of(hint: Any, form: int) -> types.Type:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1:][-form]
    if hint in (int, float, bool):
        return typeof(hint())
    return _WIDEST.get(hint) or types.BaseTuple.from_types(signature_of(hint, form), hint)
