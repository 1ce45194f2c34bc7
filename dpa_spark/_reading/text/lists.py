"""Tells an edge list from other lists of ids: neighbours, triples, and ids that were cut in two."""

from __future__ import annotations

import re
from functools import partial

from dpa_spark._reading.text.cells import (
    Guess,
    Rows,
    are_distinct,
    column,
    count_up,
    is_number,
    is_whole,
    mostly,
    value_of,
)

#: Cytoscape's usual interactions, and what starts a predicate of RDF.
_RELATION = re.compile(r"(?:pp|pd|pr|rc|cr|gl|pm|mp)$|interacts|<?https?://")
_AFTER_A_COLON = re.compile(r"(?m)^([^\s:#%][^:\r\n]*):(?:[ \t]+([^\r\n]*))?(?=\r?$)")
_AFTER_A_TAB = re.compile(r"(?m)^([^\t\r\n,#%]+)\t([^\t\r\n]*)(?=\r?$)")
#: In fewer rows a pattern may be chance. Higher asks the user less often, and misses more.
_ENOUGH_ROWS = 5

NEIGHBOURS_ADVICE = "If each row is a vertex and its neighbours, pass --input-format adjlist"

neighbours_guess = partial(Guess, "an adjacency list", "--input-format adjlist", format="adjlist")
_CUT_IDS = Guess(
    "a list whose ids contain the separator",
    "quotes around the ids or another separator, and --delimiter",
    is_clear=False,
)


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


def guess(rows: Rows, delimiter: str, is_all: bool) -> Guess | None:
    """From the first rows of a file without a header, or from all."""
    if mostly(_is_torn(cell) for row in rows for cell in row[:1]):
        return _CUT_IDS
    wide = [row for row in rows if len(row) > 2]
    if not wide:
        return None
    if found := _relation(rows, wide, delimiter) or _index(rows):
        return found
    found, is_cut = _neighbours(rows, is_all) or _times(rows), _cut_ids(rows, delimiter)
    if found and is_cut and not found.is_clear:
        return found._replace(what=f"{found.what}, unless its ids contain the separator")
    return found or is_cut


def _relation(rows: Rows, wide: Rows, delimiter: str) -> Guess | None:
    heads, middles, tails = ({row[at] for row in wide} for at in range(3))
    if any(map(is_number, middles)) or middles & (heads | tails | set(column(rows, 0))):
        return None
    if any(len(row) == 2 for row in rows) or mostly(map(is_number, heads)) != mostly(
        map(is_number, tails)
    ):
        return None
    is_known = all(map(_RELATION.match, middles)) and not all(map(_RELATION.match, heads))
    is_known |= all(cell.startswith("<") for row in wide for cell in row[:2])
    if mostly(map(is_number, tails)):
        is_clear = is_known or (len(middles) == 1 and len(wide) > 1 and bool(heads & tails))
        is_plausible = all(map(is_whole, tails)) and bool(heads & tails)
        is_plausible &= len(middles) < len(tails) or is_clear
    elif not is_known and middles & set(column(wide, 3)):
        return _CUT_IDS  # first and last names
    else:
        are_few = len(middles) <= len(tails)
        is_clear = is_known or (bool(heads & tails) and (are_few or delimiter != " "))
        is_plausible = bool(heads & tails) or (are_few and not mostly(map(_is_date, tails)))
    if not (is_clear or is_plausible):
        return None
    rest = [cell for row in rows for cell in row[3:]]
    is_ragged = len({len(row) for row in rows}) > 1
    if delimiter in " \t" and (
        is_ragged or set(rest) & (heads | tails) - {each for each in rest if is_number(each)}
    ):
        is_clear &= is_known or delimiter != " " or len(middles) < len(wide) / 2
        return Guess("Cytoscape's SIF", "--input-format sif", is_clear, "sif")
    what = "triples with a relation between the two ends"
    return Guess(what, "--src 1 --dst 3", is_clear, ends=(0, 2))


def _index(rows: Rows) -> Guess | None:
    """Row numbers without a header. A path or a tree can look the same."""
    if len({len(row) for row in rows}) > 1 or not count_up(column(rows, 0)):
        return None
    first, second, third = (column(rows, at) for at in range(3))
    found = partial(Guess, "an edge list after row numbers", "--src 2 --dst 3", ends=(1, 2))
    is_text = [not all(map(is_number, each)) for each in (second, third)]
    if any(is_text):
        shared = set(second) & set(third)
        return found(bool(shared)) if all(is_text) or shared else None
    if len(rows) < _ENOUGH_ROWS or not all(map(is_whole, third)):
        return None
    numbers = [[value_of(cell) or 0 for cell in each] for each in (first, second, third)]
    is_chain = mostly(abs(a - b) == 1 for a, b in zip(*numbers[:2], strict=True))
    are_varied = 2 * len(set(third)) >= len(set(second)) and len(set(third)) > 2
    are_ends = all(a != b for a, b in zip(*numbers[1:], strict=True)) or len(rows) > 100
    return found(False) if are_varied and are_ends and not is_chain else None


