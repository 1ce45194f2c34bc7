"""The number formats that let both engines agree to the last bit.

A sum that threads or tasks share is over 64-bit integers, so its order does not matter. Floating
point is for single terms, and for sums in a fixed order, where IEEE 754 fixes the result. Scales
are powers of two, so whole weights stay exact.
"""

import hashlib
import math

from dpa_spark._errors import InputError

#: The diffusion value p = 1/n, with which every vertex starts.
UNIFORM_DIFFUSION = 1 << 30
#: Integer sums stay below 2 to this power, plus one for each term that was rounded up.
SUM_BITS = 61
#: A community's squared share of the volume is counted in units of 1 / SQUARE_SCALE.
SQUARE_SCALE = float(1 << 62)
#: Vertex numbers and labels are 32-bit in the kernels.
MAX_VERTICES = (1 << 31) - 2
#: Weights are counted by their highest so many bits, which tells them apart to about 6%. More bits
#: place the cap on outliers more exactly, and make the counts longer.
WEIGHT_BITS = 5
#: A confidence of 1, as an integer.
CONFIDENCE_STEPS = 1 << 20


def rounded_weight(weight: int) -> int:
    shift = max(0, weight.bit_length() - WEIGHT_BITS)
    return weight >> shift << shift


def refuse_too_many(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise InputError(f"The graph has {vertices:,} vertices, and the limit is {MAX_VERTICES:,}.")


def weight_exponent(heaviest: float, rows: int) -> int:
    """The power of two that turns weights into integers whose doubled sum cannot overflow."""
    return SUM_BITS - 1 - rows.bit_length() - math.frexp(heaviest)[1]


def scale_factors(exponent: int) -> tuple[float, float]:
    """Two factors with the product 2**exponent, which alone may not be a finite float."""
    return 2.0 ** (exponent // 2), 2.0 ** (exponent - exponent // 2)


def salt(*parts: object) -> int:
    """A signed 64-bit number that makes the hashes of one random choice unlike any other's."""
    digest = hashlib.blake2b(repr(parts).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
