"""Keeps compiled kernels on disk, each in a file named for all that went into it.

Numba's own cache fails in a zip without a writable HOME, is tied to the package's path, and misses
a change to a step or a constant in another file. This one has no index, so workers that compile at
the same moment cannot disturb each other.
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import config, types

from dpa_spark import _progress

_PACKAGE = __name__.partition(".")[0]
_SUFFIX = ".kernel"
#: Longer spares an occasional user the compiler, and keeps more files of old releases.
_KEPT_UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = 32


class KernelCache:
    """Stands in for one dispatcher's cache. Whatever goes wrong in it costs only a compilation,
    and so does a Numba without the private parts that it uses."""

    cache_path = None

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            name = self._file_name(signature, context.codegen())
            for folder in _folders(create=False):
                if content := _read(folder / name):
                    kind = import_module("numba.core.compiler").CompileResult
                    compiled = kind._rebuild(context, *pickle.loads(content))
                    _trace("loaded from", folder / name)
                    return compiled
        _tell_of_compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
                return
            name = self._file_name(signature, compiled.codegen)
            content = import_module("numba.core.serialize").dumps(compiled._reduce())
            for folder in _folders(create=True):
                _delete_unused(folder)
                with suppress(OSError):
                    _write(folder / name, content)
                    _trace("saved to", folder / name)
                    return

    def flush(self) -> None:
        """No entry goes stale, as its name holds all that went into it."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        machine = (codegen.magic_tuple(), vars(config)["BOUNDSCHECK"], vars(config)["OPT"])
        recipe = _describe((self._kernel, tuple(signature)), seen=set())
        digest = hashlib.sha256(repr((tools, np.__version__, machine, recipe)).encode())
        return f"{self._kernel.__name__}-{digest.hexdigest()[:32]}{_SUFFIX}"


@cache
def _tell_of_compiling() -> None:
    _progress.note("Compiling the kernels. This machine keeps them for later runs.")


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


def _folders(create: bool) -> Iterator[Path]:
    """The private folders, best first. One that the user chose, if writable, stands alone."""
    name = f"dpa-spark-{os.geteuid()}" if os.name == "posix" else "dpa-spark"
    if chosen := vars(config)["CACHE_DIR"]:
        folder = Path(chosen, name)
        if _is_usable(folder, create=True):
            yield folder
            if os.access(folder, os.W_OK):
                return
    for parent in _usual_places():
        if parent.is_absolute() and _is_usable(parent / name, create):
            yield parent / name


def _usual_places() -> Iterator[Path]:
    with suppress(RuntimeError):  # a container's user may have no home at all
        yield Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
    with suppress(OSError):
        yield Path(tempfile.gettempdir())
    for variable in ("LOCAL_DIRS", "SPARK_LOCAL_DIRS"):  # YARN's, and the other managers'
        yield from map(Path, os.environ.get(variable, "").split(","))


def _is_usable(folder: Path, create: bool) -> bool:
    with suppress(OSError):
        if create:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.lstat()
        return stat.S_ISDIR(status.st_mode) and _is_private(status)
    return False


def _is_private(status: os.stat_result) -> bool:
    """Entries are pickles and machine code: whoever can write one can run code as this user."""
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o077)


def _read(path: Path) -> bytes | None:
    with suppress(OSError), path.open("rb") as file:
        # Checked again on the open file, as the folder may have been swapped since.
        if _is_private(os.fstat(file.fileno())):
            checksum, content = file.read(_CHECKSUM_BYTES), file.read()
            if checksum == _checksum(path, content):
                with suppress(OSError):
                    os.utime(path)  # marks it as in use
                return content
    return None


def _write(path: Path, content: bytes) -> None:
    descriptor, draft = tempfile.mkstemp(_SUFFIX, dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(_checksum(path, content) + content)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    """Damaged machine code would not raise: it would crash, or compute something else."""
    return hashlib.sha256(path.name.encode() + content).digest()


def _delete_unused(folder: Path) -> None:
    """By age, as other versions of the package may share the folder and still be in use."""
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _KEPT_UNUSED_SECONDS:
                path.unlink()


def _trace(event: str, path: Path) -> None:
    """What NUMBA_DEBUG_CACHE prints for Numba's own cache."""
    if vars(config)["DEBUG_CACHE"]:
        print(f"[cache] data {event} {str(path)!r}")
