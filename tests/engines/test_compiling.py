"""All kernels are compiled at once, and once."""

import ast
import os
import sys

import networkx as nx
import numba
import psutil
import pyarrow.csv as pcsv
import pytest

from benchmarks.starting import still_compiling
from dpa_spark import detect_communities
from dpa_spark._commands.compiler import all_kernels
from dpa_spark._engines.blocks import worker
from dpa_spark._engines.blocks.shipping import Shipment, packed_kernels
from dpa_spark._engines.kernels import hashing, kernel_cache
from dpa_spark._engines.kernels.compiled import kernel
from tests.cluster.processes import environment, succeeds
from tests.graphs import ROOT, table_of

FUNCTIONS = [
    (path, node, {getattr(each, "id", None) for each in node.decorator_list})
    for path in (ROOT / "dpa_spark").rglob("*.py")
    if "kernels.compiled" in (source := path.read_text()) or "_engines" in path.parts
    for node in ast.parse(source).body
    if isinstance(node, ast.FunctionDef | ast.ClassDef)
]
KERNEL, INNER = {"kernel", "twofold_kernel"}, {"step", "subroutine"}
COMMAND = [sys.executable, "-m", "dpa_spark"]


def test_the_compilers_know_every_kernel():
    known = {each.dispatcher.py_func for each, _ in all_kernels()}
    names = sorted(each.__name__ for each in known if each.__module__.startswith("dpa_spark"))
    assert names == sorted(node.name for _, node, marks in FUNCTIONS if marks & KERNEL)


@pytest.mark.outside
def test_the_compilers_need_no_spark():
    script = (
        f"import sys; from {all_kernels.__module__} import *; all_kernels(); print(*sys.modules)"
    )
    assert "pyspark" not in succeeds([sys.executable, "-c", script], ROOT, environment()).split()


def test_python_calls_no_step():
    """It has no entry for Python, and the process would crash."""
    steps = {(path, node.name) for path, node, marks in FUNCTIONS if marks & INNER}
    public = {name for _, name in steps if not name.startswith("_")}
    calls = {
        (path, call.func.id)
        for path, node, marks in FUNCTIONS
        if not marks & (KERNEL | INNER)
        for call in ast.walk(node)
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name)
    }
    assert len(steps) > 50
    assert [call for call in calls if call in steps or call[1] in public] == []


@pytest.mark.slow
def test_after_the_first_run_no_feature_or_type_of_id_compiles(tmp_path):
    pcsv.write_csv(table_of(nx.karate_club_graph()), tmp_path / "karate.csv")
    pcsv.write_csv(table_of(nx.les_miserables_graph()), tmp_path / "novel.csv")
    env = environment(NUMBA_CACHE_DIR="relative", NUMBA_DEBUG_CACHE=1, PYTHONPATH=ROOT)
    assert "data saved" in succeeds([*COMMAND, "detect", "karate.csv"], tmp_path, env)
    psutil.wait_procs(still_compiling(str(tmp_path)))
    entries = set((tmp_path / "relative").rglob("*.kernel"))

    for arguments in (
        ["detect", "novel.csv", "--density", "2"],
        ["detect", "novel.csv", "--consensus", "3", "--max-size", "9", "--algorithm", "bdpa"],
        ["compile"],
    ):
        printed = succeeds([*COMMAND, *arguments], tmp_path, env)
        assert ("data loaded" in printed, "data saved" in printed) == (True, False)
    assert "kernels are compiled" in printed
    assert set((tmp_path / "relative").rglob("*.kernel")) == entries


def test_the_command_says_when_it_has_no_folder(dpa, monkeypatch):
    monkeypatch.setattr("dpa_spark._commands.compile.writable_folder", lambda: None)
    status, _, err = dpa("compile")
    assert (status, "NUMBA_CACHE_DIR" in err) == (1, True)


def test_the_command_says_why_the_compilers_failed(dpa, monkeypatch):
    monkeypatch.setattr(sys, "executable", os.devnull)
    status, _, err = dpa("compile")
    assert (status, "could not be compiled" in err) == (1, True)


def test_workers_with_an_empty_cache_get_the_drivers_kernels(spark, tmp_path, monkeypatch):
    monkeypatch.setitem(worker.ENVIRONMENT, "NUMBA_CACHE_DIR", str(tmp_path))
    edges = table_of(nx.les_miserables_graph())
    detect_communities(edges, engine="spark", rounds="blocks", algorithm="lpaq", partitions=2)
    # What a worker compiled by itself would be named for its own processor.
    theirs = {each.name for each in tmp_path.rglob("*.kernel")}
    assert len(theirs) > 5
    assert theirs <= Shipment.of(packed_kernels(), packed_kernels).entries().keys()


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_new_executor_loads_what_the_driver_has_sent(tmp_path, monkeypatch, is_whole):
    content = packed_kernels()
    shipment = Shipment.of(content, lambda: content if is_whole else content[:-1] + b"?")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_cache, "_may_start_compilers", lambda: False)
    monkeypatch.setattr("dpa_spark._engines.kernels.compiled.KERNELS", [])
    there = kernel(hashing._hash_each.py_func)
    monkeypatch.setattr(hashing, "_hash_each", there)

    (hashes,) = shipment.beside(lambda counts: (hashing.vertex_hashes(1, n) for n in counts))([5])
    assert len(set(hashes)) == 5
    assert bool(there.stats.cache_hits) == is_whole
    assert len(list(tmp_path.rglob("*.kernel"))) == 1
