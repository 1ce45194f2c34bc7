"""The wheel on other releases of Spark, each in an environment that `make` builds."""

from importlib import metadata

import networkx as nx
import pyarrow.parquet as pq
import pytest
from packaging.requirements import Requirement

from dpa_spark import detect_communities
from tests.cluster.processes import SPARK_3, environment, submit_command, succeeds
from tests.graphs import ROOT, table_of
from tests.neighbours import points

BINS = {"3.5": SPARK_3} | {each: ROOT / f".venv-spark{each}" / "bin" for each in ("4.2", "4.3")}
CASES = [
    pytest.param(
        version, rounds, marks=[pytest.mark.slow] * ((version, rounds) != ("3.5", "blocks"))
    )
    for version in BINS
    for rounds in ("rows", "blocks")
]


@pytest.mark.parametrize("version", BINS)
def test_the_extra_installs_beside_each_release(version):
    needs = [Requirement(each) for each in metadata.requires("dpa-spark")]
    assert all(f"{version}.1" in each.specifier for each in needs if each.name == "pyspark")


@pytest.mark.parametrize(("version", "rounds"), CASES)
def test_each_release_gives_the_driver_engines_output(installed, tmp_path, version, rounds):
    if not (bin_folder := BINS[version]).exists():
        pytest.skip(f"`make test-sparks` installs Spark {version}")
    edges = table_of(nx.karate_club_graph())
    pq.write_table(edges, tmp_path / "edges.parquet")
    options = [
        "--engine",
        "spark",
        "--rounds",
        rounds,
        "--colours",
        "2",
        "--max-sweeps",
        "2",
        "--output",
        "out",
    ]
    command = [*submit_command(tmp_path, bin_folder=bin_folder), "edges.parquet", *options]
    env = environment(bin_folder, PYTHONPATH=installed)
    assert " INFO " not in succeeds(command, tmp_path, env)
    assert f"version {version}" in succeeds([command[0], "--version"], tmp_path, env)
    expected = detect_communities(edges, colours=2, max_sweeps=2).vertices
    assert pq.read_table(tmp_path / "out").sort_by("id").to_pydict() == expected.to_pydict()


@pytest.mark.slow
@pytest.mark.parametrize("version", BINS)
@pytest.mark.parametrize("chosen", [{"vectors": "embedding"}, {"similar": "title"}])
def test_each_release_finds_the_same_neighbours(installed, tmp_path, version, chosen):
    if not (bin_folder := BINS[version]).exists():
        pytest.skip(f"`make test-sparks` installs Spark {version}")
    rows = points.table_of(points.blobs(9000, 24, 9)[0]).append_column(
        "title", [points.titles(3000, 3)[0]]
    )
    pq.write_table(rows, tmp_path / "rows.parquet")  # of over 1 MB, which Spark reads
    flags = [f"--{name}={value}" for name, value in chosen.items()]
    options = "--entity=id", *flags, "--engine=spark", "--partitions=2", "--output=out"
    command = [*submit_command(tmp_path, bin_folder=bin_folder), "rows.parquet", *options]
    assert "read by Spark" in succeeds(
        command, tmp_path, environment(bin_folder, PYTHONPATH=installed)
    )
    expected = detect_communities(rows, entity="id", **chosen).vertices
    assert pq.read_table(tmp_path / "out").sort_by("id").to_pydict() == expected.to_pydict()


@pytest.mark.slow
@pytest.mark.parametrize("version", BINS)
def test_each_release_reads_the_same_times(installed, tmp_path, version):
    if not (bin_folder := BINS[version]).exists():
        pytest.skip(f"`make test-sparks` installs Spark {version}")
    times = ["2024-03-31T23:30-02:00", "2024/3/1", "1711929600", "2024-02-30", "", "20240331T1200Z"]
    rows = "".join(f"{at},{at + 1},{time}\n" for at, time in enumerate(times))
    (tmp_path / "edges.csv").write_text(f"src,dst,time\n{rows}")
    settings = {"time": "time", "period": "month", "on_bad_rows": "skip"}
    options = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    options += ["--read-option=header=true", "--engine=spark", "--rounds=blocks", "--output=out"]
    command = [*submit_command(tmp_path, bin_folder=bin_folder), "edges.csv", *options]
    succeeds(command, tmp_path, environment(bin_folder, PYTHONPATH=installed))
    expected = detect_communities(tmp_path / "edges.csv", **settings).vertices
    found = pq.read_table(tmp_path / "out")
    assert found.set_column(0, "id", found["id"].cast("int64")).to_pylist() == expected.to_pylist()
