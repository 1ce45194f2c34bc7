"""Spark's `xxhash64` of 64-bit integers, so that both engines make the same random choices."""

import numpy as np
from numpy.typing import NDArray

from dpa_spark._engines.kernels.arrays import Csr, edges_of, weight_of
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.signatures import Int32s, Int64s

P1 = np.uint64(0x9E3779B185EBCA87)
P2 = np.uint64(0xC2B2AE3D27D4EB4F)
P3 = np.uint64(0x165667B19E3779F9)
P4 = np.uint64(0x85EBCA77C2B2AE63)
P5 = np.uint64(0x27D4EB2F165667C5)
SPARK_SEED = 42


@step
def rotate(value: np.uint64, bits: int) -> np.uint64:
    return (value << np.uint64(bits)) | (value >> np.uint64(64 - bits))


@step
def avalanche(state: np.uint64) -> np.int64:
    state = (state ^ (state >> np.uint64(33))) * P2
    state = (state ^ (state >> np.uint64(29))) * P3
    return np.int64(state ^ (state >> np.uint64(32)))


@step
def extend_hash(prefix: int, value: int) -> np.int64:
    """xxhash64(…, value), given the hash of the arguments before it."""
    state = np.uint64(prefix) + P5 + np.uint64(8)
    state ^= rotate(np.uint64(value) * P2, 31) * P1
    return avalanche(rotate(state, 27) * P1 + P4)


@step
def salted_hash(salt: int, value: int) -> np.int64:
    """xxhash64(salt, value)."""
    return extend_hash(extend_hash(SPARK_SEED, salt), value)


@kernel
def edge_checksum(csr: Csr, first: int, numbers: Int32s) -> int:
    """bit_xor(xxhash64(src, dst, weight)) where src < dst.

    Without `numbers` of the rows and their neighbours, the rows count from `first`.
    """
    checksum = 0
    for row in range(csr.offsets.size - 1):
        own = numbers[row] if numbers.size else first + row
        prefix = extend_hash(SPARK_SEED, own)
        for edge in edges_of(csr, row):
            other = numbers[csr.neighbours[edge]] if numbers.size else csr.neighbours[edge]
            hashed = extend_hash(extend_hash(prefix, other), weight_of(csr, edge))
            checksum ^= hashed * (own < other)  # a branch would be mispredicted half the time
    return checksum


def vertex_hashes(salt: int, vertices: int) -> NDArray[np.int64]:
    return hashes_of(salt, np.arange(vertices)).view(np.int64)


def hashes_of(salt: int, values: NDArray[np.integer]) -> NDArray[np.uint64]:
    hashes = np.empty(values.size, np.int64)
    _hash_each(salt, np.require(values, np.int64, ["C", "W"]), hashes)
    return hashes.view(np.uint64)


@kernel
def _hash_each(salt: int, values: Int64s, hashes: Int64s) -> None:
    prefix = extend_hash(SPARK_SEED, salt)
    for at in range(values.size):
        hashes[at] = extend_hash(prefix, values[at])
