"""From an edge list to blocks. Integer ids need no join: the blocks number them as they build."""

from __future__ import annotations

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import IntegralType

from dpa_spark._algorithms.arithmetic import refuse_too_many
from dpa_spark._engines.blocks import assembly, steps
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, local
from dpa_spark._engines.blocks.graph import census, input_graph
from dpa_spark._engines.blocks.lookup import Lookup
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.blocks.text_ids import number_text
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.spark.source import Normalised
from dpa_spark._engines.spark.weights import Weighing
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.spark_edges import SparkEdges

#: More samples balance the blocks better, and all of them pass through the driver.
_SAMPLES_PER_BLOCK = 2000
_MAX_SAMPLES = 2_000_000


def pack(edges: SparkEdges, workspace: Workspace) -> Normalised:
    """It frees the edge list."""
    runner, id_type = SparkRunner(workspace, workspace.blocks), edges.frame.schema["src"].dataType
    weighing = Weighing.of(edges, workspace)
    rows = _with_every_vertex(weighing, edges.vertices)
    samples = min(_SAMPLES_PER_BLOCK * runner.blocks, _MAX_SAMPLES) * (runner.blocks > 1)
    share = min(1.0, samples / max(edges.edge_rows + edges.vertex_rows, 1))
    if isinstance(id_type, IntegralType):
        ids, splitters = None, _splitters(_sample(rows, share), runner.blocks)
        rows = rows.selectExpr("CAST(src AS LONG)", "CAST(dst AS LONG)", *rows.columns[2:])
        posted = runner.post(rows, partial(assembly.rows_of_edges, splitters), assembly.NO_ROWS)
        spent = []
    else:
        numbered = number_text(rows, share, runner)
        edges.discard()
        ids, splitters = numbered.ids, _splitters(numbered.sample, runner.blocks)
        posted, spent = numbered.partial_rows(splitters), numbered.stored

    runner.announce("pack the edges")
    built = local(assembly.assemble, splitters, HERE, posted)
    counted = census(built, runner, 2 * edges.edge_rows + edges.vertex_rows, workspace.handover)
    names = counted.vertices
    refuse_too_many(names.size)
    edges.discard()
    workspace.scratch.release(*spent)

    graph = input_graph(numbered_rows(built, names, runner), counted, runner, workspace.handover)
    ids = pa.array(names).cast(to_arrow_type(id_type)) if ids is None else ids
    return Normalised(graph, ids, weighing.exponent, weighing.dropped(graph.shape.edges))


def numbered_rows(rows: Node[Rows], names: Array, runner: Runner) -> Node[Rows]:
    """With the places of the names, which rise, for the names themselves."""
    if not names.size or (names[0], names[-1]) == (0, names.size - 1):
        return rows
    numbers = Lookup(runner, [names, np.arange(names.size)], is_keyed=True).at(rows[0], rows[1])
    return local(steps.renumbered, rows, numbers[1]).kept()


def _with_every_vertex(weighing: Weighing, vertices: DataFrame | None) -> DataFrame:
    """A vertex of the table, or of an edge that weighs nothing, comes as a self-loop."""
    rows = weighing.rows
    weight = ["0L"] if "weight" in rows.columns else []
    if weighing.zero_weights:
        loops = rows.where("weight = 0").selectExpr("dst", "dst", *weight)
        rows = rows.selectExpr("src", "IF(weight = 0, src, dst) AS dst", "weight").union(loops)
    return rows if vertices is None else rows.union(vertices.selectExpr("id", "id", *weight))


def _sample(rows: DataFrame, share: float) -> Array:
    """The ends of this share of the edges."""
    if not share:
        return np.empty(0, np.int64)
    sample = transfer.collect(rows.select("src", "dst").sample(share, seed=0))
    return np.concatenate([end.to_numpy() for end in sample]).astype(np.int64)


def _splitters(ends: Array, blocks: int) -> Array:
    """The first name of each block but the first, so that all get about as many edges."""
    ends = np.sort(ends) if ends.size else np.zeros(1, np.int64)
    return ends[ends.size * np.arange(1, blocks) // blocks]
