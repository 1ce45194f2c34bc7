"""python connect_client.py URL CASE: runs in a process of its own, as a Connect client must."""

import doctest
import re
import sys
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession
from refusals import impose_the_refusals_of_serverless

from dpa_spark import DpaError, detect_communities
from dpa_spark._cli.main import main
from dpa_spark._engines.blocks import runner
from dpa_spark._platform.spark import scratch, transfer
from dpa_spark._reading import sources

GRAPH = nx.convert_node_labels_to_integers(nx.les_miserables_graph())
ROWS = [(a, b, float(weight)) for a, b, weight in GRAPH.edges(data="weight")]
TABLES = ("vertices", "communities", "community_edges", "hierarchy")
METHOD = {"hierarchy": True, "leaf_size": 8, "colours": 2}


def assert_is_the_drivers(edges, ran, method=METHOD, **placement):
    local = pa.table(list(zip(*ROWS, strict=True)), ["src", "dst", "weight"])
    expected = detect_communities(local, **method)
    with detect_communities(edges, **method, **placement) as result:
        assert (result.summary["engine"], result.summary["rounds"]) == ran
        for name in TABLES:
            wanted = sorted(tuple(row.values()) for row in getattr(expected, name).to_pylist())
            assert sorted(map(tuple, getattr(result, name).collect())) == wanted, name


def refusal(edges, **settings):
    try:
        detect_communities(edges, **settings)
    except DpaError as error:
        return str(error)
    raise AssertionError("It was not refused.")


def plain(edges):
    assert_is_the_drivers(edges, ("driver", None))
    assert_is_the_drivers(edges, ("spark", "blocks"), driver_max_edges=10, partitions=2)
    assert "has no GraphFrames" in refusal(edges, engine="spark", rounds="rows")
    with (
        detect_communities(edges) as first,
        detect_communities(edges, previous=first, engine="spark") as again,
    ):
        assert again.summary["changes"]["moved_vertices"] == 0


def assert_batches_stay_out_of_the_plan(spark):
    """The sizes of Spark 4.0, scaled down: each batch is too small for the server to keep."""
    rows = pa.table({"id": range(100_000)})
    with (
        patch.object(transfer, "batch_bytes", lambda _: 8_000),
        patch.object(scratch, "_BYTES_HANDED_OVER", 64_000),
    ):
        frame = scratch.Scratch(spark, None, 0).upload([rows])
    assert frame._plan.to_proto(spark.client).ByteSize() < rows.nbytes / 10
    assert frame.toArrow().sort_by("id").to_pydict() == rows.to_pydict()


def serverless(edges):
    edges.sparkSession.conf.set("spark.sql.session.localRelationCacheThreshold", 32_000)
    impose_the_refusals_of_serverless()
    assert_batches_stay_out_of_the_plan(edges.sparkSession)
    assert_is_the_drivers(edges, ("driver", None))
    for settings in ({"driver_max_edges": 10}, {"engine": "spark"}):
        assert "Set checkpoint_dir" in refusal(edges, **settings)
    volume = Path("volume").absolute()
    volume.mkdir()
    runner._MIN_BROADCAST_BYTES = 1  # so that these few labels go through the folder too
    brief = METHOD | {"algorithm": "bdpa", "max_sweeps": 2}
    placement = {"engine": "spark", "partitions": 2, "checkpoint_dir": str(volume)}
    assert_is_the_drivers(edges, ("spark", "blocks"), brief, **placement)
    assert list(volume.iterdir()) == []


def in_batches(edges):
    """With a limit that only a few rows fit, on a server that keeps nothing."""
    transfer.batch_bytes = lambda _: 1500
    impose_the_refusals_of_serverless()
    assert_is_the_drivers(edges, ("driver", None))
    local = pa.table(list(zip(*ROWS, strict=True)), ["src", "dst", "weight"])
    pq.write_table(local, "edges.parquet")
    main(["detect", "edges.parquet", "--output=table:found", "--output-format=parquet"])
    found = edges.sparkSession.table("found")
    expected = detect_communities(local).vertices
    assert found.toArrow().sort_by("id").to_pydict() == expected.to_pydict()
    assert detect_communities(local, previous=found).summary["changes"]["moved_vertices"] == 0


def recipes(edges):
    """The manual's, with the nightly one read by Spark and written to tables."""
    impose_the_refusals_of_serverless()
    page = (Path(__file__).parents[2] / "docs/recipes.md").read_text()
    names = {}
    exec("".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)), names)
    session = "".join(re.findall(r"(?ms)^```pycon\n(.*?)^```", page))
    examples = doctest.DocTestParser().get_doctest(session, names, "recipes", "", 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert tried and not failed

    sources._is_for_spark = lambda *_, **__: True
    outputs = ["--output=table:found", "--changes=table:changes", "--output-format=parquet"]
    earlier = ["--previous=table:found", "--allow-missing-previous", "--overwrite"]
    for night, more in enumerate(["", "w,x\nw,y\np,q\n"]):
        Path("calls.csv").write_text("src,dst\na,b\nb,c\nc,a\nx,y\ny,z\nz,x\n" + more)
        main(["detect", "calls.csv", *outputs, *earlier, "--summary=s.json", f"--run-id={night}"])
    changes = edges.sparkSession.table("changes").orderBy("community").collect()
    assert [row.change for row in changes] == ["unchanged", "changed", "born"]


def vectors(edges):
    """Searched in the driver, and with a folder on the server."""
    impose_the_refusals_of_serverless()
    points = np.random.default_rng(0).standard_normal((800, 5))
    frame = edges.sparkSession.createDataFrame(pa.table({"id": range(800), "v": points.tolist()}))
    expected = detect_communities(points, vectors=True, max_sweeps=2).vertices["community"]
    for placement in ({}, {"engine": "spark", "partitions": 2, "checkpoint_dir": str(Path.cwd())}):
        with detect_communities(
            frame, entity="id", vectors="v", max_sweeps=2, **placement
        ) as found:
            assert found.vertices.toArrow().sort_by("id")["community"].equals(expected)


def small(edges):
    """Spark 3.5's client can make no checkpoints."""
    assert_is_the_drivers(edges, ("driver", None))
    folder = {"engine": "spark", "checkpoint_dir": str(Path.cwd())}
    assert_is_the_drivers(edges, ("spark", "blocks"), METHOD | {"max_sweeps": 2}, **folder)


if __name__ == "__main__":
    spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()
    globals()[sys.argv[2]](spark.createDataFrame(ROWS, "src long, dst long, weight double"))
