"""The inputs of a run. Each is a path, or in Python an object."""

from __future__ import annotations

import os
from typing import NamedTuple

from dpa_spark._linking import in_arrow
from dpa_spark._linking.coded import Coded
from dpa_spark._linking.entities import link_entities
from dpa_spark._linking.events import link_events
from dpa_spark._linking.linked import Linked
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.threads import default_threads
from dpa_spark._reading import narrowing
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.objects import edges_of_objects, named_table, with_unnamed_index
from dpa_spark._reading.options import Reading
from dpa_spark._reading.sources import read_edges, read_extent, read_identifiers, read_other_table
from dpa_spark._reading.vertex_ids import with_index_as_ids
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.table import Named


def path_of(given: object) -> str | None:
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def table_of(
    given: object,
    origin: str,
    platform: Platform,
    reading: Reading | None = None,
    keys: Keys | None = None,
) -> Named:
    """A table of labels, without its other columns. `origin` names an object in messages."""
    settings = platform.settings
    use, id_name = narrowing.of_labels(settings, keys), settings.id_name or (keys or Keys()).id_name
    if (path := path_of(given)) is None:
        table = named_table(
            with_unnamed_index(given, id_name, are_labels=True), origin, platform, use
        )
    else:
        table = read_other_table(path, platform, use, reading or Reading())
    return table if len(table.table.column_names()) == 2 else with_index_as_ids(table, id_name)


def _vertices_of(given: object, reading: Reading, platform: Platform, keys: Keys) -> Named:
    use, id_name = narrowing.of_vertices(platform.settings), keys.id_name
    if (path := path_of(given)) is None:
        rows = with_unnamed_index(given, id_name, are_labels=False)
        table = named_table(rows, "The vertices", platform, use)
    else:
        table = read_other_table(path, platform, use, reading, has_attributes=True)
    return with_index_as_ids(table, id_name)


class Input(NamedTuple):
    edges: Edges
    linked: Linked | None  # for rows of identifiers


def graph_of(
    given: str | GraphTables, vertices: object, reading: Reading, platform: Platform
) -> Input:
    """`vertices` add to the graph's own."""
    linked = None
    if platform.settings.link:
        linked = _linked(given, reading, platform)
        edges = linked.edges
    elif isinstance(given, str):
        edges = read_edges(given, reading, platform)
    else:
        edges = edges_of_objects(given, platform)
    if vertices is not None:
        listed = _vertices_of(vertices, reading, platform, edges.keys)
        edges = edges.with_vertex_table(listed, platform)
    return Input(edges, linked)


def extent_of(given: str | GraphTables, reading: Reading, platform: Platform) -> Extent:
    if isinstance(given, str) and not platform.settings.link:
        return read_extent(given, reading, platform)
    return graph_of(given, None, reading, platform).edges.extent()


def _linked(given: str | GraphTables, reading: Reading, platform: Platform) -> Linked:
    """The rows are coded where they lie, and linked in the driver. The edges suit any engine."""
    if isinstance(given, str):
        table, origin = read_identifiers(given, reading, platform)
    else:
        use = narrowing.of_identifiers(platform.settings)
        table, origin = named_table(given.edges, "The rows", platform, use)
    coded: Coded
    if table.is_local:
        coded = in_arrow.coded(table.in_arrow(), origin, platform)
    elif platform.cluster.scratch.has_room:
        from dpa_spark._linking import on_spark

        coded = on_spark.coded(table.on_spark(platform), origin, platform)
    else:
        rows = platform.cluster.scratch.collect(table.on_spark(platform))
        coded = in_arrow.coded(rows, origin, platform)
    settings = platform.settings
    if settings.has_events:
        linked = link_events(coded, settings)
    else:
        linked = link_entities(coded, settings, settings.threads or default_threads())
    linked.tell(origin)
    return linked
