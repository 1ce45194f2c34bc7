"""`dpa evaluate`, and the Python call of that name."""

from __future__ import annotations

import json

from dpa_spark._evaluation.measuring import measure
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.options import EvaluationJob
from dpa_spark._job.paths import platform_for, require_whole
from dpa_spark._job.weights import load
from dpa_spark._platform.access import Platform
from dpa_spark._reading.sources import read_edges, read_table
from dpa_spark._reading.vertex_ids import with_given_vertices
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named


def run(job: EvaluationJob) -> str:
    paths = job.input, job.partition, job.truth, job.vertices
    with platform_for(job.widened(), job, *paths) as platform:
        require_whole(platform, *paths)
        partition = read_table(job.partition, platform)
        truth = read_table(job.truth, platform) if job.truth else None
        edges = read_edges(job.input, job, platform)
        if job.vertices:
            edges = with_given_vertices(edges, read_table(job.vertices, platform), platform)
        figures = figures_of(edges, partition, truth, platform)
    return json.dumps(figures, indent=2)


def figures_of(
    edges: Edges, partition: Named, truth: Named | None, platform: Platform
) -> dict[str, float]:
    partition, truth = edges.keys.keyed(partition), truth and edges.keys.keyed(truth)
    with engine_for(edges, platform, partition, truth) as engine:
        source, signed, _ = load(edges, engine, platform.settings)
        return measure(source, signed, partition, truth, platform.settings)
