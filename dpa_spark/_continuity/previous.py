"""An earlier result, from which a run starts."""

from __future__ import annotations

import glob
import math
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._algorithms.labels import LEFT_OUT, Array, Labels
from dpa_spark._algorithms.warm_start import WarmStart
from dpa_spark._algorithms.work import Work
from dpa_spark._continuity.marks import Drift, Record, are_of_use, marked_names
from dpa_spark._continuity.provenance import Provenance, read_provenance
from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._explaining.verdict import NO_VERDICT, Chance
from dpa_spark._job.attributes import with_plain_labels
from dpa_spark._job.inputs import path_of, table_of
from dpa_spark._job.mismatch import are_too_few, mismatch, tell_of
from dpa_spark._job.options import DetectOptions
from dpa_spark._job.summary import Summary, as_summary, read_summary
from dpa_spark._messages import counted
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import TABLE_PREFIX
from dpa_spark._settings import Method, Settings, Trait
from dpa_spark._tables.columns import find_column, result_columns
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.results import WHISKER
from dpa_spark._tables.selecting import pairs_where
from dpa_spark._tables.table import Named
from dpa_spark._version import VERSION

#: With other values of these, an unchanged graph still calls for other communities.
_DECISIVE_SETTINGS = {
    name: field.default
    for name, field in Method.model_fields.items()
    if Trait.INCIDENTAL not in field.metadata
}


class Previous(NamedTuple):
    """Without a partition the run starts afresh, and only counts on from the summary's ids."""

    partition: Named | None = None
    summary: Summary | None = None
    hierarchy: Named | None = None

    @property
    def next_id(self) -> int:
        return int(self.summary["next_community_id"]) if self.summary else 0

    @property
    def tables(self) -> list[Named]:
        return [each for each in (self.partition, self.hierarchy) if each]

    def keyed(self, keys: Keys, platform: Platform) -> Previous:
        partition, hierarchy = (
            each and with_plain_labels(keys.keyed(each), platform)
            for each in (self.partition, self.hierarchy)
        )
        return Previous(partition, self.summary, hierarchy)

    def matched(
        self, source: Source, keys: Keys, checksum: str, settings: Settings, work: Work
    ) -> Earlier:
        if self.partition is None:
            return Earlier(self.next_id)
        return MatchedPrevious(self, source, keys, checksum, settings, work)


def read_previous(
    partition: object,
    summary: object,
    hierarchy: object,
    options: DetectOptions,
    platform: Platform,
) -> Previous:
    """Each is a path, an object or None."""
    allow_missing = options.allow_missing_previous

    def is_absent(given: object) -> bool:
        path = path_of(given)
        return given is None or bool(allow_missing and path and is_missing(path, platform))

    def read(given: object, origin: str) -> Named | None:
        return None if is_absent(given) else table_of(given, origin, platform, options)

    if partition is None:
        return Previous()
    figures = None
    if not is_absent(summary):
        path = path_of(summary)
        figures = read_summary(path, platform) if path else as_summary(summary, "previous_summary")
    rows = read(partition, "The previous result")
    if rows is None or (allow_missing and not len(rows.table.head(1))):
        _progress.note(f"{path_of(partition) or 'previous'} holds no result yet. Starting afresh.")
        return Previous(summary=figures)
    return Previous(rows, figures, read(hierarchy, "The previous hierarchy"))


def recalled(
    previous: Previous, path: str | None, platform: Platform
) -> tuple[Previous, Provenance | None]:
    """With the summary that is stored at `path`, unless it has one."""
    run = read_provenance(path, platform) if path and platform.exists(path) else None
    if run is None:
        return previous, None
    previous = previous._replace(summary=previous.summary or run.summary)
    return previous, run.checked(previous.partition.table, platform) if previous.partition else run


def is_missing(path: str, platform: Platform) -> bool:
    """An owner may have made the folder, for the sake of its permissions."""
    if not platform.exists(path):
        return not glob.has_magic(path)  # a pattern is for the reader to match
    is_listed = not path.startswith(TABLE_PREFIX) and platform.reaches(path)
    return is_listed and not platform.files(path).sizes(path)


class Earlier:
    """What a run keeps of the one before. A first run has this empty one."""

    def __init__(self, next_id: int) -> None:
        self.next_id = next_id
        self.known: Matched | None = None
        self.hierarchy_levels: list[Matched] = []
        self.start: WarmStart | None = None
        self.counts: dict[str, int] | None = None

    @property
    def deeper_labels(self) -> list[Labels]:
        return [each.labels for each in self.hierarchy_levels]

    def verdict(self) -> dict[str, object] | None:
        """The earlier one, if it still holds."""
        return None

    def chance(self) -> Chance | None:
        """What the earlier verdict has beaten, if the graph has changed little since."""
        return None

    def record(self, has_postponed: bool) -> Record | None:
        """Of the communities' drift, after a run that has gone on from them."""
        return None

    def keeps_hierarchy(self, found: Labels) -> bool:
        """Whether the earlier hierarchy is still the right one."""
        return False

    def core_members(self) -> Labels | None:
        """All but the earlier whiskers. None if there are no earlier zones."""
        return None


