"""One Parquet file, in types that Spark reads too."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from dpa_spark._tables.id_types import with_portable_types


def write_parquet(pieces: Iterator[pa.Table], path: Path) -> None:
    tables = map(with_portable_types, pieces)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        for piece in chain([first], tables):
            writer.write_table(piece)
