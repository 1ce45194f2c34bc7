"""Names for temporary files that tell whether the process that made them is surely gone."""

import hashlib
import os
import re
import socket
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

from dpa_spark._platform.faults import PlatformError
from dpa_spark._platform.storage import Files

TOKEN = "[0-9a-f]{8}-[0-9]+-[0-9a-f]{8}"


def new_token(run_key: str | None = None) -> str:
    """The tokens of all attempts at one run end alike."""
    return f"{_machine()}-{os.getpid()}-{(run_key or uuid.uuid4().hex)[:8]}"


def is_abandoned(token: str, own: str) -> bool:
    """Whether an earlier attempt at our run made it, or a killed run of this machine.

    Another machine's run may still be alive.
    """
    if token == own or not re.fullmatch(TOKEN, token):
        return False
    machine, process, _ = token.split("-")
    return is_same_run(token, own) or (
        machine == _machine() and not psutil.pid_exists(int(process))
    )


def is_running_elsewhere(token: str) -> bool:
    """Whether another process of this machine made it, and still runs."""
    machine, process, _ = token.split("-")
    return machine == _machine() and int(process) != os.getpid() and psutil.pid_exists(int(process))


def is_same_run(token: str, own: str) -> bool:
    return token.rpartition("-")[2] == own.rpartition("-")[2]


def delete_abandoned(files: Files, folder: str, prefix: str, own: str) -> None:
    with suppress(OSError, PlatformError):
        for name in files.names(folder):
            if name.startswith(prefix) and is_abandoned(name.removeprefix(prefix), own):
                with suppress(PermissionError):  # another user's
                    files.delete(f"{folder}/{name}")


def _machine() -> str:
    """Containers can share a host name, and still not see each other's processes."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
    return hashlib.blake2b("".join(parts).encode(), digest_size=4).hexdigest()
