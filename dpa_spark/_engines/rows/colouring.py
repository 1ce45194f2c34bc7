"""The colouring of `_algorithms.colouring`, over GraphFrames."""

from __future__ import annotations

from pyspark.sql import DataFrame

from dpa_spark._algorithms.colouring import RANK_STEPS, SLICES, slice_bounds
from dpa_spark._algorithms.graph import Schedule
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.colouring import degree_counts
from dpa_spark._engines.rows.frames import triplets, vertex_rows
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark.sql import aggregate, number, updated


def colour_vertices(
    volume: Array, degree: Array, edges: DataFrame, schedule: Schedule, workspace: Workspace
) -> DataFrame:
    """id, volume, degree and colour, kept."""
    scratch = workspace.scratch
    with scratch.scope() as survivors:
        vertices = vertex_rows(degree.size, {"volume": volume, "degree": degree}, workspace)
        bounds = slice_bounds(degree_counts(degree))
        state = scratch.keep(workspace.by_id(_sliced(vertices, bounds, schedule)))
        ranked = workspace.lookup(state.select("id", "slice"), degree.size)
        downwards = scratch.store(_downward_edges(ranked, edges).sortWithinPartitions("slice"))
        for each in range(1, SLICES):
            into_slice = downwards.where(f"slice = {each}").drop("slice")
            before, state = state, scratch.keep(_least_used(state, into_slice, schedule.colours))
            scratch.release(before)
        survivors.append(state)
    return state


def _sliced(vertices: DataFrame, bounds: list[int], schedule: Schedule) -> DataFrame:
    """Each vertex's slice, and the colour that it takes if its neighbours leave it free to."""
    hashed_id = f"xxhash64({number(schedule.colour_salt)}, id)"
    rank = f"degree * {RANK_STEPS}L + pmod({hashed_id}, {RANK_STEPS}L)"
    above = " + ".join(["0", *(f"CAST({bound}L > {rank} AS INT)" for bound in bounds)])
    colour = f"CAST(pmod(shiftright({hashed_id}, 32), {schedule.colours}) AS INT)"
    return vertices.selectExpr("*", f"{above} AS slice", f"{colour} AS colour")


def _downward_edges(sliced: DataFrame, edges: DataFrame) -> DataFrame:
    """The edges between two slices, from the earlier one to the later."""
    return (
        triplets(sliced, edges)
        .where("src.slice != dst.slice")
        .selectExpr(
            "IF(src.slice < dst.slice, src.id, dst.id) AS src",
            "IF(src.slice < dst.slice, dst.id, src.id) AS dst",
            "greatest(src.slice, dst.slice) AS slice",
        )
    )


def _least_used(state: DataFrame, edges: DataFrame, colours: int) -> DataFrame:
    seen = triplets(hashed(state), edges).selectExpr("dst.id AS id", "src.colour AS seen")
    uses = aggregate(
        seen.groupBy("id"), **{f"uses{c}": f"count_if(seen = {c})" for c in range(colours)}
    )
    # Ties go to the first colour from the hashed one onwards.
    costs = (f"uses{c} * {colours} + pmod({c} - colour, {colours})" for c in range(colours))
    step = f"coalesce(least({', '.join(costs)}), 0)"
    colour = f"CAST((colour + {step}) % {colours} AS INT)"
    return updated(state.join(hashed(uses), "id", "left"), state.columns, colour=colour)
