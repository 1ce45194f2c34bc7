"""`dpa evaluate`, and the Python call of that name."""

from __future__ import annotations

import json

from dpa_spark._evaluation.measuring import measure
from dpa_spark._job.attributes import with_plain_labels
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.inputs import graph_of, table_of
from dpa_spark._job.options import EvaluationJob
from dpa_spark._job.paths import platform_for, require_whole
from dpa_spark._job.weights import load
from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._reading.options import Reading
from dpa_spark._tables.periods import in_period
from dpa_spark._tables.table import Named


def run(job: EvaluationJob) -> str:
    paths = job.input, job.partition, job.truth, job.vertices
    with platform_for(job.widened(), job, *paths) as platform:
        require_whole(platform, *paths)
        tables = job.vertices or None, job.partition, job.truth or None
        figures = figures_of(job.input, *tables, job, platform)
    return json.dumps(figures, indent=2)


def figures_of(
    graph: str | GraphTables,
    vertices: object,
    partition: object,
    truth: object,
    reading: Reading,
    platform: Platform,
) -> dict[str, float]:
    edges, _, _, period = graph_of(graph, vertices, reading, platform)

    def labels(given: object, origin: str) -> Named:
        table = table_of(given, origin, platform, reading, edges.keys)
        table = table._replace(table=in_period(table.table, period))
        return with_plain_labels(edges.keys.keyed(table), platform)

    found = labels(partition, "The partition")
    known = None if truth is None else labels(truth, "The truth")
    with engine_for(edges, platform, found, known) as engine:
        loaded = load(edges, engine, platform.settings)
        return measure(loaded.source, loaded.for_densities, found, known, platform.settings)
