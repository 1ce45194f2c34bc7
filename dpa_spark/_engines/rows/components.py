"""Connected components, by merging each vertex into its lowest-hashed neighbour.

Every step shrinks the graph by a constant factor, whatever its diameter, and inside communities by
far more. What is left goes to the driver as soon as it fits.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from dpa_spark._engines.kernels.arrays import NO_WEIGHTS
from dpa_spark._engines.kernels.communities import connected_parts
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.rows.frames import both_directions, triplets
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark.sql import aggregate, varying


def components(edges: DataFrame, vertices: int, workspace: Workspace, step: int = 0) -> DataFrame:
    """id and key, for at least the vertices that share their component with another."""
    arcs = both_directions(edges.select("src", "dst"))
    salt = varying(step, "src")
    # A hash with the vertex in its low bits: the minimum of plain numbers needs no sort.
    priority = "shiftleft(shiftright(xxhash64({salt}, {end}), 32), 32) | {end}"
    own, other = (priority.format(salt=salt, end=end) for end in ("src", "dst"))
    hooks = aggregate(arcs.groupBy("src"), key=f"min(least({own}, {other})) & 4294967295L")
    hooks = workspace.scratch.keep(hooks.withColumnRenamed("src", "id"))
    merged = (
        triplets(workspace.lookup(hooks, vertices), edges)
        .where("src.key != dst.key")
        .selectExpr("least(src.key, dst.key) AS src", "greatest(src.key, dst.key) AS dst")
    )
    merged = workspace.scratch.store(merged.distinct())
    count = merged.count()
    if count == 0:
        return hooks
    if count <= workspace.handover.max_edges:
        coarse = workspace.scratch.upload([_in_driver(workspace.scratch.gather(merged, count))])
    else:
        coarse = components(merged, min(vertices, 2 * count), workspace, step + 1)
    coarse = hashed(coarse.selectExpr("id AS key", "key AS root"))
    return hooks.join(coarse, "key", "left").selectExpr("id", "coalesce(root, key) AS key")


def _in_driver(edges: pa.Table) -> pa.Table:
    ends = np.concatenate([edges["src"].to_numpy(), edges["dst"].to_numpy()])
    ids, numbers = np.unique(ends, return_inverse=True)
    src, dst = np.split(numbers.astype(np.uint32), 2)
    csr = load_graph(EdgeList.of(src, dst, NO_WEIGHTS, ids.size), threads=1)
    return pa.table({"id": ids, "key": ids[connected_parts(csr, np.zeros(ids.size, np.int32), 1)]})
