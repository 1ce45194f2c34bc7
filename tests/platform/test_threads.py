import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from dpa_spark._platform.threads import beside, default_threads, map_threads, serial_share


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


def test_work_beside_the_caller_goes_on_while_the_caller_shares_its_own():
    has_begun, may_end = threading.Event(), threading.Event()

    def task():
        has_begun.set()
        return may_end.wait(60)

    with beside(task, 10**6, threads=2) as result:
        assert has_begun.wait(60)
        items = [np.zeros(1), np.ones(1)]
        assert map_threads(np.sum, items, threads=2) == [0, 1]
        held = weakref.ref(items[0])
        del items
        assert held() is None  # though the pool has yet to drop the call
        may_end.set()
        assert result() is True


def test_an_error_of_the_caller_stops_the_work_beside_it():
    has_begun = threading.Event()

    def endless():
        while True:
            map_threads(lambda _: has_begun.set(), [0], threads=1)

    with pytest.raises(ZeroDivisionError), beside(endless, 10**6, threads=2):
        _ = has_begun.wait(60) / 0


@pytest.mark.parametrize(
    ("cpu_seconds", "count", "share"), [(10, 4, 1), (25, 4, 0.5), (41, 4, 0), (10, 1, 1)]
)
def test_the_serial_share(monkeypatch, cpu_seconds, count, share):
    monkeypatch.setattr("dpa_spark._platform.threads.default_threads", lambda: 8)
    assert serial_share(10, cpu_seconds, count) == share
