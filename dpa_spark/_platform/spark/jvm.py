"""What a session tells and does only through its JVM. Under Spark Connect there is none."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import DataFrame, SparkSession

from dpa_spark._platform.storage import PRIVATE_FOLDER_MODE

try:
    from py4j.protocol import Py4JError as JavaError
except ModuleNotFoundError:  # pyspark-client, which speaks Connect alone

    class JavaError(Exception):  # type: ignore[no-redef]
        pass


#: False with pyspark-client, where `pyspark.SparkContext` and all below it are missing.
HAS_CLASSIC_SPARK = hasattr(pyspark, "SparkContext")

_DESCRIPTION = "spark.job.description"
_COLUMNAR_FORMATS = ("ParquetFileFormat", "OrcFileFormat")
_ENVIRONMENT_LOCK = threading.RLock()


def is_connect(spark: SparkSession) -> bool:
    return ".connect." in type(spark).__module__


def is_local(spark: SparkSession) -> bool:
    """Whether the tasks run inside the driver's JVM, and so share its disk and its fate."""
    return not is_connect(spark) and str(spark.sparkContext.master).partition("[")[0] == "local"


def identity(spark: SparkSession) -> object:
    """Several Python objects may stand for one session."""
    session: Any = spark
    return session.session_id if is_connect(spark) else session._jsparkSession.hashCode()


def make_block_folders_private(spark: SparkSession) -> None:
    """Those of the driver, for shuffles and caches. Spark makes them as open as its umask."""
    if is_connect(spark):
        return
    with suppress(JavaError, OSError):  # on a platform, they may be out of our reach
        blocks = spark.sparkContext._jsc.sc().env().blockManager().diskBlockManager()
        for folder in blocks.localDirsString():
            Path(folder).chmod(PRIVATE_FOLDER_MODE)


def cores(spark: SparkSession) -> int:
    if not is_connect(spark):
        return spark.sparkContext.defaultParallelism
    # A range has a partition for each core, and its only row falls in the last.
    return int(spark.range(1).selectExpr("spark_partition_id()").collect()[0][0]) + 1


def checkpoint_folder(spark: SparkSession) -> str | None:
    if is_connect(spark):
        return None
    return spark.sparkContext.getCheckpointDir() or spark.conf.get("spark.checkpoint.dir", None)


def yarn_application_id(spark: SparkSession) -> str | None:
    on_yarn = not is_connect(spark) and spark.sparkContext.master == "yarn"
    return spark.sparkContext.applicationId if on_yarn else None


def yarn_staging_folder(spark: SparkSession) -> str | None:
    """All containers reach it, and Spark deletes it when the application ends."""
    if (application := yarn_application_id(spark)) is None:
        return None
    if in_cluster_mode := os.environ.get("SPARK_YARN_STAGING_DIR"):
        return in_cluster_mode
    package, conf = hadoop(spark)
    user = package.security.UserGroupInformation.getCurrentUser().getShortUserName()
    chosen = spark.conf.get("spark.yarn.stagingDir", None)
    home = package.fs.FileSystem.get(conf).getHomeDirectory()
    home = package.fs.Path(chosen, user) if chosen else home
    return f"{home.getFileSystem(conf).makeQualified(home).toString()}/.sparkStaging/{application}"


def heap_bytes(spark: SparkSession | None = None) -> int:
    """Of the driver. A Connect server is taken to have Spark's default."""
    if spark and is_connect(spark):
        return 1 << 30
    java: Any = pyspark.SparkContext._jvm
    return int(java.java.lang.Runtime.getRuntime().maxMemory())


def max_message_bytes(spark: SparkSession) -> int:
    default = "128"
    size = default if is_connect(spark) else spark.conf.get("spark.rpc.message.maxSize", default)
    return int(size or default) << 20


def java_version(spark: SparkSession) -> int:
    version = _jvm(spark).java.lang.System.getProperty("java.specification.version")
    return int(version.removeprefix("1."))


def max_result_bytes(spark: SparkSession) -> int:
    """0 if unlimited."""
    if is_connect(spark):
        return 1 << 30  # the default: the server's own value cannot be read
    size = spark.conf.get("spark.driver.maxResultSize", "1g")
    return int(_jvm(spark).org.apache.spark.network.util.JavaUtils.byteStringAsBytes(size))


def describe_jobs(spark: SparkSession, description: str | None) -> None:
    """Name the coming jobs in the Spark UI."""
    if not is_connect(spark):
        spark.sparkContext.setLocalProperty(_DESCRIPTION, description)  # type: ignore[arg-type]


@contextmanager
def keeping_job_description(spark: SparkSession) -> Iterator[None]:
    before = None if is_connect(spark) else spark.sparkContext.getLocalProperty(_DESCRIPTION)
    try:
        yield
    finally:
        describe_jobs(spark, before)


@contextmanager
def python_environment(spark: SparkSession, variables: Mapping[str, str]) -> Iterator[None]:
    """For the Python functions that are planned within. A Connect server's cannot be chosen."""
    if is_connect(spark) or not hasattr(context := spark.sparkContext, "environment"):
        yield
        return
    with _ENVIRONMENT_LOCK:  # else one run could put back another's
        before, context.environment = context.environment, {**context.environment, **variables}
        try:
            yield
        finally:
            context.environment = before


