import itertools
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

from dpa_spark import _progress
from dpa_spark._messages import redact
from dpa_spark._writing import outputs
from tests.cluster.processes import environment, succeeds
from tests.graphs import ROOT, table_of

WRITES = ["--output", "out.csv", "--communities", "c.csv", "--summary", "s.json", "--overwrite"]


@pytest.fixture(autouse=True)
def karate(tmp_path):
    pcsv.write_csv(table_of(nx.karate_club_graph()), tmp_path / "karate.csv")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("gate", ["--min-modularity=0.9", "--max-community-share=0.1"])
def test_a_gate_fails_the_run_before_it_overwrites(dpa, gate):
    assert (
        dpa("detect", "karate.csv", "--algorithm", "lpaq", "--min-modularity=0.1", *WRITES)[0] == 0
    )
    before = contents()
    status, _, err = dpa("detect", "karate.csv", gate, *WRITES)
    assert (status, "the result was refused" in err, contents()) == (1, True, before)


def test_a_failure_while_writing_leaves_every_earlier_output(dpa, monkeypatch):
    def write_then_fail(tables, path, escape):
        path.write_text("half")
        if "c.csv" in path.name:
            raise OSError(28, "No space left on device")

    dpa("detect", "karate.csv", *WRITES)
    before = contents()
    monkeypatch.setattr(outputs, "write_csv", write_then_fail)
    status, _, err = dpa("detect", "karate.csv", *WRITES)
    assert (status, "No space left" in err, "Traceback" in err, contents()) == (
        1,
        True,
        False,
        before,
    )


@pytest.mark.parametrize("name", ["edges.csv", "edges.parquet"])
def test_the_default_log_says_what_was_read_what_ran_and_what_was_written(dpa, name):
    dpa("generate", "lfr", "--vertices", 2600, "--output", name)
    status, out, err = dpa("detect", name, "--output", "out.csv")
    assert (status, "2,600 vertices and 25," in out) == (0, True)
    assert len(err.splitlines()) <= 10
    for said in (f"{name}: ", 'from "src" to "dst"', "Engine: driver, as a graph", "Wrote out.csv"):
        assert said in err
    assert len(dpa("detect", name, "--log", "verbose")[2].splitlines()) > 20


def test_a_sweep_breaks_a_long_silence(dpa, monkeypatch):
    clock = itertools.count(step=_progress.MAX_SILENCE_SECONDS / 4)
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(_progress, "_last_line_at", 0)
    every, some = (
        dpa("detect", "karate.csv", "--log", style)[2].count(" moved")
        for style in ("verbose", "plain")
    )
    assert 0 < some < every / 2


def test_help_has_the_common_flags_first_and_each_flag_in_a_group(dpa):
    text = dpa("detect", "--help")[1]
    assert re.findall(r"(?m)^(\w.*):$", text)[:2] == ["Common options", "What is found"]
    assert re.findall(r"(?m)^  (--[\w-]+)", text)[:2] == ["--output", "--report"]
    assert text.partition("Other options:")[2].split()[:2] == ["-h,", "--help"]


def test_json_log_lines(dpa):
    _, _, err = dpa("detect", "karate.csv", "--log", "json", "--min-modularity", 1)
    lines = [json.loads(line) for line in err.splitlines()]
    assert {"note", "sweep", "stage", "error"} <= {line["event"] for line in lines}
    assert next(line for line in lines if line["event"] == "sweep")["vertices"] == 34


@pytest.mark.parametrize(
    "text",
    [
        "s3a://AKIA:hunter2/x@bucket/edges",
        "https://hunter2@host/maven",
        "abfss://box@account/edges?sv=1&sig=hunter2",
        "sc://host:443/;token=hunter2;use_ssl=true",
    ],
)
def test_secrets_in_urls_reach_neither_the_log_nor_the_summary(dpa, text):
    _, out, err = dpa("detect", "karate.csv", "--repository", text, "--summary", "s.json")
    assert (
        "hunter2"
        not in out
        + err
        + Path("s.json").read_text()
        + dpa("detect", "karate.csv", "--engine", text)[2]
    )
    assert redact("abfss://box@account/edges") == "abfss://box@account/edges"


@pytest.mark.parametrize("kind", ["orc", "json"])
def test_formats_that_spark_writes_are_read_back(dpa, spark, kind):
    assert (
        dpa(
            "detect",
            "karate.csv",
            "--output",
            f"out.{kind}",
            "--community-edges",
            f"between.{kind}",
            "--summary",
            "s.json",
        )[0]
        == 0
    )
    summary = json.loads(Path("s.json").read_text())
    assert (
        json.loads(dpa("evaluate", "karate.csv", f"out.{kind}")[1])["modularity"]
        == summary["modularity"]
    )
    status, out, _ = dpa("detect", f"between.{kind}", "--read-option", "recursiveFileLookup=true")
    assert (status, f"among {summary['communities']} vertices" in out) == (0, True)


def test_a_partitioned_folder_and_a_pattern(dpa):
    edges = pcsv.read_csv("karate.csv")
    pq.write_to_dataset(edges, "parts", partition_cols=["weight"])
    whole = dpa("detect", "karate.csv")[1].split("(")[0]
    assert dpa("detect", "parts")[1].split("(")[0] == whole
    assert dpa("detect", "parts/weight=*")[1].split("(")[0] == whole


def modules_after(*arguments, folder):
    script = "import sys; from dpa_spark._cli.main import main; main(); print(*sys.modules)"
    command = [sys.executable, "-c", script, *arguments]
    return succeeds(
        command,
        folder,
        environment(NUMBA_DEBUG_CACHE=1, PYTHONPATH=ROOT),
    )


def test_help_imports_neither_spark_nor_numba(tmp_path):
    printed = modules_after("detect", "--help", folder=tmp_path).split()
    assert "--engine" in printed
    assert not {"pyspark", "numba"} & set(printed)


def test_a_usage_error_hides_the_login_of_a_url(dpa):
    status, _, err = dpa("detect", "edges.csv", "s3a://me:hunter2@bucket/edges")
    assert (status, "extra argument" in err, "hunter2" in err) == (2, True, False)
