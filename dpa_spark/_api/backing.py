"""The work behind a `Result`, each part done when it is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import pyarrow as pa

from dpa_spark._api.opening import Library, given_graph, library_of, open_platform
from dpa_spark._commands.assign import assigned
from dpa_spark._commands.explain import explained
from dpa_spark._commands.subgraph import subgraph_of, write
from dpa_spark._continuity.remembered import BesideT, beside_result
from dpa_spark._errors import DpaError, InputError
from dpa_spark._job.options import AssignOptions, Outputs, ResultOptions, SubgraphOutputs
from dpa_spark._job.paths import add_delta_if_needed, subject_of
from dpa_spark._platform.access import Platform
from dpa_spark._reading.frames import as_pandas, column_of
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.narrowing import offered
from dpa_spark._reading.objects import named_table
from dpa_spark._report.page import framed, page_of
from dpa_spark._results.destinations import Destinations
from dpa_spark._results.labelled_graph import LabelledGraph
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._results.run_result import RunResult
from dpa_spark._settings import Launching, Placement
from dpa_spark._tables.columns import named_columns
from dpa_spark._tables.compound_keys import CompoundKeys
from dpa_spark._tables.id_types import as_ids, for_spark
from dpa_spark._tables.periods import in_last_period
from dpa_spark._tables.table import Table

_PLACEMENT = {*Placement.model_fields, *Launching.model_fields}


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
        return _in_form(self.tables.table(name), self.library, self.platform)

    def explain(self, vertex: object, edges: object, settings: Mapping[str, Any]) -> dict[str, Any]:
        keys = self.tables.keys
        if isinstance(keys, CompoundKeys) and isinstance(vertex, tuple):
            name = f"{_as_text(vertex[0])} ({vertex[-1]})"
        else:
            originals = self.graph.originals if isinstance(self.graph, GraphTables) else None
            known = (text for text, each in (originals or {}).items() if each == vertex)
            name = next(known, None) or _as_text(vertex)
        with self._with_graph(edges, settings) as graph:
            return explained(graph, name, keys)

    def subgraph(
        self,
        community: object,
        writing: Mapping[str, object],
        edges: object,
        settings: Mapping[str, Any],
    ) -> list[Any]:
        outputs = SubgraphOutputs.of(writing)
        with self._with_graph(edges, settings) as graph:
            vertices, inside = subgraph_of(graph, _as_text(community))
            write(vertices, inside, outputs, graph.platform, self.inputs)
            return [_in_form(each, self.library, self.platform) for each in (vertices, inside)]

    def assign(self, edges: object, vertices: object, settings: Mapping[str, Any]) -> Any:
        options, library = self._options(AssignOptions, edges, settings), library_of(edges)
        given = given_graph(edges, options)
        with ExitStack() as stack:
            platform = open_platform(stack, options, given, vertices)
            rows = assigned(self.tables.table("vertices"), given, vertices, options, platform)
            if library == "spark":
                return platform.cluster.upload_for_good(map(for_spark, rows.batches()))
            return _in_form(rows, library, platform)

    def groups(self) -> list[set[Any]]:
        vertices, keys = in_last_period(self.tables.table("vertices")).in_arrow(), self.tables.keys
        originals = self.graph.originals if isinstance(self.graph, GraphTables) else None
        members = vertices["id"].to_pylist()
        if isinstance(keys, CompoundKeys):
            members = list(zip(members, vertices[keys.qualifier].to_pylist(), strict=True))
        groups: dict[Any, set[Any]] = {}
        for vertex, community in zip(members, vertices["community"].to_pylist(), strict=True):
            groups.setdefault(community, set()).add(
                originals.get(vertex, vertex) if originals else vertex
            )
        groups.pop(None, None)  # the shared identifiers of events
        return sorted(groups.values(), key=len, reverse=True)

    def graphframe(self) -> Any:
        given = self.graph.edges if isinstance(self.graph, GraphTables) else None
        asked = self.platform.settings
        is_own, nested = given is None or asked.has_rows or asked.period, named_columns(asked)
        edges = None
        if not is_own:
            edges = named_table(
                given, "The edges", use=lambda names, _: offered(names, nested)
            ).table
        is_open = self.library == "spark"
        return graphframes().graphframe_of(self.tables, edges, self.platform, is_open)

    def report_frame(self) -> str:
        return framed(page_of(self.tables.digest()))

    def publish(self, options: Mapping[str, object]) -> None:
        outputs, platform = Outputs.of(options), self.platform
        if not (outputs.table_paths or outputs.summary or outputs.report):
            raise InputError('There is nothing to publish. Name an output, such as "found.csv".')
        with nullcontext() if self.resources else platform:
            if not self.resources:  # else it could mean a new session, and the end of the tables
                add_delta_if_needed(platform, outputs, *outputs.table_paths.values())
            destinations = Destinations(outputs, self.inputs, platform)
            destinations.check()
            destinations.check_fit(lambda: self.tables.summary["edges"], lambda: self.tables)
            subject = subject_of(self.graph) if isinstance(self.graph, str) else None
            destinations.publish(self.tables, subject)

    @contextmanager
    def _with_graph(self, edges: object, settings: Mapping[str, Any]) -> Iterator[LabelledGraph]:
        """The run's own if it is still there. Else its input is read again."""
        run = self.tables
        if edges is None and isinstance(run, RunResult) and run.has_graph:
            holders = run.linked and run.linked.holders
            with nullcontext() if self.resources else self.platform:
                yield LabelledGraph(
                    run.labelled("vertices"), run.labelled("edges"), holders, self.platform
                )
            return
        if edges is None and self.graph is None:
            raise DpaError("A stored result does not hold its graph. Pass its input as edges=.")
        options = self._options(ResultOptions, self.graph if edges is None else edges, settings)
        given = self.graph if edges is None and self.graph else given_graph(edges, options)
        with ExitStack() as stack:
            yield LabelledGraph.read(run, given, options, open_platform(stack, options, given))

    def _options(self, model: type[BesideT], edges: object, settings: Mapping[str, Any]) -> BesideT:
        """Those of the run, and where it ran, unless others are given."""
        where = self.platform.settings.model_dump(include=_PLACEMENT, exclude_defaults=True)
        options = model.of(where | dict(settings))
        return beside_result(options, self.tables.provenance, self.tables.keys, edges)


def _in_form(table: Table, library: Library, platform: Platform) -> Any:
    if library == "spark":
        return table.on_spark(platform)
    return as_pandas(table.in_arrow()) if library == "pandas" else table.in_arrow()


def _as_text(value: object) -> str:
    """As the tables write an id of any type."""
    if isinstance(value, str):
        return value
    return str(as_ids(pa.chunked_array([column_of([value])]), "The id")[0].as_py())


def graphframes() -> ModuleType:
    try:
        from dpa_spark._api import graphframe
    except ModuleNotFoundError as missing:
        raise DpaError(
            f"A GraphFrame needs {missing.name}. Install dpa-spark with its extra [spark]."
        ) from None
    return graphframe
