"""S3A on moto, which shows each request and can fail it, and Delta. Each needs a process."""

import json
import sys

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import DPA, environment, run, succeeds
from tests.graphs import ROOT, table_of
from tests.writing.s3 import serving
from tests.writing.seaweed import local_s3, rows_in

pytestmark = pytest.mark.slow

EDGES = table_of(nx.les_miserables_graph())
OFFLINE = local_s3.OFFLINE


@pytest.fixture
def bucket():
    with serving() as served:
        yield served


@pytest.fixture
def detect(bucket, tmp_path):
    pq.write_table(EDGES, tmp_path / "edges.parquet")
    conf = [f"--conf={key}={value}" for key, value in bucket.conf.items()]
    return lambda *arguments: succeeds(
        [*DPA, "detect", *arguments, "--overwrite", *conf], tmp_path, environment(**OFFLINE)
    )


def assert_committed_by_magic(bucket):
    """That committer also deletes `_temporary`, but writes nothing into it."""
    assert [path for path in bucket.requests if "/__magic" in path]
    assert not [path for path in bucket.requests if "/_temporary/" in path]


@pytest.mark.parametrize("case", ["overwrite", "first write"])
def test_after_a_fault_at_any_request_the_next_run_finds_a_whole_set(case):
    printed = succeeds(
        [sys.executable, "-m", "tests.writing.s3", case], ROOT, environment(**OFFLINE)
    )
    assert int(printed.split()[-1]) > 20


def test_s3_to_s3_without_the_classic_committer_or_a_secret_in_the_log(bucket, detect):
    rows = "".join("{src};{dst};{weight}\n".format(**row) for row in EDGES.to_pylist())
    bucket.restore([("edges/day=1/part.csv", f"source;target;weight\n{rows}".encode())])
    places = {"output": "out", "summary": "s.json", "checkpoint-dir": "saved"}
    arguments = [f"{bucket.root}/edges/day=*"]
    arguments += [f"--{flag}={bucket.root}/{name}" for flag, name in places.items()]
    printed = detect(*arguments, "--algorithm=lpa") + detect(*arguments)

    stored = dict(bucket.snapshot())
    parts = [content for key, content in stored.items() if key.startswith("out/part-")]
    assert rows_in(parts) == detect_communities(EDGES).vertices.to_pydict()
    assert json.loads(stored["s.json"])["settings"]["algorithm"] == "dpa"
    assert not [key for key in stored if "dpa-" in key]
    assert_committed_by_magic(bucket)
    assert local_s3.SECRET not in printed + stored["s.json"].decode()


def test_scratch_files_on_s3_avoid_the_classic_committer(bucket, detect, cluster):
    on_cluster = [f"--master={cluster[0]}", "--conf=spark.driver.host=127.0.0.1"]
    on_cluster += ["--conf=spark.ui.enabled=false", f"--checkpoint-dir={bucket.root}/saved"]
    quick = ["--engine=spark", "--algorithm=lpa", "--max-sweeps=1", "--colours=2"]
    detect("edges.parquet", *on_cluster, *quick, "--rounds=blocks")
    assert [path for path in bucket.requests if "_dpa-scratch" in path and "part-" in path]
    assert_committed_by_magic(bucket)


def test_a_store_that_throttles_is_not_blamed_on_the_input(bucket, tmp_path):
    pq.write_table(EDGES, content := pa.BufferOutputStream())
    bucket.restore([("edges.parquet", content.getvalue().to_pybytes())])
    bucket.throttles = "edges.parquet"
    once = {f"spark.hadoop.fs.s3a.{key}": 0 for key in ("retry.limit", "retry.throttle.limit")}
    once["spark.hadoop.fs.s3a.attempts.maximum"] = 1
    conf = [f"--conf={key}={value}" for key, value in (bucket.conf | once).items()]
    command = [*DPA, "detect", f"{bucket.root}/edges.parquet", *conf]
    status, printed = run(command, tmp_path, environment(**OFFLINE))
    assert (status, "The platform failed at s3a://graphs/edges" in printed) == (1, True), printed


def test_a_delta_table_behind_another_scheme_gets_a_commit_or_is_left_alone(tmp_path):
    pq.write_table(EDGES, tmp_path / "edges.parquet")
    command = [*DPA, "detect", "edges.parquet", "--overwrite"]
    succeeds([*command, "--output=t", "--output-format=delta"], tmp_path)
    mount = f"--conf=spark.hadoop.fs.viewfs.mounttable.c.link./d={tmp_path.as_uri()}"
    status, printed = run([*command, "--output=viewfs://c/d/t", mount], tmp_path)
    assert status == 0, printed
    assert len(list(tmp_path.glob("t/_delta_log/*.json"))) == 2
