"""Who holds which value, as the model of entities sees a table."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.pooling import Pools


@dataclass(frozen=True)
class Holdings:
    """Of the values that may link. Columns of one kind count as one."""

    by_value: Pools  # the rising entities of each value that several hold
    kind: Array  # uint8, by value
    totals: Array  # int32, by entity and kind: its values, also those that nobody else holds
    is_private: Array  # by kind: whether it is known to identify, as a card or an e-mail does
    trust: Array  # by kind, in bits

    @property
    def entities(self) -> int:
        return int(self.totals.shape[0])

    @property
    def kinds(self) -> int:
        return int(self.totals.shape[1])

    def count_by_kind(self, are_counted: Array, weights: Array) -> Array:
        """Of some of the shared values."""
        return np.bincount(self.kind[are_counted], weights[are_counted], self.kinds)

    def spectrum_of(self, holders: Array, most: int) -> Array:
        """By kind and count, the shared values with so many holders. More count as `most`."""
        cells = self.kind.astype(np.int32) * (most + 1) + np.minimum(holders, most)
        return np.bincount(cells, minlength=self.kinds * (most + 1)).reshape(-1, most + 1) * 1.0

    @cached_property
    def holdings(self) -> Array:
        """By kind."""
        return self.totals.sum(axis=0)

    @cached_property
    def unshared(self) -> Array:
        """By kind, the values that one entity alone holds."""
        shared = np.bincount(self.kind, np.diff(self.by_value.offsets), self.kinds)
        return self.holdings - shared
