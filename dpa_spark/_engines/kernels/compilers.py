"""Starts the processes that compile all kernels into the cache.

Numba compiles on one thread only. A process also gives its memory back, and may change Numba's
global settings.
"""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
from numba import config

from dpa_spark._platform.memory import free_memory
from dpa_spark._platform.threads import default_threads

#: It compiles the jobs whose numbers it reads, a byte at a time.
_MAIN = "dpa_spark._commands.compiler"
_JOBS = bytes(range(256))
#: The longest kernel takes about this share of all, so more processes would gain nothing.
_MAX_PROCESSES = 8
_BYTES_EACH = 500 << 20
#: glibc would give freed memory back at once, and the page faults take a sixth of the time.
_ALLOCATOR = {"MALLOC_TOP_PAD_": str(64 << 20)}
_X86_64_V3 = ("avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")


@cache
def portable_cpu() -> tuple[str, str]:
    """A name and features for LLVM that other machines share, as an image and a cluster need."""
    if chosen := vars(config)["CPU_NAME"]:
        return chosen, vars(config)["CPU_FEATURES"] or ""
    with suppress(RuntimeError):  # LLVM cannot tell the features of every processor
        if all(map(llvmlite.binding.get_host_cpu_features().get, _X86_64_V3)):
            return "x86-64-v3", ""
    return "generic", ""


def run_compilers(folder: Path) -> str | None:
    """What went wrong, if anything did."""
    try:
        return _run(folder)
    except OSError as error:
        return str(error)


def _run(folder: Path) -> str | None:
    name, features = portable_cpu()
    environment = {
        **os.environ,
        **_ALLOCATOR,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "NUMBA_CACHE_DIR": str(folder.parent.absolute()),
        "NUMBA_CPU_NAME": name,
        "NUMBA_CPU_FEATURES": features,
    }
    count = max(1, min(default_threads(), _MAX_PROCESSES, free_memory() // _BYTES_EACH))
    jobs, filling = os.pipe()
    os.write(filling, _JOBS)
    os.close(filling)
    with ExitStack() as stack:
        stack.callback(os.close, jobs)
        processes = []
        for _ in range(count):
            process = subprocess.Popen(
                [sys.executable, "-m", _MAIN],
                stdin=jobs,
                stderr=subprocess.PIPE,
                env=environment,
                text=True,
                cwd=folder,  # which Python searches first for modules
            )
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)  # after an interrupt
        errors = [process.communicate()[1] for process in processes]
    for process, error in zip(processes, errors, strict=True):
        if process.returncode:
            return error.strip().rpartition("\n")[2] or f"status {process.returncode}"
    return None
