"""Graphs and tables as Python objects."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dpa_spark._platform.access import Platform
from dpa_spark._reading.frames import as_arrow, is_spark_frame
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.vertex_ids import with_sides_as_asked
from dpa_spark._tables.arrow_edges import edges_of_table
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import ArrowTable, Named

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def session_of(*tables: object) -> SparkSession | None:
    return next((each.sparkSession for each in tables if is_spark_frame(each)), None)


def edges_of_objects(tables: GraphTables, platform: Platform) -> Edges:
    edges: Edges
    settings, origin = platform.settings, "The edges"
    if is_spark_frame(tables.edges):
        from dpa_spark._tables.spark_edges import edges_of_frame

        edges = edges_of_frame(tables.edges, settings, origin, platform.cluster.scratch)
    else:
        edges = edges_of_table(tables.edges, settings, origin)
    edges = with_sides_as_asked(edges, settings, platform)
    if tables.vertices is not None:
        own = named_table(tables.vertices, "The vertices", platform)
        edges = edges.with_vertex_table(own, platform)
    return edges


def named_table(rows: object, origin: str, platform: Platform | None = None) -> Named:
    if not is_spark_frame(rows):
        return Named(ArrowTable(as_arrow(rows, origin)), origin)
    from dpa_spark._tables.spark_table import SparkTable

    return Named(SparkTable(rows, platform.cluster.scratch if platform else None), origin)
