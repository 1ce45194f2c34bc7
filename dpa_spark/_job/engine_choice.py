"""Chooses the engine. Nothing after this asks which one it has."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext

from dpa_spark import _progress
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._engines.interface import Engine
from dpa_spark._messages import counted
from dpa_spark._platform import yarn
from dpa_spark._platform.access import Platform
from dpa_spark._platform.memory import COMPILER_BYTES
from dpa_spark._platform.threads import default_threads
from dpa_spark._tables.edges import Edges, fits_driver
from dpa_spark._tables.table import Named


def engine_for(
    edges: Edges, platform: Platform, *partitions: Named | None
) -> AbstractContextManager[Engine]:
    """`partitions` are the user's tables that will be matched with the graph."""
    if platform.free_memory < COMPILER_BYTES and yarn.is_cluster_mode():
        _progress.warn(
            "Python and its compiler need more than the driver's container leaves beside the heap, "
            "so YARN may kill it. Set spark.driver.memoryOverhead to 1g or more."
        )
    tables = [each.table for each in partitions if each]
    fits = platform.settings.engine != "spark" and fits_driver(edges, platform, tables)
    _progress.note(choice(edges.size, fits, platform))
    if fits:
        threads = platform.settings.threads or default_threads()
        return nullcontext(DriverEngine(threads, platform.scratch_folder))
    _ = platform.cluster  # which explains a missing PySpark
    from dpa_spark._engines.on_spark import spark_engine

    return spark_engine(edges.size, platform)


def choice(rows: int, fits: bool, platform: Platform) -> str:
    """The engine and the reason, in a sentence."""
    if platform.insists_on_driver and not fits:
        raise platform.too_large_for_driver(f"{rows:,} rows")
    chosen, verb = ("driver", "is within") if fits else ("spark", "is beyond")
    is_asked = platform.insists_on_driver or platform.settings.engine == "spark"
    reason = (
        "asked" if is_asked else f"a graph of {counted(rows, 'row')} {verb} {platform.driver_limit}"
    )
    return f"Engine: {chosen}, as {reason}."
