"""A real Spark Connect server on loopback, with no jar of GraphFrames."""

import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

from tests.cluster.processes import BIN, SPARK_3, environment, kill_tree, run, succeeds
from tests.graphs import ROOT

CLIENT = Path(__file__).with_name("connect_client.py")
STARTUP_SECONDS = 120


@contextmanager
def server(folder, env):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    conf = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.local.dir": folder,
    }
    command = [BIN / "spark-submit", "--master=local[2]"]
    command += [f"--conf={key}={value}" for key, value in conf.items()]
    command += ["--class=org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    log = folder / "server.log"
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=folder, env=env, stdout=output, stderr=output) as process,
    ):
        try:
            deadline = time.monotonic() + STARTUP_SECONDS
            while "Spark Connect server started" not in log.read_text():
                assert process.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.3)
            assert f"started at: 127.0.0.1:{port}" in log.read_text()
            yield f"sc://127.0.0.1:{port}"
        finally:
            kill_tree(psutil.Process(process.pid))


@pytest.mark.parametrize(
    "case",
    [
        "serverless",
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in ("plain", "in_batches", "recipes", "vectors")
        ),
    ],
)
def test_the_spark_engine_gives_the_drivers_result(case, installed, tmp_path):
    env = environment(PYTHONPATH=installed)
    with server(tmp_path, env) as url:
        succeeds([BIN / "python", CLIENT, url, case], tmp_path, env)


@pytest.mark.slow
@pytest.mark.skipif(not SPARK_3.exists(), reason="`make test-spark3` installs Spark 3.5")
def test_frames_of_a_spark_3_5_session_are_accepted(installed, tmp_path):
    """The server is of Spark 4, as that of 3.5 cannot be bound to loopback."""
    with server(tmp_path, environment(PYTHONPATH=installed)) as url:
        env = environment(SPARK_3, PYTHONPATH=installed)
        succeeds([SPARK_3 / "python", CLIENT, url, "small"], tmp_path, env)


@pytest.mark.slow
def test_pyspark_client_alone_is_enough(wheel, installed, tmp_path):
    succeeds([BIN / "python", "-m", "venv", "client"], tmp_path)
    bare = tmp_path / "client/bin"
    wanted = [wheel, "pyspark-client==4.1.*"]
    succeeds([bare / "pip", "install", "-qc", ROOT / "requirements.lock", *wanted], tmp_path)
    (tmp_path / "edges.csv").write_text("src,dst\na,b\nx,y\n")
    command = [bare / "dpa", "detect", "edges.csv", "--engine=spark"]
    status, printed = run(command, tmp_path, environment(bare))
    assert (status, "Pass --master sc://" in printed) == (1, True), printed
    with server(tmp_path, environment(PYTHONPATH=installed)) as url:
        flags = [f"--master={url}", "--algorithm=lpa", "--colours=2", "--output=table:found"]
        printed = succeeds([*command, *flags], tmp_path, environment(bare))
    assert "Rounds: blocks" in printed
    assert sorted(pq.read_table(tmp_path / "spark-warehouse/found")["community"].to_pylist()) == [
        0,
        0,
        1,
        1,
    ]
