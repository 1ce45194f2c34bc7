"""Tells an edge list from other lists of ids: neighbours, triples, and ids that were cut in two."""

from __future__ import annotations

import re
from collections.abc import Collection

from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_distinct,
    are_numbers,
    column,
    count_up,
    ends_of,
    is_number,
    mostly,
    value_of,
)

NEIGHBOURS = Guess("an adjacency list", is_clear=True, format="adjlist")

#: Cytoscape's usual interactions, and what starts a predicate of RDF.
_RELATION = re.compile(r"(?:pp|pd|pr|rc|cr|gl|pm|mp)$|interacts|<?https?://")
_AFTER_A_COLON = re.compile(r"(?m)^([^\s:#%][^:\r\n]*):(?:[ \t]+([^\r\n]*))?(?=\r?$)")
_AFTER_A_TAB = re.compile(r"(?m)^([^\t\r\n,#%]+)\t([^\t\r\n]*)(?=\r?$)")
#: A date, a time of day, a fraction, or the seconds since 1970 or their thousandths.
_MEASURE = re.compile(r"[0-9]{1,4}[-/:][0-9]|-?[0-9]+[.,][0-9]*[1-9]|1[0-9]{9}(?:[0-9]{3})?$")
#: In fewer rows a pattern may be chance. Higher asks the user less often, and misses more.
_ENOUGH_ROWS = 10


def is_of_networkx(text: str) -> bool:
    return bool(re.match(r"#[^\n]*\n# GMT [^\n]*\n#", text))


def with_plain_neighbours(text: str) -> str:
    """`a: b, c`, and `a` with a tab and `b,c`, become fields between tabs."""
    lines = [line for line in text[:100_000].splitlines()[:100] if line and line[0] not in "#%"]

    def fields(found: re.Match[str]) -> str:
        listed = (found[2] or "").strip("[]{} ")
        return "\t".join([found[1], *re.split(r"\s*,\s*" if "," in listed else r"\s+", listed)])

    if all(map(_AFTER_A_COLON.match, lines)):
        return _AFTER_A_COLON.sub(fields, text)
    pairs = list(filter(None, map(_AFTER_A_TAB.match, lines)))
    heads = [pair[1] for pair in pairs]
    several = [pair[2].split(",") for pair in pairs if "," in pair[2]]
    are_ids = (each.strip("[] ") in heads or each.isdecimal() for row in several for each in row)
    return _AFTER_A_TAB.sub(fields, text) if are_distinct(heads) and mostly(are_ids) else text


def guesses(rows: Rows, delimiter: str) -> list[Guess]:
    """From the first rows of a file without a header, or from all. The likeliest is first."""
    cut = Guess("a list whose ids contain the separator", is_clear=False)
    if mostly(re.fullmatch(r"[(\[][^)\]]*", cell) for cell in column(rows, 0)):  # half a tuple
        return [cut]
    wide = [row for row in rows if len(row) > 2]
    if not wide:
        return []
    found = [_triples(rows, wide, delimiter), _neighbours(rows), _later_ends(wide)]
    found.append(cut if _has_cut_ids(rows, delimiter) else None)
    return [each for each in found if each]


def _triples(rows: Rows, wide: Rows, delimiter: str) -> Guess | None:
    """The second column has a few words of its own, between two columns of one kind."""
    heads, relations, tails = (set(column(wide, at)) for at in range(3))
    vertices, further = {*column(rows, 0), *tails}, _words_from(3, rows)
    if any(map(is_number, relations)) or relations & (vertices | further):
        return None
    if any(len(row) == 2 for row in rows) or _kind(heads) != _kind(tails):
        return None
    is_known = all(map(_RELATION.match, relations)) and not all(map(_RELATION.match, heads))
    recur, are_few = bool(heads & tails), len(relations) <= len(tails)
    if are_numbers(tails):  # or else users, their items and their ratings
        is_possible, is_clear = recur and are_few, recur and len(relations) == 1 < len(wide)
    else:
        is_possible, is_clear = recur or are_few, recur and are_few
    if not (is_known or is_possible):
        return None
    if delimiter in " \t" and (_is_ragged(rows) or further & vertices):
        is_clear &= 2 * len(relations) < len(wide)  # or else names of several words
        return Guess("Cytoscape's SIF", is_known or is_clear, format="sif")
    return Guess("triples with a relation between the two ends", is_known or is_clear, ends=(0, 2))


