"""The column whose values no two members of a community may share."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._engines.interface import Source
from dpa_spark._errors import InputError
from dpa_spark._job.attributes import VertexValues
from dpa_spark._messages import shown
from dpa_spark._platform.access import Platform
from dpa_spark._tables.edges import Edges


class Distinct:
    def __init__(self, column: str, edges: Edges, platform: Platform) -> None:
        """It refuses a wrong name before the graph is built."""
        self._column, self._keys = column, edges.keys
        self._values = VertexValues(edges, "distinct", column, platform)

    def labels(self, source: Source, pins: Labels | None) -> Labels:
        labels = self._values.matched(source).labels_where(matched=True)
        held = labels.label[labels.label != LEFT_OUT]
        if held.size > 1 and np.bincount(held).max() == 1:
            _progress.warn(
                f"distinct keeps equal values apart, and {shown(self._column)} has none twice. To "
                "keep different values apart, name it with --verified."
            )
        if pins:
            self._refuse_fixed_together(labels, pins, source)
        return labels

    def _refuse_fixed_together(self, labels: Labels, pins: Labels, source: Source) -> None:
        value, pin, vertices = labels.pairs(pins)
        clashes = np.flatnonzero((value != LEFT_OUT) & (vertices > 1))
        if clashes.size:
            member = self._keys.labels_of(pa.chunked_array([source.ids_of(pin[clashes[:1]])]))
            name = shown(self._keys.masked(member[0].as_py()))
            raise InputError(
                f"The fixed label of {name} is given to two vertices with the "
                f"same {shown(self._column)}. Fix only one of them, or drop distinct."
            )
