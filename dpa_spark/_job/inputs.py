"""The inputs of a run. Each is a path, or in Python an object."""

from __future__ import annotations

import os

from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.objects import edges_of_objects, named_table
from dpa_spark._reading.options import Reading
from dpa_spark._reading.sources import read_edges, read_table
from dpa_spark._reading.vertex_ids import with_given_vertices
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named


def path_of(given: object) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def table_of(given: object, origin: str, platform: Platform) -> Named:
    """`origin` names an object in messages."""
    path = path_of(given)
    return named_table(given, origin, platform) if path is None else read_table(path, platform)


def graph_of(
    given: str | GraphTables, vertices: object, reading: Reading, platform: Platform
) -> Edges:
    """`vertices` add to the graph's own."""
    edges = (
        read_edges(given, reading, platform)
        if isinstance(given, str)
        else edges_of_objects(given, platform)
    )
    if vertices is None:
        return edges
    return with_given_vertices(edges, table_of(vertices, "The vertices", platform), platform)
