"""Small steps on DataFrames that several parts of the row form share."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from graphframes import GraphFrame
from pyspark.sql import DataFrame

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.spark.workspace import Workspace


def triplets(vertices: DataFrame, edges: DataFrame) -> DataFrame:
    """Each edge with the attributes of both its ends: the structs src, edge and dst."""
    return GraphFrame(vertices, edges).triplets


def ends_agree(attribute: str) -> str:
    """A condition on triplets.

    Spark would make a second join key of a plain `=`, and give up its fast table for one number.
    """
    return f"(src.{attribute} ^ dst.{attribute}) = 0"


def both_directions(edges: DataFrame) -> DataFrame:
    return edges.selectExpr(
        "inline(array(struct(src, dst), struct(dst AS src, src AS dst)))", *edges.columns[2:]
    )


def vertex_rows(count: int, columns: Mapping[str, Array], workspace: Workspace) -> DataFrame:
    """id and these columns of the driver, whole numbers as longs."""
    wide = {
        name: each if each.dtype.kind == "f" else each.astype(np.int64)
        for name, each in columns.items()
    }
    frame = workspace.scratch.upload([pa.table({"id": np.arange(count), **wide})])
    return frame.coalesce(1) if workspace.is_tiny else frame


def by_vertex(frame: DataFrame, count: int, workspace: Workspace, default: int) -> list[Array]:
    """The columns after id, in the driver. A vertex without a row gets the default."""
    vertex, *columns = (each.to_numpy() for each in workspace.scratch.gather(frame, count))
    arrays = [np.full(count, default, each.dtype) for each in columns]
    for array, column in zip(arrays, columns, strict=True):
        array[vertex] = column
    return arrays
