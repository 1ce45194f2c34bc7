"""From an edge list to a numbered graph with integer weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.arithmetic import refuse_too_many, scale_factors, weight_exponent
from dpa_spark._engines.driver.graph import DriverGraph, input_graph
from dpa_spark._engines.driver.numbering import number_ids
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS
from dpa_spark._engines.kernels.loading import Batch, EdgeList, load_graph
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import in_waves
from dpa_spark._tables.columns import Dropped
from dpa_spark._tables.edges import CollectedEdges


@dataclass(frozen=True)
class LocalInput:
    graph: DriverGraph
    ids: pa.Array  # by vertex number
    weight_exponent: int
    dropped: Dropped


def normalise(
    edges: CollectedEdges, threads: int, scratch_folder: ScratchFolder | None = None
) -> LocalInput:
    numbering = number_ids(edges, threads, scratch_folder)
    refuse_too_many(len(numbering.ids))
    spool, weighted = numbering.spool, "weight" in edges.schema.names
    loops, counts, heaviest = zip((0, 0, 0.0), *in_waves(_weigh, spool, threads), strict=True)
    self_loops, counted = sum(loops), sum(counts)
    exponent = weight_exponent(max(heaviest), counted) if weighted else 0

    def load(number: int) -> Batch:
        batch = spool.batch(number)
        src, dst = map(numbering.numbers, batch.columns[:2])
        if not weighted:
            return src, dst, NO_WEIGHTS
        given, (first, second) = batch["weight"].to_numpy(), scale_factors(exponent)
        kept = (src != dst) & (given != 0)
        given = given[kept]
        steps = np.maximum(np.ceil(np.abs(given) * first * second), 1)
        return src[kept], dst[kept], np.copysign(steps, given).astype(np.int64)

    csr = load_graph(
        EdgeList(load, len(spool), len(numbering.ids), weighted), threads, scratch_folder
    )
    spool.discard()
    if scratch_folder and csr.neighbours.nbytes > scratch_folder.large_bytes:
        # Several derived graphs are alive at once, and beside a large input even small ones count.
        scratch_folder = replace(scratch_folder, large_bytes=scratch_folder.large_bytes // 16)
    graph = input_graph(csr, threads, scratch_folder)
    zero_weights = spool.rows - self_loops - counted
    dropped = Dropped(edges.bad_rows, self_loops, zero_weights, counted - graph.shape.edges)
    return LocalInput(graph, numbering.ids, exponent, dropped)


def _weigh(batch: pa.Table) -> tuple[int, int, float]:
    """The self-loops, the rows that count, and the heaviest of those."""
    are_apart = pc.not_equal(batch["src"], batch["dst"])
    self_loops = len(batch) - pc.sum(are_apart).as_py()
    if "weight" not in batch.column_names:
        return self_loops, len(batch) - self_loops, 1.0
    weights = np.abs(batch["weight"].filter(are_apart).to_numpy())
    return self_loops, int(np.count_nonzero(weights)), float(weights.max(initial=0.0))
