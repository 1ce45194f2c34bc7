"""What every command does with its paths before the work."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager

from dpa_spark._messages import redact
from dpa_spark._platform import yarn
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import TABLE_PREFIX
from dpa_spark._reading.locating import STANDARD_INPUT
from dpa_spark._settings import Launching, Options, Settings
from dpa_spark._writing.publishing import refuse_unfinished


@contextmanager
def platform_for(
    settings: Settings,
    job: Launching,
    *paths: str | None,
    beside: str | None = None,
    run_key: str | None = None,
) -> Iterator[Platform]:
    folder = None
    if beside and not beside.startswith(TABLE_PREFIX):
        folder = posixpath.dirname(beside.rstrip("/")) or "."
    subject = redact(next(filter(None, paths), "the graph"))
    platform = Platform(
        settings, beside_output=folder, spark_conf=job.conf, run_key=run_key, subject=subject
    )
    with platform:
        add_delta_if_needed(platform, job, *paths)
        if yarn.is_cluster_mode():
            _ = platform.cluster  # YARN takes an application that starts no Spark for a failure
        yield platform


def add_delta_if_needed(platform: Platform, options: Options, *paths: str | None) -> None:
    formats = (getattr(options, name, None) for name in ("input_format", "output_format"))
    # Names first, as looking into a store starts Spark.
    named = sorted(filter(None, paths), key=lambda path: ".delta" not in path.lower())
    if "delta" in formats or any(map(platform.is_delta, named)):
        platform.add_delta()


def require_whole(platform: Platform, *paths: str | None) -> None:
    for path in filter(None, paths):
        refuse_unfinished(path, platform)


def subject_of(path: str) -> str | None:
    """A page travels, so it gets the input's name and not its place."""
    return None if path == STANDARD_INPUT else posixpath.basename(redact(path).rstrip("/"))
