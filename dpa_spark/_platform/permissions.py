"""Who may use a local file or folder: its owner, group, mode and POSIX ACL."""

from __future__ import annotations

import os
import stat
import struct
from contextlib import suppress
from pathlib import Path

from dpa_spark._errors import AccessError

_ACL, _DEFAULT_ACL = "system.posix_acl_access", "system.posix_acl_default"
_ACL_HEADER, _ACL_ENTRY = 4, struct.Struct("<HHI")


def converted_mode(mode: int, to_folder: bool) -> int:
    """A file's mode for a folder, or the reverse. Whoever may read a folder may enter it."""
    return mode | (mode & 0o444) >> 2 if to_folder else mode & 0o666


def copy_access(source: Path, target: Path) -> None:
    """`shutil.copystat` leaves an inherited ACL, and shuts a folder that replaces a file."""
    status, to_folder = source.stat(), target.is_dir()
    are_alike = source.is_dir() == to_folder
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):
            with suppress(OSError):  # only root may give a file away
                os.chown(target, owner, status.st_gid)
    for name in (_ACL, _DEFAULT_ACL) if hasattr(os, "getxattr") else ():
        with suppress(OSError):  # there is none
            os.removexattr(target, name)
        with suppress(OSError):
            acl = os.getxattr(source, name)
            os.setxattr(target, name, acl if are_alike else _converted_acl(acl, to_folder))
    mode = stat.S_IMODE(status.st_mode)
    with suppress(OSError):  # a mounted store has no modes
        target.chmod(mode if are_alike else converted_mode(mode, to_folder))


def require_replaceable(path: Path) -> None:
    """Of a path that exists, in a folder that can be written."""
    if path.is_dir() and not os.access(path, os.R_OK | os.W_OK | os.X_OK):
        raise AccessError(path, "the folder is not writable")
    parent = path.parent.stat()
    who_may_delete = (0, parent.st_uid, path.lstat().st_uid)
    if parent.st_mode & stat.S_ISVTX and os.geteuid() not in who_may_delete:
        raise AccessError(path, "it is another user's, in a folder with the sticky bit")


def _converted_acl(acl: bytes, to_folder: bool) -> bytes:
    entries = _ACL_ENTRY.iter_unpack(acl[_ACL_HEADER:])
    return acl[:_ACL_HEADER] + b"".join(
        _ACL_ENTRY.pack(tag, converted_mode(rights, to_folder), who) for tag, rights, who in entries
    )
