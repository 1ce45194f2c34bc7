"""What a cell means, in any column: docs/cells.md.

Arrow and Java read these patterns alike. `spark_cells` makes its expressions from them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._tables.faults import rounded_error, value_type_error
from dpa_spark._tables.id_patterns import (
    DIGITS,
    FLOAT,
    FRACTION,
    NULL_FIELD,
    ROUNDED,
    SPREADSHEET_ERRORS,
)
from dpa_spark._tables.id_types import as_ids, decoded, is_id_type, is_uuid, value_type
from dpa_spark._tables.ids import all_match, as_plain_integers, as_whole_numbers, is_text

#: How tools write a missing value. Case counts, as Nan, Na, Nat and Nil are names.
MISSING = (
    *("", ".", "-", "?", "[]", "{}", NULL_FIELD, "\\" + NULL_FIELD),
    *("NULL", "Null", "null", "(NULL)", "(null)", "<NULL>", "<Null>", "<null>", "[NULL]", "[null]"),
    *("NA", "na", "<NA>", "N/A", "N/a", "n/a"),
    *("NaN", "NAN", "nan", "-NaN", "-nan", "NaT"),
    *("None", "NONE", "none", "(None)", "(none)", "<none>", "NIL", "nil", "<nil>"),
    *("Missing", "MISSING", "missing", "(Missing)", "(missing)", "<missing>"),
    *("Undefined", "UNDEFINED", "undefined", "<undefined>"),
    *(f"#{error}" for error in SPREADSHEET_ERRORS),
)
#: How scikit-learn and others write that a row has no label. As an id or an amount it is a number.
NO_LABEL = -1
#: Around a missing value, as in a CHAR column.
BLANKS = " \t"
#: Also those that take no room.
SPACES = r"[\pZ\t\n\f\r\x{200b}\x{2060}\x{feff}]+"

_QUOTED = r""""([^"\\]*(?:\\.[^"\\]*)*)"|'([^'\\]*(?:\\.[^'\\]*)*)'"""
#: A list as text, as Python, JSON, Spark, PostgreSQL or R writes it. One group is its inside.
LIST = r"""(?s)^(?:\[(.*)\]|\{(.*)\}|c?\((['"].*['"],?|)\)|(?:set\(\)|character\(0\)))$"""
#: Its parts are no values of their own, so an object or a list of lists is one text.
NESTED = rf"^.\s*(?:[\[{{]|(?:{_QUOTED})\s*:)"
#: The inside of NumPy's list of numbers, which has no commas.
SPACED_NUMBERS, NUMBER_GAP = r"^[-0-9.\s]+$", r"\.?\s+|\.$"
#: One group is the item. Empty ones are missing, like any other cell.
ITEM = rf"\s*(?:{_QUOTED}|([^,]*))\s*(?:,\s*)?"
ITEM_END = "\x1f"

#: Marks of thousands, in tidied text, by the decimal mark.
_GROUPING = {".": ", '", ",": ". '"}
_UNITS = "$€£¥₹%"
_TEXT = pa.large_string()


def missing_spellings(literal: Sequence[str]) -> list[str]:
    """`literal` are those that the user has declared to be names."""
    return [each for each in MISSING if each not in literal]


def present(column: pa.ChunkedArray, literal: Sequence[str] = ()) -> pa.ChunkedArray:
    """With a null for each missing value."""
    if is_text(column.type):
        spellings = pa.array(missing_spellings(literal), column.type)
        return _without(column, pc.is_in(pc.ascii_trim(column, BLANKS), spellings))
    if pa.types.is_floating(column.type):
        return _without(column, pc.is_null(column, nan_is_null=True))
    return column


def spellings_among(gaps: Iterable[object]) -> list[str]:
    """Of cells that were found missing, for a message."""
    trimmed = (each.strip(BLANKS) for each in gaps if isinstance(each, str))
    return sorted(set(trimmed).intersection(MISSING) - {""})


def spellings_in(column: pa.ChunkedArray, literal: Sequence[str]) -> list[str]:
    return spellings_among(pc.unique(column.filter(present(column, literal).is_null())).to_pylist())


def compared(column: pa.ChunkedArray, literal: Sequence[str], origin: str) -> pa.ChunkedArray:
    """Labels, distinct values or links, as integers or text that is equal if they are."""
    values = _as_integers_or_text(column, origin)
    if is_text(values.type):
        values = respelled(present(tidied(values), literal), origin)
    if str(NO_LABEL) in literal:
        return values
    return _without(values, pc.equal(values, str(NO_LABEL) if is_text(values.type) else NO_LABEL))


def tidied(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """With one plain space between words, and none around them."""
    return pc.ascii_trim(pc.replace_substring_regex(text, SPACES, " "), " ")


def respelled(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    """Text in which 7.0 is 7, as integers if all of it then is."""
    if not (is_text(column.type) and have_two_spellings(lambda: [column], origin)):
        return column
    plain = as_whole_numbers(column)
    integers = as_plain_integers(plain)
    return plain if integers is None else integers


def have_two_spellings(batches: Callable[[], Iterable[pa.ChunkedArray]], origin: str) -> bool:
    """Whether whole numbers lose their point: if all cells are such, or one is also without it.

    pandas writes 2.0 in a column that has held a gap, and R writes 1e+05. Beside a fraction, as
    among the versions 1.0 and 1.1, every cell stays as it is.
    """
    if not any(map(_may_hold_floats, batches())):
        return False
    for text in batches():
        refuse_rounded(text, origin)
    has_words, floats = False, []
    for text in batches():
        plain = as_whole_numbers(text)
        if pc.any(pc.match_substring_regex(plain, FRACTION)).as_py():
            return False
        has_words = has_words or not all_match(plain, DIGITS)
        floats.append(pc.unique(plain.filter(pc.not_equal(plain, text))))
    twins = pc.unique(pa.chunked_array(floats))
    if not (twins and has_words):
        return bool(twins)
    return any(pc.any(pc.is_in(text, twins)).as_py() for text in batches())


def refuse_rounded(column: pa.ChunkedArray, origin: str) -> None:
    if is_text(column.type) and pc.any(pc.match_substring_regex(column, ROUNDED)).as_py():
        raise rounded_error(origin)


def is_list(kind: pa.DataType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def items_of(column: pa.ChunkedArray) -> tuple[pa.ChunkedArray, np.ndarray | None]:
    """The values of a column, and the row of each if it holds lists, typed or as text."""
    if is_text(value_type(column.type)):
        column = _split(decoded(column))
    if not is_list(column.type):
        return column, None
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    return pc.list_flatten(column), np.arange(len(column)).repeat(lengths)


def as_amounts(text: pa.ChunkedArray, decimal: str | None, origin: str) -> pa.ChunkedArray | None:
    """Such as 1,200 or € 1.200,50. None if a cell is a word, or a code such as 007."""
    for unit in _UNITS:
        if pc.any(pc.match_substring(text, unit)).as_py():
            text = pc.ascii_trim(pc.replace_substring(text, unit, "", max_replacements=1), " ")
            break
    fitting = [mark for mark in _GROUPING if all_match(text, _amount_with(mark))]
    if not fitting:
        return None
    if len(fitting) > 1 and not decimal and pc.any(pc.match_substring(text, ".")).as_py():
        raise InputError(
            f"{origin} has numbers of the form 1.200. If the point marks thousands, pass "
            "--decimal , and if it marks decimals, pass --decimal ."
        )
    mark = decimal if decimal in fitting else fitting[0]
    plain = pc.replace_substring_regex(text, f"[{_GROUPING[mark]}]", "")
    return pc.replace_substring(plain, ",", ".").cast(pa.float64())


def _amount_with(decimal: str) -> str:
    group = f"[{_GROUPING[decimal]}]"
    grouped = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{2,3}})*{group}[0-9]{{3}}"  # India has groups of 2
    whole, fraction = f"0|[1-9][0-9]{{0,14}}|{grouped}", f"[{decimal}][0-9]+"
    return f"^-?(?:(?:{whole})(?:{fraction})?|{fraction})(?:[eE][+-][0-9]+)?$"


def as_text(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    """One text for a value, in whichever type Spark or a file hands it over."""
    return _as_integers_or_text(column, origin).cast(_TEXT)


def _as_integers_or_text(column: pa.ChunkedArray, origin: str) -> pa.ChunkedArray:
    kind = value_type(column.type)
    if is_id_type(kind) or pa.types.is_null(kind):
        # Spark cannot tell a fixed 16 bytes from other bytes.
        is_plain_bytes = is_uuid(kind) and not isinstance(kind, pa.BaseExtensionType)
        return as_ids(column, origin, pa.binary() if is_plain_bytes else None)
    column = decoded(column)
    if pa.types.is_floating(kind):
        numbers = present(column.cast(pa.float32()) if pa.types.is_float16(kind) else column)
        if pc.all(pc.equal(pc.floor(numbers), numbers), min_count=0).as_py():
            return as_ids(numbers, origin)
        return pc.add(numbers, pa.scalar(0, numbers.type)).cast(_TEXT)  # -0 becomes 0
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind):
        unit = pa.timestamp("us") if pa.types.is_timestamp(kind) else pa.time64("us")
        return pc.replace_substring_regex(
            column.cast(unit, safe=False).cast(_TEXT), r"\.?0{6}$", ""
        )
    if pa.types.is_duration(kind):
        return column.cast(pa.duration("us"), safe=False).cast(pa.int64())
    if pa.types.is_boolean(kind):
        return column.cast(_TEXT)
    raise value_type_error(origin, kind)


def _split(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """As lists, if any cell is written as one."""
    is_written = pc.match_substring_regex(text, LIST)
    if not pc.any(is_written).as_py():
        return text
    is_written = pc.and_not(is_written, pc.match_substring_regex(text, NESTED))
    inside = pc.replace_substring_regex(text, LIST, r"\1\2\3")
    with_commas = pc.replace_substring_regex(inside, NUMBER_GAP, ",")
    inside = pc.if_else(pc.match_substring_regex(inside, SPACED_NUMBERS), with_commas, inside)
    items = pc.replace_substring_regex(inside, ITEM, rf"\1\2\3{ITEM_END}")
    return pc.split_pattern(pc.if_else(is_written, items, text), ITEM_END)


def _without(column: pa.ChunkedArray, is_missing: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(is_missing, None, column) if pc.any(is_missing).as_py() else column


def _may_hold_floats(text: pa.ChunkedArray) -> bool:
    """A search of the bytes mostly tells, and costs far less than a pattern."""
    octets = (bytes(chunk.buffers()[2] or b"") for chunk in text.chunks)
    if not any(b"." in each or b"+" in each for each in octets):
        return False
    return bool(pc.any(pc.match_substring_regex(text, f"{FLOAT}|{ROUNDED}")).as_py())
