"""One of the processes of `kernels.compilers`."""

from __future__ import annotations

import gc
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from dpa_spark._engines.kernels.compiled import KERNELS
from dpa_spark._engines.kernels.compilers import STEP_BACK
from dpa_spark._engines.kernels.kernel_cache import KernelCache
from dpa_spark._engines.kernels.recipes import recipe_of
from dpa_spark._engines.kernels.signatures import Signature

#: With what they import, these have every kernel. None needs Spark.
_MODULES = (
    "_engines.driver",
    "_engines.blocks.colouring",
    "_engines.blocks.components",
    "_engines.blocks.rounds",
    "_engines.kernels.nearest",
    "_engines.kernels.pooling",
    "_engines.kernels.profiles",
    "_engines.kernels.text_hashing",
    "_evaluation.agreement",
)
#: Most runs need none of their kernels.
_RARE_MODULES = (
    "agreement",
    "dividing",
    "dividing_large",
    "holdings",
    "joining",
    "nearest",
    "placing",
    "pooling",
    "potts",
    "profiles",
)


def all_kernels() -> list[tuple[KernelCache, Signature]]:
    """With each of their signatures, and in the same order in every process."""
    for module in _MODULES:
        import_module(f"dpa_spark.{module}")
    return [(kernel, signature) for kernel in KERNELS for signature in kernel.signatures]


def main() -> None:
    gc.disable()
    KernelCache.is_in_compiler = True
    # The longest first, so that the processes end together.
    jobs = sorted(all_kernels(), key=lambda job: -len(recipe_of(job[0].dispatcher, job[1])))
    jobs.sort(key=lambda job: _is_rare(*job))
    with suppress(ImportError, AttributeError):  # these parts are private, and this only saves time
        _leave_steps_unfinished()
    while (number := os.read(0, 1)) and number[0] < len(jobs):
        kernel, signature = jobs[number[0]]
        if STEP_BACK in sys.argv and _is_rare(kernel, signature):
            _step_back()
        kernel.dispatcher.compile(signature)
    sys.stdout.flush()
    os._exit(0)  # freeing it all would take a second


def _is_rare(kernel: KernelCache, signature: Signature) -> bool:
    module = kernel.dispatcher.py_func.__module__.rpartition(".")[2]
    is_for_millions = module in ("vote", "moves") and signature != kernel.signatures[0]
    return module in _RARE_MODULES or is_for_millions


@cache
def _step_back() -> None:
    """Nobody waits any longer for what this process prints."""
    sys.stdout.flush()
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    with suppress(AttributeError, OSError):
        os.nice(10)


def _leave_steps_unfinished() -> None:
    """Numba would optimise each step by itself, and make machine code of it that nothing calls."""
    library = import_module("numba.core.codegen").JITCodeLibrary
    context = import_module("numba.core.cpu").CPUContext
    optimise_module, finish = library._optimize_final_module, library._finalize_final_module
    executable = context.get_executable
    called = {"nrt"} | {kernel.dispatcher.py_func.__qualname__ for kernel in KERNELS}

    def finish_if_called(code: Any) -> None:
        if code.name in called:
            optimise_module(code)
            finish(code)
        code._finalized = True

    def executable_if_called(target: Any, code: Any, *others: Any) -> Any:
        # A step's entry point is only a key, but must be a built-in function of its own.
        return executable(target, code, *others) if code.name in called else [].copy

    library._optimize_final_module = lambda code: None
    library._finalize_final_module, context.get_executable = finish_if_called, executable_if_called


if __name__ == "__main__":
    main()
