"""The distinct values of an array of integers, without a sort where they lie close."""

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import bit_count, twofold_kernel
from dpa_spark._engines.kernels.signatures import Int32s, Int32sOrInt64s, Int64s, UInt64Rows

#: Keys that lie within this many times their number are marked in a bitmap, which is faster than a
#: sort but grows with their range.
_MAX_SPARSITY = 64
_ONE = np.uint64(1)


def distinct(keys: Array) -> tuple[Array, Array]:
    """The sorted keys, and each entry's place among them."""
    low, high = (int(keys.min()), int(keys.max())) if keys.size else (0, 0)
    if high - low > _MAX_SPARSITY * keys.size:
        found, index = np.unique(keys, return_inverse=True)
        return found.astype(np.int64), index.astype(np.int32)
    words = np.zeros(((high - low) // 64 + 1, 2), np.uint64)  # its bits, and how many come before
    found = np.empty(min(keys.size, high - low + 1), np.int64)
    index = np.empty(keys.size, np.int32)
    return found[: _rank(keys, low, words, found, index)], index


@twofold_kernel
def _rank(keys: Int32sOrInt64s, low: int, words: UInt64Rows, found: Int64s, index: Int32s) -> int:
    for key in keys:
        words[(key - low) >> 6, 0] |= _ONE << np.uint64((key - low) & 63)
    count = 0
    for word in range(words.shape[0]):
        bits, words[word, 1] = words[word, 0], count
        while bits:
            found[count] = low + 64 * word + np.int64(bit_count((bits - _ONE) & ~bits))
            bits, count = bits & (bits - _ONE), count + 1
    for at in range(keys.size):
        word, below = (keys[at] - low) >> 6, (_ONE << np.uint64((keys[at] - low) & 63)) - _ONE
        index[at] = words[word, 1] + bit_count(words[word, 0] & below)
    return count
