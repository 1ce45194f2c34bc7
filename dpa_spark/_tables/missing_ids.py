"""Among ids that are otherwise all integers, NULL, NA and their like are missing values."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._tables.id_patterns import INTEGER_OR_MARKER, MARKER
from dpa_spark._tables.ids import all_match, is_text


def first_marker(ids: pa.ChunkedArray) -> int | None:
    """Its row, if the other ids of this piece allow it to be one."""
    if not (is_text(ids.type) and all_match(ids, INTEGER_OR_MARKER)):
        return None
    row = pc.index(are_markers(ids), True).as_py()
    return None if row < 0 else row


def are_markers(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.match_substring_regex(ids.cast(pa.large_string()), MARKER)


def with_gaps(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A whole column, with nulls for its markers."""
    return column if first_marker(column) is None else pc.if_else(are_markers(column), None, column)
