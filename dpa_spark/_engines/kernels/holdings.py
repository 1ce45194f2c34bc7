"""Which values each community holds, where no community may hold one twice."""

from typing import Any, NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import HeldValues
from dpa_spark._engines.kernels.building import Groups
from dpa_spark._engines.kernels.compiled import kernel, step, subroutine
from dpa_spark._engines.kernels.signatures import Int32s, UInt32s

NONE, SEVERAL = -1, -2


class Holdings(NamedTuple):
    """An entry is one value of one vertex. It can be found by its community and its value, and
    among the entries of its community."""

    label: Int32s  # of each vertex; change it by `hand_over`
    value: Int32s  # of each entry
    holders: Groups  # the entries of each vertex
    buckets: Int32s  # with `chained`, a hash table
    chained: Int32s
    entries: Int32s  # how many each label has
    head: Int32s  # with `before` and `after`, a list for each label
    before: Int32s
    after: Int32s


def new_holdings(vertices: int, entries: int) -> Holdings:
    """Room for so many. The caller fills in the values, and then calls `hold_anew`."""
    label, count, head = np.empty((3, vertices), np.int32)
    value, holder, chained, before, after = np.empty((5, entries), np.int32)
    holders = Groups(np.empty(vertices + 1, np.int64), np.empty(entries, np.uint32), holder)
    buckets = np.empty(2 << entries.bit_length(), np.int32)
    return Holdings(label, value, holders, buckets, chained, count, head, before, after)


def holdings_of(held: HeldValues, vertices: int) -> Holdings:
    """Each vertex is alone."""
    holdings = new_holdings(vertices, held.value.size)
    holdings.value[:] = held.value
    alone = np.arange(vertices, dtype=np.uint32)
    hold_anew(holdings, held.holder.astype(np.uint32), alone, vertices)
    return holdings


@step
def first_entries(holdings: Holdings, entries: int) -> Holdings:
    """A view, which costs only so many to fill."""
    label, value, holders, buckets, chained, count, head, before, after = holdings
    slots = 2
    while slots <= 2 * entries:
        slots *= 2
    return Holdings(
        label, value[:entries], holders, buckets[:slots], chained, count, head, before, after
    )


@kernel
def hold_anew(holdings: Holdings, holder: UInt32s, label: UInt32s, vertices: int) -> None:
    """The values stay. They now belong to these holders, and the vertices have these labels."""
    offsets, members, holder_of = holdings.holders
    for vertex in range(vertices):
        holdings.label[vertex], holdings.head[vertex] = label[vertex], NONE
        holdings.entries[vertex] = offsets[vertex] = 0
    for bucket in range(holdings.buckets.size):
        holdings.buckets[bucket] = NONE
    for entry in range(holdings.value.size):
        holder_of[entry] = holder[entry]
        offsets[holder[entry]] += 1
        _enter(holdings, entry, label[holder[entry]])
    for vertex in range(1, vertices):
        offsets[vertex] += offsets[vertex - 1]
    offsets[vertices] = holdings.value.size
    for entry in range(holdings.value.size):  # which takes each offset from its end to its start
        offsets[holder[entry]] -= 1
        members[offsets[holder[entry]]] = entry


@step
def rival(holdings: Holdings, vertex: int, label: int) -> Any:
    """The member that has one of this vertex's values; or NONE, or SEVERAL."""
    offsets = holdings.holders.offsets
    if offsets[vertex] == offsets[vertex + 1]:
        return NONE
    return _find_rival(holdings, vertex, label)


@subroutine
def hand_over(holdings: Holdings, vertex: int, label: int) -> None:
    entries = holdings.holders.members[
        holdings.holders.offsets[vertex] : holdings.holders.offsets[vertex + 1]
    ]
    for entry in entries:
        _remove(holdings, entry, holdings.label[vertex])
        _enter(holdings, entry, label)
    holdings.label[vertex] = label


@subroutine
def _find_rival(holdings: Holdings, vertex: int, label: int) -> int:
    """It goes through the shorter of the two lists, or a hub would take quadratic time."""
    holders, found = holdings.holders, NONE
    first, last = holders.offsets[vertex], holders.offsets[vertex + 1]
    is_shorter, theirs = last - first <= holdings.entries[label], holdings.head[label]
    for at in range(first, min(last, first + holdings.entries[label])):
        if is_shorter:
            member = _holder(holdings, label, holdings.value[holders.members[at]])
        else:
            is_shared = _holder(holdings, holdings.label[vertex], holdings.value[theirs]) == vertex
            member = holders.group_of[theirs] if is_shared else NONE
            theirs = holdings.after[theirs]
        if member != NONE:
            if found != NONE and found != member:
                return SEVERAL
            found = member
    return found


@step
def _holder(holdings: Holdings, label: int, value: int) -> Any:
    entry = holdings.buckets[_bucket(holdings, label, value)]
    while entry != NONE:
        holder = holdings.holders.group_of[entry]
        if holdings.value[entry] == value and holdings.label[holder] == label:
            return holder
        entry = holdings.chained[entry]
    return NONE


@step
def _enter(holdings: Holdings, entry: int, label: int) -> None:
    bucket, head = _bucket(holdings, label, holdings.value[entry]), holdings.head[label]
    holdings.chained[entry], holdings.buckets[bucket] = holdings.buckets[bucket], entry
    holdings.before[entry], holdings.after[entry], holdings.head[label] = NONE, head, entry
    if head != NONE:
        holdings.before[head] = entry
    holdings.entries[label] += 1


@step
def _remove(holdings: Holdings, entry: int, label: int) -> None:
    bucket, chained = _bucket(holdings, label, holdings.value[entry]), holdings.chained
    other = holdings.buckets[bucket]
    if other == entry:
        holdings.buckets[bucket] = chained[entry]
    else:
        while chained[other] != entry:
            other = chained[other]
        chained[other] = chained[entry]
    before, after = holdings.before[entry], holdings.after[entry]
    if before == NONE:
        holdings.head[label] = after
    else:
        holdings.after[before] = after
    if after != NONE:
        holdings.before[after] = before
    holdings.entries[label] -= 1


@step
def _bucket(holdings: Holdings, label: int, value: int) -> np.uint64:
    mixed = np.uint64(np.int64(label) << 32 ^ value) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(32)) & np.uint64(holdings.buckets.size - 1)
