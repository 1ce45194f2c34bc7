"""What a driver in a pod of Spark's cluster mode can learn of it."""

from __future__ import annotations

import os
import re
from pathlib import Path

_MOUNTS = Path("/proc/self/mountinfo")
_EMPTY_DIR = "kubernetes.io~empty-dir"


def is_cluster_mode() -> bool:
    """Spark sets the second variable in the pods that it makes for drivers."""
    return {"KUBERNETES_SERVICE_HOST", "SPARK_DRIVER_BIND_ADDRESS"} <= os.environ.keys()


def vanishes(path: Path) -> bool:
    """Whether this local path goes with the pod: it is on no volume, or on one of the pod's own."""
    if not (is_cluster_mode() and _MOUNTS.exists()):
        return False
    whole, nearest, is_own = path.resolve(), Path("/"), True
    for line in _MOUNTS.read_text(errors="surrogateescape").splitlines():
        _, _, _, source, mounted_at, *rest = line.split(" ")
        folder = Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), mounted_at))
        if whole.is_relative_to(folder) and folder.is_relative_to(nearest):
            kind, nearest = rest[rest.index("-") + 1], folder
            is_own = folder == folder.parent or _EMPTY_DIR in source or kind == "tmpfs"
    return is_own
