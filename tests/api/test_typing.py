"""What editors and type checkers know of the Python calls."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Annotated, Union, get_args, get_origin, get_type_hints

import pytest

from dpa_spark import detect_communities
from dpa_spark._api.arguments import GraphArguments, RunArguments
from dpa_spark._job.options import DetectOptions, EvaluateOptions
from tests.graphs import ROOT

EVERY_SETTING = {
    "keep_outliers": True, "repeated_edges": "mean", "entity": None, "link": [], "max_shared": 50,
    "ignore_value": [], "trust": {}, "verified": "customer", "profile": ["age"],
    "target_count": None, "require_significant": False,
    "src": "from", "dst": 2, "weight": "calls", "unweighted": False, "id_column": "name",
    "min_weight": 0.1, "bipartite": False, "on_bad_rows": "skip", "resolution": 1.5,
    "density": 0.5, "input_format": "csv", "read_option": {"multiLine": "true"}, "delimiter": ";",
    "header": True, "skip_rows": 1, "encoding": "cp1250", "decimal": ",", "comment": "#",
    "quotes": False, "sheet": "Calls", "engine": "driver", "driver_max_edges": 10,
    "scratch_dir": "tmp", "threads": 2, "partitions": 4, "master": "local[2]", "jars": "a.jar",
    "repository": "https://example.org", "conf": {"spark.ui.enabled": "false"}, "seed": 7,
    "max_size": 50, "min_size": 2, "distinct": "source", "consensus": 8, "restarts": 2,
    "hierarchy": True, "leaf_size": 10, "memberships": True, "levels": True, "algorithm": "bdpa",
    "refine": "modularity", "schedule": "coloured", "shuffle": "sweep", "colours": 3,
    "attenuation": 0.1, "max_attenuation": 0.4, "max_sweeps": 20, "tolerance": 0.01,
    "sequential_max_edges": 0, "rounds": "blocks", "checkpoint_dir": "saved",
    "allow_missing_previous": True,
    "forget_settings": True, "vectors": None, "similar": [], "neighbours": None, "metric": "cosine",
    "literal": "NA", "min_modularity": 0.3, "max_community_share": 0.5,
    "time": "sent", "period": "week", "steadiness": 0,
}  # fmt: skip
ARGUMENTS = ", ".join(f"{name}={value!r}" for name, value in EVERY_SETTING.items())
PROGRAM = f"""
from pathlib import Path

import pandas as pd
from pyspark.sql import DataFrame
from typing_extensions import assert_type

import dpa_spark
from dpa_spark import Result, detect_communities, estimate, evaluate, open_result


def run(on_spark: DataFrame, in_pandas: pd.DataFrame) -> None:
    result = detect_communities(Path("edges.csv"), previous="old.csv", {ARGUMENTS})
    result.publish("found.csv", summary=Path("found.json"), output_format="csv")
    assert_type(estimate("edges.csv", {ARGUMENTS})["memory_bytes"], int)
    stored: Result = open_result("found.csv")
    evaluate(in_pandas, stored, density=0.5)
    with detect_communities(on_spark, previous=stored) as found:
        assert_type(found.vertices, DataFrame)

    detect_communities(on_spark, sede=7)  # wrong
    detect_communities(on_spark, engine="sprak")  # wrong
    detect_communities("edges.csv", seed="7")  # wrong
    detect_communities([(1, 2)], refine="leiden")  # wrong
    evaluate("edges.csv", stored, seed=7)  # wrong
    estimate("edges.csv", algoritm="lpa")  # wrong
    result.publish(sumary="found.json")  # wrong
    dpa_spark.detect_comunities("edges.csv")  # wrong
"""
#: mypy knows these libraries only with their separate stubs.
FROM_THEIR_SOURCE = """

def tables(graph: "GraphFrame", in_pandas: pd.DataFrame) -> None:
    assert_type(detect_communities(graph).communities, DataFrame)
    assert_type(dpa_spark.label_propagation(graph, maxIter=5, seed=7), DataFrame)
    assert_type(detect_communities(in_pandas).vertices, pd.DataFrame)


from graphframes import GraphFrame
"""
WRONG_LINES = {at for at, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}


def kinds(annotation):
    if get_origin(annotation) is Annotated:
        return kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, type(int | None)):
        return set().union(*map(kinds, get_args(annotation)))
    if get_origin(annotation) in (dict, Mapping):
        return {(Mapping, *kinds(get_args(annotation)[1]))}
    if get_origin(annotation) in (list, Sequence):  # one name may stand for a list of them
        return {Sequence, str}
    return {annotation}


@pytest.mark.parametrize(
    ("typed", "model"), [(RunArguments, DetectOptions), (GraphArguments, EvaluateOptions)]
)
def test_the_typed_arguments_are_the_settings(typed, model):
    declared = {name: kinds(each) for name, each in get_type_hints(typed).items()}
    assert declared == {name: kinds(each.annotation) for name, each in model.model_fields.items()}


def test_the_sample_has_every_setting_and_help_has_their_defaults():
    assert DetectOptions.of(EVERY_SETTING).model_fields_set == set(DetectOptions.model_fields)
    assert re.findall(
        r"(?m)^    (\w+): ", detect_communities.__doc__.partition("Settings:")[2]
    ) == (sorted(EVERY_SETTING))
    assert "Rounds in one coloured sweep. Default: 4." in detect_communities.__doc__


def printed_by(tool, *arguments, folder):
    variables = {"MYPYPATH": str(ROOT), "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    command = [sys.executable, "-m", tool, *arguments, "program.py"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stdout


@pytest.mark.outside
def test_mypy_rejects_the_wrong_lines_and_no_others(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    printed = printed_by(
        "mypy", "--ignore-missing-imports", "--follow-imports=silent", folder=tmp_path
    )
    assert {*map(int, re.findall(r"(?m)^program.py:(\d+): error", printed))} == WRONG_LINES, printed


@pytest.mark.outside
@pytest.mark.skipif(not shutil.which("node"), reason="pyright needs Node.js")
def test_pyright_rejects_the_wrong_lines_and_no_others(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM + FROM_THEIR_SOURCE)
    (tmp_path / "pyrightconfig.json").write_text(json.dumps({"extraPaths": [str(ROOT)]}))
    printed = printed_by("pyright", "--outputjson", "--pythonpath", sys.executable, folder=tmp_path)
    faults = json.loads(printed)["generalDiagnostics"]
    assert {each["range"]["start"]["line"] + 1 for each in faults} == WRONG_LINES, printed
