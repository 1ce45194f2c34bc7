"""Graphs and tables as Python objects."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from dpa_spark._platform.access import Platform
from dpa_spark._reading import narrowing, scores
from dpa_spark._reading.frames import Frame, is_instance, is_spark_frame, opened, with_index
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.narrowing import Use
from dpa_spark._reading.vertex_ids import with_sides_as_asked
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import checked_edges
from dpa_spark._tables.columns import named_id_column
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
        from dpa_spark._reading import spark_columns

        frame, scratch = tables.edges, platform.cluster.scratch
        take = partial(spark_columns.taken, frame, names=frame.columns, origin=origin)
        edges = spark_columns.edges_of([frame], take, settings, origin, scratch)
    else:
        edges = _edges_of(opened(tables.edges, origin), settings)
    edges = with_sides_as_asked(edges, settings, platform)
    if tables.vertices is not None:
        own = named_table(
            tables.vertices, "The vertices", platform, narrowing.of_vertices(settings)
        )
        edges = edges.with_vertex_table(own, platform)
    return edges


def _edges_of(frame: Frame, asked: Columns) -> Edges:
    def are_numbers(positions: list[int]) -> Iterator[bool]:
        columns = narrowing.offered(frame.names)
        first = frame.taken([columns[at] for at in positions], scores.SAMPLE_ROWS)
        return map(scores.holds_scores, first.columns)

    chosen, columns = narrowing.of_edges(frame.names, asked, frame.origin)
    scores.refuse_if_ignored(frame.names, chosen, asked, frame.origin, are_numbers)
    table = frame.taken(columns)
    return checked_edges(table.columns, chosen, asked, frame.origin)


def named_table(
    rows: object, origin: str, platform: Platform | None = None, use: Use = narrowing.of_everything
) -> Named:
    if not is_spark_frame(rows):
        frame = opened(rows, origin)
        return Named(ArrowTable(frame.taken(use(frame.names, origin))), origin)
    from dpa_spark._reading import spark_columns
    from dpa_spark._tables.spark_table import SparkTable

    columns = use(rows.columns, origin)
    narrow = spark_columns.taken(rows, columns, rows.columns, origin)
    narrow = narrow.toDF(*(each.name for each in columns))
    return Named(SparkTable(narrow, platform.cluster.scratch if platform else None), origin)


def with_unnamed_index(rows: Any, id_name: str | None, are_labels: bool) -> Any:
    """A pandas frame or series in which nothing else has the ids, as it would be saved."""
    if not (is_instance(rows, "pandas", "DataFrame") or is_instance(rows, "pandas", "Series")):
        return rows
    frame = with_index(rows)
    if named_id_column(list(map(str, frame.columns)), id_name or "id") is not None:
        return frame
    if frame.index.nlevels > 1 or frame.index.name is not None:
        return frame
    if are_labels and frame.shape[1] == 2:  # an id and a label, under any names
        return frame
    return frame.rename_axis("").reset_index()
