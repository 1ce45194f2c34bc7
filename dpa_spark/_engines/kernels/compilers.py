"""Starts the processes that compile all kernels into the cache.

Numba compiles on one thread only. A process also gives its memory back, and may change Numba's
global settings.
"""

from __future__ import annotations

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Thread

import llvmlite.binding
from numba import config

from dpa_spark._platform.memory import free_memory
from dpa_spark._platform.threads import default_threads

#: It compiles the jobs whose numbers it reads, a byte at a time.
_MAIN = "dpa_spark._commands.compiler"
_JOBS = bytes(range(256))
STEP_BACK = "--step-back"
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


class Compilers:
    """With `steps_back`, they let the caller go on once the kernels of a usual run are ready. They
    then do the others at a low priority, for a few seconds, even if the caller has ended."""

    def __init__(self, folder: Path, steps_back: bool) -> None:
        self._processes: list[subprocess.Popen[str]] = []
        self._errors: list[str] = []
        count = max(1, min(default_threads(), _MAX_PROCESSES, free_memory() // _BYTES_EACH))
        command = [sys.executable, "-m", _MAIN, *[STEP_BACK] * steps_back]
        jobs, filling = os.pipe()
        os.write(filling, _JOBS)
        os.close(filling)
        try:
            for _ in range(count):
                self._processes.append(_started(command, jobs, folder))
            self._errors = [_last_error(process) for process in self._processes]
        except OSError as error:
            self._errors = [str(error)]
        except BaseException:
            for process in self._processes:
                process.kill()
            raise
        finally:
            os.close(jobs)

    def finish(self) -> str | None:
        """Waits for them, and says what went wrong, if anything did."""
        statuses = [process.wait() for process in self._processes]
        if self._processes and not any(statuses):
            return None
        return next(filter(None, self._errors), f"status {max(statuses, key=abs, default=1)}")


def _started(command: list[str], jobs: int, folder: Path) -> subprocess.Popen[str]:
    name, features = portable_cpu()
    environment = {
        **os.environ,
        **_ALLOCATOR,
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "NUMBA_CACHE_DIR": str(folder.parent.absolute()),
        "NUMBA_CPU_NAME": name,
        "NUMBA_CPU_FEATURES": features,
    }
    # Python searches the working folder first for modules, and this one is private.
    process = subprocess.Popen(
        command, stdin=jobs, stderr=subprocess.PIPE, cwd=folder, env=environment, text=True
    )
    Thread(target=process.wait, name="dpa-compiler", daemon=True).start()  # it leaves no zombie
    return process


def _last_error(process: subprocess.Popen[str]) -> str:
    """Once it has ended, or has stepped back."""
    assert process.stderr
    with process.stderr as errors:
        return errors.read().strip().rpartition("\n")[2]
