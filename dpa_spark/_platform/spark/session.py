"""Uses the caller's Spark session, or starts one."""

from __future__ import annotations

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pyspark
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from dpa_spark import _progress
from dpa_spark._errors import DpaError
from dpa_spark._messages import redact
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
_ON_LOOPBACK = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
}
#: spark-submit acts on these itself, before there is a context to give them to.
_FOR_THE_LAUNCHER = ("spark.driver.", "spark.jars", "spark.kerberos.", "spark.yarn.keytab")


@dataclass
class _Overridden:
    users_value: str | None
    #: By who has set them. The last is in force.
    ours: dict[object, str] = field(default_factory=dict)


@dataclass
class _Started:
    """The session that one of our runs has started, and how many are using it."""

    stopping: ExitStack = field(default_factory=ExitStack)
    runs: int = 0


_SETTINGS_LOCK, _SESSION_LOCK = threading.RLock(), threading.RLock()
#: By session and name.
_overridden: dict[tuple[object, str], _Overridden] = {}
_started = _Started()


@contextmanager
def spark_session(
    settings: Placement, conf: Mapping[str, str] | None = None, with_delta: bool = False
) -> Iterator[SparkSession]:
    """The user's session or context is never stopped. Ours is, by the last run that uses it."""
    with interruptible(signal.SIGINT), ExitStack() as stack:
        with _SESSION_LOCK:
            _started.runs += 1
            stack.callback(_leave_session)
            spark, is_ours = _existing(), False
            if spark is not None:
                stack.enter_context(configured(spark, conf or {}))
            elif jvm.has_context():
                spark = SparkSession.builder.config(map=dict(conf or {})).getOrCreate()
            else:
                spark, is_ours = _start(settings, conf or {}, with_delta, _started.stopping), True
                _started.stopping.callback(spark.stop)
        with cancellable(spark, mute=is_ours):
            yield spark


def _leave_session() -> None:
    with _SESSION_LOCK:
        _started.runs -= 1
        if not _started.runs:
            _started.stopping.close()


def lasting_session(settings: Placement, conf: Mapping[str, str], with_delta: bool) -> SparkSession:
    """As `getOrCreate` gives it: nothing here stops it."""
    with _SESSION_LOCK:
        _started.stopping.pop_all()
        if jvm.has_context():
            return _existing() or SparkSession.builder.config(map=dict(conf)).getOrCreate()
        return _existing() or _start(settings, conf, with_delta, ExitStack())


@contextmanager
def configured(spark: SparkSession, values: Mapping[str, str]) -> Iterator[None]:
    """Set SQL settings for a while. All are tuning, so one that the platform locks is skipped.

    Runs that share the session may end in any order: the last puts the user's values back.
    """
    with ExitStack() as stack:
        session = jvm.identity(spark) if values else None
        for name, value in values.items():
            with suppress(PySparkException):
                stack.enter_context(_overriding(spark, session, name, value))
        yield


@contextmanager
def _overriding(spark: SparkSession, session: object, name: str, value: str) -> Iterator[None]:
    key, holder = (session, name), object()
    with _SETTINGS_LOCK:
        setting = _overridden.get(key) or _Overridden(spark.conf.get(name, None))
        spark.conf.set(name, value)
        setting.ours[holder] = value
        _overridden[key] = setting
    try:
        yield
    finally:
        with _SETTINGS_LOCK:
            del setting.ours[holder]
            if not setting.ours:
                del _overridden[key]
            next_value = next(reversed(setting.ours.values()), setting.users_value)
            if next_value is None:
                spark.conf.unset(name)
            else:
                spark.conf.set(name, next_value)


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
        options["spark.submit.deployMode"] = "client"  # the platform's default may be cluster
        chosen = {"spark.master": "local[*]", **_installed_defaults(), **options, **conf}
        options["spark.master"] = chosen["spark.master"]
        if _is_embedded(chosen["spark.master"]):
            options |= _embedded(chosen.get("spark.driver.memory"))
        if with_delta:
            options |= _delta(settings.repository)
    jar_lists = [each["spark.jars"] for each in (options, conf) if each.get("spark.jars")]
    options |= conf
    if jar_lists:
        options["spark.jars"] = ",".join(jar_lists)
    if not _asks_for_connect(options):
        stack.callback(_start_context(options).stop)
    return builder.config(map=dict(options)).getOrCreate()


def _installed_defaults() -> dict[str, str]:
    """From spark-defaults.conf. The JVM reads it too, but its launch depends on the master."""
    home = os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent
    folder = os.environ.get("SPARK_CONF_DIR") or Path(home, "conf")
    try:
        text = Path(folder, "spark-defaults.conf").read_text("utf-8", "replace")
    except OSError:
        return {}
    # Java's own tools write a backslash before each colon.
    lines = re.findall(r"(?m)^[ \t]*(spark\.[^\s=:]+)[ \t=:]+(\S+)", text)
    return {name: value.replace("\\", "") for name, value in lines}


def _is_embedded(master: str | None) -> bool:
    return (master or "local").partition("[")[0] == "local"


def _asks_for_connect(options: Mapping[str, str]) -> bool:
    default = "connect" if os.environ.get("SPARK_CONNECT_MODE") == "1" else "classic"
    mode = options.get("spark.api.mode") or os.environ.get("SPARK_API_MODE") or default
    return "spark.remote" in options or mode.lower() == "connect"


def _start_context(options: Mapping[str, str]) -> pyspark.SparkContext:
    launch_jvm(pyspark.SparkConf(loadDefaults=False).setAll(_for_the_command_line(options)))
    conf = pyspark.SparkConf().setAll(list(options.items()))  # now with what spark-submit was given
    for key, value in _QUIET.items():
        conf.setIfMissing(key, value)
    if _is_embedded(conf.get("spark.master")):
        for key, value in _ON_LOOPBACK.items():
            conf.setIfMissing(key, value)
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


def _for_the_command_line(options: Mapping[str, str]) -> list[tuple[str, str]]:
    """Every user of the machine can read the JVM's, so secrets wait for the context."""
    return [
        (name, value)
        for name, value in options.items()
        if name.startswith(_FOR_THE_LAUNCHER) or redact(f"{name}={value}") == f"{name}={value}"
    ]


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


def _embedded(heap: str | None) -> dict[str, str]:
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    logging = f"-Dlog4j2.configurationFile={_QUIET_LOGGING.as_uri()}"
    return {
        **_ON_LOOPBACK,
        "spark.driver.memory": heap or f"{max(1024, free_memory() // 3 >> 20)}m",
        "spark.driver.defaultJavaOptions": " ".join([logging, *_LATE_OPTIMISING]),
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
