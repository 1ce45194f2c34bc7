"""A logarithm from the four basic operations, whose bits are the same on every machine."""

import math

from dpa_spark._engines.kernels.compiled import kernel

_LN_2 = 0.6931471805599453


@kernel
def log(value: float) -> float:
    """The series of 2·artanh, to about 1e-11."""
    mantissa, exponent = math.frexp(value)
    ratio, series = (mantissa - 1.0) / (mantissa + 1.0), 0.0
    for power in range(19, 0, -2):
        series = series * ratio * ratio + 1.0 / power
    return exponent * _LN_2 + 2.0 * ratio * series
