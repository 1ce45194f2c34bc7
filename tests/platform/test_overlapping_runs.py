import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from pyspark.sql import SparkSession

from dpa_spark import _progress, detect_communities
from dpa_spark._platform.spark.session import configured
from tests.graphs import groups_of, table_of

PARTITIONS = "spark.sql.shuffle.partitions"


def test_a_setting_holds_until_its_own_run_ends(spark):
    same_session = SparkSession(spark.sparkContext, spark._jsparkSession)
    users = spark.conf.get(PARTITIONS)
    with ExitStack() as first, ExitStack() as second:
        first.enter_context(configured(spark, {PARTITIONS: "11"}))
        second.enter_context(configured(same_session, {PARTITIONS: "12"}))
        first.close()
        assert spark.conf.get(PARTITIONS) == "12"
    assert spark.conf.get(PARTITIONS) == users


def test_two_runs_on_threads_leave_the_session_as_it_was(spark, monkeypatch):
    """The run that begins first also ends first."""
    before = sorted(spark.sql("SET").collect()), dict(spark.sparkContext.environment)
    first_began, second_began = threading.Event(), threading.Event()

    def swept(_stage, _sweep, _moves, vertices):
        if vertices == 2:
            first_began.set()
            assert second_began.wait(300)
        else:
            second_began.set()
            first.result(300)

    def run(edges):
        brief = {"algorithm": "lpa", "colours": 2, "max_sweeps": 1, "refine": "none"}
        found = detect_communities(table_of(edges), engine="spark", rounds="blocks", **brief)
        return groups_of(found.vertices)

    monkeypatch.setattr(_progress, "swept", swept)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(run, [(1, 2)])
        assert first_began.wait(300)
        assert run([(1, 2), (3, 4)]) == [{1, 2}, {3, 4}]
    assert first.result() == [{1, 2}]
    assert (sorted(spark.sql("SET").collect()), spark.sparkContext.environment) == before
