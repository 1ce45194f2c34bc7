"""Blocks that read the labels from broadcasts: on Spark 3.5, and when an executor is lost."""

import psutil
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import SPARK_3, environment, submit_command, succeeds
from tests.cluster.test_standalone import is_executor, submit
from tests.graphs import planted

pytestmark = pytest.mark.slow

EDGES = planted(groups=12, size=60, draws=8, mu=0.3)
OPTIONS = ["--rounds=blocks", "--partitions=3", "--colours=2", "--algorithm=lpaq"]


def expected():
    return detect_communities(EDGES, colours=2, algorithm="lpaq").vertices.to_pydict()


@pytest.mark.skipif(not SPARK_3.exists(), reason="`make test-spark3` installs Spark 3.5")
def test_spark_3_5_gives_the_driver_engines_output(installed, tmp_path):
    pq.write_table(EDGES, tmp_path / "edges.parquet")
    command = [*submit_command(tmp_path, bin_folder=SPARK_3), "edges.parquet", "--engine=spark"]
    env = environment(SPARK_3, PYTHONPATH=installed)
    succeeds([*command, *OPTIONS, "--output=out"], tmp_path, env)
    assert pq.read_table(tmp_path / "out").sort_by("id").to_pydict() == expected()


def test_a_new_executor_catches_up_with_the_labels(cluster, installed, tmp_path):
    def kill_an_executor(_):
        next(filter(is_executor, psutil.Process(cluster[1]).children(recursive=True))).kill()

    found, printed = submit(
        cluster, installed, tmp_path, EDGES, *OPTIONS, at="lpaq, sweep 1", act=kill_an_executor
    )
    assert "Lost executor" in printed
    assert found == expected()
