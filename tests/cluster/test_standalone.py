"""spark-submit to a real master and two workers, with the built wheel, outside the checkout."""

import time

import networkx as nx
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import environment, submit_command, succeeds
from tests.graphs import table_of

EDGES = table_of(nx.les_miserables_graph())


def submit(cluster, installed, folder, edges, *options, **interruption):
    pq.write_table(edges, folder / "edges.parquet")
    spark_options = [
        "--master",
        cluster[0],
        "--executor-memory",
        "1g",
        "--conf",
        f"spark.executorEnv.PYTHONPATH={installed}",
    ]
    command = [
        *submit_command(folder, *spark_options),
        "edges.parquet",
        "--log=verbose",
        "--engine",
        "spark",
        "--output",
        "out",
        *options,
    ]
    printed = succeeds(command, folder, environment(PYTHONPATH=installed), **interruption)
    assert sorted(path.name for path in folder.iterdir() if path.name != "artifacts") == [
        "detect_communities.py",
        "edges.parquet",
        "out",
    ]
    return pq.read_table(folder / "out").sort_by("id").to_pydict(), printed


def is_executor(process):
    try:
        return "CoarseGrainedExecutorBackend" in " ".join(process.cmdline())
    except psutil.NoSuchProcess:  # Spark's launch script can leave a zombie
        return False


@pytest.mark.slow
def test_it_gives_the_driver_engines_output(cluster, installed, tmp_path):
    found, printed = submit(
        cluster, installed, tmp_path, EDGES, "--rounds", "blocks", "--colours", "2"
    )
    assert found == detect_communities(EDGES, colours=2).vertices.to_pydict()
    assert "loss of an executor" not in printed


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_an_executor_killed_in_mid_sweep_changes_nothing(cluster, installed, tmp_path, rounds):
    def kill_an_executor(_):
        time.sleep(0.5)
        ours = psutil.Process(cluster[1]).children(recursive=True)
        next(filter(is_executor, ours)).kill()

    options = ["--rounds", rounds, "--colours", "2", "--algorithm", "ddalpa"]
    found, printed = submit(
        cluster, installed, tmp_path, EDGES, *options, at="ddalpa, sweep 1", act=kill_an_executor
    )
    assert "Lost executor" in printed
    assert found == detect_communities(EDGES, colours=2, algorithm="ddalpa").vertices.to_pydict()


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_a_vertex_of_degree_one_million_fits_executors_of_1_gb(
    cluster, installed, tmp_path, rounds
):
    leaves = np.arange(1, 1_000_001)
    edges = pa.table({"src": np.zeros_like(leaves), "dst": leaves})
    found, _ = submit(
        cluster,
        installed,
        tmp_path,
        edges,
        "--rounds",
        rounds,
        "--driver-max-edges",
        "1000",
        "--partitions",
        "4",
        "--colours",
        "2",
    )
    assert found == detect_communities(edges, colours=2).vertices.to_pydict()
