"""What a table shows before any entities are joined: which kinds identify, which follow from each
other, and which values are those of a ring."""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.hashing import hashes_of
from dpa_spark._engines.kernels.pooling import (
    Pools,
    Terms,
    joined,
    rows_of_items,
    scores_of,
    transposed,
)
from dpa_spark._linking.holdings import Holdings
from dpa_spark._linking.pairs import neighbours, unpacked

#: A kind identifies if most of its holdings are of values with at most so many holders.
_FEW_HOLDERS = 4
#: With so many of those for each other holding, it can prove a ring.
_RARE_TO_PROVE = 3
#: The odds of two entities sink as more hold their values. Beyond so many, all are judged at once.
_LARGE_RING = 16
#: The correlation between holding two values of a ring. Fewer holders need a tight one.
_LOOSE, _TIGHT = 0.5, 0.9
#: A kind follows from another if so many of that one's values are seen to fix it, in this share.
_MIN_WITNESSES, _FIXED_SHARE = 10, 0.95
_SAMPLED_VALUES = 20_000


class Survey(NamedTuple):
    identifies: Array  # by kind
    dependent: Array  # a row for each two kinds of which the second follows from the first
    rings: Array  # int32: for each entity the first of its ring, or itself

    def are_independent(self) -> Array:
        """For each two kinds. None is of itself."""
        table = ~np.eye(self.identifies.size, dtype=np.bool_)
        table[tuple(self.dependent.T)] = table[tuple(self.dependent.T[::-1])] = False
        return table


def survey_of(held: Holdings, may_chain: bool) -> Survey:
    """Unless they `may_chain`, the values of a ring must have nearly the same holders."""
    by_entity, holders = transposed(held.by_value, held.entities), np.diff(held.by_value.offsets)
    first, second, correlation = _correlated(by_entity, holders)
    are_large = np.maximum(holders[first], holders[second]) > min(_LARGE_RING, held.entities // 4)
    go_together = correlation >= np.where(are_large & may_chain, _LOOSE, _TIGHT)
    in_a_ring = _are_among(holders.size, first[go_together], second[go_together])
    is_common = (holders > _FEW_HOLDERS) & ~in_a_ring
    # Where all values come in the same sets, the rows are copies, and no kind is a mere trait.
    is_sure = held.is_private | (not (held.unshared.any() or is_common.any()))
    rare = held.unshared + held.count_by_kind(holders <= _FEW_HOLDERS, holders)
    common = held.count_by_kind(is_common, holders)
    identifies, proves = (is_sure | (rare > odds * common) for odds in (1, _RARE_TO_PROVE))

    survey = Survey(identifies, _dependent(held, by_entity, identifies), np.zeros(0, np.int32))
    confirmed = _confirmed_by(held, survey, proves)
    first, second = first[are_large & go_together], second[are_large & go_together]
    one, other = held.kind[first], held.kind[second]
    is_proved = _are_among(
        holders.size, first[confirmed[one, other]], second[confirmed[other, one]]
    )
    return survey._replace(rings=_rings(held, is_proved))


def _confirmed_by(held: Holdings, survey: Survey, proves: Array) -> Array:
    """Whether a value of the row's kind is a ring's, if one of the column's goes with it."""
    is_trusted, of_one_list = held.trust >= 0, np.eye(held.kinds, dtype=np.bool_)
    may_witness = (survey.identifies | held.is_private[:, None]) & is_trusted
    return (proves & is_trusted)[:, None] & may_witness & (survey.are_independent() | of_one_list)


def _are_among(values: int, first: Array, second: Array) -> Array:
    found = np.zeros(values, np.bool_)
    found[first] = found[second] = True
    return found


def _correlated(by_entity: Pools, holders: Array) -> tuple[Array, Array, Array]:
    """Pairs of common values that may have the same holders, and how far they have.

    Such values are about equally common, so they lie near each other in an entity's list by that.
    """
    entities = by_entity.offsets.size - 1
    is_common = holders[by_entity.items] > _FEW_HOLDERS
    entity, value = rows_of_items(by_entity)[is_common], by_entity.items[is_common]
    value = value[np.lexsort((holders[value], entity))]
    pairs, both = np.unique(np.concatenate(list(neighbours(entity, value, 2))), return_counts=True)
    first, second = unpacked(pairs)
    # One stranger more defines it for values that everyone holds.
    one, other, two = (each / (entities + 1) for each in (holders[first], holders[second], both))
    correlation = (two - one * other) / np.sqrt(one * (1 - one) * other * (1 - other))
    return first, second, correlation


def _rings(held: Holdings, is_proved: Array) -> Array:
    value = rows_of_items(held.by_value)
    (pairs,) = neighbours(value[is_proved[value]], held.by_value.items[is_proved[value]], 1)
    return joined(*unpacked(pairs), held.entities)[0]


def _dependent(held: Holdings, by_entity: Pools, identifies: Array) -> Array:
    """A town follows from a postcode: it is the same even for two who differ in all else.

    A ring's identifiers go together too, while its members differ in their traits. So an identifier
    follows only as another's copy, where a third identifier shows it. A card is no device's copy.
    """
    is_shared = np.bincount(held.kind, minlength=held.kinds) > 0
    found = []
    samples = [_two_holders_each(held, by_entity, kind) for kind in range(held.kinds)]
    for leader, follower in permutations(np.flatnonzero(is_shared), 2):
        both_have, agree, seem_to_follow = samples[leader]
        if not seem_to_follow[follower] or held.is_private[[leader, follower]].all():
            continue
        may_witness = (is_shared | ~identifies[leader]) & (identifies | ~identifies[follower])
        others = may_witness & ~seem_to_follow
        differ = both_have[:, others].any(axis=1) & ~agree[:, others].any(axis=1)
        witnesses = agree[differ & both_have[:, follower], follower]
        if witnesses.size >= _MIN_WITNESSES and witnesses.mean() >= _FIXED_SHARE:
            found.append((leader, follower))
    kept = [pair for pair in found if not identifies[pair[1]] or pair[::-1] in found]
    return np.array(kept, np.int64).reshape(-1, 2)


def _two_holders_each(held: Holdings, by_entity: Pools, kind: int) -> tuple[Array, Array, Array]:
    """For a sample of a kind's values, by pair and kind: whether both have one, and the same.

    And by kind, whether nearly all agree.
    """
    values = np.flatnonzero(held.kind == kind)[:_SAMPLED_VALUES]  # they are in the order of a hash
    start, count = held.by_value.offsets[values], np.diff(held.by_value.offsets)[values]
    place = (hashes_of(0, values) >> np.uint64(1)).view(np.int64) % (count - 1)
    one, other = (held.by_value.items[start + place + step] for step in (0, 1))
    indifferent = Terms(
        held.kind,
        np.ones(held.kind.size),
        np.zeros(held.kinds),
        held.trust,
        np.zeros((0, 2), np.int64),
        held.totals,
        np.ones(held.entities, np.int32),
    )
    shared = scores_of(one, other, by_entity, indifferent, threads=1).kinds
    agree = (shared[:, None] >> np.arange(held.kinds) & 1).astype(np.bool_)
    both_have = (held.totals[one] > 0) & (held.totals[other] > 0)
    return both_have, agree, agree.sum(axis=0) >= _FIXED_SHARE * both_have.sum(axis=0)
