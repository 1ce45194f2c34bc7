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
from dpa_spark._explaining.chance_traits import (
    are_beyond_chance,
    chance_of_so_many,
    chance_of_such_heights,
)
from dpa_spark._messages import masked, shown
from dpa_spark._reading.options import Reading
from dpa_spark._settings import Columns
from dpa_spark._tables import cells
from dpa_spark._tables.columns import position_of
from dpa_spark._tables.id_types import decoded, value_type
from dpa_spark._tables.ids import is_text

TOP_VALUES = 3
#: A flag is ranked as if each community had so many more members, with the overall share. More
#: trusts small communities less.
PRIOR_MEMBERS = 20
#: A trait that chance does not explain names a community if it is this marked, as a log-likelihood
#: ratio for each member. Higher keeps slight leanings out of large ones' names.
LEAST_STRENGTH = 0.03
TYPICAL = "typical"
_TRUE, _FALSE = ("true", "yes", "t", "y", "1"), ("false", "no", "f", "n", "0")
_TEXT = pa.string()


class Trait(NamedTuple):
    """What one column says of each community."""

    words: pa.Array
    evidence: Array  # 0 where chance explains the trait


class Profile(NamedTuple):
    columns: dict[str, Any]  # by the endings of their names
    trait: Trait
    explained: float  # the share of the column's variation that the communities account for


def profiles_of(
    community: Array, columns: Mapping[str, pa.ChunkedArray], asked: Columns
) -> dict[str, Any]:
    """name, and some columns for each of these. They have a row for each community from 0."""
    sizes = np.bincount(community)
    profiles = {name: _profile(name, each, community, asked) for name, each in columns.items()}
    return {"name": _names([each.trait for each in profiles.values()], sizes)} | {
        f"{name}_{ending}": column
        for name, profile in profiles.items()
        for ending, column in profile.columns.items()
    }


def _profile(name: str, column: pa.ChunkedArray, everyone: Array, asked: Columns) -> Profile:
    count, origin = int(everyone.max(initial=-1)) + 1, f"profile: {shown(name)}"
    is_identifier = position_of(name, asked.link) is not None
    values, rows = cells.items_of(column)
    is_list = rows is not None
    if is_list or is_identifier or not _is_amount_or_flag(value_type(values.type)):
        values = cells.tidied(cells.as_text(values, origin))
    values = cells.present(decoded(values), asked.literal)
    is_present = values.is_valid().to_numpy()
    values = values.drop_null()
    rows = np.flatnonzero(is_present) if rows is None else rows[is_present]
    community = everyone[rows]
    if is_list or is_identifier:
        held = pa.table({"row": rows, "value": values}).group_by(["row", "value"]).aggregate([])
        return _of_category(
            "", held["value"], everyone[held["row"].to_numpy()], count, is_identifier
        )

    amounts = _amounts(values, asked.decimal if isinstance(asked, Reading) else None, origin)
    is_set = _as_flag(values, amounts)
    if is_set is not None and is_set.size and is_set.all():  # only the flagged are listed
        is_set, community = is_present, everyone
        amounts = None if amounts is None else is_set.astype(float)
    if amounts is not None:
        return _of_amounts(name, amounts, is_set, community, count)
    if is_set is not None:
        return _of_flag(name, is_set, community, count)
    _warn_of_spoilt_numbers(name, values)
    category = _of_category("", values, community, count)
    if len(pc.unique(values)) != 1 or is_present.all():
        return category
    flag = _of_flag(name, is_present, everyone, count)  # one mark, such as x, beside gaps
    return flag._replace(columns=category.columns | flag.columns)


def _is_amount_or_flag(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in tests)


def _amounts(values: pa.ChunkedArray, decimal: str | None, origin: str) -> Array | None:
    if is_text(values.type):
        amounts = cells.as_amounts(values, decimal, origin) if len(values) else None
        return None if amounts is None else amounts.to_numpy()
    if pa.types.is_boolean(values.type):
        return None
    exact = values.cast(_TEXT) if pa.types.is_decimal(values.type) else values
    return exact.cast("double", safe=False).to_numpy()


