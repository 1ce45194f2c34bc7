"""The two promises of docs/upgrading.md. Lists here may grow; nothing may leave them."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

import dpa_spark
from dpa_spark import DpaError, InputError, Result, detect_communities, evaluate, open_result
from dpa_spark._cli.main import cli
from dpa_spark._job.options import DetectOptions, EvaluateOptions
from tests.graphs import ROOT

#: Written by release 0.1.0 from its edges.csv. Never write these files again.
FORMAT_1 = ROOT / "tests" / "stored" / "format-1"
#: Likewise, with the tables that 0.2.0 added, and with FORMAT_1 as its previous result.
OF_0_2_0 = FORMAT_1.with_name("release-0.2.0")
#: Likewise, with the columns that 0.3.0 added.
OF_0_3_0 = FORMAT_1.with_name("release-0.3.0")
#: Likewise, from rows of identifiers with a profile; and a result with a receipt, but no summary.
OF_0_4_0 = FORMAT_1.with_name("release-0.4.0")
OF_0_5_0 = FORMAT_1.parent / "release-0.5.0"

COLUMNS = """src dst weight unweighted on_bad_rows bipartite density min_weight id_column
    repeated_edges entity link verified max_shared ignore_value trust literal vectors similar
    neighbours metric time period"""
PLACEMENT = "engine driver_max_edges threads partitions master jars repository scratch_dir"
SETTINGS = f"""{COLUMNS} {PLACEMENT} algorithm refine resolution seed restarts schedule shuffle
    colours attenuation max_attenuation max_sweeps tolerance sequential_max_edges rounds levels
    checkpoint_dir min_modularity max_community_share max_size min_size leaf_size hierarchy
    memberships consensus distinct keep_outliers target_count profile
    require_significant steadiness"""
READING = (
    "input_format read_option delimiter header skip_rows encoding decimal comment quotes sheet"
)
WRITING = "output output_format escape_formulas overwrite"
BESIDE = f"{COLUMNS} {PLACEMENT} {READING} resolution forget_settings"
FLAGS = {
    "detect": f"""input {SETTINGS} {READING} {WRITING} summary communities community_edges report
        vertices previous previous_summary dry_run changes fixed previous_hierarchy run_id
        allow_missing_previous links shared_values allow_shrinking forget_settings""",
    "explain": f"result vertex edges format {BESIDE}",
    "subgraph": f"result community edges members {WRITING} {BESIDE}",
    "assign": f"result edges vertices max_size distinct {WRITING} {BESIDE}",
    "evaluate": f"input partition truth vertices resolution {COLUMNS} {PLACEMENT} {READING}",
    "resolutions": f"input at seed format {COLUMNS} {PLACEMENT} {READING}",
    "report": f"""result output overwrite summary edges community_edges {BESIDE} hierarchy
        communities""",
    "generate": f"""model {WRITING} truth mu seed vertices mean_degree max_degree degree_exponent
        min_community max_community master""",
}


def test_only_the_documented_names_are_public():
    names = ["DpaError", "InputError", "Result", "__version__", "compare_resolutions"]
    names += ["detect_communities", "estimate"]
    assert dir(dpa_spark) == [*names, "evaluate", "label_propagation", "open_result"]
    modules = [module.name for module in pkgutil.iter_modules(dpa_spark.__path__)]
    assert [name for name in modules if not name.startswith("_")] == []
    members = [name for name in dir(Result) if not name.startswith("_")]
    assert members == [
        "assign",
        "changes",
        "close",
        "communities",
        "community_edges",
        "explain",
        "hierarchy",
        "links",
        "memberships",
        "publish",
        "save_report",
        "shared_values",
        "subgraph",
        "summary",
        "to_graphframe",
        "vertices",
    ]
    assert {DpaError, ValueError} <= set(InputError.__mro__)


def test_arguments_and_settings_keep_their_names():
    def arguments(function):
        return " ".join(inspect.signature(function).parameters)

    assert (
        arguments(detect_communities)
        == "graph vertices previous previous_summary previous_hierarchy fixed settings"
    )
    assert arguments(evaluate) == "graph partition truth vertices settings"
    assert arguments(dpa_spark.label_propagation) == "graph maxIter settings"
    assert arguments(Result.save_report) == "self path"
    assert arguments(dpa_spark.estimate) == "graph settings"
    stored = "output summary communities community_edges hierarchy memberships changes"
    stored += " links shared_values"
    assert arguments(open_result) == stored
    writing = "overwrite allow_shrinking output_format escape_formulas"
    assert arguments(Result.publish) == f"self {stored} report {writing}"
    assert arguments(Result.explain) == "self id edges settings"
    assert arguments(Result.subgraph) == "self community output overwrite edges settings"
    assert arguments(Result.assign) == "self edges vertices settings"
    more = f"{READING} conf"
    assert set(DetectOptions.model_fields) == {
        *f"{SETTINGS} {more} allow_missing_previous forget_settings".split()
    }
    assert set(EvaluateOptions.model_fields) == {
        *f"resolution {COLUMNS} {PLACEMENT} {more}".split()
    }


@pytest.mark.parametrize("command", FLAGS)
def test_flags_keep_their_names_and_are_in_the_manual(command):
    flags = {parameter.name for parameter in cli.commands[command].params}
    assert flags == {*FLAGS[command].split(), "config", "conf", "log"}
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md")).replace("-", "_")
    spellings = ("`{}`", "__{}", "__no_{}")
    missing = {flag for flag in flags if not any(each.format(flag) in manual for each in spellings)}
    assert missing <= {
        "input",
        "partition",
        "result",
        "model",
        "vertex",
        "community",
    }  # the arguments


def test_results_keep_the_columns_and_keys_of_format_1():
    text = pcsv.ConvertOptions(column_types=dict.fromkeys(["src", "dst"], "large_string"))
    result = detect_communities(pcsv.read_csv(FORMAT_1 / "edges.csv", convert_options=text))
    for name in ("vertices", "communities", "community_edges"):
        stored = pq.read_schema(FORMAT_1 / f"{name}.parquet")
        assert list(getattr(result, name).schema)[: len(stored)] == list(stored)
    summary = json.loads((FORMAT_1 / "summary.json").read_text())
    assert result.summary.keys() >= summary.keys()
    for part in ("settings", "dropped"):
        assert result.summary[part].keys() >= summary[part].keys()
    for part in ("levels", "stages"):
        assert result.summary[part][0].keys() >= summary[part][0].keys()


@pytest.mark.parametrize("result", ["vertices.csv", "vertices.parquet"])
def test_a_result_and_summary_of_format_1_open_whole(dpa, result):
    shutil.copytree(FORMAT_1, ".", dirs_exist_ok=True)
    stored = json.loads(Path("summary.json").read_text())

    status, out, _ = dpa("evaluate", "edges.csv", result)
    assert (status, json.loads(out)["modularity"]) == (0, pytest.approx(stored["modularity"]))

    parts = ["--summary", "summary.json", "--community-edges", "community_edges.parquet"]
    assert dpa("report", result, *parts, "--output", "page.html")[0] == 0
    page = Path("page.html").read_text()
    assert all(f"<bdi>{name}</bdi>" in page for name in ("=1+1", "007", "Zoë"))

    with Path("edges.csv").open("a") as file:
        file.write("new,newer,1\n")
    earlier = ["--previous", result, "--previous-summary", "summary.json"]
    assert dpa("detect", "edges.csv", *earlier, "--output", "next.parquet")[0] == 0
    before, after = (
        {row["id"]: row["community"] for row in pq.read_table(path).to_pylist()}
        for path in ("vertices.parquet", "next.parquet")
    )
    assert after == before | dict.fromkeys(["new", "newer"], stored["next_community_id"])


@pytest.mark.parametrize("folder", [FORMAT_1, OF_0_2_0], ids=lambda folder: folder.name)
def test_python_opens_every_table_of_an_earlier_release(folder):
    paths = {path.stem: path for path in sorted(folder.iterdir()) if path.stem != "edges"}
    result = open_result(paths["vertices"], **{k: v for k, v in paths.items() if k != "vertices"})
    assert result.summary == json.loads(paths.pop("summary").read_text())
    assert result.vertices["id"].to_pylist()[:3] == ["007", "7", "=1+1"]
    for name, path in paths.items():
        written = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        opened, figures = getattr(result, name).to_pandas(), written.select_dtypes("number")
        assert list(opened.columns) == list(written.columns)
        figures = figures.dropna(axis="columns")
        assert opened[figures.columns].to_numpy() == pytest.approx(figures.to_numpy())

    settings = {"hierarchy": True, "leaf_size": 3}
    again = detect_communities(folder / "edges.csv", previous=result, **settings)
    assert again.vertices["community"] == result.vertices["community"]
    if "hierarchy" in paths:
        assert again.hierarchy.to_pylist() == result.hierarchy.to_pylist()


def test_entities_of_0_3_0_open_whole_and_keep_their_ids(dpa):
    shutil.copytree(OF_0_3_0, ".", dirs_exist_ok=True)
    result = open_result("vertices.csv", summary="summary.json", communities="communities.csv")
    assert result.summary == json.loads(Path("summary.json").read_text())
    for name in ("vertices", "communities"):
        written, opened = pd.read_csv(f"{name}.csv"), getattr(result, name).to_pandas()
        figures = written.select_dtypes("number")
        assert list(opened.columns) == list(written.columns)
        pd.testing.assert_frame_equal(opened[figures.columns], figures, check_dtype=False)
    result.save_report("page.html")
    assert result.explain((1, "atlas"), edges="pairs.csv")["links"][0]["id"] == "2 (guide)"
    again = detect_communities("pairs.csv", density=0.5, previous=result)
    assert again.vertices["community"] == result.vertices["community"]

    retry = (
        "detect pairs.csv --density 0.5 --consensus 2 --distinct source_dataset --run-id night-1 "
        "--output vertices.csv --communities communities.csv --summary summary.json"
    )
    assert "Nothing was changed" in dpa(*retry.split())[1]


def test_a_result_of_0_4_0_opens_whole_and_keeps_its_ids(dpa):
    shutil.copytree(OF_0_4_0, ".", dirs_exist_ok=True)
    paths = {name: f"{name}.csv" for name in ("communities", "links", "shared_values")}
    result = open_result("vertices.csv", summary="summary.json", **paths)
    assert result.summary == json.loads(Path("summary.json").read_text())
    for name in ("vertices", *paths):
        written = pd.read_csv(f"{name}.csv", dtype=str)
        opened = getattr(result, name).to_pandas()
        assert (list(opened.columns), len(opened)) == (list(written.columns), len(written))
        figures = opened.select_dtypes("number")
        pd.testing.assert_frame_equal(figures, written[figures.columns].astype(figures.dtypes))
    result.save_report("page.html")

    link = {"entity": "account", "link": ["card", "device"]}
    again = detect_communities("logins.csv", previous=result, **link)
    assert again.vertices["community"] == result.vertices["community"]


def test_periods_of_0_5_0_open_whole_and_go_on(dpa):
    shutil.copytree(OF_0_5_0, ".", dirs_exist_ok=True)
    result = open_result("members.csv", communities="communities.csv", changes="changes.csv")
    assert result.summary == json.loads(Path("summary.json").read_text())
    for name, path in (("vertices", "members"), ("communities",) * 2, ("changes",) * 2):
        written, opened = pd.read_csv(f"{path}.csv"), getattr(result, name).to_pandas()
        assert list(opened.columns) == list(written.columns)
        assert opened["community"].tolist() == written["community"].tolist()
    result.save_report("page.html")

    Path("march.csv").write_text("src,dst,time\nb,c,2024-03-05\nx,y,2024-03-09\n")
    assert dpa("detect", "march.csv", "--previous=members.csv", "--output=next.csv")[0] == 0
    assert Path("next.csv").read_text().startswith(Path("members.csv").read_text())


def test_profiles_of_0_5_0_open_whole_and_keep_their_ids():
    stored = OF_0_5_0 / "profiles.parquet"
    rows = open_result(stored).vertices
    assert rows.to_pylist() == pq.read_table(stored).to_pylist()
    again = detect_communities(OF_0_5_0 / "visits.csv", previous=stored)
    assert again.vertices["community"] == rows["community"]


def test_the_receipt_of_0_4_0_still_stops_a_retry(dpa):
    shutil.copytree(OF_0_4_0, ".", dirs_exist_ok=True)
    retry = "detect edges.csv --target-count 2 --run-id night-1 --output counted.parquet"
    assert "Nothing was changed" in dpa(*retry.split())[1]
    assert sorted(map(len, open_result("counted.parquet"))) == [3, 3]
