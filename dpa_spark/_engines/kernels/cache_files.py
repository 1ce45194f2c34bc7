"""The files of the kernels' cache, in folders that only their user can write."""

import hashlib
import os
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from numba import config

SUFFIX = ".kernel"
#: Longer spares an occasional user the compiler, and keeps more files of old releases.
_KEPT_UNUSED_SECONDS = 30 * 24 * 3600
_CHECKSUM_BYTES = 32


def load(name: str) -> bytes | None:
    for folder in _folders(create=False):
        if content := _read(folder / name):
            _trace("loaded from", folder / name)
            return content
    return None


def save(name: str, content: bytes) -> None:
    for folder in _folders(create=True):
        _delete_unused(folder)
        with suppress(OSError):
            _write(folder / name, content)
            _trace("saved to", folder / name)
            return


def writable_folder() -> Path | None:
    return next((each for each in _folders(create=True) if os.access(each, os.W_OK)), None)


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
    descriptor, draft = tempfile.mkstemp(SUFFIX, dir=path.parent)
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
    for path in folder.glob(f"*{SUFFIX}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _KEPT_UNUSED_SECONDS:
                path.unlink()


def _trace(event: str, path: Path) -> None:
    """What NUMBA_DEBUG_CACHE prints for Numba's own cache."""
    if vars(config)["DEBUG_CACHE"]:
        print(f"[cache] data {event} {str(path)!r}")
