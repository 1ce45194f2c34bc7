"""From events without a column for the person to the graph of their identifiers.

Column by column, the strongest first, each value unites the profiles of its events. One that would
unite several people is shared, and is no vertex.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dpa_spark._engines.kernels import profiles as kernels
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.pooling import Pools
from dpa_spark._engines.kernels.profiles import ANONYMOUS, KNOWN, NO_ANCHOR, VERIFIED, Profiles
from dpa_spark._linking.coded import Coded, Reason
from dpa_spark._linking.linked import Linked, linked_by
from dpa_spark._linking.pairs import distinct, packed, unordered, unpacked
from dpa_spark._settings import Settings

#: A value may unite so many known people, as one person may have an address at work and at home.
_MAX_KNOWN = 2


def link_events(coded: Coded, asked: Settings) -> Linked:
    (event, spelling, events), values = coded.cells, coded.values
    value, holder = unpacked(distinct([packed(values.of_spelling[spelling], event)]))
    count = values.reason.size
    by_value = Pools(running_total(np.bincount(value, minlength=count)), holder, holder[:0])
    del value
    profiles = Profiles(
        np.arange(count, dtype=np.int32),
        _standings(coded)[values.column],
        np.full(events, NO_ANCHOR, np.int32),
        np.full(count, -1),
    )
    reason, holders = values.reason.copy(), np.zeros(count, np.int64)
    for column in range(len(coded.columns)):
        own = np.flatnonzero(values.column == column)
        holders[own], reason[own] = _joined(own, reason[own], by_value, profiles, asked.max_shared)

    is_vertex = (reason == Reason.NONE)[values.of_spelling]
    src, dst = _ties(coded, profiles, is_vertex)
    ends = (np.int64(1) << coded.spellings.column[each] for each in (src, dst))
    pairs = {"src": src, "dst": dst, "weight": np.ones(src.size), "shared": np.bitwise_or(*ends)}
    left_out, columns = np.flatnonzero(~is_vertex), range(len(coded.columns))
    linked = linked_by(coded, pa.table(pairs), columns, holders, reason, None, left_out)
    unplaced = coded.with_ids(pa.table({"id": left_out}), "id").in_arrow()
    return linked._replace(unplaced=unplaced.sort_by("id"))


def _standings(coded: Coded) -> Array:
    """By column: what one of its values makes of a profile."""
    standings = np.full(len(coded.columns), ANONYMOUS, np.int8)
    standings[[each.is_personal(at == 0) for at, each in enumerate(coded.columns)]] = KNOWN
    standings[[each.is_verified for each in coded.how]] = VERIFIED
    return standings


def _joined(
    own: Array, reason: Array, by_value: Pools, profiles: Profiles, max_shared: int | None
) -> tuple[Array, Array]:
    """For the values of one column: the profiles that each had met, and why it joins none."""
    counts = np.empty((own.size, VERIFIED + 1), np.int32)
    kernels.count_people(own, by_value, profiles, counts)
    met, may_be_shared = counts[:, ANONYMOUS], profiles.standing[own] != VERIFIED
    if max_shared:
        reason[(met > max_shared) & may_be_shared & (reason == Reason.NONE)] = Reason.TOO_COMMON
    is_shared = (counts[:, VERIFIED] > 1) | (counts[:, KNOWN] > _MAX_KNOWN)
    joins = (reason == Reason.NONE) & ~(is_shared & may_be_shared)
    kernels.join(own, by_value, profiles, np.empty(VERIFIED + 1, np.int32), joins)
    reason[~joins & (reason == Reason.NONE)] = Reason.SHARED
    return met, reason


def _ties(coded: Coded, profiles: Profiles, is_vertex: Array) -> tuple[Array, Array]:
    """Each value to the anchors of its events, and each spelling to the first of its value."""
    (event, spelling, _), (of_spelling, first, column, _) = coded.cells, coded.values
    is_verified = (_standings(coded) == VERIFIED)[column]
    # A verified value is an anchor itself, unless a list holds several. Those stay apart.
    is_tied = (is_vertex & ~is_verified[of_spelling])[spelling]
    value, anchor = of_spelling[spelling[is_tied]], profiles.anchor[event[is_tied]]
    twins = np.flatnonzero(is_vertex & (first[of_spelling] != np.arange(is_vertex.size)))
    value, anchor = value[value != anchor], anchor[value != anchor]
    ties = unordered(first[value], first[anchor]), unordered(twins, first[of_spelling[twins]])
    return unpacked(distinct(ties))
