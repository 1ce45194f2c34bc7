"""The inputs of a run. Each is a path, or in Python an object."""

from __future__ import annotations

import os
from datetime import date
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.interface import Source
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._linking import in_arrow
from dpa_spark._linking.coded import Coded
from dpa_spark._linking.entities import link_entities
from dpa_spark._linking.events import link_events
from dpa_spark._linking.linked import Linked
from dpa_spark._neighbours.in_driver import RowsInDriver, has_memory_for
from dpa_spark._neighbours.rows import Rows
from dpa_spark._neighbours.search import Neighbours, link_neighbours
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.threads import default_threads
from dpa_spark._reading import narrowing
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.objects import edges_of_objects, named_table, with_unnamed_index
from dpa_spark._reading.options import Reading
from dpa_spark._reading.sources import read_edges, read_extent, read_other_table, read_rows
from dpa_spark._reading.vertex_ids import with_index_as_ids
from dpa_spark._settings import Settings
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.edges import Edges, Periods, fits_driver
from dpa_spark._tables.faults import NO_MATRIX
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.table import ArrowTable, Named, Table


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
    linked: Linked | None = None  # for rows of identifiers
    neighbours: Neighbours | None = None  # for vectors and texts
    period: date | None = None  # of the edges, if they are those of one

    @property
    def pairs(self) -> Table | None:
        """As in `Linked`, like the gaps."""
        return rows.pairs if (rows := self.linked or self.neighbours) else None

    @property
    def gaps(self) -> Table | None:
        return rows.gaps if (rows := self.linked or self.neighbours) else None

    def gaps_in(self, source: Source) -> Array | None:
        """By vertex."""
        if self.gaps is None:
            return None
        known = source.match(Named(self.gaps, "The rows"))
        return np.r_[known.names.to_numpy(), 0].astype(np.int64)[known.code]  # the last if LEFT_OUT


def graph_of(
    given: str | GraphTables,
    vertices: object,
    reading: Reading,
    platform: Platform,
    period: date | None = None,
) -> Input:
    """Of edges with times, one period: by default the last."""
    graph = whole_input(given, vertices, reading, platform)
    if not platform.settings.period:
        return graph
    periods = periods_of(graph.edges, platform)
    period = period or max(periods.rows, default=None)
    if period and period not in periods.rows:
        raise InputError(f"The edges have no row in the period of {period}. Give the run's input.")
    return Input(periods.edges(period), period=period)


def periods_of(edges: Edges, platform: Platform) -> Periods:
    """What fits the driver comes there at once, which spares each period its jobs."""
    unit, folder = platform.settings.period, platform.scratch_folder
    assert unit
    if (
        not isinstance(edges, LocalEdges)
        and platform.settings.engine != "spark"
        and fits_driver(edges, platform)
    ):
        known = edges.attributes()
        rows = edges.collect(folder)
        known = known and ArrowTable(known.in_arrow())
        edges = LocalEdges(
            rows.spool, rows.schema, keys=edges.keys, listed=edges.listed, known=known
        )
    return edges.by_period(unit, folder)


def whole_input(
    given: str | GraphTables, vertices: object, reading: Reading, platform: Platform
) -> Input:
    """`vertices` add to the graph's own."""
    if platform.settings.link:
        graph = linked_rows(*coded_rows(given, reading, platform), platform.settings)
    elif platform.settings.has_neighbours:
        graph = _nearest(*_rows_of(given, reading, platform), platform)
    elif isinstance(given, str):
        graph = Input(read_edges(given, reading, platform))
    else:
        graph = Input(edges_of_objects(given, platform))
    if vertices is None:
        return graph
    listed = _vertices_of(vertices, reading, platform, graph.edges.keys)
    return graph._replace(edges=graph.edges.with_vertex_table(listed, platform))


def extent_of(given: str | GraphTables, reading: Reading, platform: Platform) -> Extent:
    if isinstance(given, str) and not platform.settings.has_rows:
        return read_extent(given, reading, platform)
    return whole_input(given, None, reading, platform).edges.extent()


def _rows_of(given: str | GraphTables, reading: Reading, platform: Platform) -> Named:
    if not isinstance(given, str):
        return named_table(given.edges, "The rows", platform, narrowing.of_rows(platform.settings))
    if platform.settings.vectors is True:
        raise InputError(NO_MATRIX)
    return read_rows(given, reading, platform)


def _nearest(table: Table, origin: str, platform: Platform) -> Input:
    rows: Rows
    if table.is_local and has_memory_for(table.count(platform), table.bytes_in_arrow(), platform):
        rows = RowsInDriver(table.in_arrow(), origin, platform)
    else:
        frame = table.on_spark(platform)  # which explains a missing PySpark
        from dpa_spark._neighbours.on_spark import rows_of

        rows = rows_of(frame, origin, platform)
    found = link_neighbours(rows, platform.settings, origin)
    return Input(found.edges, neighbours=found)


def coded_rows(given: str | GraphTables, reading: Reading, platform: Platform) -> tuple[Coded, str]:
    """Identifiers are coded where they lie. Their name in messages comes second."""
    table, origin = _rows_of(given, reading, platform)
    coded: Coded
    if table.is_local:
        coded = in_arrow.coded(table.in_arrow(), origin, platform)
    elif platform.cluster.scratch.has_room:
        from dpa_spark._linking import on_spark

        coded = on_spark.coded(table.on_spark(platform), origin, platform)
    else:
        rows = platform.cluster.scratch.collect(table.on_spark(platform))
        coded = in_arrow.coded(rows, origin, platform)
    return coded, origin


def linked_rows(coded: Coded, origin: str, settings: Settings) -> Input:
    """They are linked in the driver. The edges suit any engine."""
    if settings.has_events:
        linked = link_events(coded, settings)
    else:
        linked = link_entities(coded, settings, settings.threads or default_threads())
    linked.tell(origin)
    return Input(linked.edges, linked)
