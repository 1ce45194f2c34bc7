"""What a vertex is known by from one run to the next, when its number has changed."""

import numpy as np
import pyarrow as pa

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.dictionary import Strings
from dpa_spark._engines.kernels.hashing import hashes_of
from dpa_spark._engines.kernels.text_hashing import string_hashes
from dpa_spark._tables.ids import as_bytes, as_plain_integers

#: More need more memory.
_AT_ONCE = 1 << 20


def text_hashes(salt: int, text: pa.Array) -> Array:
    return string_hashes(salt, Strings(*as_bytes(text.cast(pa.large_string()))))


def id_hashes(ids: pa.Array) -> Array:
    """The low half of xxhash64(0L, id). Plain integers count as integers, even in text."""
    integers = as_plain_integers(pa.chunked_array([ids]))
    if integers is None:
        return text_hashes(0, ids).astype(np.int32)
    parts = np.array_split(integers.to_numpy(), len(ids) // _AT_ONCE + 1)
    return np.concatenate([hashes_of(0, part).astype(np.int32) for part in parts])
