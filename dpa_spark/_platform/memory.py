"""How large a graph fits the driver. Its arrays live outside the JVM's heap."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import psutil

from dpa_spark._platform import cgroups
from dpa_spark._platform.cgroups import text_of
from dpa_spark._platform.yarn import APPLICATION_MASTER, application_master
from dpa_spark._settings import Placement

#: Of an edge list that is held whole: with weights, text ids and its graph, and a margin.
BYTES_PER_ROW = 200

_MIB = 1 << 20
#: What loading LLVM and compiling the kernels add to the resident memory, once a run has begun.
COMPILER_BYTES, _SMALL_GRAPH_BYTES = 220 * _MIB, 16 * _MIB
_UNITS = {"b": 1, "k": 1 << 10, "m": _MIB, "g": 1 << 30, "t": 1 << 40, "p": 1 << 50}

#: Python's libraries can fill the default overhead. A small job may borrow this of an idle heap.
_BORROWED_FROM_HEAP = 64 * _MIB


def driver_max_edges(settings: Placement, bytes_each: int = BYTES_PER_ROW) -> int:
    if settings.driver_max_edges is not None:
        return settings.driver_max_edges
    return room_for_graph(free_memory()) // bytes_each


def room_for_graph(free: int) -> int:
    """What the compiler leaves. The Spark engine would load it here too, for its small community
    graphs, so it spares a small graph nothing."""
    return max(free - COMPILER_BYTES, min(free, _SMALL_GRAPH_BYTES))


def free_memory(root: Path = Path("/")) -> int:
    """The bytes free to this process, within the limits of its container and its address space."""
    free = [psutil.virtual_memory().available, *_free_on_yarn()]
    for folder in cgroups.folders("memory", root):
        free.extend(_free_in_cgroup(folder))
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            free.append(address_space - process.memory_info().vms)
    return max(0, int(min(free)))


def _free_in_cgroup(folder: Path) -> Iterator[int]:
    stat = dict(re.findall(r"^(\w+) (\d+)$", text_of(folder / "memory.stat"), re.MULTILINE))
    used = text_of(folder / "memory.current") or text_of(folder / "memory.usage_in_bytes")
    # Usage includes the page cache, which gives way. In v1, only the total counts the children's.
    reclaimable = int(stat.get("total_inactive_file") or stat.get("inactive_file") or 0)
    taken = max(0, int(used) - reclaimable) if used.isdecimal() else 0
    limits = (
        text_of(folder / "memory.max"),
        text_of(folder / "memory.high"),  # above it, a process is throttled to a crawl
        text_of(folder / "memory.limit_in_bytes"),
        stat.get("hierarchical_memory_limit", ""),  # v1 tells of parents that are out of sight
    )
    return (int(limit) - taken for limit in limits if limit.isdecimal())


def _free_on_yarn() -> Iterator[int]:
    """In cluster mode we run under the driver's JVM, in the container that Spark asked for.

    YARN may enforce that by no cgroup, but by adding up the resident memory of the processes.
    """
    with suppress(psutil.Error):
        if jvm := application_master():
            heap, overhead = _driver_container(jvm.cmdline())
            in_jvm = _resident(jvm)
            in_python = sum(map(_resident, jvm.children(recursive=True)))
            unused = heap + overhead - in_jvm - in_python
            promised_to_heap = max(0, heap - in_jvm)
            yield max(unused - promised_to_heap, min(unused, _BORROWED_FROM_HEAP))


def _driver_container(command: list[str]) -> tuple[int, int]:
    """The heap and the overhead in bytes, by the rule and the defaults of Spark's YARN client."""
    # Spark's own --properties-file follows the job's arguments, so the last one counts.
    file = dict(pairwise(command)).get("--properties-file")
    properties = text_of(Path(file)) if file else ""
    conf = dict(re.findall(r"^spark\.([\w.]+)=(.*)$", properties, re.MULTILINE))
    java_options = command[: command.index(APPLICATION_MASTER)]
    heaps = [option.removeprefix("-Xmx") for option in java_options if option.startswith("-Xmx")]
    heap = _size(heaps[-1] if heaps else conf.get("driver.memory")) or 1024 * _MIB
    overhead = _size(conf.get("driver.memoryOverhead") or conf.get("yarn.driver.memoryOverhead"))
    if overhead is None:
        factor = 0.1
        with suppress(KeyError, ValueError):
            factor = float(conf["driver.memoryOverheadFactor"])
        least = _size(conf.get("driver.minMemoryOverhead")) or 384 * _MIB
        overhead = max(int(factor * heap), least)
    return heap, overhead


def _size(text: str | None) -> int | None:
    """Spark's `512`, `512m` or `2GB`, in bytes."""
    found = re.fullmatch(r"(\d+)(?:([bkmgtp])b?)?", (text or "").strip().lower())
    return int(found[1]) * _UNITS[found[2] or "m"] if found else None


def _resident(process: psutil.Process) -> int:
    with suppress(psutil.Error):  # it may have just ended
        return int(process.memory_info().rss)
    return 0
