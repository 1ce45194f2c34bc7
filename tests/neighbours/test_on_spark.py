"""Spark's blocks find the neighbours that the driver does."""

import numpy as np
import pyarrow as pa
import pytest
from pyspark.ml.linalg import Vectors

from dpa_spark import DpaError, InputError, compare_resolutions, detect_communities
from dpa_spark._neighbours import in_driver, on_spark
from tests.graphs import trace
from tests.neighbours.points import blobs, labels_of, table_of, titles

BY_VECTORS = {"entity": "id", "vectors": "embedding"}


@pytest.fixture
def searched_on_spark(monkeypatch):
    """Spark searches even with the driver engine, which spares the test Spark's rounds."""
    monkeypatch.setattr(on_spark, "has_memory_for", lambda *_: False)
    monkeypatch.setattr(on_spark, "RowsInDriver", None)


def assert_alike(spark, table, *tables, engine="driver", **chosen):
    local, frame = detect_communities(table, **chosen), spark.createDataFrame(table).repartition(2)
    with detect_communities(frame, engine=engine, partitions=3, **chosen) as found:
        assert trace(found.summary) == trace(local.summary)
        for key in ("checksum", "neighbours", "dropped", "chance_modularity"):
            assert found.summary[key] == local.summary[key]
        for name in ("vertices", *tables):
            ours, theirs = getattr(local, name), getattr(found, name).toArrow()
            assert sorted(map(repr, theirs.to_pylist())) == sorted(map(repr, ours.to_pylist()))


@pytest.mark.parametrize("engine", ["driver", pytest.param("spark", marks=pytest.mark.slow)])
def test_vectors_with_ties_copies_and_bad_rows(spark, searched_on_spark, engine):
    points = np.rint(blobs(9000, 10, 6, spread=1)[0]) + 0.5
    points = np.r_[points, points[:300], np.zeros((2, 10))]
    assert_alike(spark, table_of(points), engine=engine, on_bad_rows="skip", **BY_VECTORS)


@pytest.mark.parametrize(
    ("entities", "engine"), [(40, "driver"), pytest.param(3500, "spark", marks=pytest.mark.slow)]
)
def test_texts(spark, searched_on_spark, entities, engine):
    texts = titles(entities, 3)[0]
    texts += [*texts[:20], "", None]
    table = pa.table(
        {
            "song": [f"š{at}" for at in range(len(texts))],
            "title": texts,
            "year": [at // 3 if at % 5 else None for at in range(len(texts) - 22)] + [None] * 22,
            "source": np.arange(len(texts)) % 7,
        }
    )
    chosen = {"entity": "song", "similar": ["title", "year"], "distinct": "source"}
    assert_alike(spark, table, "links", engine=engine, **chosen)


@pytest.mark.parametrize("engine", ["auto", pytest.param("spark", marks=pytest.mark.slow)])
def test_spark_mls_vectors(spark, engine):
    points = blobs(90, 6, 3)[0]
    vectors = [
        Vectors.dense(row) if row[0] > 0 else Vectors.sparse(6, range(6), row) for row in points
    ]
    frame = spark.createDataFrame(list(enumerate(vectors)), ["id", "embedding"])
    with detect_communities(frame, engine=engine, **BY_VECTORS) as found:
        labels = [row.community for row in found.vertices.orderBy("id").collect()]
    assert labels == labels_of(detect_communities(points, vectors=True)).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("rows", [0, 1, 5])
def test_fewer_rows_than_blocks(spark, searched_on_spark, rows):
    table = table_of(blobs(5, 4, 2)[0]).append_column("title", [titles(5, 1)[0]])[:rows]
    assert_alike(spark, table, engine="spark", rounds="blocks", **BY_VECTORS)
    assert_alike(
        spark, table, "links", engine="spark", rounds="blocks", entity="id", similar="title"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (table_of(np.eye(4), [1, 2, 2, 3]), '"id" has "2" in several rows'),
        (table_of(np.eye(4) * [1, 1, 0, 0]), 'of "2" is all zero. It is one of 2 bad rows'),
        (pa.table({"id": [1], "embedding": [7]}), "not lists"),
    ],
)
def test_the_same_refusals(spark, searched_on_spark, table, message):
    with pytest.raises(InputError, match=message):
        detect_communities(spark.createDataFrame(table), partitions=2, **BY_VECTORS)


@pytest.mark.slow
def test_executors_without_the_package_leave_it_to_the_driver_if_it_fits(spark, monkeypatch):
    monkeypatch.setattr(on_spark, "why_blocks_cannot_run", lambda _: "Install it.")
    table = table_of(blobs(60, 4, 2)[0])
    assert_alike(spark, table, engine="spark", **BY_VECTORS)
    with pytest.raises(DpaError, match=r"too large to search in the driver\. Install it"):
        detect_communities(spark.createDataFrame(table), driver_max_edges=10, **BY_VECTORS)


@pytest.mark.slow
def test_a_matrix_that_is_too_large_to_search_here_goes_to_spark(spark, monkeypatch):
    points = blobs(300, 4, 3)[0]
    expected = detect_communities(points, vectors=True).vertices
    monkeypatch.setattr(in_driver, "_BYTES_PER_NEIGHBOUR", 1 << 40)
    monkeypatch.setattr(in_driver.RowsInDriver, "__init__", None)
    assert detect_communities(points, vectors=True).vertices == expected


@pytest.mark.slow
def test_resolutions_compare_alike(spark):
    table, chosen = table_of(blobs(800, 6, 4)[0]), BY_VECTORS | {"at": [0.5, 4]}
    there = compare_resolutions(spark.createDataFrame(table), engine="spark", **chosen)
    assert there.equals(compare_resolutions(table, **chosen))
