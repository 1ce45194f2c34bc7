"""Signals sent to real processes, each in a process group of its own, as under a terminal."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import networkx as nx
import psutil
import pyarrow.parquet as pq
import pytest

from dpa_spark._platform import interrupts as _interrupts
from tests.cluster.processes import DPA, environment, submit_command
from tests.graphs import table_of

INT, TERM = signal.SIGINT, signal.SIGTERM
ARGUMENTS = ["edges.parquet", "--output", "out", "--summary", "s.json", "--log", "json"]
ON_SPARK = ["--engine", "spark", "--colours", "2"]
ON_DRIVER = ["--engine", "driver", "--restarts", "100000"]
SWEEP = '"event": "sweep"'
STARTING_JVM = ("NOTE: Picked up", "WARNING: Using incubator", "Setting ", "To adjust logging")
slow, outside = pytest.mark.slow, pytest.mark.outside


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def interrupt(command, folder, number, at, delay=0.3, send=os.killpg, ready=lambda: True):
    """The exit status, and the lines printed after the signal. No process may be left."""
    pq.write_table(table_of(nx.les_miserables_graph()), folder / "edges.parquet")
    (folder / "tmp").mkdir()
    with subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=environment(TMPDIR=folder / "tmp"),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(INT, signal.SIG_DFL),
    ) as process:
        family = []
        try:
            before = []
            while not before or at not in before[-1]:
                before.append(process.stdout.readline())
                assert before[-1], "".join(before)
            time.sleep(delay)
            while not ready() and process.poll() is None:
                time.sleep(0.01)
            family = psutil.Process(process.pid).children(recursive=True)
            sent = time.monotonic()
            send(process.pid, number)
            after = process.stdout.read().splitlines()
            process.wait()
            while any(map(is_running, family)) and time.monotonic() < sent + 30:
                time.sleep(0.1)
            assert time.monotonic() < sent + 30
        finally:
            process.kill()
            for member in filter(is_running, family):
                member.kill()
    return process.returncode, after


def assert_ended_cleanly(folder, number, status, after):
    after = [line for line in after if not line.startswith(STARTING_JVM)]
    assert all(line.startswith("{") for line in after), "\n".join(after)
    errors = [line["message"] for line in map(json.loads, after) if line["level"] == "error"]
    assert (status, errors) == (128 + number, [f"Interrupted by {number.name}."])
    left = [path.name for path in (*folder.glob("*"), *folder.glob("tmp/*"))]
    assert not [name for name in left if "dpa" in name or name in ("out", "s.json")]


@pytest.mark.parametrize(
    ("number", "engine", "at", "delay"),
    [
        pytest.param(INT, ON_DRIVER, SWEEP, 0.3, id="driver-int"),
        pytest.param(TERM, ON_DRIVER, SWEEP, 0.3, id="driver-term"),
        pytest.param(INT, ON_SPARK, "Starting Spark", 1, id="starting-int", marks=outside),
        pytest.param(INT, ON_SPARK, SWEEP, 0.3, id="rows-int", marks=slow),
        pytest.param(TERM, ON_SPARK, "Starting Spark", 6, id="starting-term", marks=slow),
        pytest.param(
            TERM, [*ON_SPARK, "--rounds", "blocks"], SWEEP, 0.3, id="blocks-term", marks=slow
        ),
    ],
)
@pytest.mark.long
def test_the_command_cleans_up_and_says_one_line(tmp_path, number, engine, at, delay):
    ended = interrupt([*DPA, "detect", *ARGUMENTS, *engine], tmp_path, number, at, delay)
    assert_ended_cleanly(tmp_path, number, *ended)


@slow
def test_an_output_that_spark_is_staging_is_removed(tmp_path):
    command = [*DPA, "detect", *ARGUMENTS, "--output-format", "orc"]
    ended = interrupt(
        command, tmp_path, INT, "Writing", 0, ready=lambda: any(tmp_path.glob("**/_temporary"))
    )
    assert_ended_cleanly(tmp_path, INT, *ended)


@pytest.mark.parametrize(
    ("number", "engine", "send"),
    [
        pytest.param(INT, ON_DRIVER, os.killpg, id="driver-int", marks=outside),
        pytest.param(INT, ON_SPARK, os.killpg, id="spark-int", marks=slow),
        pytest.param(TERM, ON_SPARK, os.kill, id="spark-term-to-the-jvm-alone", marks=slow),
    ],
)
def test_spark_submit_waits_for_the_clean_up(tmp_path, number, engine, send):
    command = [*submit_command(tmp_path, "--master", "local[2]"), *ARGUMENTS, *engine]
    status, after = interrupt(command, tmp_path, number, SWEEP, send=send)
    # Where no session has set the level, the JVM logs its own shutdown.
    after = [line for line in after if " INFO " not in line and "log4j" not in line]
    assert_ended_cleanly(tmp_path, number, status, after)


BESIDE_ANOTHER_JOB = """
import logging, signal, threading, time
from pyspark.sql import SparkSession
from dpa_spark import detect_communities

