"""What an interrupt needs of Spark: our jobs cancelled, and a JVM that outlives the clean-up."""

from __future__ import annotations

import os
import signal
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import psutil
import pyspark
from pyspark.sql import SparkSession

from dpa_spark._platform.interrupts import cancelled_by_interrupt
from dpa_spark._platform.spark import jvm

#: Longer waits leave fewer stray files after an interrupt, and make it slower to end.
_SECONDS_FOR_TASKS = 3.0
_SECONDS_FOR_RELAY = 0.5
_LATEST_JOBS = 4


@contextmanager
def cancellable(spark: SparkSession, mute: bool = False) -> Iterator[None]:
    """An interrupt cancels the jobs that this thread starts within, and no others.

    `mute` also silences Spark, which logs each cancelled task as an error.
    """
    tag = f"dpa-{uuid.uuid4().hex}"
    if jvm.is_connect(spark):
        add, remove = spark.addTag, spark.removeTag
    else:
        add, remove = spark.sparkContext.addJobTag, spark.sparkContext.removeJobTag

    def cancel() -> None:
        if jvm.is_connect(spark):
            spark.interruptTag(tag)
            return
        if mute:
            spark.sparkContext.setLogLevel("OFF")
        spark.sparkContext.cancelJobsWithTag(tag)
        _await_tasks(spark.sparkContext, tag)

    with cancelled_by_interrupt(cancel):
        add(tag)
        try:
            yield
        finally:
            with suppress(Exception):  # the session may have stopped
                remove(tag)


def launch_jvm(conf: pyspark.SparkConf) -> None:
    """Start the JVM outside our process group, so that a signal to the group leaves it running.

    It still ends with this process, when its stdin closes. The files that it writes for itself are
    private. Outputs are not, as Hadoop sets their modes.
    """
    if pyspark.SparkContext._gateway is not None:
        return
    before = set(psutil.Process().children())
    try:
        process = {"start_new_session": True, "umask": 0o077}
        gateway = pyspark.java_gateway.launch_gateway(conf, process)
    except KeyboardInterrupt:
        # A JVM that is still starting does not watch its stdin, and PySpark hides its process.
        for child in set(psutil.Process().children()) - before:
            with suppress(psutil.Error):
                if "_PYSPARK_DRIVER_CONN_INFO_PATH" in child.environ():
                    os.killpg(child.pid, signal.SIGKILL)
        raise
    pyspark.SparkContext._ensure_initialized(gateway=gateway)


@contextmanager
def signals_relayed_by_spark_submit() -> Iterator[None]:
    """Have spark-submit's JVM pass SIGINT and SIGTERM on to us, and wait for our exit status.

    By itself it would exit at once, and take with it our output and our access to the stores.
    """
    with ExitStack() as stack:
        with suppress(jvm.JavaError, psutil.Error):  # a JVM may forbid it
            if "org.apache.spark.deploy.SparkSubmit" in psutil.Process(os.getppid()).cmdline():
                gateway = pyspark.java_gateway.launch_gateway()
                for name in ("INT", "TERM"):
                    stack.enter_context(_relayed(gateway.jvm, name))
        try:
            yield
        except KeyboardInterrupt:
            # A signal to the group comes twice. The second must find our handler still there.
            time.sleep(_SECONDS_FOR_RELAY)
            raise


@contextmanager
def _relayed(java: Any, name: str) -> Iterator[None]:
    send = java.java.lang.ProcessBuilder(["sh", "-c", f"kill -s {name} {os.getpid()}"])
    interface = java.java.lang.Class.forName("sun.misc.SignalHandler")
    # The JDK's way to implement an interface by one call, without a class of our own.
    handler = java.java.beans.EventHandler.create(interface, send, "start")
    which = java.sun.misc.Signal(name)
    before = java.sun.misc.Signal.handle(which, handler)
    try:
        yield
    finally:
        with suppress(jvm.JavaError):
            java.sun.misc.Signal.handle(which, before)


def _await_tasks(context: pyspark.SparkContext, tag: str) -> None:
    """A cancelled task takes a moment to end, and could write into a folder already deleted."""
    tracker = context.statusTracker()
    ids = sorted(context._jsc.sc().statusTracker().getJobIdsForTag(tag))[-_LATEST_JOBS:]
    stages = [stage for job in map(tracker.getJobInfo, ids) if job for stage in job.stageIds]
    deadline = time.monotonic() + _SECONDS_FOR_TASKS
    while time.monotonic() < deadline:
        time.sleep(0.1)  # the tracker lags
        if not any(stage and stage.numActiveTasks for stage in map(tracker.getStageInfo, stages)):
            return
