import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from dpa_spark._platform.threads import default_threads, map_threads


def test_the_tasks_run_at_once_and_their_results_keep_their_order():
    together = threading.Barrier(3)

    def task(item):
        together.wait(timeout=60)
        return -item

    assert map_threads(task, list(range(9)), threads=3) == [-item for item in range(9)]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_in_any_thread_reaches_the_caller(in_caller):
    together, caller = threading.Barrier(2), threading.current_thread()

    def task(_):
        together.wait(timeout=60)
        if (threading.current_thread() is caller) == in_caller:
            raise IndexError("in a task")

    with pytest.raises(IndexError, match="in a task"):
        map_threads(task, [0, 1], threads=2)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("pod", "container", "threads"),
    [(None, None, 16), (None, 2.5, 3), (4, None, 4), (2, 8, 2), (None, 0.1, 1), (64, None, 16)],
)
def test_the_threads_keep_within_a_containers_quota(
    tmp_path, monkeypatch, version, pod, container, threads
):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 16)
    kind = "cgroup2 cgroup2 rw" if version == 2 else "cgroup cgroup rw,cpu,cpuacct"
    files = {
        "proc/self/cgroup": "0::/pod/job" if version == 2 else "3:cpu,cpuacct:/pod/job",
        "proc/self/mountinfo": f"36 23 0:33 / /limits rw - {kind}",
    }
    for folder, cores in (("limits/pod", pod), ("limits/pod/job", container)):
        quota = cores and round(cores * 50_000)
        if version == 2:
            files[f"{folder}/cpu.max"] = f"{quota or 'max'} 50000"
        else:
            files[f"{folder}/cpu.cfs_quota_us"] = quota or -1
            files[f"{folder}/cpu.cfs_period_us"] = 50_000
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert default_threads(tmp_path) == threads


def test_several_callers_share_the_threads():
    def call(number):
        return sum(map_threads(lambda item: item * number, list(range(100)), 2 + number % 2))

    with ThreadPoolExecutor(4) as callers:
        assert list(callers.map(call, range(40))) == [4950 * number for number in range(40)]
