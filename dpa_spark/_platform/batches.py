"""Arrow tables of any size. One array of plain text holds only 2 GiB."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import pyarrow as pa

MAX_PLAIN_TEXT_BYTES = (1 << 31) - 2


def detached(part: pa.Array) -> pa.Array:
    """A copy of a slice. Arrow refuses to cast one that lies beyond its array's first 2 GiB."""
    return pa.concat_arrays([part])


def batches_of(tables: Iterable[pa.Table], most_bytes: int) -> Iterator[pa.Table]:
    """The same rows, in detached batches of at most about that size. At least one a table."""
    for table in tables:
        count = min(len(table), math.ceil(table.nbytes / most_bytes))
        if count <= 1:
            columns = (
                pa.chunked_array(map(detached, each.chunks), each.type) for each in table.columns
            )
            yield pa.table(list(columns), schema=table.schema)
            continue
        rows = math.ceil(len(table) / count)
        # Rows differ in size, so each part is measured again.
        yield from batches_of(
            (table.slice(at, rows) for at in range(0, len(table), rows)), most_bytes
        )


def with_wide_text(table: pa.Table) -> pa.Table:
    """Text becomes large_string where a column would not fit one array."""
    for at, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        if pa.types.is_string(field.type) and column.nbytes > MAX_PLAIN_TEXT_BYTES:
            table = table.set_column(at, field.name, column.cast(pa.large_string()))
    return table
