"""`dpa generate`."""

from __future__ import annotations

from collections.abc import Iterable

from dpa_spark._evaluation.benchmark_graphs import girvan_newman, lfr
from dpa_spark._evaluation.options import Generation
from dpa_spark._job.paths import platform_for
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Settings
from dpa_spark._tables.table import ArrowTable, Table
from dpa_spark._writing.publishing import filled, prepare, publish
from dpa_spark._writing.targets import table_target


def run(spec: Generation) -> str:
    with platform_for(Settings(master=spec.master), spec, spec.output, spec.truth) as platform:
        outputs = [table_target(path, spec, platform) for path in (spec.output, spec.truth) if path]
        prepare(outputs)
        publish(map(filled, outputs, _edges_and_truth(spec, platform)))
    return f"Wrote {' and '.join(output.path for output in outputs)}."


def _edges_and_truth(spec: Generation, platform: Platform) -> Iterable[Table]:
    if spec.model != "planted":
        return map(ArrowTable, girvan_newman(spec) if spec.model == "gn" else lfr(spec))
    cluster = platform.cluster
    from dpa_spark._evaluation.planted import planted_tables

    return planted_tables(spec, cluster)
