"""How kernels are compiled, and the machine instructions that Numba lacks."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from dpa_spark._engines.kernels.kernel_cache import KernelCache

# Kernels allocate nothing, so Numba's reference counting is off: its atomic counters would make
# the threads contend for one cache line. No fastmath: Spark must get the same bits.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
with suppress(ImportError, AttributeError):  # the option is private, and only saves time
    if hasattr(import_module("numba.core.cpu").CPUTargetOptions, "_nrt"):
        _OPTIONS["_nrt"] = False
_INNER_OPTIONS: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


#: Those that have been imported.
KERNELS: list[KernelCache] = []


def kernel(function: Callable[..., Any], forms: int = 1) -> Callable[..., Any]:
    """Python calls it, with the types that its annotations give. It is cached on disk."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    # Numba's public ways to place a cache are global, and would move the user's own as well.
    dispatcher._cache = KernelCache(dispatcher, forms)
    KERNELS.append(dispatcher._cache)
    return dispatcher


def twofold_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    return kernel(function, forms=2)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that is too large or too rarely used to be copied into each caller."""
    return numba.njit(**_INNER_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, compiled into its callers. Python must not call it."""
    return numba.njit(forceinline=True, **_INNER_OPTIONS)(function)


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Callers leave out the definition's first argument, which Numba's own types do not say."""
    return intrinsic(definition)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return cgutils.get_item_pointer(context, builder, signature.args[0], array, [index])


@_instruction
def atomic_add(_typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """array[index] += amount, safe between threads. It returns the value before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[2], amount, array.dtype)
        return builder.atomic_rmw(
            "add", _address(context, builder, signature, arguments), value, "monotonic"
        )

    return array.dtype(array, index, amount), generate


@_instruction
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = ir.IntType(32)
        form = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, form, "llvm.prefetch.p0")
        address = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        builder.call(function, [address, word(0), word(3), word(1)])

    return types.void(array, index), generate


@_instruction
def leading_zeros(_typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return value(value), generate


@_instruction
def bit_count(_typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return value(value), generate
