"""`dpa resolutions`, and `compare_resolutions`: how coarse the communities could be."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

from dpa_spark import _progress
from dpa_spark._algorithms.detection import detect
from dpa_spark._commands.finding import constraints_of
from dpa_spark._explaining.granularity import Found, compared
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.inputs import Input, coded_rows, graph_of, linked_rows
from dpa_spark._job.options import ComparingJob, ComparingOptions
from dpa_spark._job.paths import platform_for, require_whole
from dpa_spark._job.weights import load
from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._settings import Settings

#: Each value is run with so many seeds.
SEEDS = 2


def run(job: ComparingJob) -> str:
    with platform_for(job.widened(), job, job.input) as platform:
        require_whole(platform, job.input)
        rows = comparison(job.input, job, platform)
    return json.dumps(rows, indent=2) if job.format == "json" else _as_text(rows)


def comparison(
    given: str | GraphTables, options: ComparingOptions, platform: Platform
) -> list[dict[str, Any]]:
    asked, varied = platform.settings, options.varied
    each = [asked.model_copy(update={varied: value}) for value in options.values]
    if asked.link:  # the density shapes the edges too
        coded = coded_rows(given, options, platform)
        found = [row for one in each for row in _found(linked_rows(*coded, one), [one], platform)]
    else:
        found = list(_found(graph_of(given, None, options, platform), each, platform))
    return [
        {varied: value} | row for value, row in zip(options.values, compared(found), strict=True)
    ]


def _found(graph: Input, each: Sequence[Settings], platform: Platform) -> Iterator[Found]:
    with engine_for(graph.edges, platform) as engine:
        loaded = load(graph.edges, engine, each[0])
        for settings in _progress.metered("Comparing", each):
            constraints = constraints_of(graph, loaded, settings)
            seeds = range(settings.seed, settings.seed + SEEDS)
            with _progress.muted():
                runs = [
                    detect(
                        loaded.source.graph,
                        settings.model_copy(update={"seed": seed}),
                        constraints=constraints,
                    )
                    for seed in seeds
                ]
            yield Found([run.final.labels for run in runs], runs[0].final.score, runs[0].modularity)


def _as_text(rows: list[dict[str, Any]]) -> str:
    varied = next(iter(rows[0]))
    lines = [f"{varied:>10} communities    largest modularity  agreement like_next"]
    for row in rows:
        like_next = "" if row["like_next"] is None else f"{row['like_next']:.2f}"
        line = (
            f"{row[varied]:>10g} {row['communities']:>11,} {row['largest']:>10,} "
            f"{row['modularity']:>10.3f} {row['agreement']:>10.2f} {like_next:>9}"
        )
        lines.append(line + "  steadiest" if row["steadiest"] else line.rstrip())
    return "\n".join(lines)
