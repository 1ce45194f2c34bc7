"""From an edge list to blocks. Integer ids need no join: the blocks number them as they build."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import DataType, IntegralType

from dpa_spark._algorithms.arithmetic import refuse_too_many
from dpa_spark._engines.blocks import assembly
from dpa_spark._engines.blocks.adjacency import Rows
from dpa_spark._engines.blocks.flow import HERE, Node, bundle, local
from dpa_spark._engines.blocks.frames import LabelFrames
from dpa_spark._engines.blocks.graph import BlockGraph
from dpa_spark._engines.blocks.layout import BlockLayout, numbers
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.blocks.text_ids import number_text
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.spark.weights import Weighing
from dpa_spark._engines.spark.workspace import hashed
from dpa_spark._platform.spark import transfer
from dpa_spark._tables.columns import Dropped
from dpa_spark._tables.spark_edges import SparkEdges

#: More samples balance the blocks better, and all of them pass through the driver.
_SAMPLES_PER_BLOCK = 2000
_MAX_SAMPLES = 2_000_000


@dataclass(frozen=True)
class Packed:
    graph: BlockGraph
    runner: SparkRunner
    weight_exponent: int
    dropped: Dropped
    names: Node[Array]  # the ids, if they are integers
    id_type: DataType
    other_ids: DataFrame | None  # else id (the number) and given

    def rows(self, **columns: Node[Array]) -> DataFrame:
        """A row for each vertex: id, these columns as longs, and given."""
        columns = {"id": numbers(self.graph.layout.starts), **columns, "given": self.names}
        schema = pa.schema((name, pa.int64()) for name in columns)
        frame = self.runner.as_rows(local(bundle, *columns.values()), schema)
        if self.other_ids is None:
            return frame.withColumn("given", F.col("given").cast(self.id_type))
        return frame.drop("given").join(hashed(self.other_ids), "id")


def pack(edges: SparkEdges, runner: SparkRunner) -> Packed:
    """It frees the edge list."""
    workspace, id_type = runner.workspace, edges.frame.schema["src"].dataType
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
    names = local(_own, built[0], built[2])
    layout = BlockLayout.of(built[0], built[1], runner, names)
    refuse_too_many(int(layout.starts[-1]))
    edges.discard()
    workspace.scratch.release(*spent)

    shape = layout.shape_of_input()
    graph = BlockGraph(shape, layout, runner, workspace.handover, LabelFrames(runner))
    dropped = weighing.dropped(shape.edges)
    return Packed(graph, runner, weighing.exponent, dropped, names, id_type, ids)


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


def _own(rows: Rows, names: Array) -> Array:
    return names[: rows.own]
