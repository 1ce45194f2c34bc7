"""What the members of each community are like, and a name for it from that.

The driver holds the labels anyway, so it takes these columns too. Its sums are in the order of the
vertices, and so the same on every engine.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._tables.id_types import as_ids, decoded, is_id_type
from dpa_spark._tables.ids import is_text

TOP_VALUES = 3
#: A flag is ranked as if each community had so many more members, with the overall share. More
#: trusts small communities less.
PRIOR_MEMBERS = 20
#: A trait names a community if chance explains it this badly, as a log-likelihood ratio. Higher
#: leaves more communities "typical".
LEAST_EVIDENCE = 2.0
#: And if it is this marked, for each member. Higher keeps slight leanings out of large ones' names.
LEAST_STRENGTH = 0.03
TYPICAL = "typical"
_TRUE, _FALSE = ("true", "yes", "t", "y"), ("false", "no", "f", "n")
_TEXT = pa.string()


class Trait(NamedTuple):
    """What one column says of each community."""

    words: pa.Array
    evidence: Array


class Profile(NamedTuple):
    columns: dict[str, Any]  # by the endings of their names
    trait: Trait
    explained: float  # the share of the column's variation that the communities account for


def profiles_of(community: Array, columns: Mapping[str, pa.ChunkedArray]) -> dict[str, Any]:
    """name, and some columns for each of these. They have a row for each community from 0."""
    sizes = np.bincount(community)
    profiles = {name: _profile(name, each, community, sizes.size) for name, each in columns.items()}
    return {"name": _names([each.trait for each in profiles.values()], sizes)} | {
        f"{name}_{ending}": column
        for name, profile in profiles.items()
        for ending, column in profile.columns.items()
    }


def _profile(name: str, column: pa.ChunkedArray, community: Array, count: int) -> Profile:
    column = decoded(column).combine_chunks()
    if is_list := isinstance(column.type, pa.ListType | pa.LargeListType):
        community, column = community[pc.list_parent_indices(column)], pc.list_flatten(column)
    is_missing = pc.is_null(column, nan_is_null=True)
    is_missing = (
        pc.or_kleene(is_missing, pc.equal(column, "")) if is_text(column.type) else is_missing
    )
    is_present = ~is_missing.to_numpy(zero_copy_only=False)
    column, community, kind = column.filter(is_present), community[is_present], column.type
    if is_text(kind) and pc.all(pc.is_in(pc.utf8_lower(column), pa.array(_TRUE + _FALSE))).as_py():
        column, kind = pc.is_in(pc.utf8_lower(column), pa.array(_TRUE)), pa.bool_()
    if pa.types.is_boolean(kind):
        return _of_flag(name, column.to_numpy(zero_copy_only=False), community, count)
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if is_list or not is_number:
        if not (is_id_type(kind) or pa.types.is_null(kind)):
            raise InputError(
                f"profile: {shown(name)} holds {kind}. Cast it to a number or to text."
            )
        text = as_ids(pa.chunked_array([column]), name).cast(_TEXT).combine_chunks()
        _warn_of_spoilt_numbers(name, text)
        return _of_category("", text, community, count)
    values = (
        (column.cast(_TEXT) if pa.types.is_decimal(kind) else column)
        .cast("double", safe=False)
        .to_numpy()
    )
    number = other = _of_number(name, values, community, count)
    if values.size and np.isin(values, (0, 1)).all():
        other = _of_flag(name, values > 0, community, count)
    elif values.size and not (values % 1).any() and np.abs(values).max() < 2**53:
        # Whole numbers may be codes. Those of a quantity explain far less than their mean does.
        other = _of_category(
            f"{name} ", pa.array(values.astype(np.int64)).cast(_TEXT), community, count
        )
    trait = other.trait if 4 * other.explained >= number.explained else number.trait
    return Profile(number.columns | other.columns, trait, 0.0)


def _warn_of_spoilt_numbers(name: str, text: pa.Array) -> None:
    others = text.filter(pc.invert(pc.match_substring_regex(text, r"^-?\d+([.,]\d+)?$")))
    if 0 < 2 * len(others) < len(text):
        _progress.warn(
            f"profile: {shown(name)} counts as a category, as {shown(others[0].as_py())} is no "
            "plain number. For its mean and its sum, mend such values or leave them empty."
        )


def _of_number(name: str, values: Array, community: Array, count: int) -> Profile:
    known, sums = np.bincount(community, minlength=count), np.bincount(community, values, count)
    mean = sums / np.maximum(known, 1)
    is_varied = values.size and np.isfinite(values).all() and values.std() > 0
    shift = (mean - values.mean()) / values.std() if is_varied else np.zeros(count)
    words = pc.if_else(shift > 0, f"high {name}", f"low {name}")
    columns = {"mean": pa.array(mean, mask=known == 0), "sum": sums.astype(float)}
    evidence = known * shift**2 / 2
    return Profile(columns, Trait(words, evidence), 2 * evidence.sum() / max(values.size, 1))


def _of_flag(name: str, is_set: Array, community: Array, count: int) -> Profile:
    known, raised = (np.bincount(each, minlength=count) for each in (community, community[is_set]))
    overall, share = raised.sum() / max(known.sum(), 1), raised / np.maximum(known, 1)
    cautious = (raised + PRIOR_MEMBERS * overall) / (known + PRIOR_MEMBERS)
    rank = np.empty(count, np.int64)
    rank[np.lexsort((-cautious, raised == 0))] = np.arange(1, count + 1)
    words = pc.if_else(share > overall, name, f"not {name}")
    evidence = _surprise(raised, known, overall) * ((share > overall) | (overall > 0.25))
    return Profile(
        {"share": pa.array(share, mask=known == 0), "rank": rank}, Trait(words, evidence), 1.0
    )


def _of_category(prefix: str, text: pa.Array, community: Array, count: int) -> Profile:
    """The values that are commoner than overall, by how badly chance explains that."""
    values = pc.unique(text).sort()
    code = pc.index_in(text, values).to_numpy().astype(np.int64)
    known, overall = np.bincount(community, minlength=count), np.bincount(code) / max(code.size, 1)
    keys, held = np.unique(community.astype(np.int64) << 32 | code, return_counts=True)
    owner, value = keys >> 32, keys & 0xFFFFFFFF
    share, alike = held / known[owner], (overall**2).sum()
    explained = ((held * share).sum() / max(code.size, 1) - alike) / max(1 - alike, 1e-12)
    # A value that only one member has sets it apart, and not its community.
    is_marked = (share > overall[value]) & ((held > 1) | (share >= 0.5))
    evidence = _surprise(held, known[owner], overall[value])
    order = np.lexsort((value, -evidence, owner))
    order = order[is_marked[order]]
    place = np.arange(order.size) - np.searchsorted(owner[order], owner[order])
    top, place = order[place < TOP_VALUES], place[place < TOP_VALUES]

    def by_community(rows: Array, items: pa.Array) -> pa.Array:
        offsets = running_total(np.bincount(owner[rows], minlength=count)).astype(np.int32)
        return pa.ListArray.from_arrays(offsets, items.take(rows))

    strongest = np.bincount(owner[top], evidence[top] * (place == 0), count)
    named = top[(place < 2) & (2 * evidence[top] >= strongest[owner[top]])]
    items = values.take(value)
    words = pc.binary_join(by_community(named, pc.utf8_slice_codeunits(items, 0, 30)), " / ")
    columns = {"top": by_community(top, items), "top_shares": by_community(top, pa.array(share))}
    trait = Trait(pc.binary_join_element_wise(prefix, words, ""), strongest)
    return Profile(columns, trait, explained)


def _surprise(found: Array, among: Array, overall: Any) -> Array:
    """The log-likelihood ratio of a binomial count, against the overall share."""

    def term(count: Array, chance: Any) -> Array:
        return count * np.log(np.maximum(count, 1) / np.maximum(among * chance, 1e-300))

    return term(found, overall) + term(among - found, 1 - overall)


def _names(traits: list[Trait], sizes: Array) -> pa.Array:
    """From the two most marked traits."""
    evidence = np.array([each.evidence for each in traits])
    words, each = pa.concat_arrays([each.words for each in traits]), np.arange(sizes.size)
    best = np.argsort(-evidence, axis=0, kind="stable")[:2].T
    counts = (
        evidence[best, each[:, None]] >= np.maximum(LEAST_EVIDENCE, LEAST_STRENGTH * sizes)[:, None]
    )
    chosen = words.take((best * sizes.size + each[:, None])[counts])
    lists = pa.ListArray.from_arrays(running_total(counts.sum(axis=1)).astype(np.int32), chosen)
    return pc.if_else(counts.any(axis=1), pc.binary_join(lists, ", "), TYPICAL)
