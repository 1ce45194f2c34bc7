"""The graph with each vertex's community, for Gephi."""

from __future__ import annotations

import re
from pathlib import Path

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._tables.table import Table
from dpa_spark._writing.outputs import FileOutput

#: NetworkX holds the whole graph in Python objects while it writes. More needs gigabytes.
MAX_EDGES = 5_000_000

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class GraphmlOutput(FileOutput[Table]):
    edges: Table  # to be set before the vertices are staged

    def refuse_if_large(self, rows: int) -> None:
        if rows > MAX_EDGES:
            raise InputError(
                f"GraphML is written for up to {MAX_EDGES:,} edges, not {rows:,}. "
                "Write CSV, and open --community-edges in Gephi."
            )

    def stage(self, content: Table) -> None:
        _write(content.in_arrow(), self.edges.in_arrow(), self._staged_file())


def _write(vertices: pa.Table, edges: pa.Table, path: Path) -> None:
    import networkx  # slow to load

    graph = networkx.Graph()
    for row in vertices.to_pylist():
        vertex = row.pop("id")
        values = {"label": str(vertex)} | {
            name: value for name, value in row.items() if value is not None
        }
        values = {
            name: value if isinstance(value, int | float) else str(value)
            for name, value in values.items()
        }
        for text in (str(vertex), *values, *map(str, values.values())):
            if _NOT_IN_XML.search(text):
                raise InputError(
                    f"XML cannot hold the control character in {shown(text)}. Write CSV or Parquet."
                )
        graph.add_node(vertex)
        graph.nodes[vertex].update(values)
    graph.add_weighted_edges_from(zip(*edges.to_pydict().values(), strict=True))
    networkx.write_graphml_xml(graph, path, named_key_ids=False)
