"""Among ids that are otherwise all integers, NULL, NA and their like are missing values."""

from __future__ import annotations

import pyarrow as pa

from dpa_spark._tables.cells import present


def with_gaps(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return present(column)
