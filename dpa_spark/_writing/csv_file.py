"""One plain CSV file, in which users' text stays text.

Arrow's writer quotes all text or none, so its ids would not suit `cut` or `grep`. Python's leaves
outer spaces and a leading # unquoted, so those would not read back.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._messages import counted
from dpa_spark._tables.csv_text import MEMBER_SEPARATOR, PADDING, is_formula
from dpa_spark._tables.ids import is_text

_NEEDS_QUOTES = f'[",;|\t\r\n]|^[{PADDING}#%]|[{PADDING}]$|^(\\\\N)?$'
#: More cost fewer calls, and several copies of their text are in memory.
_BATCH_ROWS = 1 << 18


def write_csv(tables: Iterable[pa.Table], path: Path, escape_formulas: bool) -> None:
    escaped = 0
    with path.open("wb") as file:
        for columns in _header_and_batches(tables):
            cells, counts = zip(*(_cells(each, escape_formulas) for each in columns), strict=True)
            file.write(_lines(cells))
            escaped += sum(counts)
    if escaped:
        _progress.note(
            f"A leading ' was put before {counted(escaped, 'value')}, as sheets run formulas. "
            "--no-escape-formulas turns that off."
        )


def _header_and_batches(tables: Iterable[pa.Table]) -> Iterator[list[pa.Array]]:
    for number, table in enumerate(tables):
        if number == 0:
            yield [pa.array([name]) for name in table.column_names]
        yield from (batch.columns for batch in table.to_batches(_BATCH_ROWS) if len(batch))


def _cells(column: pa.Array, escape_formulas: bool) -> tuple[pa.Array, int]:
    """A column as CSV text, and how many of its values were escaped."""
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return pc.fill_null(column.cast(pa.string()), ""), 0
    if pa.types.is_list(kind) and not pa.types.is_nested(kind.value_type):
        column = pc.binary_join(column.cast(pa.list_(pa.string())), MEMBER_SEPARATOR)
    elif not is_text(kind):
        column = pa.array([None if value is None else str(value) for value in column.to_pylist()])
    text, escaped = column.cast(pa.string()), 0
    if escape_formulas:
        formulas = is_formula(text)
        escaped = pc.sum(formulas).as_py() or 0
        text = pc.if_else(formulas, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    text = pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)
    return pc.fill_null(text, ""), escaped


def _lines(cells: Iterable[pa.Array]) -> pa.Buffer:
    lines = pc.binary_join_element_wise(pc.binary_join_element_wise(*cells, ","), "\n", "")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()
