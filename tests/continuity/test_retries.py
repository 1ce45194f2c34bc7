"""A retry is the same run."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cluster.processes import environment
from tests.graphs import ROOT

YESTERDAY = "src,dst\na,b\nb,c\nc,a\nx,y\n"
TODAY = YESTERDAY + "p,q\nz,x\nz,y\n"
NIGHTLY = ["detect", "edges.csv", "--output=out.csv", "--changes=changes.csv", "--overwrite"]
NIGHTLY += ["--previous=out.csv", "--allow-missing-previous", "--checkpoint-dir=saved"]

#: Dies without any clean-up, as it calls the named function.
KILLED = """
import os, pkgutil, sys
from dpa_spark._cli.main import main
owner, _, name = sys.argv[1].rpartition(".")
setattr(pkgutil.resolve_name(owner), name, lambda *_, **__: os._exit(137))
main(sys.argv[2:])
"""
MOMENTS = {
    "in the work": "dpa_spark._commands.finding.summarise",
    "while it stages": "dpa_spark._writing.outputs.flush_file",
    "before the commit": "dpa_spark._writing.file_place.FilePlace.set_committed",
    "after the commit": "dpa_spark._writing.file_place.FilePlace.install",
    "while it tidies": "dpa_spark._writing.file_place.FilePlace.tidy",
    "after publishing": "dpa_spark._results.run_result.RunResult.delete_checkpoints",
}


def contents():
    files = {str(each): each.read_text() for each in Path().rglob("*") if each.is_file()}
    for name in files.keys() & {"s.json", ".out.csv.dpa-result"}:
        stored = json.loads(files[name])
        summary = stored.get("summary", stored)
        files[name] = [summary[key] for key in ("run_id", "changes", "next_community_id")]
    return files


def first_night(dpa, folder, monkeypatch, *more):
    folder.mkdir()
    monkeypatch.chdir(folder)
    Path("edges.csv").write_text(YESTERDAY)
    assert dpa(*NIGHTLY, *more, "--run-id=1")[0] == 0
    Path("edges.csv").write_text(TODAY)


@pytest.mark.parametrize(
    ("moment", "more"),
    [(moment, ["--summary=s.json"]) for moment in MOMENTS]
    + [("after the commit", []), ("after publishing", [])],
)
@pytest.mark.long
def test_the_retry_of_a_killed_attempt_leaves_what_an_unbroken_run_leaves(
    dpa, tmp_path, monkeypatch, moment, more
):
    tonight = [*NIGHTLY, *more, "--run-id=2"]
    first_night(dpa, tmp_path / "unbroken", monkeypatch, *more)
    assert dpa(*tonight)[0] == 0
    unbroken = contents()
    changes = [line.split(",")[1] for line in unbroken["changes.csv"].splitlines()[1:]]
    assert sorted(changes) == ["born", "changed", "unchanged"]

    first_night(dpa, tmp_path / "broken", monkeypatch, *more)
    command = [sys.executable, "-c", KILLED, MOMENTS[moment], *tonight]
    assert (
        subprocess.run(command, env=environment(PYTHONPATH=ROOT), capture_output=True).returncode
        == 137
    )
    assert dpa(*tonight)[0] == 0
    assert contents() == unbroken


@pytest.fixture
def edges(dpa):
    Path("edges.csv").write_text(YESTERDAY)


def is_skipped(dpa, *arguments):
    status, out, err = dpa("detect", "edges.csv", "--output=out.csv", *arguments)
    assert status == 0, err
    return "Nothing was changed" in out


def test_a_retry_needs_no_overwrite_and_may_run_elsewhere(dpa, edges):
    assert not is_skipped(dpa, "--run-id=a")
    assert is_skipped(dpa, "--run-id=a", "--threads=1")


def test_another_id_other_arguments_or_a_deleted_output_make_a_new_run(dpa, edges):
    for arguments in (["--run-id=a"], ["--run-id=b"], ["--run-id=b", "--seed=1"], [], []):
        assert not is_skipped(dpa, "--overwrite", *arguments)
    Path("out.csv").unlink()
    assert not is_skipped(dpa, "--run-id=b", "--seed=1")


def test_on_yarn_only_a_later_attempt_of_the_application_is_a_retry(dpa, edges, monkeypatch):
    monkeypatch.setenv("CONTAINER_ID", "container_e07_1700000000000_0042_01_000001")
    for _ in range(2):
        assert not is_skipped(dpa, "--summary=s.json", "--overwrite")
    assert json.loads(Path("s.json").read_text())["run_id"] == "application_1700000000000_0042"
    monkeypatch.setenv("CONTAINER_ID", "container_e07_1700000000000_0042_02_000001")
    assert is_skipped(dpa, "--summary=s.json", "--overwrite")


def test_what_an_attempt_staged_on_another_machine_is_deleted(dpa, edges):
    is_skipped(dpa, "--summary=s.json", "--run-id=a")
    key = json.loads(Path("s.json").read_text())["run_key"][:8]
    ours, theirs = (Path(f".out.csv.dpa-new-00000000-1-{end}") for end in (key, "0" * 8))
    ours.touch()
    theirs.touch()
    is_skipped(dpa, "--summary=s.json", "--run-id=a")
    assert (ours.exists(), theirs.exists()) == (False, True)


@pytest.mark.parametrize("made", [None, "folder", "table without rows"])
def test_a_first_run_may_lack_its_previous_result_only_if_it_says_so(dpa, edges, made):
    if made == "folder":
        Path("earlier").mkdir()
    elif made:
        Path("earlier").write_text("id,community\n")
    command = ["detect", "edges.csv", "--previous=earlier", "--previous-summary=s.json"]
    assert dpa(*command)[0] == 2
    status, out, err = dpa(*command, "--allow-missing-previous")
    assert (status, "Starting afresh" in err, "Since the previous" in out) == (0, True, False)
