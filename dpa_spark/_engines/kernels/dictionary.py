"""Dictionary encoding of byte strings, a batch at a time. Arrow cannot add to its hash tables."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import typeof
from numba.core import types
from numba.extending import intrinsic

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import kernel, prefetch, step
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt8s, UInt64s

_UNKNOWN = -1
_FIRST_SLOTS = 1 << 10
#: Strings are looked up so many at a time, so that their cache misses overlap.
_GROUP = 64
_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)


class Strings(NamedTuple):
    """As Arrow has them."""

    offsets: Int64s
    octets: UInt8s


class Dictionary:
    """The distinct strings in the order of their arrival, which gives each its code."""

    def __init__(self) -> None:
        self.size = 0
        # Each slot is 0, or has half of a hash above the code plus 1. At most half are in use.
        self._slots = np.zeros(_FIRST_SLOTS, np.uint64)
        self._known = Strings(np.zeros(_FIRST_SLOTS // 2 + 1, np.int64), np.empty(0, np.uint8))

    @property
    def strings(self) -> Strings:
        offsets = self._known.offsets[: self.size + 1]
        return Strings(offsets, self._known.octets[: offsets[-1]])

    @property
    def nbytes(self) -> int:
        return int(self._slots.nbytes + sum(each.nbytes for each in self._known))

    def look_up(self, given: Strings) -> Array:
        """The codes, with gaps for `complete` to fill. Safe between threads while none adds."""
        codes = np.empty(given.offsets.size - 1, np.int32)
        _look_up(self._slots, self._known, read_only(given), codes, np.empty(_GROUP, np.uint64))
        return codes

    def complete(self, given: Strings, codes: Array) -> None:
        """Adds the strings that are new."""
        rows, given = np.flatnonzero(codes == _UNKNOWN), read_only(given)
        hashes = np.empty(rows.size, np.uint64)
        _hash_rows(given, rows, hashes)
        while rows.size:
            self._make_room(int(given.offsets[rows[0] + 1] - given.offsets[rows[0]]))
            done, self.size = _add(self._slots, self._known, self.size, given, rows, hashes, codes)
            rows, hashes = rows[done:], hashes[done:]

    def _make_room(self, length: int) -> None:
        """For one more string at least."""
        offsets, octets = self._known
        if 2 * self.size == self._slots.size:
            old, self._slots = self._slots, np.zeros(2 * self._slots.size, np.uint64)
            _move_slots(old, self._slots)
            offsets = _grown(offsets, 2 * self.size + 1)
        if (needed := offsets[self.size] + length) > octets.size:
            octets = _grown(octets[: offsets[self.size]], 2 * needed)
        self._known = Strings(offsets, octets)


def _grown(values: Array, size: int) -> Array:
    grown = np.empty(size, values.dtype)
    grown[: values.size] = values
    return grown


def read_only(given: Strings) -> Strings:
    """Numba would compile each kernel again for arrays that differ in this."""
    views = Strings(given.offsets.view(), given.octets.view())
    for each in views:
        each.flags.writeable = False
    return views


ArrowStrings = Annotated[
    Strings, typeof(read_only(Strings(np.empty(0, np.int64), np.empty(0, np.uint8))))
]


def _unaligned_load(_typing: Any, octets: Any, start: Any) -> Any:
    """The eight bytes from octets[start] on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.gep(array.data, [arguments[1]])
        return builder.load(builder.bitcast(address, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(octets, types.int64), generate


_word_at: Any = intrinsic(_unaligned_load)


@step
def _last_word(octets: Array, start: int, stop: int) -> Any:
    """It may overlap the word before, but never reaches beyond the string."""
    if stop - start >= 8:
        return _word_at(octets, stop - 8)
    word = np.uint64(0)
    for at in range(start, stop):
        word = word << np.uint64(8) | np.uint64(octets[at])
    return word


@step
def _mixed(value: Any) -> Any:
    value *= _ODD
    return value ^ (value >> _HALF)


@step
def _hash(strings: Strings, row: int) -> Any:
    """Of 32 bits."""
    start, stop = strings.offsets[row], strings.offsets[row + 1]
    state = _mixed(np.uint64(stop - start))
    for at in range(start, stop - 8, 8):
        state = _mixed(state ^ _word_at(strings.octets, at))
    return _mixed(state ^ _last_word(strings.octets, start, stop)) * _ODD >> _HALF


@step
def _are_equal(given: Strings, row: int, known: Strings, code: int) -> Any:
    start, other = given.offsets[row], known.offsets[code]
    length = given.offsets[row + 1] - start
    if length != known.offsets[code + 1] - other:
        return False
    differing = _last_word(given.octets, start, start + length)
    differing ^= _last_word(known.octets, other, other + length)
    for at in range(0, length - 8, 8):
        differing |= _word_at(given.octets, start + at) ^ _word_at(known.octets, other + at)
    return differing == 0


@step
def _home(slots: Array, hashed: Any) -> Any:
    return hashed * np.uint64(slots.size) >> _HALF


@step
def _after(slots: Array, slot: Any) -> Any:
    return (slot + np.uint64(1)) & np.uint64(slots.size - 1)


@step
def _candidate(slots: Array, slot: Any, hashed: Any) -> Any:
    """The first slot from this one on that is free, or has this hash."""
    while slots[slot] and slots[slot] >> _HALF != hashed:
        slot = _after(slots, slot)
    return slot


@step
def _code_in(slots: Array, slot: Any) -> Any:
    return np.int64(slots[slot] & _LOW_HALF) - 1


@kernel
def _look_up(
    slots: UInt64s, known: Strings, given: ArrowStrings, codes: Int32s, hashes: UInt64s
) -> None:
    """Only the first string with the same hash is tried."""
    for first in range(0, codes.size, _GROUP):
        last = min(first + _GROUP, codes.size)
        for row in range(first, last):
            hashes[row - first] = _hash(given, row)
            prefetch(slots, _home(slots, hashes[row - first]))
        for row in range(first, last):
            hashed = hashes[row - first]
            codes[row] = _code_in(slots, _candidate(slots, _home(slots, hashed), hashed))
            prefetch(known.offsets, codes[row])
        for row in range(first, last):
            if codes[row] != _UNKNOWN:
                prefetch(known.octets, known.offsets[codes[row]])
                prefetch(known.octets, known.offsets[codes[row] + 1] - 1)
        for row in range(first, last):
            if codes[row] != _UNKNOWN and not _are_equal(given, row, known, codes[row]):
                codes[row] = _UNKNOWN


@kernel
def _hash_rows(given: ArrowStrings, rows: Int64s, hashes: UInt64s) -> None:
    for at in range(rows.size):
        hashes[at] = _hash(given, rows[at])


@kernel
def _add(
    slots: UInt64s,
    known: Strings,
    size: int,
    given: ArrowStrings,
    rows: Int64s,
    hashes: UInt64s,
    codes: Int32s,
) -> tuple[int, int]:
    """The rows that were done before the room ran out, and the new size."""
    for at in range(rows.size):
        if at + _GROUP < rows.size:
            prefetch(slots, _home(slots, hashes[at + _GROUP]))
        row, hashed = rows[at], hashes[at]
        slot = _candidate(slots, _home(slots, hashed), hashed)
        while slots[slot] and not _are_equal(given, row, known, _code_in(slots, slot)):
            slot = _candidate(slots, _after(slots, slot), hashed)
        if not slots[slot]:
            start, end = given.offsets[row], known.offsets[size]
            length = given.offsets[row + 1] - start
            if 2 * size == slots.size or end + length > known.octets.size:
                return at, size
            for octet in range(length):
                known.octets[np.uint64(end + octet)] = given.octets[np.uint64(start + octet)]
            size += 1
            known.offsets[size], slots[slot] = end + length, hashed << _HALF | np.uint64(size)
        codes[row] = _code_in(slots, slot)
    return rows.size, size


@kernel
def _move_slots(old: UInt64s, slots: UInt64s) -> None:
    for entry in old:
        if entry:
            slot = _home(slots, entry >> _HALF)
            while slots[slot]:
                slot = _after(slots, slot)
            slots[slot] = entry