spark = SparkSession.builder.master("local[3]").config("spark.ui.enabled", "false").getOrCreate()
context, handler = spark.sparkContext, signal.getsignal(signal.SIGINT)
sleep = "java_method('java.lang.Thread', 'sleep', 600000L)"
other = spark.range(1, numPartitions=1).selectExpr(sleep)
threading.Thread(target=other.collect, daemon=True).start()
while not (theirs := list(context.statusTracker().getActiveJobsIds())):
    time.sleep(0.1)

logging.getLogger("dpa_spark").addHandler(logging.StreamHandler())
logging.getLogger("dpa_spark").setLevel("DEBUG")
try:
    detect_communities(spark.read.parquet("edges.parquet"), engine="spark", colours=2)
except KeyboardInterrupt:
    time.sleep(1)
    assert list(context.statusTracker().getActiveJobsIds()) == theirs
    assert not context.getJobTags()
    # Spark's cleaner frees the checkpoint that was being made.
    assert len(context._jsc.getPersistentRDDs()) <= 1
    assert signal.getsignal(signal.SIGINT) is handler
    print("caught", spark.range(3).count(), flush=True)
"""


@slow
def test_the_call_raises_keyboard_interrupt_and_spares_other_jobs(tmp_path):
    status, after = interrupt([sys.executable, "-c", BESIDE_ANOTHER_JOB], tmp_path, INT, "sweep 1")
    assert (status, "caught 3" in after) == (0, True), "\n".join(after)
    assert not list(tmp_path.glob("tmp/*dpa*"))


ON_CONNECT = """
import time
from concurrent.futures import ThreadPoolExecutor
from pyspark import SparkContext
from pyspark.sql import SparkSession
from dpa_spark._settings import Settings
from dpa_spark._platform.spark.session import spark_session

server = {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.ui.enabled": "false"}
spark = SparkSession.builder.config(map=server).remote("local[2]").getOrCreate()

def found():
    with spark_session(Settings()) as session:
        return session
assert ThreadPoolExecutor().submit(found).result() is spark

spark.range(1).count()
try:
    with spark_session(Settings()):
        print("working", flush=True)
        spark.range(10**15).selectExpr("max(hash(id))").collect()
except KeyboardInterrupt:
    time.sleep(3)
    assert not list(SparkContext._active_spark_context.statusTracker().getActiveJobsIds())
    print("caught", spark.range(3).count(), flush=True)
"""


@slow
def test_a_connect_session_is_found_from_any_thread_and_its_query_cancelled(tmp_path):
    _, after = interrupt([sys.executable, "-c", ON_CONNECT], tmp_path, INT, "working", delay=3)
    assert "caught 3" in after, "\n".join(after)


@pytest.fixture
def on_sigterm(monkeypatch):
    monkeypatch.setattr(_interrupts, "_handlers", [])  # apart from the shared session's
    return _interrupts.interruptible(TERM)


def call_into_the_jvm(seconds, steps):
    """As the handler sees one: a frame of Py4J's."""
    code = "kill(pid, TERM); sleep(seconds); steps.append('returned')"
    names = {"kill": os.kill, "pid": os.getpid(), "sleep": time.sleep, "TERM": TERM}
    exec(code, {"__name__": "py4j.call", "seconds": seconds, "steps": steps, **names})


def test_a_call_into_the_jvm_is_cancelled_and_left_to_return(on_sigterm):
    steps = []
    cancelling = _interrupts.cancelled_by_interrupt(lambda: steps.append("cancelled"))
    with pytest.raises(KeyboardInterrupt), on_sigterm, cancelling:
        call_into_the_jvm(0.1, steps)
        steps.append("went on")
    assert steps[:2] == ["cancelled", "returned"]
    assert "went on" not in steps


def test_a_call_that_hangs_is_broken_off(on_sigterm, monkeypatch):
    monkeypatch.setattr(_interrupts, "PATIENCE_SECONDS", 0.3)
    steps = []
    with pytest.raises(KeyboardInterrupt), on_sigterm:
        call_into_the_jvm(20, steps)
    assert not steps


def test_neither_a_second_signal_nor_a_fault_in_the_clean_up_hides_the_first(on_sigterm):
    steps = []
    with pytest.raises(KeyboardInterrupt), on_sigterm:
        try:
            signal.raise_signal(TERM)
        finally:
            signal.raise_signal(TERM)
            steps.append("cleaned")
            raise OSError
    assert steps == ["cleaned"]
    assert signal.getsignal(TERM) == signal.SIG_DFL


def test_a_signal_during_a_finaliser_is_not_lost(on_sigterm):
    class Finalised:
        def __del__(self):
            signal.raise_signal(TERM)

    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt), on_sigterm:
        Finalised()
        time.sleep(20)
    assert time.monotonic() < began + 10
