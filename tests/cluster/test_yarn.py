import json
import os
import re
from pathlib import Path

import networkx as nx
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.hadoop import HOME, IN_CLIENT_MODE, IN_CLUSTER_MODE, running
from tests.graphs import ROOT, planted, table_of

pytestmark = pytest.mark.slow

EDGES = table_of(nx.karate_club_graph())
EXPECTED = detect_communities(EDGES).vertices.to_pydict()
KARATE = f"{HOME}/karate"
ONE_EXECUTOR = ["spark.executor.instances=1"]

#: The first attempt dies without any clean-up, as it calls the named function.
KILLED = """
import os, pkgutil, signal, sys
from dpa_spark._cli.main import main
if os.environ["CONTAINER_ID"].split("_")[-2] == "01":
    owner, _, name = sys.argv[1].rpartition(".")
    setattr(pkgutil.resolve_name(owner), name, lambda *_, **__: os.killpg(0, signal.SIGKILL))
main(["detect", *sys.argv[2:]])
"""


@pytest.fixture(scope="module")
def hadoop(tmp_path_factory):
    """DPA_SOURCE names another checkout to try, such as that of an earlier release."""
    source = Path(os.environ.get("DPA_SOURCE", ROOT))
    with running(tmp_path_factory.mktemp("yarn"), source) as started:
        pcsv.write_csv(EDGES, started.folder / "edges.csv")
        started.succeeds(f"hdfs dfs -mkdir {KARATE}; hdfs dfs -put edges.csv {KARATE}")
        yield started


def rows(table):
    return table.sort_by("id").to_pydict()


def submit(hadoop, *arguments, conf=(), **more):
    return hadoop.shell(hadoop.submission(*arguments, conf=[*ONE_EXECUTOR, *conf], **more))


def test_the_manuals_command_in_cluster_mode(hadoop):
    printed = hadoop.succeeds(IN_CLUSTER_MODE)
    summary = json.loads(hadoop.text(f"{HOME}/summary.json"))
    assert (summary["engine"], summary["run_id"] in printed) == ("driver", True)
    assert rows(hadoop.table("lake.graphs.communities")) == EXPECTED
    assert "dpa" not in hadoop.succeeds(f"hdfs dfs -ls -R {HOME}/lake").replace(
        str(hadoop.root), ""
    )


def test_the_manuals_command_in_client_mode(hadoop):
    hadoop.succeeds(f"hdfs dfs -put -f edges.csv {HOME}/edges.csv")
    status, printed = hadoop.shell(
        IN_CLIENT_MODE, at="Graph:", act=lambda _: hadoop.assert_is_on_loopback()
    )
    assert (status, "Rounds: blocks." in printed) == (0, True), printed[-3000:]
    assert rows(hadoop.parquet(f"{HOME}/communities")) == EXPECTED


def test_scratch_files_and_checkpoints_on_hdfs_are_private(hadoop):
    modes = {}

    def look(submit):
        submit.suspend()
        for line in hadoop.succeeds(f"hdfs dfs -ls {HOME}/private 2>/dev/null").splitlines()[1:]:
            modes[re.search("dpa-([a-z]+)", line.rpartition("/")[2])[1]] = line.split()[0]
        submit.resume()

    command = IN_CLIENT_MODE.partition("jobs/")[0].replace("env.tar.gz#", f"{HOME}/env.tar.gz#")
    command += f"jobs/detect_communities.py {KARATE} --engine spark --rounds blocks --algorithm lpa"
    command += f" --checkpoint-dir {HOME}/private --log verbose"
    status, printed = hadoop.shell(f"exec {command}", at="lpa, sweep 2", act=look)
    assert status == 0, printed[-3000:]
    assert modes == {"scratch": "drwx------", "checkpoint": "drwx------"}


def test_the_driver_engine_in_client_mode_records_the_application(hadoop):
    command = IN_CLIENT_MODE.partition("jobs/")[0].replace("env.tar.gz#", f"{HOME}/env.tar.gz#")
    hadoop.succeeds(f"{command} jobs/detect_communities.py {KARATE} --summary client.json")
    summary = json.loads((hadoop.folder / "client.json").read_text())
    assert (summary["engine"], summary["run_id"].partition("_")[0]) == ("driver", "application")


def test_in_a_default_container_auto_leaves_a_graph_of_a_million_rows_to_spark(hadoop):
    edges = planted(groups=1000, size=50, draws=20, mu=0.2)
    pq.write_table(edges, hadoop.folder / "million.parquet")
    hadoop.succeeds(f"hdfs dfs -put million.parquet {HOME}")
    command = hadoop.submission(
        f"{HOME}/million.parquet", f"--output={HOME}/million", conf=ONE_EXECUTOR
    )
    log = hadoop.log(hadoop.succeeds(command.replace("--conf spark.driver.memoryOverhead=2g", "")))
    assert all(each in log for each in ("Engine: spark", "Rounds: blocks.", "memoryOverhead")), log
    assert "loss of an executor" not in log
    assert rows(hadoop.parquet(f"{HOME}/million")) == detect_communities(edges).vertices.to_pydict()