def _as_flag(values: pa.ChunkedArray, amounts: Array | None) -> Array | None:
    if amounts is not None:
        return amounts > 0 if amounts.size and np.isin(amounts, (0, 1)).all() else None
    if pa.types.is_boolean(values.type):
        return values.to_numpy().astype(bool)
    words = pc.utf8_lower(values)
    if not pc.all(pc.is_in(words, pa.array(_TRUE + _FALSE))).as_py():
        return None
    return pc.is_in(words, pa.array(_TRUE)).to_numpy()


def _of_amounts(
    name: str, values: Array, is_set: Array | None, community: Array, count: int
) -> Profile:
    number = other = _of_number(name, values, community, count)
    if is_set is not None:
        other = _of_flag(name, is_set, community, count)
    elif values.size and np.abs(values).max() < 2**53 and not (values % 1).any():
        # Whole numbers may be codes. Those of a quantity explain far less than their mean does.
        codes = pa.chunked_array([values.astype(np.int64)]).cast(_TEXT)
        other = _of_category(f"{name} ", codes, community, count)
    trait = other.trait if 4 * other.explained >= number.explained else number.trait
    return Profile(number.columns | other.columns, trait, 0.0)


def _warn_of_spoilt_numbers(name: str, text: pa.ChunkedArray) -> None:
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
    high, low = (chance_of_such_heights(each, community, known) for each in (values, -values))
    is_real = are_beyond_chance(np.where(shift > 0, high, low), 2 * np.count_nonzero(known > 1))
    trait = Trait(words, evidence * (is_real & (known > 1)))
    return Profile(columns, trait, 2 * evidence.sum() / max(values.size, 1))


def _of_flag(name: str, is_set: Array, community: Array, count: int) -> Profile:
    known, raised = (np.bincount(each, minlength=count) for each in (community, community[is_set]))
    overall, share = raised.sum() / max(known.sum(), 1), raised / np.maximum(known, 1)
    cautious = (raised + PRIOR_MEMBERS * overall) / (known + PRIOR_MEMBERS)
    rank = np.empty(count, np.int64)
    rank[np.lexsort((-cautious, raised == 0))] = np.arange(1, count + 1)
    words = pc.if_else(share > overall, name, f"not {name}")
    names_absence = overall > 0.25
    found = np.where(share > overall, raised, known - raised)
    marked = np.where(share > overall, raised.sum(), known.sum() - raised.sum())
    is_tested = (known > 1) & ((share > overall) | names_absence)
    chances = np.where(is_tested, chance_of_so_many(found, known, marked, known.sum()), 1)
    is_real = are_beyond_chance(chances, (1 + names_absence) * np.count_nonzero(known > 1))
    evidence = _surprise(raised, known, overall) * is_real
    return Profile(
        {"share": pa.array(share, mask=known == 0), "rank": rank}, Trait(words, evidence), 1.0
    )


def _of_category(
    prefix: str, text: pa.ChunkedArray, community: Array, count: int, is_identifier: bool = False
) -> Profile:
    """The values that are commoner than overall, by how badly chance explains that."""
    values = pc.unique(text).sort().cast(_TEXT)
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
        return pa.ListArray.from_arrays(offsets, items)

    holders = np.bincount(code)
    chances = np.where(
        held > 1, chance_of_so_many(held, known[owner], holders[value], code.size), 1
    )
    tests = np.count_nonzero(known > 1) * np.count_nonzero(holders > 1)
    evidence *= are_beyond_chance(chances, tests)
    strongest = np.bincount(owner[top], evidence[top] * (place == 0), count)
    named = top[(place < 2) & (evidence[top] > 0) & (2 * evidence[top] >= strongest[owner[top]])]
    naming = values.take(value[named])
    if is_identifier:
        naming = pa.array(map(masked, naming.to_pylist()), _TEXT)
    words = pc.binary_join(by_community(named, pc.utf8_slice_codeunits(naming, 0, 30)), " / ")
    columns = {
        "top": by_community(top, values.take(value[top])),
        "top_shares": by_community(top, pa.array(share[top])),
    }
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
    counts = evidence[best, each[:, None]] >= LEAST_STRENGTH * sizes[:, None]
    chosen = words.take((best * sizes.size + each[:, None])[counts])
    lists = pa.ListArray.from_arrays(running_total(counts.sum(axis=1)).astype(np.int32), chosen)
    return pc.if_else(counts.any(axis=1), pc.binary_join(lists, ", "), TYPICAL)