class MatchedPrevious(Earlier):
    """A previous result, matched with this graph."""

    start: WarmStart

    def __init__(
        self,
        previous: Previous,
        source: Source,
        keys: Keys,
        checksum: str,
        settings: Settings,
        work: Work,
    ) -> None:
        assert previous.partition is not None
        super().__init__(previous.next_id)
        self._partition = previous.partition
        self._source, self._settings = source, settings
        self.known = known = source.match(previous.partition)
        sizes = known.sizes()
        shared = source.graph.shape.vertices - known.missing
        listed = pc.sum(sizes["size"]).as_py() or 0
        self.counts = {"vertices": listed, "found": shared}
        _tell_of_match(previous.partition, listed, shared, source, keys)
        # The figures of another run, or of the table before an edit, say nothing about this one.
        before = previous.summary or {}
        is_own = (before.get("vertices"), before.get("communities")) == (listed, len(sizes))
        self._before = before if is_own else {}
        modularity = before["modularity"] if is_own and self._is_comparable() else None
        is_unchanged = self._has_the_graph(checksum, known.labels)
        self.start = WarmStart(known.labels, known.missing, is_unchanged, modularity)
        self._stored_marks = None if modularity is None else before.get("drift")
        self._drift = None
        if steady := None if is_unchanged else steady_start(known, settings):
            self.start = steady
        elif are_of_use(settings) and not is_unchanged:
            self._drift = drift = Drift(self._stored_marks, known, source, work)
            self.start = self.start._replace(marked=drift.marked, is_settled=drift.is_settled)
        if previous.hierarchy and settings.hierarchy:
            self.hierarchy_levels = deeper_levels(previous.hierarchy, source)

    def verdict(self) -> dict[str, object] | None:
        before = self._before
        # Another release may judge anew.
        holds = self.start.is_unchanged and before.get("version") == VERSION
        return {name: before[name] for name in NO_VERDICT} if holds else None

    def chance(self) -> Chance | None:
        before = self._before
        holds = self.start.is_settled is not None and before.get("version") == VERSION
        if not (holds and before["significant"]):
            return None
        return Chance(before["chance_modularity"], before["chance_margin"])

    def record(self, has_postponed: bool) -> Record | None:
        if self._drift:
            return self._drift.record(has_postponed)
        assert self.known
        return Record.read(self._stored_marks, marked_names(self.known))

    def keeps_hierarchy(self, found: Labels) -> bool:
        before = self._before
        if not (self.start.is_unchanged and before.get("hierarchy")):
            return False
        return (
            [len(each.sizes()) for each in self.hierarchy_levels] == before["hierarchy"][1:]
            and before["settings"].get("leaf_size") == self._settings.leaf_size
            and np.array_equal(found.ranked().label, self.start.labels.ranked().label)
        )

    def core_members(self) -> Labels | None:
        zone = result_columns(self._partition.table.column_names()).get("zone")
        if zone is None:
            return None
        whiskers = pairs_where(self._partition, zone, WHISKER)
        if not len(whiskers.table.head(1)):
            return self._source.graph.singletons()
        return self._source.match(whiskers).labels_where(matched=False)

    def _is_comparable(self) -> bool:
        """Whether the earlier modularity is what this run should reach, or it chose otherwise."""
        then, now = self._before["settings"], self._settings
        has_the_weights = (then["weight"], then["unweighted"]) == (now.weight, now.unweighted)
        return has_the_weights and self._has_the_settings()

    def _has_the_settings(self) -> bool:
        now = dict(self._settings) | {"refine": self._settings.refinement}
        then = _DECISIVE_SETTINGS | self._before["settings"]  # an earlier release lacks some
        return all(then[name] == now[name] for name in _DECISIVE_SETTINGS)

    def _has_the_graph(self, checksum: str, labels: Labels) -> bool | None:
        """With the same settings and labels. None if the summary cannot tell."""
        before, graph, settings = self._before, self._source.graph, self._settings
        if "checksum" not in before:
            return None
        if (before["checksum"], before["vertices"]) != (checksum, graph.shape.vertices):
            return False
        if not self._has_the_settings():
            return False
        # The table may have been edited since.
        score = graph.score(labels)
        modularity = score.modularity(graph.shape.volume, settings.resolution)
        return score.communities == before["communities"] and math.isclose(
            modularity, before["modularity"], abs_tol=1e-12
        )


def steady_start(known: Matched, settings: Settings, age: Array | int = 1) -> WarmStart | None:
    """None if no vertex has a bonus for staying. That fades with the periods since it was seen."""
    bonus = settings.bonus_for_staying * (known.code != LEFT_OUT) / age
    return WarmStart(known.labels, known.missing, bonus=bonus) if bonus.any() else None


def _tell_of_match(partition: Named, listed: int, shared: int, source: Source, keys: Keys) -> None:
    """Of the `listed` vertices of the table, the graph has `shared`."""
    if are_too_few(shared, source.graph.shape.vertices, listed):
        tell_of(mismatch(partition, shared, source, keys), is_fatal=not shared)
    elif 2 * shared < listed:
        _progress.warn(
            f"Of the {listed:,} vertices of {partition.origin}, the graph has only {shared:,}, so "
            "their communities are found anew. Give the whole graph, or place new vertices "
            "with assign."
        )
    _progress.note(f"{partition.origin} has communities for {counted(shared, 'vertex')}.")


def deeper_levels(hierarchy: Named, source: Source) -> list[Matched]:
    level = find_column(hierarchy.table.column_names(), "level", hierarchy.origin)
    levels = (pairs_where(hierarchy, level, str(depth)) for depth in count(1))
    found = takewhile(lambda pairs: len(pairs.table.head(1)), levels)
    return [source.match(pairs) for pairs in found]
