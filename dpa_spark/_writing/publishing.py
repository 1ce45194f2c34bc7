"""Replaces a set of outputs, so that after any fault the next run finds all old or all new.

1. Stage each output beside its place, and write a record of the set beside each.
2. Commit, by one mark beside the first output. Until then nothing old has been touched.
3. Set the summary aside, install each output, and install the summary last.
4. Remove the mark, then the old outputs and the records.

A run that finds a committed set goes on from 3. One that finds records without the mark does 4.
"""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from typing_extensions import Never

from dpa_spark import _progress
from dpa_spark._errors import DpaError, root_cause
from dpa_spark._platform.access import Platform
from dpa_spark._platform.faults import PlatformError, courtesy, explaining
from dpa_spark._platform.ownership import is_running_elsewhere
from dpa_spark._platform.storage import TABLE_PREFIX, is_local, local_path
from dpa_spark._writing.catalog import TablePlace
from dpa_spark._writing.delta import DeltaPlace
from dpa_spark._writing.file_place import FilePlace
from dpa_spark._writing.guards import refuse_overlaps
from dpa_spark._writing.outputs import Output, T
from dpa_spark._writing.place import Kind, Place, Record

_PLACES: dict[Kind, type[Place]] = {"files": FilePlace, "delta": DeltaPlace, "table": TablePlace}
#: A record whose process lives on for longer is of a run that failed, as in a notebook.
SECONDS_FOR_ANOTHER_RUN = 60.0


class Filled(NamedTuple):
    """An output with its content. `filled` makes one."""

    output: Output[Never]
    stage: Callable[[], None]


def filled(output: Output[T], content: T) -> Filled:
    return Filled(output, lambda: output.stage(content))


def prepare(outputs: Sequence[Output[Never]], inputs: Iterable[str] = ()) -> None:
    settle(outputs, inputs)
    check(outputs)


def settle(outputs: Sequence[Output[Never]], inputs: Iterable[str]) -> bool:
    """Finish or undo what an earlier run left. True if a set was finished."""
    refuse_overlaps(outputs, inputs)
    finished = [_recover(output, record) for output in outputs for record in _left_behind(output)]
    return any(finished)


def check(outputs: Sequence[Output[Never]]) -> None:
    """Refuse now what would fail after the heavy work."""
    for output in outputs:
        output.check()
    for output in outputs:
        output.check_rights()


def publish(
    contents: Iterable[Filled], summary: Filled | None = None, receipt: str | None = None
) -> None:
    # Commits come first: if one is refused, the other outputs are still as they were.
    everything = sorted(contents, key=lambda each: each.output.kind == "files")
    everything += filter(None, [summary])
    outputs = [output for output, _ in everything]
    if not outputs:
        return
    _stage(everything)
    ends_with_summary = summary is not None and len(outputs) > 1
    try:
        _commit(outputs, ends_with_summary, receipt)
    except Exception as error:
        raise _failure(outputs, error, "Move it into place yourself, or run again") from error
    _complete(outputs, ends_with_summary, receipt)
    delete_abandoned(outputs)


def delete_abandoned(places: Iterable[Place]) -> None:
    for place in places:
        with suppress(Exception):
            place.delete_abandoned()


def refuse_unfinished(path: str, platform: Platform) -> None:
    """An input may be an output that is being replaced, and so be partial."""
    place = (TablePlace if path.startswith(TABLE_PREFIX) else FilePlace)(path, platform)
    try:
        records = place.records()
    except PlatformError:
        raise
    except Exception:  # a reader may have no right to look beside its input
        return
    if any(_is_committed(record, place) for record in records):
        raise DpaError(
            f"{path} is being replaced, or that was cut short, so it may be partial. Wait, or run "
            "the command that writes it again."
        )


def _stage(contents: Sequence[Filled]) -> None:
    with ExitStack() as on_failure:
        for output, stage in contents:
            output.token = contents[0].output.token
            on_failure.callback(_tidy, [output])
            with explaining(output.path):
                stage()
            output.keep_access()
        on_failure.pop_all()


