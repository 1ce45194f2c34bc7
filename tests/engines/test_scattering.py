import numpy as np
import pytest

from dpa_spark._engines.kernels import scattering


@pytest.mark.parametrize("numpy_is_fast", [True, False])
@pytest.mark.parametrize(
    ("operation", "expected"),
    [(np.add, [2**60 + 8, 5, 16]), (np.minimum, [3, 5, 4]), (np.maximum, [2**60, 5, 7])],
)
def test_repeated_indices_all_count_exactly(monkeypatch, numpy_is_fast, operation, expected):
    monkeypatch.setattr(scattering, "_NUMPY_IS_FAST", numpy_is_fast)
    results, index = np.full(3, 5, np.int64), np.array([0, 2, 0, 2], np.int32)
    scattering.reduce_at(operation, results, index, np.array([2**60, 7, 3, 4]))
    assert results.tolist() == expected