def _times(rows: Rows) -> Guess | None:
    """A log of contacts has a time, or another value that is no vertex, before the two ends."""
    wide = [row for row in rows if len(row) > 2]
    first, second, third = (set(column(wide, at)) for at in range(3))
    are_alike = mostly(map(is_number, second)) == mostly(map(is_number, third))
    if not (are_alike and mostly(row[1] != row[2] for row in wide)):
        return None
    is_time = [mostly(map(_is_time, each)) for each in (first, second, third)]
    are_as_many = max(len(second), len(third)) <= 3 * min(len(second), len(third))
    share_more = _overlap(second, third) > 2 * _overlap(first, second)
    # Steps that count from 0 are in the range of the ids, and give themselves away as self-loops.
    loops = [sum(row[at] == row[at + 1] for row in wide) for at in (0, 1)]
    are_steps = (
        _rise(column(wide, 0)) and loops[0] > loops[1] == 0 and _overlap(second, third) > 0.5
    )
    if is_time == [True, False, False] or (are_as_many and (share_more or are_steps)):
        what = "one whose ends follow a time or another value"
        return Guess(what, "--src 2 --dst 3", is_clear=False, ends=(1, 2))
    return None


def _rise(cells: list[str]) -> bool:
    values = [value_of(cell) or 0 for cell in cells]
    return len(values) > 4 * _ENOUGH_ROWS and values == sorted(values)


def _overlap(some: set[str], others: set[str]) -> float:
    return len(some & others) / min(len(some), len(others))


def may_be_neighbours(rows: Rows) -> bool:
    """Whether each row has an id of its own, and then several ids. A point may be among its own."""
    heads, further = column(rows, 0), [cell for row in rows for cell in row[1:]]
    are_ids = all(map(is_whole, further)) or mostly(cell in set(heads) for cell in further[:100])
    is_wide = len(further) > 2 * len(rows)
    return (
        is_wide
        and are_ids
        and are_distinct(heads)
        and mostly(are_distinct(row[1:]) for row in rows)
    )


def _neighbours(rows: Rows, is_all: bool) -> Guess | None:
    heads, widths = set(column(rows, 0)), {len(row) for row in rows}
    further = [cell for row in rows for cell in row[2:]]
    if len(heads) < len(rows) or any(is_number(each) and not is_whole(each) for each in further):
        return None
    if not mostly(are_distinct(row) for row in rows):
        return None
    is_closed = all(cell in heads for row in rows for cell in row)
    are_numbers = all(map(is_whole, [*heads, *further]))
    if len(widths) > 1:
        if is_closed or (len(widths) > 2 and are_numbers):
            return neighbours_guess(True)
        are_ids = set(further) & (heads | set(column(rows, 1)))
        return neighbours_guess(False) if are_ids or len(widths) > 2 else None
    pairs = {(row[0], cell) for row in rows for cell in row[1:]}
    if is_closed and all((dst, src) in pairs for src, dst in pairs) and len(rows) > 3:
        return neighbours_guess(True)
    # The nearest neighbours of each vertex, or a weight or two beside each edge.
    is_wide = len(rows[0]) > 3 and len(rows) > 1
    if is_closed and (is_wide or not are_numbers or len(rows) > 2 * _ENOUGH_ROWS):
        return neighbours_guess(False) if 2 * len(set(further)) > len(rows) else None
    is_varied = len(set(further)) > len(rows)
    is_long = is_wide and not is_all and count_up(column(rows, 0))
    return neighbours_guess(False) if is_long and is_varied and are_numbers else None


def _cut_ids(rows: Rows, delimiter: str) -> Guess | None:
    """Where nothing is quoted, a word beyond the second field may be the rest of a name."""
    words = [cell for row in rows for cell in row[2:] if not (is_number(cell) or _is_date(cell))]
    ends = {cell for row in rows for cell in row[:2]}
    if all(map(is_number, ends)):
        return None
    is_ragged = len({len(row) for row in rows if len(row) > 1}) > 1
    if delimiter == " " and (is_ragged or (words and len(rows[0]) > 3 and not _recur(rows))):
        return _CUT_IDS
    return _CUT_IDS if ends & set(words) - {""} and (delimiter == " " or is_ragged) else None


def _recur(rows: Rows) -> bool:
    return bool(set(column(rows, 0)) & set(column(rows, 1)))


def _is_torn(cell: str) -> bool:
    """As the first half of a tuple is."""
    return cell.startswith(("(", "[")) and not re.search(r"[)\]]", cell)


def _is_time(cell: str) -> bool:
    """A date, a time of day, a fraction, or the seconds since 1970 or their thousandths."""
    return (_is_date(cell) and not is_whole(cell)) or bool(
        re.fullmatch("1[0-9]{9}(?:[0-9]{3})?", cell)
    )


def _is_date(cell: str) -> bool:
    return bool(re.match(r"[0-9]{1,4}[-/.:][0-9]{1,2}", cell))
