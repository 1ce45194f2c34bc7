"""`np.add.at`, `np.minimum.at` and `np.maximum.at`, at the same speed in every NumPy."""

import numpy as np

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import kernel, twofold_kernel
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, Int64sOrConstant

# Before 1.25 it takes tens of times as long. From then on it spares us the compiler.
_NUMPY_IS_FAST = np.lib.NumpyVersion(np.__version__) >= "1.25.0"


def reduce_at(operation: np.ufunc, results: Array, index: Array, values: Array) -> None:
    """`operation.at(results, index, values)`, for integers and an index that is within bounds."""
    if _NUMPY_IS_FAST:
        operation.at(results, index, values)
    else:
        kernels = {"add": add_at, "minimum": _minimum_at, "maximum": _maximum_at}
        kernels[operation.__name__](results, index, values)


@twofold_kernel
def add_at(results: Int64s, index: Int32s, values: Int64sOrConstant) -> None:
    for at in range(index.size):
        results[index[at]] += values[at]


@kernel
def _minimum_at(results: Int64s, index: Int32s, values: Int64s) -> None:
    for at in range(index.size):
        results[index[at]] = min(results[index[at]], values[at])


@kernel
def _maximum_at(results: Int64s, index: Int32s, values: Int64s) -> None:
    for at in range(index.size):
        results[index[at]] = max(results[index[at]], values[at])
