"""The work behind a `Result`, each part done when it is asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal

from dpa_spark._errors import DpaError
from dpa_spark._job.destinations import Destinations
from dpa_spark._job.inputs import path_of
from dpa_spark._job.options import Outputs
from dpa_spark._job.paths import add_delta_if_needed, subject_of
from dpa_spark._job.result_tables import ResultTables
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import is_local
from dpa_spark._reading.frames import as_pandas, is_instance, is_spark_frame
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.objects import named_table
from dpa_spark._report.page import framed, page_of
from dpa_spark._tables.compound_keys import CompoundKeys

#: The library whose tables a result has.
Library = Literal["spark", "pandas", "arrow"]


def library_of(given: object) -> Library:
    if (path := path_of(given)) is not None:
        return "arrow" if is_local(path) else "spark"
    if is_spark_frame(given) or is_instance(given, "graphframes", "GraphFrame"):
        return "spark"
    return "pandas" if is_instance(given, "pandas", "DataFrame") else "arrow"


@dataclass
class Backing:
    tables: ResultTables
    platform: Platform
    library: Library
    graph: str | GraphTables | None = None  # as it was given
    inputs: Sequence[str] = ()  # which no output may replace
    resources: ExitStack | None = None

    def take_over(self, resources: ExitStack) -> Backing:
        """Before the platform closes. Spark tables keep it open, and others are fetched now."""
        if self.library == "spark":
            self.resources = resources.pop_all()
        elif self.platform.has_spark:
            self.tables.collect()
        return self

    def table(self, name: str) -> Any:
        table = self.tables.table(name)
        if self.library == "spark":
            return table.on_spark(self.platform)
        return as_pandas(table.in_arrow()) if self.library == "pandas" else table.in_arrow()

    def groups(self) -> list[set[Any]]:
        vertices, keys = self.tables.table("vertices").in_arrow(), self.tables.keys
        originals = self.graph.originals if isinstance(self.graph, GraphTables) else None
        members = vertices["id"].to_pylist()
        if isinstance(keys, CompoundKeys):
            members = list(zip(members, vertices[keys.qualifier].to_pylist(), strict=True))
        groups: dict[Any, set[Any]] = {}
        for vertex, community in zip(members, vertices["community"].to_pylist(), strict=True):
            groups.setdefault(community, set()).add(
                originals.get(vertex, vertex) if originals else vertex
            )
        return sorted(groups.values(), key=len, reverse=True)

    def graphframe(self) -> Any:
        given = self.graph.edges if isinstance(self.graph, GraphTables) else None
        edges = None if given is None else named_table(given, "The edges").table
        is_open = self.library == "spark"
        return graphframes().graphframe_of(self.tables, edges, self.platform, is_open)

    def report_frame(self) -> str:
        return framed(page_of(self.tables.digest()))

    def publish(self, options: Mapping[str, object]) -> None:
        outputs, platform = Outputs.of(options), self.platform
        with nullcontext() if self.resources else platform:
            if not self.resources:  # else it could mean a new session, and the end of the tables
                add_delta_if_needed(platform, outputs, *outputs.table_paths.values())
            destinations = Destinations(outputs, self.inputs, platform)
            destinations.check()
            destinations.check_fit(lambda: self.tables.summary["edges"], lambda: self.tables)
            subject = subject_of(self.graph) if isinstance(self.graph, str) else None
            destinations.publish(self.tables, subject)


def graphframes() -> ModuleType:
    try:
        from dpa_spark._api import graphframe
    except ModuleNotFoundError as missing:
        raise DpaError(
            f"A GraphFrame needs {missing.name}. Install dpa-spark with its extra [spark]."
        ) from None
    return graphframe
