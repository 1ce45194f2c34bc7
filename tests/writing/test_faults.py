import os
import shutil
from pathlib import Path

import pytest

from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import LocalFiles
from dpa_spark._settings import Settings
from tests.writing.faults import explore


class Disk(LocalFiles):
    """Writes and deletes in steps. With `copies`, it renames as a mounted bucket does."""

    def __init__(self, root, copies):
        self.root, self._copies, self.before = root, copies, lambda: None

    def snapshot(self):
        return frozenset(
            (str(path.relative_to(self.root)) + "/" * path.is_dir(), self._content(path))
            for path in self.root.rglob("*")
        )

    def restore(self, state):
        shutil.rmtree(self.root)
        self.root.mkdir()
        for name, content in sorted(state):
            path = self.root / name
            path.mkdir() if name.endswith("/") else path.write_bytes(content)

    def write(self, path, content):
        for part in dict.fromkeys([content[: len(content) // 2], content]):
            self.before()
            super().write(path, part)

    def delete(self, path):
        for name in sorted(self.names(path)):
            self.delete(f"{path}/{name}")
        if self.exists(path):
            self.before()
            super().delete(path)

    def rename(self, source, target):
        if self._copies and self.is_folder(source):
            for name in sorted(self.names(source)):
                self.write(f"{target}/{name}", self.read(f"{source}/{name}"))
            self.delete(source)
        else:
            self.before()
            super().rename(source, target)

    @staticmethod
    def _content(path):
        return b"" if path.is_dir() else path.read_bytes()


@pytest.mark.parametrize("replacing", [True, False], ids=["overwrite", "first write"])
@pytest.mark.parametrize("copies", [False, True], ids=["atomic renames", "copying renames"])
def test_after_any_fault_the_next_run_finds_a_whole_set(tmp_path, monkeypatch, copies, replacing):
    disk = Disk(tmp_path, copies)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(Platform, "files", lambda *_: disk)
    assert explore(disk, Platform(Settings()), replacing, errors_in_recovery=not copies) > 20


def nightly(dpa, *more):
    outputs = ["--output", "out.csv", "--communities", "c.csv", "--summary", "s.json"]
    return dpa("detect", "edges.csv", *outputs, "--overwrite", *more)


@pytest.fixture
def cut_short(dpa, monkeypatch):
    """The message of a run that could replace its first output, and not its second."""
    Path("edges.csv").write_text("src,dst\na,b\n")
    nightly(dpa)
    Path("edges.csv").write_text("src,dst\na,b\nx,y\n")
    rename = LocalFiles.rename

    def failing(files, source, target):
        if target == "c.csv":
            raise OSError(5, "Input/output error")
        rename(files, source, target)

    with monkeypatch.context() as patch:
        patch.setattr(LocalFiles, "rename", failing)
        status, _, err = nightly(dpa)
    assert status == 1
    return err


def test_a_failed_publish_keeps_the_result_and_says_where(cut_short):
    (kept,) = Path().glob(".c.csv.dpa-new-*")
    assert kept.name in cut_short
    assert "Input/output error" in cut_short
    assert len(kept.read_text().splitlines()) == 3
    assert not Path("s.json").exists()


@pytest.mark.parametrize(
    "command",
    [
        ["evaluate", "edges.csv", "out.csv"],
        ["report", "out.csv", "--output", "page.html"],
        ["detect", "edges.csv", "--previous", "out.csv"],
    ],
)
def test_an_unfinished_set_is_not_read(cut_short, dpa, command):
    status, _, err = dpa(*command)
    assert (status, "may be partial" in err) == (1, True)


def test_the_retry_finishes_the_set_even_where_its_folder_has_moved(
    cut_short, dpa, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path.rename(tmp_path.with_name(f"{tmp_path.name}-moved")))
    status, out, err = nightly(dpa, "--previous", "out.csv")
    assert (status, "Finishing an earlier" in err, "2 kept, 0 new" in out) == (0, True, True)
    assert list(Path().glob(".*")) == [Path(".out.csv.dpa-result")]


def test_nothing_old_is_deleted_if_the_staged_result_has_gone(cut_short, dpa):
    next(Path().glob(".c.csv.dpa-new-*")).unlink()
    status, _, err = nightly(dpa)
    assert (status, "lacks files" in err, Path("s.json").exists()) == (1, True, False)
    assert list(Path().glob(".s.json.dpa-old-*"))
