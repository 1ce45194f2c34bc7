"""The inputs of a run. Each is a path, or in Python an object."""

from __future__ import annotations

import os
from typing import NamedTuple

from dpa_spark._linking import in_arrow
from dpa_spark._linking.linked import Linked
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.objects import edges_of_objects, named_table
from dpa_spark._reading.options import Reading
from dpa_spark._reading.sources import read_edges, read_extent, read_table
from dpa_spark._reading.vertex_ids import with_given_vertices
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named


def path_of(given: object) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def table_of(given: object, origin: str, platform: Platform, has_attributes: bool = False) -> Named:
    """`origin` names an object in messages."""
    if (path := path_of(given)) is None:
        return named_table(given, origin, platform)
    return read_table(path, platform, has_attributes)


class Input(NamedTuple):
    edges: Edges
    linked: Linked | None  # for rows of identifiers


def graph_of(
    given: str | GraphTables, vertices: object, reading: Reading, platform: Platform
) -> Input:
    """`vertices` add to the graph's own."""
    linked = None
    if platform.settings.entity is not None:
        linked = _linked(given, reading, platform)
        edges = linked.edges
    elif isinstance(given, str):
        edges = read_edges(given, reading, platform)
    else:
        edges = edges_of_objects(given, platform)
    if vertices is not None:
        listed = table_of(vertices, "The vertices", platform, has_attributes=True)
        edges = with_given_vertices(edges, listed, platform)
    return Input(edges, linked)


def extent_of(given: str | GraphTables, reading: Reading, platform: Platform) -> Extent:
    if isinstance(given, str) and platform.settings.entity is None:
        return read_extent(given, reading, platform)
    return graph_of(given, None, reading, platform).edges.extent()


def _linked(given: str | GraphTables, reading: Reading, platform: Platform) -> Linked:
    """Where the rows lie. The edges then go to either engine."""
    if isinstance(given, str):
        table, origin = read_table(given, platform, has_attributes=True, reading=reading)
    else:
        table, origin = named_table(given.edges, "The rows", platform)
    if table.is_local:
        linked = in_arrow.link(table.in_arrow(), origin, platform)
    elif platform.cluster.scratch.has_room:
        from dpa_spark._linking import on_spark

        linked = on_spark.link(table.on_spark(platform), origin, platform)
    else:
        rows = platform.cluster.scratch.collect(table.on_spark(platform))
        linked = in_arrow.link(rows, origin, platform)
    linked.tell(origin)
    return linked
