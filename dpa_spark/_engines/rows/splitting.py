"""Splits the communities in the driver, as many at a time as fit one batch.

The moves are sequential, and the executors of the row form may lack the kernels.
"""

from __future__ import annotations

import numpy as np
from pyspark.sql import DataFrame

from dpa_spark._algorithms.graph import Given, Parts
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.rules import SplitRule
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.kernels.splitting import split_among
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark import transfer


def parts_of(
    label: Array,
    volume: Array,
    inner_edges: DataFrame,
    rule: SplitRule,
    given: Given,
    workspace: Workspace,
) -> Parts:
    """As `Graph.split_communities`. The edges have src, dst, weight and label."""
    edges = inner_edges.where(f"label != {LEFT_OUT}").sortWithinPartitions("label")
    found, visits = np.full(label.size, LEFT_OUT, np.int32), 0

    def split(is_due: Array, src: Array, dst: Array, weight: Array) -> int:
        vertices = np.flatnonzero(is_due & (found == LEFT_OUT) & (label != LEFT_OUT))
        first, second = (np.searchsorted(vertices, end).astype(np.uint32) for end in (src, dst))
        csr = load_graph(EdgeList.of(first, second, weight.copy(), vertices.size), 1)
        own = Given(*(Labels(each.label.take(vertices)) if each else None for each in given))
        terms = label.take(vertices), volume.take(vertices), rule, own
        found[vertices], visited = split_among(vertices, csr, *terms, workspace.handover.threads)
        return visited

    stored = workspace.scratch.store(edges)
    for batch in transfer.stream_by_key(stored, "label", label.size, "Splitting"):
        *ends, keys = (column.to_numpy() for column in batch.columns)
        visits += split(label <= keys.max(initial=0), *ends)
    visits += split(label != LEFT_OUT, *np.empty((3, 0), np.int64))  # the last may have no edges
    return Parts(Labels(found), visits)
