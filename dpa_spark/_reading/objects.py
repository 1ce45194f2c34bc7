"""Graphs and tables as Python objects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeGuard

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import GraphTables, column_of, is_instance
from dpa_spark._reading.two_sides import with_sides_as_asked
from dpa_spark._tables.arrow_edges import edges_of_table
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import ArrowTable, Named

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def form_of(tables: GraphTables) -> Literal["spark", "pandas", "arrow"]:
    if _is_spark_frame(tables.edges):
        return "spark"
    return "pandas" if is_instance(tables.edges, "pandas", "DataFrame") else "arrow"


def session_of(*tables: object) -> SparkSession | None:
    return next((each.sparkSession for each in tables if _is_spark_frame(each)), None)


def edges_of(tables: GraphTables, platform: Platform) -> Edges:
    edges: Edges
    settings, origin = platform.settings, "The edges"
    if _is_spark_frame(tables.edges):
        from dpa_spark._tables.spark_edges import edges_of_frame

        edges = edges_of_frame(tables.edges, settings, origin, platform.cluster.scratch)
    else:
        edges = edges_of_table(_as_arrow(tables.edges, origin), settings, origin)
    edges = with_sides_as_asked(edges, settings, platform)
    if tables.vertices is None:
        return edges
    return edges.with_vertex_table(named_table(tables.vertices, "The vertices", platform), platform)


def named_table(rows: object, origin: str, platform: Platform | None = None) -> Named:
    if not _is_spark_frame(rows):
        return Named(ArrowTable(_as_arrow(rows, origin)), origin)
    from dpa_spark._tables.spark_table import SparkTable

    return Named(SparkTable(rows, platform.cluster.scratch if platform else None), origin)


def _is_spark_frame(value: object) -> TypeGuard[DataFrame]:
    # In Spark 3.5 the two classes are unrelated.
    modules = ("pyspark.sql", "pyspark.sql.connect.dataframe")
    return any(is_instance(value, module, "DataFrame") for module in modules)


def _as_arrow(table: Any, origin: str) -> pa.Table:
    if is_instance(table, "pandas", "DataFrame"):
        names = [str(name) for name in table.columns]
        return pa.table([column_of(table.iloc[:, at]) for at in range(len(names))], names)
    if hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__"):
        return pa.table(table)
    raise InputError(
        f"{origin} cannot be a {type(table).__name__}. "
        "Pass a GraphFrame, a DataFrame, an Arrow table, or a NetworkX, igraph or SciPy graph."
    )