def test_with_all_paths_on_a_mounted_disk_the_application_succeeds(hadoop):
    folder = hadoop.folder
    status, printed = submit(hadoop, f"{folder}/edges.csv", f"--output={folder}/mounted.parquet")
    assert (status, "final status: SUCCEEDED" in printed) == (0, True), printed[-3000:]
    assert rows(pq.read_table(folder / "mounted.parquet")) == EXPECTED


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([KARATE, "--output=out.csv"], "out.csv lies in the driver's container"),
        ([f"{HOME}/absent.csv"], "Spark cannot read"),
        ([KARATE, "--sede=1"], "No such option"),
    ],
)
def test_bad_input_is_tried_once_and_the_client_is_told_why(hadoop, arguments, message):
    status, printed = submit(hadoop, *arguments)
    assert status != 0
    assert re.search(rf"diagnostics: error: {message}", printed), printed[-3000:]
    assert hadoop.log(printed).count(message) == 1
    assert "application_" not in hadoop.succeeds(f"hdfs dfs -ls {HOME}/.sparkStaging")


@pytest.mark.parametrize(
    "moment",
    [
        "dpa_spark._writing.file_place.FilePlace.write_record",
        "dpa_spark._writing.file_place.FilePlace.install",
        "dpa_spark._results.run_result.RunResult.delete_checkpoints",
    ],
    ids=["before publishing", "during", "after"],
)
def test_the_second_attempt_leaves_what_an_unbroken_run_leaves(hadoop, moment):
    folder = f"{HOME}/{moment.rpartition('.')[2]}"
    yesterday = detect_communities(EDGES[:50]).vertices
    unbroken = detect_communities(EDGES, previous=yesterday)
    assert set(unbroken.changes["change"].to_pylist()) != {"unchanged"}
    pq.write_table(yesterday, hadoop.folder / "part-0.parquet")
    hadoop.succeeds(f"hdfs dfs -mkdir -p {folder}/out; hdfs dfs -put part-0.parquet {folder}/out")
    (hadoop.folder / "killed.py").write_text(KILLED)

    places = {"output": "out", "previous": "out", "changes": "changes", "summary": "s.json"}
    flags = [f"--{flag}={folder}/{name}" for flag, name in places.items()]
    flags += ["--overwrite", f"--checkpoint-dir={folder}/saved"]
    status, printed = submit(hadoop, moment, KARATE, *flags, job="killed.py")

    assert status == 0, hadoop.log(printed)[-3000:]
    assert hadoop.log(printed).count("Starting Spark") == 2
    assert rows(hadoop.parquet(f"{folder}/out")) == unbroken.vertices.to_pydict()
    changes = hadoop.parquet(f"{folder}/changes").sort_by("community")
    assert changes.to_pylist() == unbroken.changes.sort_by("community").to_pylist()
    assert "dpa-" not in hadoop.succeeds(f"hdfs dfs -ls -R {folder}")


def test_an_ordinary_user_reads_a_single_file(hadoop):
    status, printed = hadoop.locally(f"{KARATE}/edges.csv")
    assert (status, "34 vertices" in printed) == (0, True), printed[-3000:]


def test_a_folder_and_a_file_on_hdfs_keep_their_modes_and_acls(hadoop):
    folder, file = f"{HOME}/guarded", f"{HOME}/guarded.json"
    hadoop.succeeds(
        f"""hdfs dfs -mkdir {folder}; hdfs dfs -touchz {file}
        hdfs dfs -setfacl -m user:ann:r-x,other::---,default:user:ann:r-x {folder}
        hdfs dfs -setfacl --set user::rw-,user:ann:r--,group::---,other::--- {file}"""
    )
    listing = f"hdfs dfs -getfacl {folder} 2>/dev/null; hdfs dfs -getfacl {file} 2>/dev/null"
    before = hadoop.succeeds(listing)
    for _ in range(2):
        flags = f"--output={folder}", f"--summary={file}", "--overwrite"
        status, printed = hadoop.locally("edges.csv", *flags)
        assert status == 0, printed[-3000:]
        assert hadoop.succeeds(listing) == before
    parts = hadoop.succeeds(f"hdfs dfs -getfacl '{folder}/part-*'")
    assert ("user:ann:r" in parts, "other::r" in parts) == (True, False)


@pytest.mark.parametrize("output", ["/theirs/new", "/open/theirs", "/sticky/theirs.json"])
def test_a_place_that_cannot_be_written_is_found_before_the_work(hadoop, output):
    hadoop.as_superuser(
        """hdfs dfs -test -d /sticky && exit
        hdfs dfs -mkdir -p /theirs /open/theirs /sticky; hdfs dfs -touchz /sticky/theirs.json
        hdfs dfs -chmod 777 /open; hdfs dfs -chmod 1777 /sticky"""
    )
    status, printed = hadoop.locally("edges.csv", f"--output=hdfs://{output}", "--overwrite")
    assert (status, "no right to use" in printed, "Engine:" in printed) == (2, True, False), printed
    assert "Traceback" not in printed