def _commit(outputs: Sequence[Output[Never]], ends_with_summary: bool, receipt: str | None) -> None:
    for output in outputs:
        if any(_is_committed(each, output) for each in _left_behind(output)):
            raise DpaError(f"{output.path} is being replaced")
        output.check()  # hours may have passed
        listed = [(each.kind, _relative(each.path, output.path)) for each in outputs]
        record = Record(
            token=output.token, outputs=listed, ends_with_summary=ends_with_summary, receipt=receipt
        )
        output.write_record(record)
    outputs[0].set_committed(True)


def _left_behind(place: Place) -> list[Record]:
    """The records here, once any run of this machine has had the time to finish."""
    deadline = time.monotonic() + SECONDS_FOR_ANOTHER_RUN
    while True:
        records = place.records()
        if time.monotonic() > deadline or not any(is_running_elsewhere(r.token) for r in records):
            return records
        time.sleep(0.2)


def _is_committed(record: Record, found_at: Place) -> bool:
    return _places_of(record, found_at)[0].is_committed()


def _recover(found_at: Place, record: Record) -> bool:
    places = _places_of(record, found_at)
    if not places[0].is_committed():
        _tidy(places)
        return False
    _progress.note(f"Finishing an earlier run's replacement of {found_at.path}.")
    _complete(places, record.ends_with_summary, record.receipt)
    return True


def _complete(places: Sequence[Place], ends_with_summary: bool, receipt: str | None) -> None:
    try:
        if ends_with_summary and isinstance(places[-1], FilePlace):
            places[-1].set_aside()
        for place in places:
            place.install()
        if receipt:
            _leave_receipt(places[-1], receipt)
        places[0].set_committed(False)
    except Exception as error:
        cure = "Remove the cause and run the command again, which first finishes this"
        raise _failure(places, error, cure) from error
    _tidy(places)


def _leave_receipt(place: Place, receipt: str) -> None:
    try:
        place.leave_receipt(receipt)
    except Exception as error:  # one may have the right to fill a table, and not to alter it
        _progress.warn(
            f"The run could not be recorded with {place.path}, so a retry would run again: "
            f"{root_cause(error)} Pass --summary."
        )


def _tidy(places: Sequence[Place]) -> None:
    for place in places:
        with courtesy(f"What the run kept beside {place.path} could not be deleted"):
            place.tidy()


def _failure(places: Sequence[Place], error: Exception, cure: str) -> DpaError:
    if place := next(filter(_has_another_writer, places), None):
        with suppress(Exception):  # without its records, no run would find the mark
            if all(record.token != each.token for each in places for record in each.records()):
                places[0].set_committed(False)
        return DpaError(
            f"Publishing failed: another run wrote to {place.path} at the same time. Let one run "
            "end before the next starts, or give each outputs of its own. Then run again."
        )
    cause = str(error) if isinstance(error, DpaError) else root_cause(error)
    kept = ", ".join(each.staged for each in places if _may_be_staged(each))
    where = f" What is not yet in place of the result is kept in {kept}." if kept else ""
    return DpaError(f"Publishing failed: {cause.rstrip('.')}.{where} {cure}.")


def _may_be_staged(place: Place) -> bool:
    with suppress(Exception):  # the store may be down
        return place.is_staged()
    return True


def _has_another_writer(place: Place) -> bool:
    """It has left its record, or has cleared away what this run had here."""
    with suppress(Exception):
        tokens = {record.token for record in place.records()}
        return bool(tokens - {place.token}) or not (tokens or place.is_staged())
    return False


def _places_of(record: Record, found_at: Place) -> list[Place]:
    return [
        _PLACES[kind](_absolute(path, found_at.path), found_at.platform, token=record.token)
        for kind, path in record.outputs
    ]


def _relative(path: str, beside: str) -> str:
    """The next run may have another working folder, or mount this one elsewhere."""
    if not is_local(path):
        return path
    whole = _folder_of(path) / local_path(path).name
    return f"./{os.path.relpath(whole, _folder_of(beside))}" if is_local(beside) else str(whole)


def _absolute(path: str, beside: str) -> str:
    return os.path.normpath(_folder_of(beside) / path) if path.startswith("./") else path


def _folder_of(path: str) -> Path:
    return local_path(path).parent.resolve()
