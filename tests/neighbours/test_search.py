"""The search finds what an independent exact one does, in linear work."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from benchmarks.neighbours import our_neighbours
from dpa_spark import detect_communities
from dpa_spark._neighbours import exact
from tests.neighbours.points import blobs, labels_of, table_of


def recall(points, metric="cosine"):
    true = (
        NearestNeighbors(n_neighbors=15, metric=metric).fit(points).kneighbors(points[:500], 16)[1]
    )
    src, dst = our_neighbours(points, metric=metric)
    wanted = np.arange(500)[:, None] * len(points) + true[:, 1:]
    return np.isin(wanted, src.astype(np.int64) * len(points) + dst).mean()


@pytest.fixture
def compared(monkeypatch):
    """The sizes of the products."""
    sizes, keep = [], exact.keep_nearer
    monkeypatch.setattr(
        exact, "keep_nearer", lambda *given: (sizes.append(given[0].size), keep(*given))
    )
    return sizes


@settings(max_examples=40)
@given(
    st.sampled_from([exact.NARROW, exact.WIDE]),
    st.sampled_from([1, 3, 70, 3000]),
    st.integers(1, 150),
    st.integers(0, 99),
)
def test_the_longest_points_have_exact_distances(kind, dimensions, count, seed):
    points = np.random.default_rng(seed).integers(1, 4, (count, dimensions)).astype(float)
    points = np.rint(points * exact.RADIUS[kind] / np.linalg.norm(points, axis=1)[:, None])
    squares = [
        ((points.astype(np.int64) - each.astype(np.int64)) ** 2).sum(axis=1) for each in points
    ]
    squares = np.array(squares).astype(np.float32)
    found = exact.nearest(points.astype(kind), points.astype(kind), min(count, 9))
    assert (found.number == np.argsort(squares, kind="stable")[:, :9]).all()
    assert (found.distance == np.sort(squares)[:, :9]).all()


@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize(
    ("count", "dimensions", "least"), [(600, 2, 0.995), (600, 1536, 0.98), (12_000, 48, 0.93)]
)
def test_recall(count, dimensions, least, metric):
    assert recall(blobs(count, dimensions, 12, spread=1)[0], metric) > least


def test_the_summary_tells_the_recall():
    points = blobs(12_000, 24, 1)[0]
    told = detect_communities(points, vectors=True).summary["neighbours"]
    assert told == {
        "count": 15,
        "points": 12_000,
        "copies": 0,
        "recall": pytest.approx(recall(points), abs=0.02),
    }
    assert told["recall"] < 1


@pytest.mark.parametrize("dimensions", [3, 64])
def test_neither_a_wild_point_nor_a_far_origin_blurs_the_others(dimensions):
    points = blobs(700, dimensions, 5)[0] + 1e6
    points[-1] = 1e15
    assert recall(points, "euclidean") > 0.99


def test_threads_and_the_order_of_rows_change_nothing():
    table = table_of(np.rint(blobs(10_000, 12, 6, spread=1)[0]) + 0.5)  # with many ties
    one, other = (
        detect_communities(rows, entity="id", vectors="embedding", threads=threads)
        for rows, threads in ((table, 1), (table.take(np.arange(len(table))[::-1]), 5))
    )
    assert one.summary["checksum"] == other.summary["checksum"]
    assert one.vertices == other.vertices
    assert one.summary["chance_modularity"] == other.summary["chance_modularity"]


def test_copies_are_searched_once_and_stay_together(compared):
    points, group = blobs(300, 16, 3)
    rows = np.r_[np.arange(300), np.zeros(30_000, int), np.arange(300)]
    result = detect_communities(points[rows], vectors=True)
    assert result.summary["neighbours"]["copies"] == 30_300
    assert max(compared) <= 300**2
    labels = labels_of(result)
    assert (labels == labels[rows]).all()
    assert adjusted_rand_score(group[rows], labels) == 1
    again = detect_communities(points[rows], vectors=True, previous=result)
    assert (labels_of(again) == labels).all()
    sure = detect_communities(points[rows[-1000:]], vectors=True, consensus=2).vertices
    assert min(sure["confidence"].to_pylist()) > 0.9


def test_copies_follow_through_the_hierarchy():
    points, rows = blobs(900, 8, 3)[0], np.r_[np.arange(900), np.zeros(3000, int), np.arange(900)]
    result = detect_communities(points[rows], vectors=True, hierarchy=True)
    tree = result.hierarchy.to_pandas().assign(original=lambda tree: rows[tree["id"]])
    assert tree["level"].max() > 0
    assert tree.groupby(["level", "original"])["community"].nunique().max() == 1
    again = detect_communities(points[rows], vectors=True, hierarchy=True, previous=result)
    assert again.hierarchy == result.hierarchy
    bounded = detect_communities(points[rows], vectors=True, hierarchy=True, leaf_size=50).hierarchy
    assert bounded.to_pandas().groupby("id")["community"].last().value_counts().max() <= 50


@pytest.mark.long
@pytest.mark.parametrize("width", [pytest.param(1e-2, marks=pytest.mark.slow), 2e-3])
def test_a_dense_spot_costs_linear_work(compared, width):
    """The narrower is a few steps of the grid wide, and k-means cannot part it."""
    others, rng, work = blobs(2000, 40, 4)[0], np.random.default_rng(0), []
    for count in (20_000, 60_000):
        points = np.r_[others, others[0] + 50 + width * rng.standard_normal((count, 40))]
        src, dst = our_neighbours(points)
        assert (dst[src >= 2000] >= 2000).all()
        work.append(sum(compared) / count)
        compared.clear()
    assert work[1] < 1.5 * work[0]
