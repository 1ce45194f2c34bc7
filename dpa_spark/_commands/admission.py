"""The terms on which a result's communities take new vertices: those that its run had."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.graph import HeldValues, Integers, PlaceRule
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._job.attributes import VertexValues
from dpa_spark._job.options import AssignOptions
from dpa_spark._job.weights import as_integer_weight
from dpa_spark._platform.access import Platform
from dpa_spark._tables.columns import find_column, kept_beside, partition_columns, result_columns
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.results import by_positions, with_labels
from dpa_spark._tables.selecting import looked_up
from dpa_spark._tables.table import Named

_TEXT = pa.large_string()


class Admission:
    def __init__(
        self, old: Named, edges: Edges, options: AssignOptions, platform: Platform
    ) -> None:
        """It refuses a missing column before the graph is built."""
        self._options = options
        self._distinct, self._verified = (
            _Column(setting, name, old, edges, platform) if name else None
            for setting, name in (("distinct", options.distinct), ("verified", options.verified))
        )

    def rule(self, source: Source, known: Matched) -> tuple[pa.Array, PlaceRule]:
        """With the names of its labels. The last has no name and no room, and so takes nobody."""
        new, names = np.flatnonzero(known.code == LEFT_OUT), known.names
        pins = np.full(new.size, LEFT_OUT)
        if self._verified:
            names, pins = _pins(self._verified, self._verified.of_new(source, new), names)
        listed, counts = known.sizes().columns
        sizes = counts.take(pc.index_in(names, listed.combine_chunks())).to_numpy()
        room = np.r_[(self._options.max_size or MAX_VERTICES) - sizes, 0]

        held = HeldValues.of()
        if self._distinct:
            held = _held(self._distinct, self._distinct.of_new(source, new), names)

        density = self._options.density
        if density is None:
            # The old graph is gone, so a share of the vertices stands in for one of the volume.
            cost = self._options.resolution / (pc.sum(counts).as_py() or 1)
        else:
            cost = density = as_integer_weight(density, source)
        return names, PlaceRule(np.r_[sizes, 0] * cost, density, room, held, pins)


class _Column:
    """An attribute that both the new vertices and the result have."""

    def __init__(
        self, setting: str, name: str, old: Named, edges: Edges, platform: Platform
    ) -> None:
        self._new, self._platform = VertexValues(edges, setting, name, platform), platform
        table, origin = old
        columns = table.column_names()
        _, community = partition_columns(columns, origin)
        (stored,) = kept_beside([name], ["community", *result_columns(columns)])
        pairs = by_positions(community=community, value=find_column(columns, stored, origin))
        self._old = with_labels(Named(table.changed(pairs), origin), 1, platform)

    def of_new(self, source: Source, new: Integers) -> pa.Array:
        matched = self._new.matched(source)
        code = matched.code[new]
        return matched.names.cast(_TEXT).take(pa.array(code, mask=code == LEFT_OUT))

    def of_old(self, key: str, wanted: pa.Array) -> tuple[pa.Array, pa.Array]:
        """The communities and the values of the old vertices that have one of these keys."""
        other = "value" if key == "community" else "community"
        rows = looked_up(pa.table({key: wanted}), self._old, key, self._platform, [other])
        rows = rows.drop_null().sort_by("community")
        return rows["community"].combine_chunks(), rows["value"].cast(_TEXT).combine_chunks()


def _pins(verified: _Column, values: pa.Array, names: pa.Array) -> tuple[pa.Array, Integers]:
    """A vertex with a value goes where that value is. `names` gain the communities it takes."""
    communities, theirs = verified.of_old("value", pc.unique(values.drop_null()))
    communities = communities.cast(names.type)
    names = pc.unique(pa.concat_arrays([names, communities]))
    homes = _codes(communities.take(pc.index_in(values, theirs)), names)
    has_value = values.is_valid().to_numpy(zero_copy_only=False)
    return names, np.where(has_value & (homes == LEFT_OUT), len(names), homes)


def _held(distinct: _Column, values: pa.Array, names: pa.Array) -> HeldValues:
    communities, theirs = distinct.of_old("community", names)
    wanted = pc.unique(values.drop_null())
    new_holders = len(names) + 1 + np.arange(len(values))
    holder = np.r_[_codes(communities.cast(names.type), names), new_holders]
    value = np.r_[_codes(theirs, wanted), _codes(values, wanted)]
    return HeldValues(holder[value != LEFT_OUT], value[value != LEFT_OUT])


def _codes(values: pa.Array, among: pa.Array) -> Integers:
    codes: Integers = pc.fill_null(pc.index_in(values, among), LEFT_OUT).to_numpy()
    return codes
