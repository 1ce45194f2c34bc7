"""One id, two spellings: pandas writes 2.0 in a column that has held a gap, and R writes 1e+05."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._reading.local_reader import with_integer_ids
from dpa_spark._tables.arrow_edges import LocalEdges, spooled
from dpa_spark._tables.cells import have_two_spellings
from dpa_spark._tables.ids import as_whole_numbers, is_text
from dpa_spark._tables.spool import Spool


def as_integers_are(
    edges: LocalEdges, scratch_folder: ScratchFolder | None, origin: str
) -> LocalEdges:
    """As `cells.respelled`, batch by batch."""

    def ends() -> Iterator[pa.ChunkedArray]:
        return (end.cast(pa.large_string()) for end in edges.spool.ids())

    if not (is_text(edges.schema.field("src").type) and have_two_spellings(ends, origin)):
        return edges

    def respelled(batch: pa.Table) -> LocalEdges:
        table = batch.cast(edges.schema)
        ends = [as_whole_numbers(end) for end in table.columns[:2]]
        return with_integer_ids(
            edges.with_rows(pa.table(ends + table.columns[2:], table.column_names))
        )

    return replace(
        spooled(map(respelled, edges.spool), Spool(scratch_folder)), bad_rows=edges.bad_rows
    )
