import json
import sys
from types import SimpleNamespace

import psutil
import pytest

from dpa_spark._platform.memory import free_memory
from tests.cluster.processes import environment, succeeds
from tests.graphs import ROOT

MB = 10**6
MACHINE = 22_600 * MB
V1_UNLIMITED = 9223372036854771712
CONTAINER = "hadoop-yarn/container_01"


@pytest.fixture(autouse=True)
def large_machine(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=MACHINE))


def write(folder, files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_text(f"{content}\n")


def mount(root, version, own, top="/", at="/sys/fs/cgroup"):
    """Puts the process in the cgroup `own`, and returns the folder of the mount's top."""
    kind = "cgroup2 cgroup2 rw" if version == 2 else "cgroup cgroup rw,hugetlb,memory"
    escaped = at.replace(" ", r"\040")
    mounts = [
        "23 1 8:1 / / rw - ext4 /dev/sda1 rw",
        "33 23 0:30 / /cpu rw - cgroup cgroup rw,cpu",
        f"36 23 0:33 {top} {escaped} rw,nosuid shared:9 - {kind}",
    ]
    member = f"0::{own}" if version == 2 else f"5:cpu:/other\n4:hugetlb,memory:{own}\n0::/"
    write(root / "proc/self", {"cgroup": member, "mountinfo": "\n".join(mounts)})
    return root / at.lstrip("/")


def cgroup(folder, version, limit=None, used=0, cache=0):
    if version == 2:
        files = {"memory.max": limit or "max", "memory.current": used}
        stat = f"inactive_file {cache}"
    else:
        files = {"memory.limit_in_bytes": limit or V1_UNLIMITED, "memory.usage_in_bytes": used}
        stat = f"inactive_file 0\ntotal_inactive_file {cache}"
    write(folder, {**files, "memory.stat": stat})


@pytest.mark.parametrize("version", [1, 2])
class TestCgroups:
    @pytest.mark.parametrize("at", ["/sys/fs/cgroup", "/mnt/control groups"])
    def test_a_nested_limit_holds_and_the_page_cache_gives_way(self, tmp_path, version, at):
        top = mount(tmp_path, version, f"/{CONTAINER}", at=at)
        cgroup(top, version)
        cgroup(top / CONTAINER, version, 1400 * MB, used=500 * MB, cache=100 * MB)
        cgroup(top / "hadoop-yarn/container_02", version, 10 * MB)
        assert free_memory(tmp_path) == 1000 * MB

    def test_a_parent_that_others_have_filled_holds(self, tmp_path, version):
        top = mount(tmp_path, version, f"/{CONTAINER}")
        cgroup(top / "hadoop-yarn", version, 8000 * MB, used=7700 * MB)
        cgroup(top / CONTAINER, version, 1400 * MB)
        assert free_memory(tmp_path) == 300 * MB

    @pytest.mark.parametrize(
        ("own", "top"),
        [("/", "/"), ("/docker/a", "/docker/a"), ("/docker/a", "/"), ("/../b", "/"), ("/", "/..")],
    )
    def test_a_container_sees_its_own_cgroup_as_the_top(self, tmp_path, version, own, top):
        folder = mount(tmp_path, version, own, top)
        cgroup(folder, version, 1400 * MB)
        cgroup(folder.parent / "b", version, 10 * MB)
        assert free_memory(tmp_path) == 1400 * MB

    def test_a_limit_below_a_container_holds(self, tmp_path, version):
        top = mount(tmp_path, version, "/docker/a/job", "/docker/a")
        cgroup(top, version, 8000 * MB)
        cgroup(top / "job", version, 1400 * MB)
        assert free_memory(tmp_path) == 1400 * MB

    def test_without_a_limit_the_machine_holds(self, tmp_path, version):
        cgroup(mount(tmp_path, version, "/job") / "job", version, used=500 * MB)
        assert free_memory(tmp_path) == MACHINE

    def test_nothing_is_free_above_the_limit(self, tmp_path, version):
        cgroup(mount(tmp_path, version, "/job") / "job", version, 100 * MB, used=101 * MB)
        assert free_memory(tmp_path) == 0

    def test_without_proc_the_usual_mount_is_read(self, tmp_path, version):
        cgroup(tmp_path / "sys/fs/cgroup" / ("memory" if version == 1 else ""), version, 1400 * MB)
        assert free_memory(tmp_path) == 1400 * MB


@pytest.mark.parametrize(
    ("version", "files"),
    [(1, {"memory.stat": f"hierarchical_memory_limit {MB}"}), (2, {"memory.high": MB})],
)
def test_a_hidden_parent_and_a_throttle_are_limits(tmp_path, version, files):
    top = mount(tmp_path, version, "/")
    cgroup(top, version)
    write(top, files)
    assert free_memory(tmp_path) == MB


def test_files_that_make_no_sense_are_passed_over(tmp_path):
    write(tmp_path / "proc/self", {"cgroup": "what\n\n0::", "mountinfo": "1 2 - cgroup2\n-"})
    write(tmp_path / "sys/fs/cgroup", {"memory.max": "", "memory.current": "?", "memory.stat": "x"})
    assert free_memory(tmp_path) == MACHINE


def test_a_limit_on_the_address_space_counts_all_that_is_mapped(tmp_path, monkeypatch):
    process = SimpleNamespace(
        rlimit=lambda _: (4000 * MB, psutil.RLIM_INFINITY),
        memory_info=lambda: SimpleNamespace(rss=200 * MB, vms=3000 * MB),
        parents=list,
    )
    monkeypatch.setattr(psutil, "Process", lambda: process)
    assert free_memory(tmp_path) == 1000 * MB


# Reports on a large machine without cgroups, where the JVM and each other process have a set size.
DRIVER = """
import os, pathlib, sys, types, psutil
from dpa_spark._platform.memory import free_memory
jvm, in_jvm, in_others = map(int, sys.argv[1:])
psutil.virtual_memory = lambda: types.SimpleNamespace(available=1 << 40)
psutil.Process.memory_info = lambda process: types.SimpleNamespace(
    rss=(in_jvm if process.pid == jvm else in_others) << 20
)
print(free_memory(pathlib.Path.cwd()) >> 20)
assert "pyspark" not in sys.modules
"""
JVM = """
import json, os, subprocess, sys
command = [sys.executable, "driver.py", str(os.getpid()), *json.loads(os.environ["RESIDENT"])]
if os.environ["WRAPPED"] == "True":
    command = ["sh", "-c", '"$@"; exit $?', "sh", *command]
sys.exit(subprocess.call(command))
"""


def free_mib(folder, conf, heap=4096, jvm=500, python=200, main="ApplicationMaster", wrapped=False):
    """Under a process with the command line that Spark gives to YARN."""
    write(folder, {"driver.py": DRIVER, "jvm.py": JVM})
    properties = folder / "__spark_conf__/__spark_conf__.properties"
    if conf is not None:
        lines = ["#Spark configuration.", *(f"spark.{line}" for line in conf)]
        write(properties.parent, {properties.name: "\n".join(lines)})
    command = [sys.executable, "jvm.py", f"-Xmx{heap}m", f"org.apache.spark.deploy.yarn.{main}"]
    command += ["--arg", "--properties-file", "--arg", "-Xmx1m", "--properties-file", properties]
    resident = json.dumps([str(jvm), str(python)])
    env = environment(PYTHONPATH=ROOT, RESIDENT=resident, WRAPPED=wrapped)
    return int(succeeds(command, folder, env))


@pytest.mark.parametrize(
    ("conf", "overhead"),
    [
        ([], 409),
        (None, 409),
        (["driver.memoryOverhead=2GB", "driver.memoryOverheadFactor=0.9"], 2048),
        (["driver.memoryOverhead=1000", "driver.minMemoryOverhead=2g"], 1000),
        (["yarn.driver.memoryOverhead=700"], 700),
        (["driver.memoryOverheadFactor=0.25", "executor.memoryOverhead=8g"], 1024),
        (["driver.minMemoryOverhead=1g"], 1024),
    ],
)
def test_in_cluster_mode_python_has_the_overhead_less_what_it_holds(tmp_path, conf, overhead):
    assert free_mib(tmp_path, conf) == overhead - 200


def test_the_overhead_of_a_small_heap_is_384_mib(tmp_path):
    assert free_mib(tmp_path, [], heap=1024) == 384 - 200


def test_a_jvm_beyond_its_heap_and_a_wrapper_script_count(tmp_path):
    conf = ["driver.memoryOverhead=2g"]
    assert free_mib(tmp_path, conf, jvm=4096 + 300, wrapped=True) == 2048 - 300 - 2 * 200


@pytest.mark.parametrize(("jvm", "free"), [(500, 64), (1000, 8), (1100, 0)])
def test_with_the_overhead_full_a_small_job_borrows_from_an_idle_heap(tmp_path, jvm, free):
    assert free_mib(tmp_path, [], heap=1024, jvm=jvm, python=400) == free


def test_in_client_mode_the_container_is_not_the_drivers(tmp_path):
    assert free_mib(tmp_path, [], main="ExecutorLauncher") == 1 << 20
