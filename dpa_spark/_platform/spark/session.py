"""Uses the caller's Spark session, or starts one."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from dpa_spark import _progress
from dpa_spark._errors import DpaError
from dpa_spark._platform.interrupts import interruptible
from dpa_spark._platform.memory import free_memory
from dpa_spark._platform.spark import jars, jvm
from dpa_spark._platform.spark.cancelling import cancellable, launch_jvm
from dpa_spark._settings import Placement

_QUIET_LOGGING = Path(__file__).with_name("log4j2.properties")
#: Java 8 calls itself 1.8. The Arrow of Spark 3.5 fails from Java 21 on.
_JAVA_OF_SPARK_3, _JAVA_OF_SPARK_4 = range(1, 21), range(17, 1000)
#: Parquet's default, and how many row groups each core's share of the heap must hold. More is safer
#: for the heap, and makes smaller row groups.
_DEFAULT_ROW_GROUP_BYTES, _ROW_GROUPS_PER_CORE = 128 << 20, 16
#: HotSpot's optimising compiler would take cores from the tasks, for Spark's planner above all.
#: Code that runs for each row passes these thresholds at once.
_LATE_OPTIMISING = (
    "-XX:Tier4InvocationThreshold=150000",
    "-XX:Tier4MinInvocationThreshold=18000",
    "-XX:Tier4CompileThreshold=450000",
    "-XX:Tier4BackEdgeThreshold=400000",
)
_QUIET = {
    "spark.log.level": "ERROR",
    "spark.ui.showConsoleProgress": "false",
    # It tells the JVM which line of ours made each column, at several calls apiece.
    "spark.python.sql.dataFrameDebugging.enabled": "false",
}


@contextmanager
def spark_session(
    settings: Placement, conf: Mapping[str, str] | None = None, with_delta: bool = False
) -> Iterator[SparkSession]:
    """A session or context that exists is never stopped. One that we start is."""
    with interruptible(signal.SIGINT), ExitStack() as stack:
        spark, is_ours = _existing(), False
        if spark is not None:
            stack.enter_context(configured(spark, conf or {}))
        elif jvm.has_context():
            spark = SparkSession.builder.config(map=dict(conf or {})).getOrCreate()
        else:
            spark, is_ours = _start(settings, conf or {}, with_delta, stack), True
            stack.callback(spark.stop)
        with cancellable(spark, mute=is_ours):
            yield spark


def lasting_session(settings: Placement, conf: Mapping[str, str], with_delta: bool) -> SparkSession:
    """As `getOrCreate` gives it: nothing here stops it."""
    if jvm.has_context():
        return _existing() or SparkSession.builder.config(map=dict(conf)).getOrCreate()
    return _existing() or _start(settings, conf, with_delta, ExitStack())


@contextmanager
def configured(spark: SparkSession, values: Mapping[str, str]) -> Iterator[None]:
    """Set SQL settings for a while. All are tuning, so one that the platform locks is skipped."""
    before = {}
    try:
        for key, value in values.items():
            with suppress(PySparkException):
                previous = spark.conf.get(key, None)
                spark.conf.set(key, value)
                before[key] = previous
        yield
    finally:
        for key, previous in before.items():
            if previous is None:
                spark.conf.unset(key)
            else:
                spark.conf.set(key, previous)


def _existing() -> SparkSession | None:
    """Also one that another thread made, which `getActiveSession` misses."""
    with suppress(PySparkException):
        return SparkSession.active()
    return None


def _start(
    settings: Placement, conf: Mapping[str, str], with_delta: bool, stack: ExitStack
) -> SparkSession:
    builder, master = SparkSession.builder, settings.master
    if (master or "").startswith("sc://") or ("SPARK_REMOTE" in os.environ and not master):
        return (
            builder.remote(master or os.environ["SPARK_REMOTE"])
            .config(map=dict(conf))
            .getOrCreate()
        )
    if not jvm.HAS_CLASSIC_SPARK:
        raise DpaError(
            "This run needs Spark, and pyspark-client only connects to a server. Pass --master "
            "sc://HOST:PORT, or install pyspark in its place."
        )
    _progress.note("Starting Spark.")
    options = {"spark.master": master} if master else {}
    if "PYSPARK_GATEWAY_PORT" not in os.environ:  # else spark-submit has started the JVM
        _require_java()
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        options |= {**_QUIET, "spark.app.name": "dpa-spark"}
        if (master or "local").partition("[")[0] == "local":
            options |= _embedded(master or "local[*]")
        if with_delta:
            options |= _delta(settings.repository)
    jar_lists = [each["spark.jars"] for each in (options, conf) if each.get("spark.jars")]
    options |= conf
    if jar_lists:
        options["spark.jars"] = ",".join(jar_lists)
    if not _asks_for_connect(options):
        stack.callback(_start_context(options).stop)
    return builder.config(map=dict(options)).getOrCreate()


def _asks_for_connect(options: Mapping[str, str]) -> bool:
    default = "connect" if os.environ.get("SPARK_CONNECT_MODE") == "1" else "classic"
    mode = options.get("spark.api.mode") or os.environ.get("SPARK_API_MODE") or default
    return "spark.remote" in options or mode.lower() == "connect"


def _start_context(options: Mapping[str, str]) -> pyspark.SparkContext:
    launch_jvm(pyspark.SparkConf(loadDefaults=False).setAll(list(options.items())))
    conf = pyspark.SparkConf().setAll(list(options.items()))  # now with what spark-submit was given
    for key, value in _QUIET.items():
        conf.setIfMissing(key, value)
    if (conf.get("spark.master") or "local").partition("[")[0] == "local":
        # Each task buffers one row group to read and one to write, all in the driver's heap.
        share = jvm.heap_bytes() // (_ROW_GROUPS_PER_CORE * (os.cpu_count() or 1))
        if share < _DEFAULT_ROW_GROUP_BYTES:
            conf.setIfMissing("spark.hadoop.parquet.block.size", str(max(share, 4 << 20)))
    jvm.set_log_level(conf.get("spark.log.level") or "ERROR")
    handler = signal.getsignal(signal.SIGINT)
    try:
        return pyspark.SparkContext.getOrCreate(conf)
    finally:
        # A new context takes over Ctrl-C, and keeps it even after it has stopped.
        if handler is not None and signal.getsignal(signal.SIGINT) is not handler:
            signal.signal(signal.SIGINT, handler)


def _delta(repository: str | None) -> dict[str, str]:
    try:
        from delta import configure_spark_with_delta_pip
    except ModuleNotFoundError:
        return {}  # the cluster may have its own; if not, the reader or writer says so
    # Only Delta's package knows the name of its jar for this Spark.
    packages = configure_spark_with_delta_pip(SparkSession.Builder())._options[
        "spark.jars.packages"
    ]
    return {
        "spark.jars": ",".join(map(str, jars.resolve(packages, repository))),
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    }


def _embedded(master: str) -> dict[str, str]:
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    logging = f"-Dlog4j2.configurationFile={_QUIET_LOGGING.as_uri()}"
    return {
        "spark.master": master,
        "spark.submit.deployMode": "client",  # the platform's default may be cluster
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.memory": f"{max(1024, free_memory() // 3 >> 20)}m",
        "spark.driver.defaultJavaOptions": " ".join([logging, *_LATE_OPTIMISING]),
        "spark.ui.enabled": "false",
    }


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=Path(home) / "bin" if home else None)
    said = (
        subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
        if java
        else ""
    )
    version = re.search(r'version "(\d+)', said)
    is_spark_3 = pyspark.__version__.startswith("3")
    allowed = _JAVA_OF_SPARK_3 if is_spark_3 else _JAVA_OF_SPARK_4
    if version is None or int(version[1]) not in allowed:
        needed = "Spark 3.5 needs Java 8, 11 or 17" if is_spark_3 else "Spark needs Java 17 or 21"
        found = f"Java {version[1]} was found" if version else "none was found"
        raise DpaError(
            f"{needed}, and {found} {'in JAVA_HOME' if home else 'on PATH'}. "
            "Install one (apt install openjdk-17-jre-headless, brew install openjdk@17) and set "
            "JAVA_HOME, or pass --engine driver, which needs no Java."
        )
