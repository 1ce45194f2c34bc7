"""Runs under the refusals of hosted platforms, in this process."""

import re
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from dpa_spark._platform import kubernetes
from dpa_spark._reading import sources
from tests.cluster import refusals
from tests.graphs import ROOT

MOUNTS = """\
1 0 0:1 / / rw - overlay overlay rw
2 1 8:1 /var/lib/kubelet/pods/1/volumes/kubernetes.io~empty-dir/a {0}/own rw - ext4 /dev/a rw
3 1 0:2 / {0}/in\\040memory rw shared:1 - tmpfs tmpfs rw
4 1 8:2 / {0}/claim rw - ext4 /dev/b rw
"""


@pytest.fixture
def edges(dpa):
    Path("edges").mkdir()
    Path("edges/a b+.csv").write_text("src,dst\n" + "a,b\n" * 50)
    Path("edges/c.csv").write_text("dst,src\n" + "y,x\n" * 50)
    return "edges"


def test_spark_reads_csv_and_overwrites_a_table_as_on_databricks(dpa, edges, spark, monkeypatch):
    monkeypatch.setattr(sources, "_is_for_spark", lambda *_, **__: True)
    refusals.impose_the_refusals_of_databricks(monkeypatch.setattr)
    spark.sql(f"CREATE SCHEMA refusing LOCATION '{Path('lake').absolute()}'")
    try:
        for _ in range(2):
            status, _, err = dpa("detect", edges, "--output=table:refusing.found", "--overwrite")
            assert (status, "read by Spark" in err) == (0, True), err
        assert sorted(row.id for row in spark.table("refusing.found").collect()) == list("abxy")
    finally:
        spark.sql("DROP SCHEMA refusing CASCADE")


def test_no_refused_function_hides_in_a_text_of_sql():
    source = "".join(path.read_text() for path in (ROOT / "dpa_spark").rglob("*.py"))
    assert not re.findall(rf"(?:{'|'.join(refusals.FUNCTIONS)})\(", source)


def test_a_store_that_sets_no_permissions_gets_its_outputs(dpa, edges, monkeypatch):
    refusals.impose_the_refusals_of_onelake(monkeypatch.setattr)
    Path("out").mkdir()
    for _ in range(2):
        status, _, err = dpa("detect", edges, "--output=out", "--summary=s.json", "--overwrite")
        assert (status, "default permissions" in err) == (0, True), err
        assert (len(pq.read_table("out")), list(Path().glob(".*"))) == (4, [])


@pytest.mark.parametrize(
    ("folder", "status"), [(".", 2), ("own", 2), ("in memory", 2), ("claim", 0)]
)
def test_an_output_that_would_go_with_the_pod_is_refused(dpa, edges, monkeypatch, folder, status):
    Path("mounts").write_text(MOUNTS.format(Path.cwd()))
    monkeypatch.setattr(kubernetes, "_MOUNTS", Path("mounts"))
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    assert dpa("detect", edges, f"--output={folder}/by-a-notebook.csv")[0] == 0
    monkeypatch.setenv("SPARK_DRIVER_BIND_ADDRESS", "127.0.0.1")
    ended, _, err = dpa("detect", edges, f"--output={folder}/out.csv")
    assert (ended, "driver's pod" in err) == (status, bool(status))


def test_the_image_gets_the_jars_for_s3():
    asked, copied = (ROOT / "Dockerfile").read_text().split("&& cp ")
    assert "org.apache.hadoop:hadoop-aws:${hadoop}" in asked
    assert "org.apache.spark:spark-hadoop-cloud_2.13:${spark}" in asked
    for jar in ("hadoop_hadoop-aws-*", "software.amazon.*", "spark_spark-hadoop-cloud_*"):
        assert jar in copied.partition("/opt/spark/jars/")[0]
