"""A graph for Gephi: the input with each vertex's community, or the community graph."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from pathlib import Path

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._tables.csv_text import MEMBER_SEPARATOR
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
                "Write CSV. For Gephi, add --community-edges communities.graphml."
            )

    def stage(self, content: Table) -> None:
        edges = self.edges.head(MAX_EDGES + 1) if self.edges.is_local else self.edges.in_arrow()
        self.refuse_if_large(len(edges))
        _write(content.in_arrow(), edges, self._staged_file())


def _write(vertices: pa.Table, edges: pa.Table, path: Path) -> None:
    import networkx  # slow to load

    graph = networkx.Graph()
    for row in vertices.to_pylist():
        vertex = row.pop("id")
        # Gephi reads no "nan" or "inf".
        values = {"label": str(vertex)} | {
            name: _as_attribute(value)
            for name, value in row.items()
            if value is not None and not (isinstance(value, float) and not math.isfinite(value))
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


def _as_attribute(value: object) -> object:
    if isinstance(value, list):
        return MEMBER_SEPARATOR.join(map(str, value))
    if isinstance(value, Decimal):
        return float(value)
    return value if isinstance(value, int | float) else str(value)
