import os
import random
import re
import tempfile
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pyarrow as pa
import pytest
from chispa import assert_df_equality
from graphframes import GraphFrame

from dpa_spark import DpaError, InputError, detect_communities
from dpa_spark._engines.blocks.runner import in_own_workers
from dpa_spark._engines.blocks.worker import tune_worker
from dpa_spark._platform.spark import cleaning
from tests.graphs import ALL_ON_SPARK, planted, table_of

BARBELL = list(nx.barbell_graph(5, 0).edges)


@pytest.fixture(autouse=True)
def nothing_held(spark):
    """The JVM would free what earlier tests have left at any moment, and change the count."""
    spark.catalog.clearCache()
    for rdd in list(spark.sparkContext._jsc.getPersistentRDDs().values()):
        rdd.unpersist()


def footprint(spark):
    return (
        spark.sparkContext._jsc.getPersistentRDDs().size(),
        spark._jsparkSession.sharedState().cacheManager().isEmpty(),
        sorted(spark.sql("SET").collect()),
        spark.sparkContext.getLocalProperty("spark.job.description"),
        spark.sparkContext.getCheckpointDir(),
        set(Path(tempfile.gettempdir()).glob(f"_dpa-*-{os.getpid()}-*")),
    )


def plans_since(spark, count):
    executions = spark._jsparkSession.sharedState().statusStore().executionsList()
    every = (executions.apply(at) for at in range(executions.size()))
    return [each.physicalPlanDescription() for each in every if each.executionId() > count]


def last_execution(spark):
    spark.range(1).collect()
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    return spark._jsparkSession.sharedState().statusStore().executionsList().last().executionId()


def single_partition_feeders(plan):
    """The operators whose rows an exchange sends to one partition."""
    child = dict(re.findall(r"Exchange \((\d+)\).*\n(?=.*?\((\d+)\))", plan))
    details = dict(each.split(")", 1) for each in re.split(r"\n+\((?=\d+\) )", plan)[1:])
    return [
        details[child[number]]
        for number, detail in details.items()
        if "Arguments: SinglePartition" in detail
    ]


