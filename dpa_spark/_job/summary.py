"""The summary of a run: plain data, stored as JSON."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.length import description_length
from dpa_spark._algorithms.search import Detection
from dpa_spark._errors import InputError
from dpa_spark._linking.placeholders import column_and_value
from dpa_spark._messages import masked, redact
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Settings
from dpa_spark._version import FORMAT_VERSION, VERSION

#: As in its JSON, the values are of any type.
Summary = dict[str, Any]


def summarise(
    detection: Detection, shape: Shape, dropped: dict[str, int], settings: Settings, facts: Summary
) -> Summary:
    run, score, troubled = detection.run, detection.final.score, detection.troubled_stages()
    too_small = sum(count for size, count in score.sizes.items() if size < (settings.min_size or 1))
    work = detection.level.work

    def passes(visits: int) -> float:
        return round(visits / max(2 * shape.edges, 1), 3)

    return {
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "run_id": None,
        "run_key": None,
        "vertices": shape.vertices,
        "edges": shape.edges,
        "communities": score.communities,
        "largest_community": score.largest,
        "below_min_size": too_small,
        "modularity": detection.modularity,
        "converged": all(stage.converged for stage in run.stages),
        "core_extractions": len(detection.extracted),
        "seed": run.seed,
        **facts,
        "dropped": dropped,
        "settings": _without_secrets(settings),
        "passes": passes(sum(work.visits.values())),
        "steps": [
            {"name": name, "passes": passes(visits), "seconds": round(work.seconds.get(name, 0), 3)}
            for name, visits in work.visits.items()
        ],
        "levels": [
            {
                "name": candidate.name,
                "communities": candidate.score.communities,
                "modularity": run.modularity(candidate),
                "description_length": description_length(candidate.score, shape),
                "winner": candidate is detection.winner,
                "kept": candidate is detection.kept,
            }
            for candidate in detection.candidates
        ],
        "stages": [
            {
                "name": stage.name,
                "rule": stage.rule,
                "vertices": stage.vertices,
                "edges": stage.edges,
                "sweeps": len(stage.moves),
                "moves": stage.moves,
                "converged": stage.converged,
                "in_doubt": number in troubled,
                "communities": stage.communities,
                "modularity": stage.modularity,
                "passes": passes(stage.visits),
                "seconds": round(stage.seconds, 3),
            }
            for number, stage in enumerate(run.stages)
        ],
    }


def read_summary(path: str, platform: Platform) -> Summary:
    files = platform.files(path)
    if not files.exists(path) or files.names(path):
        raise InputError(f"The summary {path} does not exist as a file. Check the path.")
    try:
        summary = json.loads(files.read(path))
    except ValueError:
        summary = None
    return as_summary(summary, path)


def as_summary(summary: object, origin: str) -> Summary:
    if not isinstance(summary, Mapping) or not all(
        isinstance(summary.get(key), int) for key in ("format_version", "next_community_id")
    ):
        raise InputError(
            f"{origin} is not a summary of dpa-spark. Give the file that --summary wrote."
        )
    if summary["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{origin} has format version {summary['format_version']}, and this release reads up "
            f"to {FORMAT_VERSION}. Upgrade dpa-spark."
        )
    return dict(summary)


def rows_of(summary: Summary) -> int:
    """Of the table of vertices."""
    if periods := summary.get("periods"):
        return sum(each["vertices"] for each in periods)
    return summary.get("vertices", 0) + (summary.get("shared_values") or {}).get("unplaced", 0)


def _masked_value(ignored: str, columns: list[str]) -> str:
    column, value = column_and_value(ignored, columns)
    return masked(value) if column is None else f"{column}={masked(value)}"


def _without_secrets(settings: Settings) -> Summary:
    values = {name: getattr(settings, name) for name in Settings.model_fields}
    values |= {
        "refine": settings.refinement,
        "steadiness": settings.bonus_for_staying,
        "ignore_value": [_masked_value(each, settings.link) for each in settings.ignore_value],
        "hierarchy": bool(settings.hierarchy),
        "memberships": bool(settings.memberships),
    }
    return {
        name: redact(value) if isinstance(value, str) else value for name, value in values.items()
    }
