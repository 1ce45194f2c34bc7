"""Spark's `xxhash64` of text, which is XXH64, so that both engines give a value the same code."""

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.dictionary import ArrowStrings, Strings, read_only
from dpa_spark._engines.kernels.hashing import (
    P1,
    P2,
    P3,
    P4,
    P5,
    SPARK_SEED,
    avalanche,
    extend_hash,
    rotate,
)
from dpa_spark._engines.kernels.signatures import Int64s


def string_hashes(salt: int, strings: Strings) -> Array:
    """xxhash64(salt, text), with the salt as a long."""
    hashes = np.empty(strings.offsets.size - 1, np.int64)
    _hash_rows(salt, read_only(strings), hashes)
    return hashes


@kernel
def _hash_rows(salt: int, strings: ArrowStrings, hashes: Int64s) -> None:
    offsets, octets = strings
    seed = np.uint64(extend_hash(SPARK_SEED, salt))
    for row in range(hashes.size):
        start, end = offsets[row], offsets[row + 1]
        tail = end - (end - start) % 32
        state = _of_stripes(octets, start, tail, seed) if tail > start else seed + P5
        hashes[row] = avalanche(_with_tail(state + np.uint64(end - start), octets, tail, end))


@step
def _of_stripes(octets: Array, start: int, end: int, seed: np.uint64) -> np.uint64:
    lanes = seed + P1 + P2, seed + P2, seed, seed - P1
    for at in range(start, end, 32):
        lanes = (
            _round(lanes[0], _word(octets, at, 8)),
            _round(lanes[1], _word(octets, at + 8, 8)),
            _round(lanes[2], _word(octets, at + 16, 8)),
            _round(lanes[3], _word(octets, at + 24, 8)),
        )
    state = rotate(lanes[0], 1) + rotate(lanes[1], 7) + rotate(lanes[2], 12) + rotate(lanes[3], 18)
    for lane in lanes:
        state = (state ^ _round(np.uint64(0), lane)) * P1 + P4
    return state


@step
def _with_tail(state: np.uint64, octets: Array, at: int, end: int) -> np.uint64:
    while at + 8 <= end:
        state = rotate(state ^ _round(np.uint64(0), _word(octets, at, 8)), 27) * P1 + P4
        at += 8
    if at + 4 <= end:
        state = rotate(state ^ _word(octets, at, 4) * P1, 23) * P2 + P3
        at += 4
    for last in range(at, end):
        state = rotate(state ^ _word(octets, last, 1) * P5, 11) * P1
    return state


@step
def _round(lane: np.uint64, word: np.uint64) -> np.uint64:
    return rotate(lane + word * P2, 31) * P1


@step
def _word(octets: Array, at: int, length: int) -> np.uint64:
    word = np.uint64(0)
    for place in range(length):
        word |= np.uint64(octets[at + place]) << np.uint64(8 * place)
    return word
