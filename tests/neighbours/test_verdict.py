import numpy as np
import pytest
from sklearn.datasets import load_digits

from dpa_spark import DpaError, detect_communities
from tests.neighbours.points import blobs

RNG = np.random.default_rng(0)
CLOUDS = {
    "round": RNG.standard_normal((500, 64)),
    "flat": RNG.standard_normal((500, 2)),
    "long": RNG.standard_normal((500, 32)) / np.arange(1, 33) + 0.3,
    "a cube": RNG.random((500, 8)),
    "with copies": RNG.standard_normal((300, 16)).repeat(20, axis=0),
    "larger than the sample": RNG.standard_normal((6000, 3)),
}
GROUPS = {
    "two": blobs(500, 64, 2, spread=1)[0],
    "three in space": blobs(500, 3, 3, spread=10)[0],
    "too small for the sample": blobs(16_000, 16, 800)[0],
    "digits": load_digits().data,
}


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("name", CLOUDS)
def test_one_cloud_is_no_structure(name, metric, notes):
    with pytest.raises(DpaError, match="may be chance"):
        detect_communities(CLOUDS[name], vectors=True, metric=metric, require_significant=True)
    assert "one cloud of points of this shape gets" in notes.text


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("name", GROUPS)
def test_groups_are(name, metric):
    assert detect_communities(GROUPS[name], vectors=True, metric=metric).summary["significant"]
