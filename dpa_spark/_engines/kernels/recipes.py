"""Describes all that goes into a compiled kernel, so that no entry of the cache goes stale."""

from collections.abc import Iterator
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types

_PACKAGE = __name__.partition(".")[0]


def recipe_of(kernel: Any, signature: Any) -> str:
    return repr(_describe((kernel, tuple(signature)), seen=set()))


def _describe(value: Any, seen: set[FunctionType]) -> Any:
    """All that the compiler sees of a value, as data whose `repr` is the same in every process.

    It is taken from the loaded code, as the files may have been edited since the import.
    """
    if isinstance(value, ModuleType):
        return value.__name__
    if hasattr(value, "py_func"):  # a kernel or a step
        return sorted(value.targetoptions.items()), _describe_function(value.py_func, seen)
    if hasattr(value, "_defn"):  # an intrinsic
        return _describe_function(value._defn, seen)
    if isinstance(value, FunctionType):
        is_ours = _is_ours(value.__module__)
        return _describe_function(value, seen) if is_ours else (value.__module__, value.__name__)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts, seen)
    if isinstance(value, types.Type):
        # The name of a named tuple's type leaves out the names of its fields.
        members = getattr(value, "types", ())
        return str(value), _describe((getattr(value, "instance_class", None), *members), seen)
    if isinstance(value, EnumMeta):
        return repr(value), repr(value.__members__)
    if isinstance(value, type):
        return repr(value), getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return _describe(type(value), seen), [_describe(item, seen) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return type(value).__name__, repr(value)


def _describe_function(function: FunctionType, seen: set[FunctionType]) -> Any:
    name = f"{function.__module__}.{function.__qualname__}"
    if function in seen:
        return name
    seen.add(function)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    used = list(_globals_used(function.__globals__, sorted(_names_in(function.__code__))))
    return name, _describe((function.__code__, function.__defaults__, enclosed, used), seen)


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _globals_used(scope: dict[str, Any], names: list[str]) -> Iterator[tuple[str, Any]]:
    """Those reached through one of our modules too, as in `moves.apply`."""
    for name in filter(scope.__contains__, names):
        value = scope[name]
        yield name, value
        if isinstance(value, ModuleType) and _is_ours(value.__name__):
            yield from _globals_used(vars(value), [other for other in names if other != name])


def _is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == _PACKAGE
