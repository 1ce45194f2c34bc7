"""Chooses the kind of output for a path."""

from __future__ import annotations

from dpa_spark._delivery import Delivery
from dpa_spark._errors import InputError
from dpa_spark._forms import as_arrow
from dpa_spark._io.catalog import TABLE_PREFIX, CatalogOutput, DeltaOutput, is_delta
from dpa_spark._io.formats.markup import write_graphml
from dpa_spark._io.options import Writing
from dpa_spark._io.outputs import Output, TableOutput, Target
from dpa_spark._resources import Resources
from dpa_spark._storage import is_local, local_path

MAX_GRAPHML_EDGES = 5_000_000


def table_target(
    path: str, options: Writing, resources: Resources, of_vertices: bool = False
) -> Target:
    if path.startswith(TABLE_PREFIX):
        return CatalogOutput(path, options, resources)
    if is_delta(path, options.output_format):
        return DeltaOutput(path, options, resources)
    output = TableOutput(path, options, resources)
    if of_vertices and is_local(path) and output.format == "graphml":
        return GraphmlOutput(path, options, resources)
    return output


class GraphmlOutput(Output):
    """The graph with each vertex's community, for Gephi."""

    def refuse_if_large(self, rows: int) -> None:
        if rows > MAX_GRAPHML_EDGES:
            raise InputError(
                f"GraphML is written for up to {MAX_GRAPHML_EDGES:,} edges, not {rows:,}. "
                "Write CSV, and open --community-edges in Gephi."
            )

    def stage(self, content: Delivery) -> None:
        staged = local_path(self._staged)
        staged.parent.mkdir(parents=True, exist_ok=True)
        edges = as_arrow(content.findings.tables.edges(), "The edges")
        write_graphml(content.collected, edges, staged)
