"""From rows with a column for the entity to the graph of the entities."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.pooling import STEPS_PER_BIT, Pools, rows_of_items
from dpa_spark._linking.candidates import MAX_HOLDERS_ALONE
from dpa_spark._linking.coded import Coded, Reason
from dpa_spark._linking.columns import kind_numbers, trust_in_bits
from dpa_spark._linking.grouping import Grouping, grouped
from dpa_spark._linking.holdings import Holdings
from dpa_spark._linking.linked import Linked, linked_by
from dpa_spark._linking.pairs import distinct, packed, unpacked
from dpa_spark._linking.tracing import traced
from dpa_spark._linking.weights import steps_of
from dpa_spark._settings import LINKING_DENSITY, Settings


def link_entities(coded: Coded, asked: Settings, threads: int) -> Linked:
    value, entity = _holdings(coded, asked)
    holders = np.bincount(value, minlength=coded.values.reason.size)
    reason = coded.values.reason.copy()
    if asked.max_shared:
        reason[(holders > asked.max_shared) & (reason == Reason.NONE)] = Reason.TOO_COMMON
    shared = np.flatnonzero((reason == Reason.NONE) & (holders > 1))
    held = _usable(coded, value, entity, reason == Reason.NONE, holders, asked)
    del value, entity

    density = asked.density or 0.0
    found = grouped(held, density, threads)
    few = np.maximum(_most_alone(held, found, min(density, LINKING_DENSITY)), 2)
    crowd_begins = np.where(found.survey.identifies, few, MAX_HOLDERS_ALONE)
    is_crowd = np.diff(found.groups.by_value.offsets) > crowd_begins[held.kind]
    reason[shared[is_crowd]] = Reason.TOO_COMMON

    def holdings() -> pa.Table:
        of_value = rows_of_items(held.by_value)
        is_listed = ~is_crowd[of_value]
        return pa.table(
            {"id": held.by_value.items[is_listed], "value": shared[of_value[is_listed]]}
        )

    pairs = traced(held, found, is_crowd, density, threads)
    kinds = kind_numbers(coded.columns)
    linked = linked_by(coded, pairs, kinds, holders, reason, holdings, left_out=np.zeros(0, int))
    gaps = _gaps(coded)
    incomplete = np.flatnonzero(gaps)
    return linked._replace(
        learned=_learned(coded, held, found, _most_alone(held, found, density)),
        gaps=coded.with_ids(pa.table({"id": incomplete, "community": gaps[incomplete]}), "id"),
    )


def _holdings(coded: Coded, asked: Settings) -> tuple[Array, Array]:
    """Each value with each of its entities once, rising."""
    holder, spelling, _ = coded.cells
    counts = np.array([asked.trust.get(each.name) != 0 for each in coded.columns])
    if not counts.all():
        is_trusted = counts[coded.spellings.column[spelling]]
        holder, spelling = holder[is_trusted], spelling[is_trusted]
    return unpacked(distinct([packed(coded.values.of_spelling[spelling], holder)]))


def _usable(
    coded: Coded, value: Array, entity: Array, is_usable: Array, holders: Array, asked: Settings
) -> Holdings:
    numbers = kind_numbers(coded.columns)
    kinds = [
        [column for column, own in zip(coded.columns, numbers, strict=True) if own == number]
        for number in range(max(numbers) + 1)
    ]
    kind = np.array(numbers, np.uint8)[coded.values.column]
    kind_held = np.where(is_usable, kind, len(kinds))[value]
    totals = np.zeros((coded.cells.holders, len(kinds)), np.int32)
    for number, column in enumerate(totals.T):
        column[:] = np.bincount(entity[kind_held == number], minlength=column.size)
    is_shared = is_usable & (holders > 1)
    items = entity[is_shared[value]]
    return Holdings(
        Pools(running_total(holders[is_shared]), items, np.ones_like(items)),
        kind[is_shared],
        totals,
        np.array([columns[0].is_private for columns in kinds]),
        np.array([trust_in_bits(columns, asked) for columns in kinds]),
    )


def _gaps(coded: Coded) -> Array:
    """For each entity, the columns in which it has nothing, or a placeholder."""
    holder, spelling, entities = coded.cells
    is_real = (coded.values.reason == Reason.NONE)[coded.values.of_spelling]
    has = np.zeros((entities, len(coded.columns) + 1), np.bool_)
    has[holder, np.where(is_real, coded.spellings.column, len(coded.columns))[spelling]] = True
    return len(coded.columns) - has[:, :-1].sum(axis=1)


def _most_alone(held: Holdings, found: Grouping, density: float) -> Array:
    """By kind, the most entities that one value joins if they have nothing else. 1 is none."""
    kind, holders = np.meshgrid(range(held.kinds), range(2, MAX_HOLDERS_ALONE + 1), indexing="ij")
    bits = found.weights.bits_of_agreement(kind, holders) + held.trust[kind]
    return 1 + (STEPS_PER_BIT * bits + found.prior >= steps_of(density)).sum(axis=1)


def _learned(coded: Coded, held: Holdings, found: Grouping, alone: Array) -> list[dict[str, Any]]:
    """By column. An agreement is one on the value of a typical holding."""
    numbers, names = kind_numbers(coded.columns), [each.name for each in coded.columns]
    groups = np.maximum(np.diff(found.groups.by_value.offsets), 1)
    bits = found.weights.bits_of_agreement(held.kind, groups) + held.trust[held.kind]
    total = np.bincount(held.kind, bits * np.diff(held.by_value.offsets), held.kinds)
    agreement = total / np.maximum(held.holdings - held.unshared, 1)
    return [
        {
            "agreement_bits": round(float(agreement[kind]), 1),
            "disagreement_bits": round(float(found.weights.bits_of_disagreement()[kind]), 1) + 0.0,
            "joins_alone": int(alone[kind]),
            "follows_from": [
                names[numbers.index(leader)]
                for leader, follower in found.survey.dependent.tolist()
                if follower == kind
            ],
        }
        for kind in numbers
    ]
