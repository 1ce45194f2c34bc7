import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.graphs import ROOT

TWO_TRIANGLES = "src,dst\na,b\nb,c\nc,a\nx,y\ny,z\nz,x\n"
THIRD = repr(1 / 3)


@pytest.fixture
def edges(tmp_path):
    (tmp_path / "edges.csv").write_text(TWO_TRIANGLES)
    return "edges.csv"


def test_it_writes_plain_files_shows_progress_and_prints_the_result(dpa, edges):
    status, out, err = dpa("detect", edges, "--output", "out.csv", "--summary", "s.json")
    assert status == 0
    rows = [f"{v},0,{THIRD},core" for v in "abc"] + [f"{v},1,{THIRD},whisker" for v in "xyz"]
    header, *lines = Path("out.csv").read_text().splitlines()
    assert header == "id,community,diffusion,zone"
    assert [line.rpartition(",")[0] for line in lines] == [row.rpartition(",")[0] for row in rows]
    summary = json.loads(Path("s.json").read_text())
    assert (summary["format_version"], summary["modularity"], summary["engine"]) == (
        1,
        0.5,
        "driver",
    )
    assert "2 communities among 6 vertices" in out
    assert "a, b, c" in out
    assert "Engine: driver, as a graph of 6 rows is within" in err
    assert "Wrote out.csv, s.json." in err
    assert sorted(map(str, Path().iterdir())) == [
        ".out.csv.dpa-result",
        "edges.csv",
        "out.csv",
        "s.json",
    ]


def test_parquet_in_and_out_with_isolated_vertices_and_attributes(dpa):
    Path("edges.csv").write_text("src,dst\n1,2\n")
    Path("vertices.csv").write_text("id,name\n3,lone\n1,one\n")
    assert (
        dpa("detect", "edges.csv", "--vertices", "vertices.csv", "--output", "a/out.parquet")[0]
        == 0
    )
    assert pq.read_table("a/out.parquet").drop_columns("zone").to_pydict() == {
        "id": [1, 2, 3],
        "community": [0, 0, 1],
        "diffusion": [0.5, 0.5, 1.0],
        "name": ["one", None, "lone"],
    }
    status, out, _ = dpa("detect", "a/out.parquet", "--src", "id", "--dst", "2")
    assert (status, "among 4 vertices and 3 edges" in out) == (0, True)


def test_an_empty_graph_gives_an_empty_result(dpa):
    Path("edges.csv").write_text("src,dst\n")
    assert dpa("detect", "edges.csv", "--output", "out.csv")[0] == 0
    assert Path("out.csv").read_text() == "id,community,diffusion,zone\n"


def test_flags_override_the_settings_file(dpa, edges):
    Path("job.toml").write_text(
        'input = "edges.csv"\nseed = 5\nalgorithm = "lpa"\nsummary = "s.json"\n'
    )
    assert dpa("detect", "--config", "job.toml", "--seed", 6)[0] == 0
    settings = json.loads(Path("s.json").read_text())["settings"]
    assert (settings["seed"], settings["algorithm"], settings["refine"]) == (6, "lpa", "none")


def test_the_sample_settings_are_valid(dpa, edges):
    assert dpa("detect", edges, "--config", ROOT / "conf/detect.toml")[0] == 0


@pytest.mark.parametrize("engine", ["driver", "spark"])
@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (None, [], "does not exist"),
        ("src,other\na,b\n", ["--dst", "dst"], 'no column "dst"'),
        ("src,dst\n1,2\n3,\n", [], 'the id beside "3" is missing'),
        ("src,dst,weight\n1,2,-1\n", [], 'weight "-1"'),
        ("src,dst,weight\n1,2,NaN\n", [], 'weight "NaN"'),
        ("src,dst,weight\n1,2,inf\n", [], 'weight "inf"'),
        ("src,dst,weight\n1,2,1e999\n", [], 'weight "1e999"'),
        (TWO_TRIANGLES, ["--config", "typo.toml"], 'Did you mean "seed"?'),
        (TWO_TRIANGLES, ["--config", "absent.toml"], "cannot be read"),
        (TWO_TRIANGLES, ["--restarts", "0"], 'Setting "restarts" cannot be'),
        (TWO_TRIANGLES, ["--communities", "typo.toml"], "format of typo.toml is unknown"),
        (TWO_TRIANGLES, ["--communities", "old.csv"], "--overwrite"),
        (TWO_TRIANGLES, ["--communities", "edges.csv", "--overwrite"], "overlaps the input"),
        (TWO_TRIANGLES, ["--communities", "mine", "--overwrite"], "other files"),
        (TWO_TRIANGLES, ["--communities", "old.csv/under.csv"], "not a writable folder"),
    ],
)
def test_bad_input_gets_one_message_and_nothing_is_written(
    dpa, tmp_path, content, options, message, engine
):
    if content is not None:
        Path("edges.csv").write_text(content)
    Path("typo.toml").write_text("sead = 1\n")
    Path("old.csv").write_text("kept")
    Path("mine").mkdir()
    Path("mine/thesis.tex").touch()
    before = sorted(tmp_path.rglob("*"))
    outputs = ["--output", "out.csv", "--summary", "s.json"]

    status, out, err = dpa(
        "detect", "edges.csv", "--engine", engine, "--log", "quiet", *outputs, *options
    )

    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert sorted(tmp_path.rglob("*")) == before
    assert Path("old.csv").read_text() == "kept"


def test_a_graph_too_large_for_the_driver_engine_is_refused(dpa, edges):
    status, _, err = dpa("detect", edges, "--engine", "driver", "--driver-max-edges", 5)
    assert (status, "too large for the driver" in err) == (2, True)


@pytest.mark.long
def test_a_terminal_gets_a_bar_in_place_of_lines(edges, tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "dpa_spark", "detect", tmp_path / edges]
    chunks = []
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with suppress(OSError):  # how Linux ends a terminal
            while chunk := os.read(ours, 1 << 16):
                chunks.append(chunk)
    shown = b"".join(chunks).decode()
    assert process.returncode == 0
    assert "━" in shown
    assert "vertices moved" not in shown
