"""Completes a command's settings with those of the run whose result it takes."""

from __future__ import annotations

import posixpath
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any, TypeVar

from dpa_spark import _progress
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._errors import InputError
from dpa_spark._job.inputs import path_of
from dpa_spark._job.options import AssignOptions, Remembering, ResultOptions
from dpa_spark._job.paths import subject_of
from dpa_spark._messages import shortened
from dpa_spark._reading.options import Reading
from dpa_spark._settings import Timing
from dpa_spark._tables.compound_keys import Sides
from dpa_spark._tables.keys import Keys

OptionsT = TypeVar("OptionsT", bound=Remembering)
BesideT = TypeVar("BesideT", bound=ResultOptions)

#: They pass over rows, so they must not reach a file that the user has not chosen them for.
_SKIPPING = {"skip_rows", "header", "comment", "on_bad_rows"}
#: They say how coarse a result is, which each run chooses anew. New vertices must fit in with it.
_ONLY_FOR_PLACING = {"max_size", "resolution"}
#: The first of each is not valid without one of the others, nor they without it.
_GROUPS = ("entity", "link", "vectors", "similar"), ("time", "period")


def with_remembered(
    options: OptionsT, run: Provenance | None, edges: object, are_the_runs: bool = False
) -> OptionsT:
    """A setting that is given wins, also over a remembered one that contradicts it.

    `edges` are what the command will read, and `are_the_runs` if they are the run's own input.
    """
    if run is None or options.forget_settings:
        return options
    model, given = type(options), options.model_dump(exclude_unset=True)
    names = _applicable(run, edges, are_the_runs) & model.model_fields.keys() - given.keys()
    # New vertices are placed in the last period, whatever the times of their edges.
    names -= Timing.model_fields.keys() if isinstance(options, AssignOptions) else _ONLY_FOR_PLACING
    completed = options
    taken: dict[str, Any] = {}
    for group in _groups({name: run.settings[name] for name in sorted(names)}):
        with suppress(InputError):
            completed = model.of(given | taken | group)
            taken |= group
    flags = _as_flags(
        {name: value for name, value in taken.items() if value != getattr(options, name)}
    )
    if flags and run.is_stale:
        raise InputError(
            f"The result has been edited or replaced since its run, which had {flags}. If those "
            "still apply, repeat them. If not, pass --forget-settings."
        )
    if flags:
        _progress.note(f"As in the result's run: {flags}.")
    return completed


def beside_result(options: BesideT, run: Provenance | None, keys: Keys, edges: object) -> BesideT:
    """For reading edges beside a result. They have two sides if it has."""
    are_new = isinstance(options, AssignOptions)
    options = with_remembered(options, run, edges, are_the_runs=not are_new)
    return options.model_copy(update={"bipartite": True}) if isinstance(keys, Sides) else options


def _applicable(run: Provenance, edges: object, are_the_runs: bool) -> set[str]:
    """How to read a file applies to files of its kind."""
    names, path = set(run.settings), path_of(edges)
    name = subject_of(path) if path else None
    if name is None or run.input_name is None or _ending(name) != _ending(run.input_name):
        names -= Reading.model_fields.keys()
    if not are_the_runs and (name is None or name != run.input_name):
        names -= _SKIPPING
    return names


def _ending(name: str) -> str:
    return posixpath.splitext(name)[1].lower()


def _groups(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for group in _GROUPS:
        yield {name: value for name, value in settings.items() if name in group}
    yield from ({name: value} for name, value in settings.items() if name not in chain(*_GROUPS))


def _as_flags(settings: Mapping[str, Any]) -> str:
    flags = []
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        elif isinstance(value, dict):
            flags += (f"--{flag} {shortened(f'{key}={each}')}" for key, each in value.items())
        else:
            values = value if isinstance(value, list) else [value]
            flags += (f"--{flag} {shortened(each, 30)}" for each in values)
    return " ".join(flags)
