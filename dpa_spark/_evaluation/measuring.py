"""The quality of any partition."""

from __future__ import annotations

from typing import Any, NamedTuple

from dpa_spark._engines import Engine, engine_for
from dpa_spark._errors import InputError
from dpa_spark._evaluation.agreement import agreement
from dpa_spark._forms import Edges
from dpa_spark._resources import Resources
from dpa_spark._tables import Matched


class Assignment(NamedTuple):
    table: Any  # of id and community
    origin: str


def covering(partition: Assignment, engine: Engine) -> Matched:
    """A partition that must name every vertex of the graph."""
    found, vertices = engine.match(*partition), engine.source.graph.shape.vertices
    if found.missing:
        raise InputError(
            f"{partition.origin} gives no community for {found.missing:,} of the graph's "
            f"{vertices:,} vertices. Add them, and check that the ids are written alike."
        )
    return found


def measure(
    edges: Edges, partition: Assignment, truth: Assignment | None, resources: Resources
) -> dict[str, Any]:
    with engine_for(edges, resources, propagates=False) as engine:
        graph = engine.source.graph
        shape, found = graph.shape, covering(partition, engine)
        score = graph.score(found.labels)
        figures = {
            "vertices": shape.vertices,
            "edges": shape.edges,
            "communities": score.communities,
            "modularity": score.modularity(shape.volume, resources.settings.resolution),
            "coverage": score.internal / max(shape.volume, 1),
            "conductance": engine.describe(engine.source, found.labels).mean_conductance(),
        }
        if truth is None:
            return figures
        known = engine.match(*truth)
        if known.missing == shape.vertices:
            raise InputError(f"{truth.origin} names no vertex of the graph. Check its ids.")
        compared = {"compared_vertices": shape.vertices - known.missing}
        return figures | compared | agreement(*known.overlap_sizes(found.labels))
