"""Joins the identifiers of events into profiles, one column at a time, for `_linking.events`."""

from typing import NamedTuple

from dpa_spark._engines.kernels.arrays import Array, root_of
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.pooling import Pools
from dpa_spark._engines.kernels.signatures import Flags, Int8s, Int32Rows, Int32s, Int64s

NO_ANCHOR = -1
ANONYMOUS, KNOWN, VERIFIED = 0, 1, 2


class Profiles(NamedTuple):
    parent: Int32s  # by value: a forest
    standing: Int8s  # by root: ANONYMOUS, KNOWN or VERIFIED
    anchor: Int32s  # by event: its strongest value that is not shared
    seen: Int64s  # by root: the last count that met it


@kernel
def count_people(values: Int64s, events: Pools, profiles: Profiles, counts: Int32Rows) -> None:
    """For each value, the profiles of its events that have at least each standing."""
    for at in range(values.size):
        _count(values[at], 2 * values[at], events, profiles, counts[at])


@kernel
def join(values: Int64s, events: Pools, profiles: Profiles, counts: Int32s, joins: Flags) -> None:
    """In turn, each value that `joins` unites the profiles of its events.

    One that by then would unite two verified ones does not after all. `counts` is room for one.
    """
    parent, standing, anchor, _ = profiles
    for at in range(values.size):
        value = values[at]
        if not joins[at]:
            continue
        _count(value, 2 * value + 1, events, profiles, counts)
        is_verified = standing[value] == VERIFIED
        joins[at] = is_verified or counts[VERIFIED] <= 1
        if not joins[at]:
            continue
        for place in range(events.offsets[value], events.offsets[value + 1]):
            event = events.items[place]
            if anchor[event] == NO_ANCHOR:
                anchor[event] = value
            elif not is_verified:
                one, other = root_of(parent, anchor[event]), root_of(parent, value)
                parent[other], standing[one] = one, max(standing[one], standing[other])


@step
def _count(value: int, mark: int, events: Pools, profiles: Profiles, counts: Array) -> None:
    counts[:] = 0
    for place in range(events.offsets[value], events.offsets[value + 1]):
        anchor = profiles.anchor[events.items[place]]
        if anchor != NO_ANCHOR:
            root = root_of(profiles.parent, anchor)
            if profiles.seen[root] != mark:
                profiles.seen[root] = mark
                for standing in range(profiles.standing[root] + 1):
                    counts[standing] += 1