@pytest.mark.parametrize("rounds", [pytest.param("rows", marks=pytest.mark.slow), "blocks"])
def test_a_graphframe_keeps_its_attributes_and_the_session_is_left_as_it_was(spark, rounds):
    vertices = spark.createDataFrame(
        [(n, f"v{n}", -1) for n in range(11)], "id int, `a.b` string, zone int"
    )
    graph = GraphFrame(vertices, spark.createDataFrame(BARBELL, "src int, dst int"))
    before, start = footprint(spark), last_execution(spark)

    placement = {"engine": "spark", "rounds": rounds, "partitions": 2, **ALL_ON_SPARK}
    with detect_communities(graph, colours=2, refine="modularity", **placement) as result:
        rows = [(n, n // 5, f"v{n}", -1) for n in range(11)]
        expected = spark.createDataFrame(
            rows, "id int, community long, name string, table_zone int"
        )
        found = result.vertices.drop("diffusion", "zone").withColumnRenamed("a.b", "name")
        assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)
        assert (result.communities.count(), result.community_edges.count()) == (3, 1)

    assert footprint(spark) == before
    with pytest.raises(DpaError, match="closed"):
        _ = result.vertices
    # Only totals may meet in one partition: never vertices or edges.
    feeders = [
        each for plan in plans_since(spark, start) for each in single_partition_feeders(plan)
    ]
    assert feeders
    assert [each for each in feeders if "Keys: []" not in each] == []


def test_the_search_of_the_plans_finds_rows_that_meet_in_one_partition(spark):
    start = last_execution(spark)
    spark.range(10, numPartitions=2).repartition(1).collect()
    last_execution(spark)
    feeders = [
        each for plan in plans_since(spark, start) for each in single_partition_feeders(plan)
    ]
    assert feeders
    assert all("Range" in each for each in feeders)


def shuffled_in_a_sweep(spark, edges, group, **placement):
    """The bytes of each job."""
    spark.sparkContext.setJobGroup(group, "mine")
    brief = {"algorithm": "lpa", "max_sweeps": 2}
    detect_communities(edges, engine="spark", partitions=2, **brief, **placement)
    spark.sparkContext._jsc.clearJobGroup()
    spark.sparkContext._jsc.sc().listenerBus().waitUntilEmpty()
    store, tracker = spark.sparkContext._jsc.sc().statusStore(), spark.sparkContext.statusTracker()
    stages = [
        map(store.lastStageAttempt, tracker.getJobInfo(job).stageIds)
        for job in tracker.getJobIdsForGroup(group)
        if store.job(job).description().get() == "dpa: lpa, sweep 2"
    ]
    return [sum(stage.shuffleWriteBytes() for stage in each) for each in stages]


def test_a_sweep_on_blocks_shuffles_nothing_however_small_the_driver(spark):
    edges = planted(groups=4, size=500, draws=150, mu=0.5)
    assert shuffled_in_a_sweep(spark, edges, "rounds", driver_max_edges=0) == [0, 0, 0, 0]


def test_the_jvm_collects_garbage_only_now_and_then(spark, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(cleaning, "time", SimpleNamespace(monotonic=lambda: now[0]))
    cleaner, collected = cleaning.Cleaner(spark), []

    def collect():
        spark._jvm.System.gc()
        collected.append(now[0])
        now[0] += 1

    cleaner._java = SimpleNamespace(System=SimpleNamespace(gc=collect))
    for now[0] in (5.0, 10.0, 100.0, 110.0):
        cleaner.clean_if_due()
    assert collected == [10, 110]


def test_ten_calls_leave_nothing_behind(spark):
    before = footprint(spark)
    for seed in range(10):
        with detect_communities(
            spark.createDataFrame(BARBELL, ["src", "dst"]), seed=seed
        ) as result:
            assert (result.summary["engine"], result.vertices.count()) == ("driver", 10)
    assert footprint(spark) == before


@pytest.mark.parametrize(
    ("rows", "schema", "message"),
    [
        ([(1, None)], "src long, dst long", 'id beside "1" is missing'),
        ([(1, 2, -1.0)], "src long, dst long, weight double", 'weight "-1.0"'),
        ([(1, 2, float("nan"))], "src long, dst long, weight double", 'weight "nan"'),
        ([(1, 2, float("inf"))], "src long, dst long, weight float", 'weight "inf"'),
        ([(1, 2, "1d")], "src long, dst long, weight string", "is not a number"),
        ([(1.5, 2.0)], "src double, dst double", "integers or text"),
        ([(1, 2)], "cat long, dog long", "no columns"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing_behind(spark, rows, schema, message):
    before = footprint(spark)
    with pytest.raises(InputError, match=message):
        detect_communities(spark.createDataFrame(rows, schema), engine="spark")
    assert footprint(spark) == before


@pytest.mark.parametrize("engine", ["driver", "spark"])
def test_an_input_that_differs_each_time_is_read_once(spark, engine):
    reads = spark.sparkContext.accumulator(0)

    def sample(rows):
        reads.add(1)
        return (row for row in rows if random.SystemRandom().random() < 0.5)

    edges = spark.sparkContext.parallelize([(n, n + 1) for n in range(0, 400, 2)], 2).mapPartitions(
        sample
    )
    with detect_communities(
        spark.createDataFrame(edges, "src long, dst long"), engine=engine, algorithm="lpa"
    ) as result:
        count = result.summary["edges"]
        assert (result.vertices.count(), result.communities.count()) == (2 * count, count)
    assert reads.value == 2


def test_the_users_functions_get_workers_that_were_not_tuned(spark):
    def state(_):
        import gc
        import os

        return [(gc.get_freeze_count(), "MALLOC_MMAP_MAX_" in os.environ)]

    def states():
        return set(spark.sparkContext.parallelize(range(8), 8).mapPartitions(state).collect())

    def ours(batches):
        tune_worker()
        frozen, is_set = state(list(batches))[0]
        yield pa.record_batch({"is_tuned": [frozen > 0 and is_set]})

    before = states()
    settings = {"rounds": "blocks", "partitions": 2, "algorithm": "lpa", "max_sweeps": 1}
    detect_communities(table_of(BARBELL), engine="spark", **settings)
    assert states() == before
    assert in_own_workers(spark.range(1, numPartitions=1), ours, "is_tuned boolean").first()[0]


def test_jobs_are_named_by_stage_and_sweep(spark):
    spark.sparkContext.setJobGroup("named", "mine")
    detect_communities(table_of(BARBELL), engine="spark", algorithm="lpa", colours=2, max_sweeps=1)
    assert spark.sparkContext.getLocalProperty("spark.job.description") == "mine"
    spark.sparkContext._jsc.clearJobGroup()
    store = spark.sparkContext._jsc.sc().statusStore()
    jobs = spark.sparkContext.statusTracker().getJobIdsForGroup("named")
    assert "dpa: lpa, sweep 1" in {store.job(job).description().get() for job in jobs}