def forget_size_estimate(checkpoint: DataFrame) -> bool:
    """Drop the estimate that a checkpoint inherits from its plan. False if that cannot be done.

    Each join multiplies the estimate. After a dozen rounds the number has millions of digits, and
    the driver hangs on it.
    """
    spark = checkpoint.sparkSession
    if is_connect(spark):
        return False
    try:
        plan = checkpoint._jdf.logicalPlan()
        for name in ("originStats", "originConstraints"):
            field = plan.getClass().getDeclaredField(name)
            field.setAccessible(True)
            field.set(plan, _jvm(spark).scala.Option.empty())
    except JavaError:
        return False
    return True


def bytes_per_scanned_file(frame: DataFrame) -> float:
    """On average, if the frame is just columns of a fixed list of Parquet or ORC files. Else 0.

    Such a frame gives the same rows each time, and as fast as a copy would.
    """
    if is_connect(frame.sparkSession):
        return 0
    with suppress(JavaError):  # a platform's own classes may lack a method
        plan = frame._jdf.queryExecution().optimizedPlan()
        if plan.nodeName() == "Project" and _only_renames(plan.projectList()):
            plan = plan.child()
        if (
            plan.nodeName() == "LogicalRelation"
            and _class_of(plan.relation()) == "HadoopFsRelation"
        ):
            files, kind = plan.relation().location(), _class_of(plan.relation().fileFormat())
            if _class_of(files) == "InMemoryFileIndex" and kind in _COLUMNAR_FORMATS:
                return float(files.sizeInBytes() / max(files.allFiles().size(), 1))
    return 0


def _only_renames(columns: Any) -> bool:
    listed = (columns.apply(at) for at in range(columns.size()))
    plain = (each.child() if _class_of(each) == "Alias" else each for each in listed)
    return all(_class_of(each) == "AttributeReference" for each in plain)


def _class_of(value: Any) -> str:
    return str(value.getClass().getSimpleName())


def free_checkpoint(checkpoint: DataFrame) -> None:
    """`unpersist` leaves a local checkpoint's blocks. A Connect server frees them by itself."""
    if is_connect(checkpoint.sparkSession):
        return
    with suppress(JavaError):  # Spark then frees them when it collects garbage
        rdd = checkpoint._jdf.logicalPlan().rdd()
        # The RDD's own method would log a warning each time.
        rdd.context().unpersistRDD(rdd.id(), False)


def has_class(spark: SparkSession, name: str) -> bool:
    with suppress(JavaError):
        _jvm(spark).Thread.currentThread().getContextClassLoader().loadClass(name)
        return True
    return False


def has_format(spark: SparkSession, name: str) -> bool:
    """Whether a data source is installed. A Connect server is taken at its word."""
    if is_connect(spark):
        return True
    sources = _jvm(spark).org.apache.spark.sql.execution.datasources.DataSource
    try:
        sources.lookupDataSource(name, spark._jsparkSession.sessionState().conf())
    except Exception as error:
        return "DATA_SOURCE_NOT_FOUND" not in str(error)
    return True


def add_jars(spark: SparkSession, jars: Sequence[Path]) -> None:
    """Load jars into a JVM that already runs, as it does under spark-submit."""
    for jar in jars:
        spark._jsparkSession.sessionState().resourceLoader().addJar(jar.resolve().as_uri())


def show_added_jars_to_hadoop(spark: SparkSession) -> None:
    """Its settings look for classes only in the jars that the context started with."""
    loader = spark._jsparkSession.sharedState().jarClassLoader()
    spark.sparkContext._jsc.hadoopConfiguration().setClassLoader(loader)


def hadoop(spark: SparkSession) -> tuple[Any, Any]:
    """Hadoop's Java package, and its settings in this session."""
    return _jvm(spark).org.apache.hadoop, spark._jsparkSession.sessionState().newHadoopConf()


def java_io(spark: SparkSession) -> Any:
    return _jvm(spark).java.io


def has_context() -> bool:
    return HAS_CLASSIC_SPARK and pyspark.SparkContext._active_spark_context is not None


def is_running() -> bool:
    """Whether this process has a JVM, as it has under spark-submit and in a notebook."""
    has_gateway = HAS_CLASSIC_SPARK and pyspark.SparkContext._gateway is not None
    return has_gateway or "PYSPARK_GATEWAY_PORT" in os.environ


def set_log_level(level: str) -> None:
    """Before there is a context, which prints its first lines ahead of reading spark.log.level."""
    java: Any = pyspark.SparkContext._jvm
    with suppress(JavaError, TypeError):  # a platform may log by other means
        utils = getattr(getattr(java.org.apache.spark.util, "Utils$"), "MODULE$")
        utils.initializeLogIfNecessary(False)  # else that would undo it
        utils.setLogLevel(java.org.apache.logging.log4j.Level.toLevel(level))


def end() -> None:
    """End the JVM of a stopped session, so that the next one can have other jars."""
    context = pyspark.SparkContext
    gateway, context._gateway, context._jvm = context._gateway, None, None
    if gateway is not None:
        gateway.shutdown()
        gateway.proc.stdin.close()  # which the JVM takes as its cue


def scala_version(spark: SparkSession) -> str:
    return ".".join(_jvm(spark).scala.util.Properties.versionNumberString().split(".")[:2])


def _jvm(spark: SparkSession) -> Any:
    return spark._jvm
