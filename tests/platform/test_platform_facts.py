"""What platforms impose that cannot run here, on stand-ins."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest

from dpa_spark import DpaError, detect_communities
from dpa_spark._errors import AccessError
from dpa_spark._platform import access
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.spark import session
from dpa_spark._platform.spark.stores import HadoopFiles, spark_path
from dpa_spark._platform.storage import is_local, local_path
from dpa_spark._settings import Settings
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.edges import fits_driver
from dpa_spark._tables.table import ArrowTable

MIB = 1 << 20
EDGES = pa.table({"src": ["a", "x"], "dst": ["b", "y"]})


def with_free(mib, monkeypatch, **settings):
    monkeypatch.setattr(access, "free_memory", lambda: mib * MIB)
    return access.Platform(Settings(**settings))


@pytest.mark.parametrize(
    ("extent", "measured"),
    [
        (Extent(1_050_000, 50_000, False, 0), 250),
        (Extent(1_050_000, 50_000, False, 40), 375),
        (Extent(5_250_000, 250_000, False, 40), 740),
    ],
)
def test_auto_counts_the_compiler_and_the_text_in_memory(monkeypatch, extent, measured):
    """`measured` is the MiB by which a run grew, plus the 115 more that compiling took."""
    assert not with_free(measured, monkeypatch).fits_driver(extent)
    assert with_free(measured + 150, monkeypatch).fits_driver(extent)
    assert with_free(measured, monkeypatch, engine="driver").fits_driver(extent)


def test_auto_counts_the_tables_beside_a_small_graph(monkeypatch):
    platform, previous = with_free(64, monkeypatch), pa.table({"id": pa.repeat("x" * 60, 200_000)})
    assert fits_driver(LocalEdges.of(EDGES), platform)
    assert not fits_driver(LocalEdges.of(EDGES), platform, [ArrowTable(previous)])


@pytest.mark.parametrize(
    "path", ["/Volumes/main/graphs/dpa/out", "dbfs:/Volumes/main/graphs/dpa/out"]
)
def test_a_volume_is_python_s_folder_and_has_no_file_scheme_for_spark(monkeypatch, path):
    classic = SimpleNamespace()
    assert spark_path("/Volumes/usb", classic) == "file:///Volumes/usb"
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    assert is_local(path)
    assert str(local_path(path)) == spark_path(path, classic) == "/Volumes/main/graphs/dpa/out"


def test_a_store_whose_credentials_only_spark_has_is_read_and_not_written(dpa, spark, monkeypatch):
    def refuse(_, path):
        raise AccessError(path, "403 Forbidden")

    pq.write_table(EDGES, "edges.parquet")
    monkeypatch.setattr(HadoopFiles, "_at", refuse)
    with session.configured(spark, {"fs.viewfs.mounttable.unity.link./d": Path.cwd().as_uri()}):
        first_run = ["--previous=viewfs://unity/d/out", "--allow-missing-previous"]
        status, out, _ = dpa("detect", "viewfs://unity/d/edges.parquet", *first_run)
        assert (status, "2 communities" in out) == (0, True)
        status, _, err = dpa("detect", "edges.parquet", "--output=viewfs://unity/d/out")
    assert (status, "under /Volumes" in err, "Engine:" in err) == (2, True, False)


@pytest.mark.parametrize(
    ("release", "java", "message"),
    [
        ("3.5.7", "21.0.4", "Java 8, 11 or 17"),
        ("4.1.0", "11.0.2", "Java 17 or 21"),
        ("3.5.7", "1.8.0", None),
    ],
)
def test_each_spark_needs_its_own_java(monkeypatch, release, java, message):
    monkeypatch.setattr(pyspark, "__version__", release)
    monkeypatch.setattr(session.shutil, "which", lambda *_, **__: "java")
    said = SimpleNamespace(stderr=f'openjdk version "{java}"')
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: said)
    if message is None:
        assert session._require_java() is None
        return
    with pytest.raises(DpaError, match=message):
        session._require_java()


def test_when_the_driver_lacks_pandas_the_message_says_so(spark, monkeypatch):
    def without_pandas(*_):
        raise ImportError("Pandas >= 2.2.0 must be installed; however, it was not found.")

    monkeypatch.setattr(type(spark.range(1)), "mapInArrow", without_pandas)
    with pytest.raises(DpaError, match=r"in the driver: .*Pandas >= 2.2.0 must be installed"):
        detect_communities(EDGES, engine="spark", rounds="blocks")


def test_when_the_executors_lack_python_the_message_says_so(spark, monkeypatch):
    monkeypatch.setattr(spark.sparkContext, "pythonExec", "/nowhere/python")
    with pytest.raises(DpaError, match=r"cannot run Python with Arrow: .*No such file"):
        detect_communities(EDGES, engine="spark", rounds="blocks")
