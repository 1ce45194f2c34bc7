"""Hosts that share no data disk, with SeaweedFS as S3 and S3A at its defaults."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import DPA, environment, kill_tree, run, succeeds
from tests.graphs import ROOT, planted
from tests.writing.seaweed import needs_seaweedfs

pytestmark = [
    pytest.mark.slow,
    needs_seaweedfs,
    pytest.mark.skipif(
        not (sys.platform == "linux" and os.geteuid() == 0 and shutil.which("ip")),
        reason="Network namespaces need root and iproute2.",
    ),
]

ON_SPARK = ["--engine=spark", "--rounds=blocks", "--partitions=2", "--colours=2"]
BRIEF = {"algorithm": "lpa", "max_sweeps": 1, "colours": 2}


class Hosts:
    def __init__(self, enter, process):
        self.enter, self.process, self.folder = enter, process, Path(enter).parent
        self.work = self.folder / "disks/driver/work"
        defaults = (self.folder / "spark-defaults.conf").read_text()
        self._endpoint = re.search(r"s3a.endpoint (.*)", defaults)[1]

    def detect(self, *arguments):
        return [self.enter, "driver", *DPA, "detect", "--master=spark://master:7077", *arguments]

    def bucket(self, *arguments):
        """A command of tests/writing/seaweed.py, in the driver's working folder."""
        client = [sys.executable, ROOT / "tests/writing/seaweed.py", self._endpoint]
        return [self.enter, "driver", *client, *arguments]

    def kill_a_worker(self, _):
        for each in psutil.Process(self.process).children():
            if "org.apache.spark.deploy.worker.Worker" in each.cmdline():
                return kill_tree(each)
        raise AssertionError("No worker is left.")


@contextmanager
def serving(installed):
    command = [sys.executable, ROOT / "conf/separate_hosts.py"]
    env = environment(PYTHONPATH=installed)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as process:
        try:
            yield Hosts(process.stdout.readline().strip(), process.pid)
        finally:
            process.terminate()
    assert f"dpa{process.pid}-" not in subprocess.check_output(["ip", "netns"], text=True)


@pytest.fixture
def hosts(installed):
    with serving(installed) as served:
        yield served


def nightly_on_s3():
    """The flags of the manual's recipe, with its paths in the bucket."""
    recipe = re.search(r'dpa detect (.*?) "\$1"', (ROOT / "docs/recipes.md").read_text(), re.S)
    words = recipe[1].replace("\\", "").split()
    return [word if word.startswith("--") else f"s3a://graphs/{word}" for word in words]


def rows_of(vertices):
    return vertices.select(["id", "community"]).sort_by("id").to_pydict()


@pytest.mark.parametrize("engine", ["driver", "spark"])
def test_three_nights_from_s3_to_s3_survive_a_worker_and_a_driver(hosts, installed, engine):
    env, edges, expected = environment(PYTHONPATH=installed), planted(8, 30, 6, 0.2), None
    flags = ON_SPARK if engine == "spark" else ["--engine=driver", "--colours=2"]

    def kill_once_committed(process):
        succeeds(hosts.bucket("await", "dpa-committed"), ROOT, env)
        kill_tree(process)

    for night in (1, 2, 3):
        calls = edges.slice(0, len(edges) * (7 + night) // 10)
        rows = "".join("{src},{dst}\n".format(**row) for row in calls.to_pylist())
        (hosts.work / "calls.csv").write_text(f"src,dst\n{rows}")
        succeeds(hosts.bucket("put", "calls.csv"), ROOT, env)
        command = hosts.detect(*nightly_on_s3(), f"night-{night}", *flags, "--log=verbose")
        if night == 1:
            succeeds(command, ROOT, env)
        elif night == 2:
            printed = succeeds(command, ROOT, env, at=", sweep 1", act=hosts.kill_a_worker)
            assert "Lost executor" in printed
        else:
            assert run(command, ROOT, env, at="Writing s3a", act=kill_once_committed)[0] == -9
            assert "They are published now." in succeeds(command, ROOT, env)

        succeeds(hosts.bucket("get", copy := f"night-{night}"), ROOT, env)
        found = hosts.work / copy
        expected = detect_communities(calls.select(["src", "dst"]), previous=expected, colours=2)
        assert rows_of(pq.read_table(found / "communities")) == rows_of(expected.vertices)
        summary = json.loads((found / "summary.json").read_text())
        assert (summary["engine"], summary["run_id"]) == (engine, f"night-{night}")
        kept = {
            re.sub("part-.*", "part", str(each.relative_to(found))) for each in found.rglob("*")
        }
        folders = {"communities", "changes.csv"}
        inside = {f"{folder}/{name}" for folder in folders for name in ("part", "_SUCCESS")}
        assert kept == {"calls.csv", "summary.json", "communities/_dpa_result", *folders, *inside}


def test_what_only_the_driver_has_is_read_and_written_there(hosts, installed):
    env, edges = environment(PYTHONPATH=installed), planted(400, 50, 10, 0.2)
    wide = pa.table({end: pa.compute.multiply(edges[end], 10**12 + 39) for end in ("src", "dst")})
    pq.write_table(wide, hosts.work / "edges.parquet", use_dictionary=False, compression=None)
    assert (hosts.work / "edges.parquet").stat().st_size > 1 << 20

    status, printed = run(hosts.detect("edges.parquet", "--output=out.orc"), ROOT, env)
    assert (status, "executors cannot write" in printed, "Engine:" in printed) == (2, True, False)

    flags = [*ON_SPARK, "--algorithm=lpa", "--max-sweeps=1", "--checkpoint-dir=saved"]
    command = hosts.detect("edges.parquet", "--output=out", *flags, "--log=verbose")

    def kill_after_the_checkpoint(process):
        while not any(hosts.work.glob("saved/*/*.json")):
            time.sleep(0.01)
        kill_tree(process)

    assert run(command, ROOT, env, at="lpa, sweep 1", act=kill_after_the_checkpoint)[0] == -9
    printed = succeeds(command, ROOT, env)
    assert "Only the driver has edges.parquet" in printed
    assert "Resuming lpa after sweep 1" in printed
    expected = detect_communities(wide, **BRIEF).vertices
    assert rows_of(pq.read_table(hosts.work / "out")) == rows_of(expected)
    assert not list(hosts.folder.glob("disks/worker*/work/*"))
