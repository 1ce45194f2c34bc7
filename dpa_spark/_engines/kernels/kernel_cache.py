"""Keeps compiled kernels on disk, each in a file named for all that went into it.

Numba's own cache fails in a zip without a writable HOME, is tied to the package's path, and misses
a change to a step or a constant in another file. This one has no index, so workers that compile at
the same moment cannot disturb each other.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba import config

from dpa_spark import _progress
from dpa_spark._engines.kernels import cache_files
from dpa_spark._engines.kernels.compilers import Compilers, portable_cpu
from dpa_spark._engines.kernels.recipes import recipe_of
from dpa_spark._engines.kernels.signatures import Signature, signature_of


class KernelCache:
    """Stands in for one dispatcher's cache. Whatever goes wrong in it costs only a compilation,
    and so does a Numba without the private parts that it uses."""

    cache_path = None
    is_in_compiler = False
    #: On an executor: the driver's entries, by their names.
    from_driver: Callable[[], Mapping[str, bytes]] = dict

    def __init__(self, dispatcher: Any, forms: int) -> None:
        self.dispatcher, self._forms = dispatcher, forms

    @cached_property
    def signatures(self) -> list[Signature]:
        return [signature_of(self.dispatcher.py_func, form) for form in range(self._forms)]

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            # Only reference counting needs Numba's runtime, which takes long to load.
            if self.dispatcher.targetoptions.get("_nrt", True):
                context.refresh()
            if entry := self.entry(signature):
                kind = import_module("numba.core.compiler").CompileResult
                return kind._rebuild(context, *pickle.loads(entry[1]))
        _tell_of_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:  # addresses of this process
                content = import_module("numba.core.serialize").dumps(compiled._reduce())
                cache_files.save(self._name(recipe_of(self.dispatcher, signature)), content)

    def flush(self) -> None:
        """No entry goes stale, as its name holds all that went into it."""

    def entry(self, signature: Signature) -> tuple[str, bytes] | None:
        """Its name and content. The first that a driver lacks has all kernels compiled."""
        with suppress(Exception):
            return self._entry(signature)
        return None

    def _entry(self, signature: Signature) -> tuple[str, bytes] | None:
        recipe = recipe_of(self.dispatcher, signature)
        portable = self._name(recipe, portable_cpu())
        if content := cache_files.load(portable):
            return portable, content
        if content := cache_files.load(own := self._name(recipe)):
            return own, content
        if content := KernelCache.from_driver().get(portable):
            cache_files.save(portable, content)
        elif tuple(signature) in self.signatures and _may_start_compilers():
            content = _once_compiled(portable)
        return (portable, content) if content else None

    def _name(self, recipe: str, cpu: tuple[str, str] | None = None) -> str:
        """By default for the processor that this process compiles for."""
        cpu = cpu or self.dispatcher.targetctx.codegen().magic_tuple()[1:]
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        options = (vars(config)["BOUNDSCHECK"], vars(config)["OPT"])
        machine = (llvmlite.binding.get_process_triple(), cpu)
        digest = hashlib.sha256(repr((tools, np.__version__, options, machine, recipe)).encode())
        return f"{self.dispatcher.__name__}-{digest.hexdigest()[:32]}{cache_files.SUFFIX}"


def _may_start_compilers() -> bool:
    """A task has only its share of an executor's cores and memory."""
    is_task = "pyspark" in sys.modules and sys.modules["pyspark"].TaskContext.get()
    return not (is_task or KernelCache.is_in_compiler)


def _once_compiled(name: str) -> bytes | None:
    compilers = _compilers()
    if compilers and not cache_files.load(name) and (fault := compilers.finish()):
        _progress.detail(f"A kernel is compiled by itself, as the compilers failed: {fault}")
    return cache_files.load(name)


@cache
def _compilers() -> Compilers | None:
    _tell_of_compiling()
    folder = cache_files.writable_folder()
    return Compilers(folder, steps_back=True) if folder else None


@cache
def _tell_of_compiling() -> None:
    _progress.note("Compiling the kernels. This machine keeps them for later runs.")
