"""Chooses an engine, and gives the algorithms their graph on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from dpa_spark import _progress
from dpa_spark._driver.describing import LocalTables
from dpa_spark._driver.edge_list import LocalEdges
from dpa_spark._driver.matching import LocalMatched
from dpa_spark._driver.normalising import LocalInput, normalise
from dpa_spark._driver.threads import default_threads
from dpa_spark._errors import InputError
from dpa_spark._forms import Edges, as_arrow, as_spark
from dpa_spark._resources import Resources
from dpa_spark._tables import Matched, Tables

if TYPE_CHECKING:
    from dpa_spark._spark.normalising import SparkInput


@dataclass(frozen=True)
class Engine:
    name: Literal["driver", "spark"]
    source: LocalInput | SparkInput
    rounds: Literal["rows", "blocks"] | None
    describe: Callable[..., Tables]  # of the source, its labels, its core members and its levels
    match: Callable[[Any, str], Matched]  # a user's table of id and community, and its origin


@contextmanager
def engine_for(edges: Edges, resources: Resources, propagates: bool = True) -> Iterator[Engine]:
    if _runs_in_driver(edges.size, resources):
        local = edges if isinstance(edges, LocalEdges) else edges.collect()
        source = normalise(local, resources.settings.threads or default_threads())
        del local

        def match(table: Any, origin: str) -> Matched:
            return LocalMatched(source, as_arrow(table, origin), origin)

        yield Engine("driver", source, None, LocalTables, match)
    else:
        with _spark_engine(edges, resources, propagates) as engine:
            yield engine


def too_large_for_driver(size: str, resources: Resources) -> InputError:
    sequential = resources.settings.schedule == "sequential"
    return InputError(
        f"The graph ({size}) is too large for the driver, which fits "
        f"{resources.driver_max_edges:,} edges. Use engine spark"
        f"{' with schedule coloured' if sequential else ''}, or give the driver more memory, "
        "or raise driver_max_edges."
    )


def _runs_in_driver(size: int, resources: Resources) -> bool:
    settings, limit = resources.settings, resources.driver_max_edges
    if settings.engine == "spark":
        _progress.note("Engine: spark, as asked.")
        return False
    insists = settings.engine == "driver" or settings.schedule == "sequential"
    if size > limit and insists:
        raise too_large_for_driver(f"{size:,} rows", resources)
    chosen, verb = ("driver", "fit") if size <= limit else ("spark", "exceed")
    reason = "as asked" if insists else f"as {size:,} rows {verb} the driver's limit of {limit:,}"
    _progress.note(f"Engine: {chosen}, {reason}.")
    return size <= limit


@contextmanager
def _spark_engine(edges: Edges, resources: Resources, propagates: bool) -> Iterator[Engine]:
    spark, scratch = resources.spark, resources.scratch
    from dpa_spark._spark import blocks, describing, edge_list, jars, matching, normalising
    from dpa_spark._spark.workspace import Workspace

    jars.require_graphframes(spark, resources.settings)
    if not scratch.survives_executor_loss:
        _progress.warn(
            "There is no shared folder for scratch files, so the loss of an executor will end this "
            "run. Set checkpoint_dir to a folder that all executors reach."
        )
    workspace = Workspace(spark, scratch, resources.settings, resources.driver_max_edges)
    workspace.size_for(edges.size)
    with workspace.tuned():
        workspace.in_blocks = propagates and blocks.are_chosen(edges.size, workspace)
        if isinstance(edges, LocalEdges):
            edges = edge_list.uploaded(edges, scratch)
        source = normalising.normalise(edges, workspace)

        def match(table: Any, origin: str) -> Matched:
            return matching.SparkMatched(source, as_spark(table, origin, resources), origin)

        yield Engine(
            "spark",
            source,
            "blocks" if workspace.in_blocks else "rows",
            describing.SparkTables,
            match,
        )
