"""When a part of a community is large enough for its coming or going to be an event."""

import numpy as np

from dpa_spark._algorithms.labels import Array


def least_that_matters(whole: Array) -> Array:
    """The root of the whole, by which its size would stray anyway. Of under 16, a quarter."""
    return np.minimum(np.sqrt(whole), whole / 4)
