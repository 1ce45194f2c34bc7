"""`dpa compile`."""

from __future__ import annotations

from dpa_spark._commands.compiler import all_kernels
from dpa_spark._engines.kernels.cache_files import writable_folder
from dpa_spark._engines.kernels.compilers import Compilers
from dpa_spark._errors import DpaError
from dpa_spark._settings import Options


def run(_: Options) -> str:
    folder = writable_folder()
    if folder is None:
        raise DpaError("No folder for the kernels can be written. Name one in NUMBA_CACHE_DIR.")
    if fault := Compilers(folder, steps_back=False).finish():
        raise DpaError(f"The kernels could not be compiled: {fault}")
    kernels = all_kernels()
    if not all(kernel.entry(signature) for kernel, signature in kernels):
        raise DpaError(f"The kernels could not be saved in {folder}. Is its disk full?")
    return f"All {len(kernels)} kernels are compiled, in {folder}."
