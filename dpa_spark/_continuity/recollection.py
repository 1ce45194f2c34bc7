"""What the run of one period takes from the periods before it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.work import Work
from dpa_spark._continuity.history import History
from dpa_spark._continuity.previous import Earlier, Previous, deeper_levels, steady_start
from dpa_spark._engines.interface import Source
from dpa_spark._explaining.verdict import NO_VERDICT
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Settings
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.table import Named


class Recollection(NamedTuple):
    """It stands where a `Previous` does."""

    history: History
    next_id: int
    hierarchy: Named | None  # of the last period
    is_judged: bool

    @property
    def tables(self) -> list[Named]:
        return [self.hierarchy] if self.hierarchy else []

    def keyed(self, keys: Keys, platform: Platform) -> Recollection:
        keyed = Previous(hierarchy=self.hierarchy).keyed(keys, platform)
        return self._replace(hierarchy=keyed.hierarchy)

    def matched(
        self, source: Source, keys: Keys, checksum: str, settings: Settings, work: Work
    ) -> Earlier:
        return _Recalled(self, source, settings)


class _Recalled(Earlier):
    def __init__(self, recollection: Recollection, source: Source, settings: Settings) -> None:
        history, next_id, hierarchy, self._is_judged = recollection
        super().__init__(next_id)
        if history.chapters:
            self.known, age = history.recall(source.ids_of(np.arange(source.graph.shape.vertices)))
            self.start = steady_start(self.known, settings, age)
        if hierarchy:
            self.hierarchy_levels = deeper_levels(hierarchy, source)

    def verdict(self) -> dict[str, object] | None:
        return None if self._is_judged else dict(NO_VERDICT)
