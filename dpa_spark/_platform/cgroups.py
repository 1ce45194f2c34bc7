"""Finds the control groups that hold a container's limits, on Linux."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def folders(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's cgroup and of all its visible parents, in either version."""
    own = {}
    for line in text_of(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)
    for version, top, mount_point in _mounts(controller, root):
        folder = root / mount_point.lstrip("/")
        yield folder
        # A container may be told the host's path, and see only its own cgroup, as the top.
        if version in own and own[version].is_relative_to(top):
            below = own[version].relative_to(top).parts
            if ".." not in below:
                yield from (folder.joinpath(*below[: depth + 1]) for depth in range(len(below)))


def _mounts(controller: str, root: Path) -> list[tuple[str, str, str]]:
    """For each mount: its file system, the cgroup at its top, and its mount point."""
    mounts: list[tuple[str, str, str]] = []
    for line in text_of(root / "proc/self/mountinfo").splitlines():
        place, _, kind = line.partition(" - ")
        match place.split(), kind.split():
            case [_, _, _, top, mount_point, *_], ["cgroup" | "cgroup2" as version, *_, options]:
                if version == "cgroup2" or controller in options.split(","):
                    mounts.append((version, _unescaped(top), _unescaped(mount_point)))
    usual = [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", f"/sys/fs/cgroup/{controller}")]
    return mounts or usual


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def text_of(path: Path) -> str:
    """Empty if it cannot be read."""
    with suppress(OSError):
        return path.read_text("utf-8", "surrogateescape").strip()
    return ""
