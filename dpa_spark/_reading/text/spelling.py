"""One id, two spellings: pandas writes 2.0 in a column that has held a gap, and R writes 1e+05."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._reading.local_reader import with_integer_ids
from dpa_spark._tables.arrow_edges import LocalEdges, spooled
from dpa_spark._tables.faults import lost_digits_error
from dpa_spark._tables.id_patterns import DIGITS, FRACTION, INTEGER_OR_MARKER, ROUNDED
from dpa_spark._tables.ids import all_match, as_whole_numbers, is_text
from dpa_spark._tables.spool import Spool


def as_integers_are(
    edges: LocalEdges, scratch_folder: ScratchFolder | None, origin: str
) -> LocalEdges:
    """Whole numbers lose their point: if all ids are such, or if one is also written without.

    Beside a fraction, as among the versions 1.0 and 1.1, every id stays as it is.
    """
    if not is_text(edges.schema.field("src").type) or not _has_two_spellings(edges, origin):
        return edges

    def respelled(piece: pa.Table) -> LocalEdges:
        table = piece.cast(edges.schema)
        ends = [as_whole_numbers(end) for end in table.columns[:2]]
        return with_integer_ids(
            edges.with_rows(pa.table(ends + table.columns[2:], table.column_names))
        )

    return replace(
        spooled(map(respelled, edges.spool), Spool(scratch_folder)), bad_rows=edges.bad_rows
    )


def _has_two_spellings(edges: LocalEdges, origin: str) -> bool:
    def ends() -> Iterator[pa.ChunkedArray]:
        return (end.cast(pa.large_string()) for end in edges.spool.ids())

    if not any(_may_hold_floats(end) for end in ends()):
        return False
    if all(all_match(end, INTEGER_OR_MARKER) for end in ends()):
        for end in ends():
            for rounded in end.filter(pc.match_substring_regex(end, ROUNDED))[:1]:
                raise lost_digits_error(origin, rounded.as_py(), "a spreadsheet or a float")
    has_words, floats = False, []
    for end in ends():
        plain = as_whole_numbers(end)
        if pc.any(pc.match_substring_regex(plain, FRACTION)).as_py():
            return False
        has_words = has_words or not pc.all(pc.match_substring_regex(plain, DIGITS)).as_py()
        floats.append(pc.unique(plain.filter(pc.not_equal(plain, end))))
    twins = pc.unique(pa.chunked_array(floats))
    return bool(twins) and (
        not has_words or any(pc.any(pc.is_in(end, twins)).as_py() for end in ends())
    )


def _may_hold_floats(ids: pa.ChunkedArray) -> bool:
    """A search of the bytes, which costs far less than a pattern."""
    octets = (bytes(chunk.buffers()[2] or b"") for chunk in ids.chunks)
    return any(b".0" in each or b"e+" in each or b"E+" in each for each in octets)