def _neighbours(rows: Rows) -> Guess | None:
    """Each row has a vertex of its own, and then other ids."""
    heads, further = set(column(rows, 0)), {cell for row in rows for cell in row[2:]}
    if len(heads) < len(rows) or _kind(further) == "measure" or not mostly(map(are_distinct, rows)):
        return None
    all_have_rows = all(cell in heads for row in rows for cell in row)
    if _is_ragged(rows):
        are_numbered = len(set(map(len, rows))) > 2 and all(map(str.isdecimal, heads | further))
        return NEIGHBOURS._replace(is_clear=all_have_rows or are_numbered)
    pairs = {(row[0], cell) for row in rows for cell in row[1:]}
    if len(rows) > 3 and all((dst, src) in pairs for src, dst in pairs):
        return NEIGHBOURS
    # The nearest neighbours of each vertex, or a weight beside each edge.
    may_be_chance = len(rows[0]) == 3 and len(rows) <= _ENOUGH_ROWS and are_numbers(further)
    if all_have_rows and 2 * len(further) > len(rows) and not may_be_chance:
        return NEIGHBOURS._replace(is_clear=False)
    return None


def _later_ends(rows: Rows) -> Guess | None:
    """The second and third columns are more like two ends than the first and second are."""
    first, second, third = (column(rows, at) for at in range(3))
    found = Guess("edges after a row's number, a time or another value", False, ends=(1, 2))
    is_numbered, overlap = count_up(first), _overlap(second, third)
    if is_numbered and overlap and not all(map(is_number, second + third)):
        return found._replace(is_clear=True)
    if _kind(second) != _kind(third) or not mostly(row[1] != row[2] for row in rows):
        return None
    if _kind(first) == "measure" != _kind(second) or (is_numbered and _kind(second) == "word"):
        return found
    fewer, more = sorted([len(set(second)), len(set(third))])
    if is_numbered and len(rows) >= _ENOUGH_ROWS / 2:  # as the vertices of a path are too
        is_path = mostly(abs(int(row[0]) - (value_of(row[1]) or 0)) == 1 for row in rows)
        if len(set(third)) > max(2, more / 3) and (not is_path or len(rows[0]) > 3):
            return found
    # Steps that count from 0 are in the range of the ids, and give themselves away as loops.
    has_loops = [any(row[at] == row[at + 1] for row in rows) for at in (0, 1)]
    are_steps = has_loops == [True, False] and overlap > 0.5 and len(rows) > 2 * _ENOUGH_ROWS
    share_more = overlap > 2 * _overlap(first, second)
    return found if more <= 3 * fewer and (share_more or are_steps) else None


def _has_cut_ids(rows: Rows, delimiter: str) -> bool:
    """Where nothing is quoted, a word beyond the second field may be the rest of a name."""
    ends, words = set(ends_of(rows)), _words_from(2, rows)
    if all(map(is_number, ends)):
        return False
    is_ragged = _is_ragged([row for row in rows if len(row) > 1])
    if delimiter != " ":
        return is_ragged and bool(words & ends)
    may_be_full_names = len(rows[0]) > 3 and not _overlap(column(rows, 0), column(rows, 1))
    return is_ragged or bool(words & ends) or (may_be_full_names and bool(words))


def _kind(cells: Collection[str]) -> str:
    if mostly(map(_MEASURE.match, cells)):
        return "measure"
    return "number" if are_numbers(cells) else "word"


def _words_from(position: int, rows: Rows) -> set[str]:
    cells = {cell for row in rows for cell in row[position:]}
    return {cell for cell in cells if cell and not (is_number(cell) or _MEASURE.match(cell))}


def _is_ragged(rows: Rows) -> bool:
    return len(set(map(len, rows))) > 1


def _overlap(some: list[str], others: list[str]) -> float:
    """The share of the smaller set that is in both."""
    return len(set(some) & set(others)) / min(len(set(some)), len(set(others)))
