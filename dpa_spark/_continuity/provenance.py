"""What a result remembers of its run. It is stored with the table of vertices."""

from __future__ import annotations

import json
import posixpath
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._job.summary import Summary, as_summary, rows_of
from dpa_spark._linking.placeholders import digested
from dpa_spark._messages import HIDDEN, redact
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import TABLE_PREFIX, is_local, local_path
from dpa_spark._reading.options import Reading
from dpa_spark._settings import Columns, Method, Settings
from dpa_spark._tables.results import by_positions
from dpa_spark._tables.table import Table
from dpa_spark._writing.targets import stored_provenance

FORMAT_VERSION = 1

#: What later commands may need: the meaning of the input, and the terms of a place in a community.
_REMEMBERED = (
    Columns.model_fields
    | Reading.model_fields
    | {name: Method.model_fields[name] for name in ("distinct", "max_size", "resolution")}
)


class Provenance(NamedTuple):
    summary: Summary
    settings: dict[str, Any]  # those that the user chose
    input_name: str | None = None  # the file's name, without its place
    fits: Callable[[], bool] | None = None  # whether its table is still as it was written
    beside: Mapping[str, str] = {}  # of periods: its other tables, for the next run to carry on

    @property
    def is_stale(self) -> bool:
        """Whether the table has been edited or replaced since. Asking costs a pass, once."""
        return self.fits is not None and not self.fits()

    @classmethod
    def of_run(cls, summary: Summary, settings: Settings, input_name: str | None) -> Provenance:
        chosen = _not_default(dict(settings)) | settings.model_dump(exclude_unset=True)
        chosen = {name: value for name, value in chosen.items() if name in _REMEMBERED}
        if settings.ignore_value:
            chosen["ignore_value"] = digested(settings)
        if options := chosen.get("read_option"):
            chosen["read_option"] = dict(filter(_is_public, options.items()))
        return cls(summary, chosen, input_name)

    @classmethod
    def of_summary(cls, summary: Summary) -> Provenance:
        """As much as a summary tells. It has masked the ignored values."""
        settings = _not_default(summary.get("settings", {}))
        if any(HIDDEN in each for each in settings.get("ignore_value", [])):
            del settings["ignore_value"]
        return cls(summary, settings)

    def with_places(self, places: Mapping[str, str]) -> Provenance:
        """Seen from the vertices, so that they can move together, and a path stays untold."""
        own, beside = places["vertices"], {}
        for name, place in places.items():
            if place.startswith(TABLE_PREFIX):
                beside[name] = place
            elif _store_of(place) == _store_of(own):
                beside[name] = posixpath.relpath(_path_in_store(place), _path_in_store(own))
        return self._replace(beside=beside)

    def places(self, own: str) -> dict[str, str]:
        """Of the other tables, if that of the vertices is this one."""

        def place(seen: str) -> str:
            return _store_of(own) + posixpath.normpath(posixpath.join(_path_in_store(own), seen))

        return {
            name: seen if seen.startswith(TABLE_PREFIX) else place(seen)
            for name, seen in self.beside.items()
        }

    def as_json(self) -> bytes:
        stored = {
            "format_version": FORMAT_VERSION,
            "input": self.input_name,
            "settings": self.settings,
        }
        beside = {"beside": self.beside} if self.beside else {}
        return json.dumps(stored | beside | {"summary": self.summary}).encode()

    def checked(self, vertices: Table, platform: Platform) -> Provenance:
        return self._replace(fits=cache(lambda: describes(self.summary, vertices, platform)))


def read_provenance(path: str, platform: Platform) -> Provenance | None:
    content = stored_provenance(path, platform)
    if content is None:
        return None
    try:
        stored = json.loads(content)
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"A later release wrote {path}. Upgrade dpa-spark.")
        settings = {
            name: value for name, value in stored["settings"].items() if name in _REMEMBERED
        }
        summary, beside = as_summary(stored["summary"], path), dict(stored.get("beside", {}))
        return Provenance(summary, settings, stored["input"], beside=beside)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"What {path} remembers of its run is damaged. Restore it, or copy the rows to a new "
            "table."
        ) from None


def describes(summary: Summary, vertices: Table, platform: Platform) -> bool:
    """Whether the table has the summary's vertices, communities and largest community."""
    names = [name.lower() for name in vertices.column_names()]
    if "community" not in names:
        return False
    labels = vertices.unordered().changed(by_positions(community=names.index("community")))
    if summary.get("periods"):
        return labels.count(platform) == rows_of(summary)
    if labels.is_local:
        sizes = pc.value_counts(labels.in_arrow()["community"].drop_null()).field("counts")
        counts = [pc.sum(sizes).as_py(), len(sizes), pc.max(sizes).as_py()]
    else:
        sizes = labels.on_spark(platform).dropna().groupBy("community").count()
        counts = list(sizes.selectExpr("sum(count)", "count(*)", "max(count)").collect()[0])
    expected = [summary.get(key) for key in ("vertices", "communities", "largest_community")]
    return [count or 0 for count in counts] == expected


def _store_of(place: str) -> str:
    found = re.match(r"[^/]*//[^/]*|[^/]*", place)
    return "" if is_local(place) or not found else found[0]


def _path_in_store(place: str) -> str:
    return (
        local_path(place).absolute().as_posix()
        if is_local(place)
        else place[len(_store_of(place)) :]
    )


def _not_default(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in settings.items()
        if name in _REMEMBERED and value != _REMEMBERED[name].default
    }


def _is_public(option: tuple[str, str]) -> bool:
    written = "=".join(option)
    return redact(written) == written
