"""The columns of the table of communities that the driver works out: sides, names and profiles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.graph import Integers
from dpa_spark._engines.describing import Description
from dpa_spark._engines.interface import Source
from dpa_spark._explaining.profiles import profiles_of
from dpa_spark._job.attributes import attribute, matched_qualifiers
from dpa_spark._platform.access import Platform
from dpa_spark._tables.columns import SIDES
from dpa_spark._tables.compound_keys import Sides
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.results import by_positions
from dpa_spark._tables.selecting import joining


class Traits:
    def __init__(self, edges: Edges, platform: Platform) -> None:
        """It refuses a wrong name before the graph is built."""
        self._platform, self._keys, self._attributes = platform, edges.keys, edges.attributes()
        found = (attribute(edges, "profile", each) for each in platform.settings.profile)
        self._profiled = {table.column_names()[at]: at for table, at in found}

    def sides(self, source: Source) -> Integers | None:
        """For each vertex, 0 or 1."""
        if not isinstance(self._keys, Sides):
            return None
        known = matched_qualifiers(self._keys, source)
        side_of_code = [SIDES.index(each) for each in known.names.to_pylist()]
        return np.array(side_of_code, np.int8)[known.code]

    def of(
        self, description: Description, side: Integers | None, remainders: Sequence[int]
    ) -> pa.Table | None:
        """A row for each community, by rank. `remainders` has a vertex of each of those."""
        has_count = self._platform.settings.target_count is not None
        if not (self._profiled or has_count or side is not None):
            return None
        community = description.community
        ranks = np.arange(community.max(initial=-1) + 1)
        columns: dict[str, Any] = {}
        if has_count:
            columns["remainder"] = np.isin(ranks, community[list(remainders)])
        for at, name in enumerate(SIDES if side is not None else ()):
            columns[f"{name}_size"] = np.bincount(community[side == at], minlength=ranks.size)
        if self._attributes and self._profiled:
            plain = {f"_profiled{at}": at for at in self._profiled.values()}
            wanted = self._attributes.changed(by_positions(id=0, **plain))
            adding = joining("id", wanted, self._platform, keeps_all=True)
            rows = description.vertices().changed(adding)
            values = pa.concat_tables(each.select(list(plain)) for each in rows.batches())
            profiled = dict(zip(self._profiled, values.columns, strict=True))
            columns |= profiles_of(community, profiled, self._platform.settings)
        return pa.table(columns)
