"""The quality of any partition."""

from __future__ import annotations

import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._algorithms.graph import Graph, Score
from dpa_spark._engines.describing import Description, Found
from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._errors import InputError
from dpa_spark._evaluation.agreement import agreement, pairs_within
from dpa_spark._messages import counted
from dpa_spark._settings import Method
from dpa_spark._tables.table import Named


def covering(partition: Named, source: Source) -> Matched:
    """A partition that must name every vertex of the graph."""
    found, vertices = source.match(partition), source.graph.shape.vertices
    if found.missing:
        raise InputError(
            f"{partition.origin} gives no community for {found.missing:,} of the graph's "
            f"{vertices:,} vertices. Add them, and check that the ids are written alike. Neither "
            "-1 nor a missing value is a community, unless --literal names it."
        )
    return found


def objective(description: Description, score: Score, density: float | None) -> float | None:
    """That of the constant Potts model."""
    if density is None:
        return None
    return description.signed_weight() - density * pairs_within(score.sizes)


def measure(
    source: Source, signed: Graph | None, partition: Named, truth: Named | None, settings: Method
) -> dict[str, float]:
    shape, found = source.graph.shape, covering(partition, source)
    score = source.graph.score(found.labels)
    description = source.describe(Found(found.labels, signed=signed))
    figures = {
        "vertices": shape.vertices,
        "edges": shape.edges,
        "communities": score.communities,
        "modularity": score.modularity(shape.volume, settings.resolution),
        "coverage": score.internal / max(shape.volume, 1),
        "conductance": description.mean_conductance(),
    }
    if (value := objective(description, score, settings.density)) is not None:
        figures["objective"] = value
    if truth is None:
        return figures
    known = source.match(truth)
    if known.missing == shape.vertices:
        raise InputError(f"{truth.origin} names no vertex of the graph. Check its ids.")
    compared = shape.vertices - known.missing
    if absent := pc.sum(known.sizes()["size"]).as_py() - compared:
        _progress.warn(
            f"{truth.origin} has {counted(absent, 'id')} that the graph lacks, and those are not "
            "compared. To count their pairs as missed, pass --vertices, here and to dpa detect."
        )
    return figures | {"compared_vertices": compared} | agreement(*known.overlap_sizes(found.labels))
