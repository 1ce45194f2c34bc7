"""Splits the communities in the driver, as many at a time as fit one piece.

The moves are sequential, and the executors of the row form may lack the kernels.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from dpa_spark._algorithms.graph import LEFT_OUT, Labels, Parts
from dpa_spark._algorithms.rules import SplitRule
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.kernels.splitting import split
from dpa_spark._engines.rows.state import LabelRows, frame_of
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark import transfer


def parts_of(
    members: DataFrame,
    inner_edges: DataFrame,
    rule: SplitRule,
    given: Sequence[Labels | None],
    count: int,
    workspace: Workspace,
) -> Parts:
    """As `Graph.split_communities`. The `members` have id, label and volume."""
    columns = {f"given_{at}": each for at, each in enumerate(given) if each}
    for name, labels in columns.items():
        members = members.join(hashed(frame_of(labels).selectExpr("id", f"label AS {name}")), "id")
    # A vertex travels as a self-loop, with its volume for the weight.
    rows = members.selectExpr("label", "id AS src", "id AS dst", "volume AS weight", *columns)
    edges = inner_edges.where(f"label != {LEFT_OUT}")
    rows = rows.union(edges.selectExpr("label", "src", "dst", "weight", *["0"] * len(columns)))
    scratch, visits = workspace.scratch, []

    def parts(piece: pa.Table) -> pa.Table:
        label, src, dst, weight = (column.to_numpy() for column in piece.columns[:4])
        loops = np.flatnonzero(src == dst)
        loops = loops[np.argsort(src[loops])]
        vertices = src[loops].astype(np.int64)
        first, second = (np.searchsorted(vertices, end).astype(np.uint32) for end in (src, dst))
        csr = load_graph(EdgeList.of(first, second, weight.copy(), vertices.size), 1)
        is_left_out = label[loops] == LEFT_OUT
        label = np.where(is_left_out, LEFT_OUT, np.unique(label[loops], return_inverse=True)[1])
        values = [
            piece[f"given_{at}"].to_numpy()[loops] if each else None
            for at, each in enumerate(given)
        ]
        threads = workspace.handover.threads
        found, visited = split(csr, label.astype(np.int32), weight[loops], rule, values, threads)
        visits.append(visited)
        return pa.table({"id": vertices, "label": np.where(is_left_out, LEFT_OUT, vertices[found])})

    stored = scratch.store(rows.sortWithinPartitions("label"))
    found = scratch.upload(map(parts, transfer.stream_by_key(stored, "label", count, "Splitting")))
    scratch.release(stored)
    return Parts(LabelRows(found), sum(visits))
