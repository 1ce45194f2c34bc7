"""What hosted platforms refuse, by their documentation, imposed on open-source Spark."""

import re
import sys

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession, functions
from pyspark.sql.connect.conf import RuntimeConf
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.session import SparkSession as ConnectSession

from dpa_spark._platform.spark.stores import HadoopFiles
from dpa_spark._platform.storage import LocalFiles

#: Databricks with Unity Catalog.
FUNCTIONS = ("input_file_name", "input_file_block_start", "input_file_block_length")
#: Databricks' serverless compute.
STATEMENTS = r"(?i)\s*(REFRESH|CACHE|UNCACHE|CLEAR\s+CACHE|SET|ADD\s+JAR|CREATE\s+GLOBAL)\b"
FRAME_METHODS = ("persist", "cache", "unpersist", "checkpoint", "localCheckpoint")


def refuse(*_, **__):
    raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS]")


def impose_the_refusals_of_databricks(patch=setattr):
    """Those that need no Connect session."""
    for name in FUNCTIONS:
        patch(functions, name, refuse)
    for kind in (SparkSession, ConnectSession):

        def sql(spark, statement, *more, run=kind.sql):
            return refuse() if re.match(STATEMENTS, statement) else run(spark, statement, *more)

        patch(kind, "sql", sql)


def impose_the_refusals_of_serverless():
    impose_the_refusals_of_databricks()
    for name in (*FRAME_METHODS, "createGlobalTempView", "createOrReplaceGlobalTempView"):
        setattr(DataFrame, name, refuse)
    RuntimeConf.set = RuntimeConf.unset = refuse
    read = RuntimeConf.get

    def get(conf, key, *default):
        is_the_clients_own = sys._getframe(1).f_globals["__name__"].startswith("pyspark.")
        return read(conf, key, *default) if is_the_clients_own else refuse()

    RuntimeConf.get = get


def impose_the_refusals_of_onelake(patch):
    """Fabric's store, and ADLS with roles alone, claim to have permissions and set none."""

    def set_permission(*_):
        raise OSError('Operation failed: "Bad Request", 400, PUT, action=setAccessControl')

    for kind in (HadoopFiles, LocalFiles):
        patch(kind, "copy_access", set_permission)
