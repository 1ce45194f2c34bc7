"""Tens of millions of rows with UUIDs, through a driver with Spark's default heap of 1 GB."""

import json

import pyarrow.parquet as pq
import pytest

from benchmarks.large_graphs import uuid_graph
from tests.cluster.hadoop import HOME, running
from tests.cluster.processes import DPA, environment, submit_command, succeeds

pytestmark = [pytest.mark.large, pytest.mark.outside, pytest.mark.timeout(7200)]

#: With 21 rows each, these make 30M rows.
VERTICES = 1_430_000
EXECUTORS = ["executor.instances=2", "executor.memory=3g", "executor.memoryOverhead=2g"]


def assert_same_rows(found, expected):
    found, expected = (each.sort_by("id") for each in (found, expected))
    assert found.cast(expected.schema).equals(expected)


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """The edges of two days, and the results of local runs."""
    folder = tmp_path_factory.mktemp("local")
    edges = uuid_graph(VERTICES), uuid_graph(VERTICES, rewired=0.001)
    flags = ["--output=out", "--summary=s.json", "--previous=out", "--allow-missing-previous"]
    results = []
    for day in edges:
        succeeds([*DPA, "detect", day, *flags, "--overwrite"], folder)
        results.append(pq.read_table(folder / "out"))
    return list(zip(edges, results, strict=True))


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory, days):
    with running(tmp_path_factory.mktemp("yarn")) as started:
        started.sql("CREATE SCHEMA lake.graphs")
        for number, (edges, _) in enumerate(days):
            started.succeeds(f"hdfs dfs -put {edges} {HOME}/day{number}")
        yield started


@pytest.mark.parametrize("engine", ["driver", "spark"])
def test_30m_rows_go_from_parquet_to_iceberg_on_yarn_and_then_change(hadoop, days, engine):
    table, summary = f"lake.graphs.by_{engine}", f"{HOME}/{engine}.json"
    flags = [f"--engine={engine}", f"--output=table:{table}", f"--summary={summary}", "--overwrite"]
    conf = [f"spark.{each}" for each in [*EXECUTORS, "driver.memory=1g", "yarn.maxAppAttempts=1"]]
    for number, (_, expected) in enumerate(days):
        previous = [f"--previous=table:{table}"] * number
        hadoop.succeeds(hadoop.submission(f"{HOME}/day{number}", *flags, *previous, conf=conf))
        assert_same_rows(hadoop.table(table), expected)
        assert json.loads(hadoop.text(summary))["engine"] == engine


@pytest.mark.parametrize("place", ["table:found", "viewfs://store/d/found"])
def test_12m_uuids_go_to_a_table_and_a_store_and_come_back(installed, tmp_path, place):
    edges, env = uuid_graph(12_000_000, rows_per_vertex=2), environment(PYTHONPATH=installed)
    conf = ["driver.maxResultSize=256m", "sql.catalogImplementation=hive"]
    conf += [f"hadoop.fs.viewfs.mounttable.store.link./d={tmp_path.as_uri()}"]
    submit = [*submit_command(tmp_path, *(f"--conf=spark.{each}" for each in conf)), edges]
    succeeds([*submit, f"--output={place}", "--summary=s.json"], tmp_path, env)
    again = [f"--previous={place}", "--previous-summary=s.json", "--output=again.parquet"]
    assert "0 vertices moved" in succeeds([*submit, *again], tmp_path, env)

    stored = pq.read_table(tmp_path / ("spark-warehouse/found" if "table" in place else "found"))
    assert len(stored) > 11_500_000
    assert_same_rows(stored, pq.read_table(tmp_path / "again.parquet"))
