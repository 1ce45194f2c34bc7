"""Has Spark write a folder, with a committer that suits the store.

Hadoop's classic committer renames each file twice, which on S3 is a slow copy that can stop
halfway. S3A's magic committer completes uploads instead.
"""

from __future__ import annotations

from functools import lru_cache
from urllib.parse import urlparse

from pyspark.sql import DataFrameWriter, SparkSession

from dpa_spark import _progress
from dpa_spark._errors import DpaError
from dpa_spark._platform.spark import jars, jvm
from dpa_spark._platform.spark.session import configured
from dpa_spark._platform.spark.stores import spark_path

_PROTOCOL = "spark.sql.sources.commitProtocolClass"
_CLASSIC = "org.apache.spark.sql.execution.datasources.SQLHadoopMapReduceCommitProtocol"
_CLOUD = "org.apache.spark.internal.io.cloud"
_BINDING = {
    _PROTOCOL: f"{_CLOUD}.PathOutputCommitProtocol",
    "spark.sql.parquet.output.committer.class": f"{_CLOUD}.BindingParquetOutputCommitter",
}
_COMMITTER, _ALLOWS_MAGIC = "fs.s3a.committer.name", "fs.s3a.committer.magic.enabled"
_DEFAULTS = "core-default.xml"


def save(writer: DataFrameWriter, path: str, spark: SparkSession) -> None:
    binding: dict[str, str] = {}
    if path.startswith("s3a:") and not jvm.is_connect(spark):
        protocol = spark.conf.get(_PROTOCOL)
        # A platform with a protocol of its own, such as EMR or Databricks, knows better.
        is_plain = protocol in (_CLASSIC, _BINDING[_PROTOCOL])
        chosen = _chosen_committer(path, spark) if is_plain else "file"
        if chosen != "file" and _has_binding(spark):
            binding, writer = _BINDING, writer.option(_COMMITTER, chosen)
    with configured(spark, binding):
        writer.save(spark_path(path, spark))


def _chosen_committer(path: str, spark: SparkSession) -> str:
    """The user's, for this bucket or for all. Hadoop's own default is no choice."""
    conf, bucket = jvm.hadoop(spark)[1], urlparse(path).hostname

    def chosen(key: str) -> str | None:
        for name in (key.replace("s3a.", f"s3a.bucket.{bucket}."), key):
            if (value := conf.get(name)) and [*conf.getPropertySources(name)] != [_DEFAULTS]:
                return str(value).strip()
        return None

    return chosen(_COMMITTER) or ("file" if chosen(_ALLOWS_MAGIC) == "false" else "magic")


@lru_cache(maxsize=1)
def _has_binding(spark: SparkSession) -> bool:
    """PySpark from pip lacks the small jar that lets Spark use Hadoop's other committers."""
    if not jvm.has_class(spark, _BINDING[_PROTOCOL]):
        wanted = f"org.apache.spark:spark-hadoop-cloud_{jvm.scala_version(spark)}:{spark.version}"
        try:
            jvm.add_jars(spark, jars.resolve(wanted + jars.ALONE, None))
            jvm.show_added_jars_to_hadoop(spark)
        except DpaError:
            _progress.warn(
                "Spark writes to S3 with Hadoop's classic committer, which is slow there, and "
                f"unsafe if a task fails. Add the jar {wanted} to the cluster."
            )
            return False
    return True
