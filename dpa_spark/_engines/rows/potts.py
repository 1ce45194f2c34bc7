"""Divides the communities in the driver, as many at a time as fit one piece.

The moves are sequential, and the executors of the row form may lack the kernels.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from dpa_spark._algorithms.graph import LEFT_OUT
from dpa_spark._algorithms.rules import Potts
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.kernels.potts import divide
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark import transfer


def divided(
    labels: DataFrame,
    inner_edges: DataFrame,
    given: dict[str, DataFrame | None],
    count: int,
    potts: Potts,
    workspace: Workspace,
) -> DataFrame:
    """As `Graph.divide`. `given` has the labels for `value` and `pin`, if there are any."""
    members = labels.select("id", "label")
    for name, frame in given.items():
        if frame is None:
            members = members.selectExpr("*", f"{LEFT_OUT} AS {name}")
        else:
            members = members.join(hashed(frame.selectExpr("id", f"label AS {name}")), "id")
    # A vertex travels as a self-loop.
    rows = members.selectExpr("label", "id AS src", "id AS dst", "0L AS weight", *given).union(
        inner_edges.selectExpr("label", "src", "dst", "weight", "0", "0")
    )
    scratch, threads = workspace.scratch, workspace.handover.threads
    stored = scratch.store(rows.sortWithinPartitions("label"))
    pieces = transfer.stream_by_key(stored, "label", count, "Dividing")
    found = scratch.upload(_divided(piece, potts, threads) for piece in pieces)
    scratch.release(stored)
    return found


def _divided(piece: pa.Table, potts: Potts, threads: int) -> pa.Table:
    label, src, dst, weight, values, pins = (column.to_numpy() for column in piece)
    loops = np.flatnonzero(src == dst)
    loops = loops[np.argsort(src[loops])]
    vertices = src[loops].astype(np.int64)
    first, second = (np.searchsorted(vertices, end).astype(np.uint32) for end in (src, dst))
    csr = load_graph(EdgeList.of(first, second, weight.copy(), vertices.size), 1)
    label = np.unique(label[loops], return_inverse=True)[1].astype(np.int32)
    found = divide(csr, label, values[loops], pins[loops], potts, threads)
    return pa.table({"id": vertices, "label": vertices[found]})
