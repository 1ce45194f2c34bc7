"""Renaming, deleting and small files, on the local disk or on any store that Spark reaches."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Protocol
from urllib.parse import unquote, urlparse

from dpa_spark._errors import InputError
from dpa_spark._platform import permissions

TABLE_PREFIX = "table:"
PRIVATE_FOLDER_MODE = 0o700

_PART = r"`(?:[^`]|``)+`|[\w-]+"


class Files(Protocol):
    def canonical(self, path: str) -> str: ...
    def exists(self, path: str) -> bool: ...
    def is_folder(self, path: str) -> bool: ...

    def sizes(self, path: str) -> dict[str, int]:
        """Of a folder's entries, with -1 for a folder. A file gives its own under no name."""

    def names(self, folder: str) -> list[str]: ...
    def delete(self, path: str) -> None: ...
    def rename(self, source: str, target: str) -> None: ...
    def read(self, path: str) -> bytes: ...
    def write(self, path: str, content: bytes) -> None: ...
    def make_folder(self, path: str) -> None: ...

    def make_private_folder(self, path: str) -> None:
        """One that only our user can enter, from its first moment. Its parents are ordinary."""

    def has_permissions(self, path: str) -> bool:
        """Whether the next two mean anything on this store."""

    def copy_access(self, source: str, target: str) -> None:
        """The mode and the ACL, and as far as we may the group and the owner."""

    def require_replaceable(self, path: str) -> None: ...


def is_local(path: str) -> bool:
    """A path without a scheme is on the local disk, whatever Spark's default file system is."""
    has_scheme = re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/|table:", path)
    return path.startswith("file:") or not has_scheme or is_volume(path)


def is_volume(path: str) -> bool:
    """Python's own file access reaches a volume of Databricks' Unity Catalog. Hadoop's does not."""
    return "DATABRICKS_RUNTIME_VERSION" in os.environ and bool(re.match("(dbfs:)?/+Volumes/", path))


def table_parts(path: str) -> list[str]:
    """The names in `table:catalog.schema.name`."""
    name = path.removeprefix(TABLE_PREFIX)
    if not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART})){{0,2}}", name):
        raise InputError(f"{path} names no table. Write table:catalog.schema.name.")
    parts = re.findall(_PART, name)
    return [part[1:-1].replace("``", "`") if part.startswith("`") else part for part in parts]


def quoted_name(parts: Sequence[str]) -> str:
    """For SQL."""
    return ".".join("`" + part.replace("`", "``") + "`" for part in parts)


def local_path(path: str) -> Path:
    if is_volume(path):
        return Path("/", path.removeprefix("dbfs:").lstrip("/"))
    return Path(unquote(urlparse(path).path) if path.startswith("file:") else path).expanduser()


class LocalFiles:
    """`pyarrow.fs` has no modes, and no way to flush a write or a rename to the disk."""

    def canonical(self, path: str) -> str:
        return str(local_path(path).resolve())

    def exists(self, path: str) -> bool:
        return os.path.lexists(local_path(path))

    def is_folder(self, path: str) -> bool:
        return local_path(path).is_dir()

    def sizes(self, path: str) -> dict[str, int]:
        place = local_path(path)
        if not place.is_dir():
            return {"": place.stat().st_size} if place.exists() else {}
        return {
            each.name: -1 if each.is_dir() else each.lstat().st_size for each in place.iterdir()
        }

    def names(self, folder: str) -> list[str]:
        place = local_path(folder)
        return [each.name for each in place.iterdir()] if place.is_dir() else []

    def delete(self, path: str) -> None:
        target = local_path(path)
        with suppress(FileNotFoundError):
            if target.is_dir() and not target.is_symlink():
                shutil.rmtree(target)
            else:
                target.unlink()

    def rename(self, source: str, target: str) -> None:
        local_path(source).replace(local_path(target))
        _flush_folder(local_path(target).parent)

    def read(self, path: str) -> bytes:
        return local_path(path).read_bytes()

    def write(self, path: str, content: bytes) -> None:
        target = local_path(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _flush_folder(target.parent)

    def make_folder(self, path: str) -> None:
        local_path(path).mkdir(parents=True, exist_ok=True)

    def make_private_folder(self, path: str) -> None:
        try:
            local_path(path).mkdir(PRIVATE_FOLDER_MODE, parents=True)
        except FileExistsError:
            local_path(path).chmod(PRIVATE_FOLDER_MODE)  # which fails if it is another user's

    def has_permissions(self, path: str) -> bool:
        return not is_volume(path)

    def copy_access(self, source: str, target: str) -> None:
        permissions.copy_access(local_path(source), local_path(target))

    def require_replaceable(self, path: str) -> None:
        permissions.require_replaceable(local_path(path).absolute())


def flush_file(path: Path) -> None:
    with path.open("r+b") as file:  # Windows flushes only what is open for writing
        os.fsync(file.fileno())


def _flush_folder(folder: Path) -> None:
    """So that a power cut cannot reorder the steps of a replacement. Not every mount can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
