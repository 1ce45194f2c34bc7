"""One Parquet file, in types that Spark reads too."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from dpa_spark._tables.id_types import with_portable_types

_PROVENANCE = b"dpa.result"


def write_parquet(batches: Iterator[pa.Table], path: Path, provenance: bytes | None = None) -> None:
    tables = map(with_portable_types, batches)
    first = next(tables)
    # Rows that were read from a result still carry its provenance.
    metadata = dict(first.schema.metadata or {})
    metadata.pop(_PROVENANCE, None)
    if provenance:
        metadata[_PROVENANCE] = provenance
    with pq.ParquetWriter(path, first.schema.with_metadata(metadata)) as writer:
        for batch in chain([first], tables):
            writer.write_table(batch)


def provenance_in(path: Path) -> bytes | None:
    """None also if the file is not Parquet."""
    with suppress(pa.ArrowInvalid, OSError):
        metadata: dict[bytes, bytes] = pq.read_metadata(path).metadata or {}
        return metadata.get(_PROVENANCE)
    return None
