import os
import stat
import sys
import time
import zipfile
from pathlib import Path

import networkx as nx
import numba
import pyarrow.csv as pcsv
import pytest

from dpa_spark._engines.kernels.compiled import kernel
from tests.cluster.processes import environment, succeeds
from tests.graphs import ROOT, table_of

PRIVATE = f"dpa-spark-{os.geteuid()}"
PLACES = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCAL_DIRS", "SPARK_LOCAL_DIRS")

# A kernel whose step, constants and argument each come from another file.
TOY = {
    "toy_constants.py": "FACTOR = 2\nOFFSET = 0\nUNUSED = 0\n",
    "toy_pair.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')\n",
    "toy_steps.py": f"""
from {kernel.__module__} import step
from dpa_spark.toy_constants import FACTOR
@step
def scaled(value):
    return value * FACTOR
""",
    "toy.py": f"""
from {kernel.__module__} import kernel
from dpa_spark import toy_constants
from dpa_spark.toy_steps import scaled
@kernel
def toy(pair):
    return scaled(pair.left) + toy_constants.OFFSET
""",
}
RUN_TOY = """
import numba
from dpa_spark import toy, toy_pair
assert ".zip" in toy.__file__
print(toy.toy(toy_pair.Pair(5, 7)), "loaded" if toy.toy.stats.cache_hits else "compiled")
assert not numba.config.CACHE_DIR
"""


def from_zip(folder, edit=("", ""), before=""):
    """Runs the toy as a worker would, each time from a new copy of the zip and without a home."""
    archive = folder / f"application-{len(list(folder.glob('*.zip')))}.zip"
    with zipfile.ZipFile(archive, "w") as package:
        for path in (ROOT / "dpa_spark").rglob("*.py"):
            package.write(path, path.relative_to(ROOT))
        for name, source in TOY.items():
            package.writestr(f"dpa_spark/{name}", source.replace(*edit))
    env = environment(HOME=os.devnull, TMPDIR=folder, PYTHONPATH=archive)
    env = {name: value for name, value in env.items() if name not in PLACES}
    return succeeds([sys.executable, "-c", before + RUN_TOY], folder, env).strip()


@pytest.mark.outside
def test_from_a_zip_without_a_home_a_second_process_loads(tmp_path):
    assert [from_zip(tmp_path), from_zip(tmp_path)] == ["10 compiled", "10 loaded"]
    assert stat.S_IMODE((tmp_path / PRIVATE).stat().st_mode) == 0o700


@pytest.mark.outside
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    # A file where a folder would go stops even root, which permissions do not.
    before = "import os, tempfile; tempfile.tempdir = os.devnull"
    assert from_zip(tmp_path, before=before) == "10 compiled"
    assert {path.suffix for path in tmp_path.iterdir()} == {".zip"}


@pytest.mark.outside
def test_only_an_edit_to_what_the_kernel_uses_compiles_it_again(tmp_path):
    assert from_zip(tmp_path) == "10 compiled"
    assert from_zip(tmp_path, ("value * FACTOR", "value + FACTOR")) == "7 compiled"
    assert from_zip(tmp_path, ("FACTOR = 2", "FACTOR = 3")) == "15 compiled"
    assert from_zip(tmp_path, ("OFFSET = 0", "OFFSET = 1")) == "11 compiled"
    assert from_zip(tmp_path, ("left right", "right left")) == "14 compiled"
    assert from_zip(tmp_path, ("UNUSED = 0", "UNUSED = 1")) == "10 loaded"


@pytest.mark.outside
def test_a_second_run_compiles_nothing_and_needs_no_spark(tmp_path):
    pcsv.write_csv(table_of(nx.karate_club_graph()), tmp_path / "karate.csv")
    script = "import sys; from dpa_spark._cli.main import main; main(); print(*sys.modules)"
    command = [sys.executable, "-c", script, "detect", "karate.csv"]
    env = environment(NUMBA_DEBUG_CACHE=1, PYTHONPATH=ROOT)
    _, second = (succeeds(command, tmp_path, env) for _ in range(2))
    assert "data loaded" in second
    assert "data saved" not in second
    assert not {"pyspark", "py4j"} & set(second.split())


def double(value):
    return 2 * value


def is_loaded(value=21):
    """Whether a new dispatcher, as in a new process, finds its code on disk."""
    compiled = kernel(double)
    assert compiled(value) == 2 * value
    return bool(compiled.stats.cache_hits)


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The parents of the cache, best first."""
    parents = [tmp_path / name for name in ("chosen", "home/.cache", "temp", "yarn", "spark")]
    for parent in parents:
        parent.mkdir(parents=True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(parents[0]))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(parents[2]))
    monkeypatch.setenv("LOCAL_DIRS", f"{os.devnull},{parents[3]}")
    monkeypatch.setenv("SPARK_LOCAL_DIRS", str(parents[4]))
    return parents


def entries(folder):
    return list(folder.rglob("*.kernel"))


@pytest.mark.parametrize("blocked", range(5))
def test_the_first_place_that_can_be_written_is_used(places, tmp_path, blocked):
    for parent in places[:blocked]:
        (parent / PRIVATE).touch()
    assert [is_loaded(), is_loaded()] == [False, True]
    assert [entry.parent for entry in entries(tmp_path)] == [places[blocked] / PRIVATE]


def test_each_signature_has_its_own_entry(places):
    assert [is_loaded(value) for value in (1, 0.25, 1, 0.25)] == [False, False, True, True]


@pytest.mark.parametrize("flaw", ["open", "link", "foreign"])
def test_a_folder_that_is_not_private_is_neither_read_nor_written(places, flaw):
    is_loaded()
    folder = places[0] / PRIVATE
    if flaw == "open":
        folder.chmod(0o770)
    elif flaw == "link":
        folder.symlink_to(folder.rename(places[0] / "elsewhere"))
    elif os.geteuid() == 0:
        os.chown(folder, 12345, -1)
    else:
        pytest.skip("only root can give a folder away")
    assert [is_loaded(), is_loaded(0.25)] == [False, False]
    assert (len(entries(folder)), len(entries(places[1]))) == (1, 2)


@pytest.mark.parametrize("damage", ["emptied", "cut", "one bit", "opened to others"])
def test_a_damaged_entry_is_replaced(places, damage):
    is_loaded()
    (entry,) = entries(places[0])
    content = bytearray(entry.read_bytes())
    if damage == "opened to others":
        entry.chmod(0o666)
    elif damage == "one bit":
        content[len(content) // 4] ^= 1
    else:
        del content[len(content) // 2 if damage == "cut" else 0 :]
    entry.write_bytes(content)
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_full_disk_fails_nothing_and_leaves_nothing(places, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full)
    assert [is_loaded(), is_loaded()] == [False, False]
    assert not entries(tmp_path)


def test_an_entry_that_numba_cannot_rebuild_is_compiled(places, monkeypatch):
    is_loaded()
    monkeypatch.delattr(numba.core.compiler.CompileResult, "_rebuild")
    assert not is_loaded()


def test_entries_unused_for_a_month_are_deleted(places):
    is_loaded()
    stale = places[0] / PRIVATE / "gone.kernel"
    stale.touch()
    for entry in entries(places[0]):
        os.utime(entry, (time.time() - 31 * 24 * 3600,) * 2)
    assert [is_loaded(), is_loaded(0.25), is_loaded()] == [True, False, True]
    assert not stale.exists()
