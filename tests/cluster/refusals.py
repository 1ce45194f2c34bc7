"""What hosted platforms refuse, imposed on open-source Spark."""

import sys

from pyspark.errors import AnalysisException
from pyspark.sql.connect.conf import RuntimeConf
from pyspark.sql.connect.dataframe import DataFrame


def impose_the_refusals_of_serverless():
    def refuse(*_, **__):
        raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS]")

    for name in ("persist", "cache", "unpersist", "checkpoint", "localCheckpoint"):
        setattr(DataFrame, name, refuse)
    RuntimeConf.set = RuntimeConf.unset = refuse
    read = RuntimeConf.get

    def get(conf, key, *default):
        is_the_clients_own = sys._getframe(1).f_globals["__name__"].startswith("pyspark.")
        return read(conf, key, *default) if is_the_clients_own else refuse()

    RuntimeConf.get = get
