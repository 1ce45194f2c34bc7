"""Python does what the command does: it reads places, estimates, publishes and opens."""

import gc
import json
import sys
import uuid
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import DpaError, InputError, detect_communities, estimate, evaluate, open_result
from dpa_spark._messages import in_bytes
from dpa_spark._writing.outputs import PageOutput
from tests.cluster.processes import succeeds

TABLES = ["communities", "community_edges", "hierarchy", "memberships", "changes"]
EVERYTHING = {"hierarchy": True, "memberships": True}
NAMES = {"Valjean": "=1+1", "Javert": "007", "Myriel": "Zoë, Bishop"}
EDGES = nx.to_pandas_edgelist(nx.relabel_nodes(nx.les_miserables_graph(), NAMES))


@pytest.fixture(autouse=True)
def edges(dpa):
    EDGES.to_csv("edges.csv", sep=";", index=False)


@pytest.fixture
def calls(spark):
    spark.createDataFrame(EDGES).createOrReplaceTempView("calls")
    yield
    spark.catalog.dropTempView("calls")


def places(ending, folder="."):
    tables = {name: f"{folder}/{name}.{ending}" for name in ["output", *TABLES]}
    return tables | {"summary": f"{folder}/summary.json"}


def rows_of(result):
    return {name: getattr(result, name).to_pylist() for name in ["vertices", *TABLES]}


def files(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_a_path_is_read_and_published_as_the_command_does(dpa):
    flags = [f"--{name.replace('_', '-')}={path}" for name, path in places("csv", "a").items()]
    assert dpa("detect", "edges.csv", "--seed", 3, *flags)[0] == 0
    result = detect_communities(Path("edges.csv"), seed=3, delimiter=";", **EVERYTHING)
    result.publish(**places("csv", "b"))
    by_command, by_call = files("a"), files("b")
    figures = [json.loads(each.pop("summary.json")) for each in (by_command, by_call)]
    for each, summary in zip((by_command, by_call), figures, strict=True):
        assert json.loads(each.pop(".output.csv.dpa-result"))["summary"] == summary
    assert by_call == by_command
    assert figures[0]["settings"] == figures[1]["settings"]
    printed = json.loads(dpa("evaluate", "edges.csv", "a/output.csv")[1])
    assert evaluate("edges.csv", "b/output.csv") == printed


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize(
    "graph", [pa.table(EDGES), nx.karate_club_graph()], ids=["text", "integers"]
)
def test_a_stored_result_opens_whole(ending, graph):
    earlier = detect_communities(graph, max_size=5)
    result = detect_communities(graph, previous=earlier, **EVERYTHING)
    result.publish(**places(ending))
    stored = open_result(**places(ending))
    assert rows_of(stored) == rows_of(result)
    assert any(stored.changes["related"].to_pylist())
    assert (list(stored), repr(stored)) == (list(result), repr(result))
    assert stored.summary == json.loads(json.dumps(result.summary))

    stored.save_report("stored.html")
    assert "Vertices that bridge communities" in Path("stored.html").read_text()
    again = detect_communities(graph, previous=stored, **EVERYTHING)
    assert set(again.changes["change"].to_pylist()) == {"unchanged"}
    assert again.hierarchy == result.hierarchy


def test_a_stored_result_keeps_its_sides_and_its_type_of_id():
    ids = pa.array([uuid.UUID(int=7).bytes], pa.uuid())
    detect_communities(pa.table({"src": ids, "dst": ids}), bipartite=True).publish("found.parquet")
    stored = open_result("found.parquet")
    assert list(stored) == [{(uuid.UUID(int=7), "src"), (uuid.UUID(int=7), "dst")}]
    stored.publish("found.csv", report="found.html")
    assert list(pd.read_csv("found.csv")["id"]) == [str(uuid.UUID(int=7))] * 2


def test_a_nightly_program_starts_afresh_and_then_keeps_its_ids():
    def night(graph):
        earlier = {"previous": "found.csv", "previous_summary": "found.json"}
        result = detect_communities(graph, allow_missing_previous=True, **earlier)
        result.publish("found.csv", summary="found.json", overwrite=True)
        return result.vertices["community"].to_pylist()

    assert night([("a", "b"), ("x", "y")]) == [0, 0, 1, 1]
    assert night([("a", "b")]) == [0, 0]
    assert night([("a", "b"), ("x", "y"), ("y", "z")]) == [0, 0, 2, 2, 2]


def test_a_publish_that_fails_changes_nothing(monkeypatch):
    outputs = {"output": "found.csv", "summary": "found.json", "report": "found.html"}
    detect_communities([(1, 2)]).publish(**outputs)
    before, result = files(), detect_communities("edges.csv")
    with pytest.raises(InputError, match="exists"):
        result.publish(**outputs, communities="new.csv")
    with pytest.raises(DpaError, match="hierarchy=True"):
        result.publish(**outputs, hierarchy="new.csv", overwrite=True)
    with pytest.raises(InputError, match=r"edges\.csv"):
        result.publish("edges.csv", overwrite=True)
    with pytest.raises(InputError, match="nothing to publish"):
        result.publish()

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(PageOutput, "stage", full_disk)
    with pytest.raises(OSError, match="No space"):
        result.publish(**outputs, overwrite=True)
    assert files() == before


def test_what_is_missing_or_does_not_belong_is_named():
    detect_communities("edges.csv").publish("found.csv", communities="table.csv")
    detect_communities([(1, 2)]).publish(summary="other.json")
    stored = open_result("found.csv")
    for name in TABLES:
        with pytest.raises(DpaError, match=f"Pass {name}= to open_result"):
            getattr(stored, name)
    assert detect_communities("edges.csv", previous=stored).summary["changes"]["new"] == 0
    with pytest.raises(InputError, match="of another run"):
        open_result("found.csv", summary="other.json")
    with pytest.raises(InputError, match='lacks "id"'):
        open_result("table.csv")
    with pytest.raises(InputError, match="does not exist"):
        detect_communities("egdes.csv")
    with pytest.raises(InputError, match='"delimiter" says how to read a file'):
        detect_communities(EDGES, delimiter=";")


def test_an_estimate_has_the_figures_of_a_dry_run(dpa):
    needs = estimate("edges.csv", driver_max_edges=100, partitions=5)
    printed = dpa("detect", "edges.csv", "--dry-run", "--driver-max-edges", 100)[1]
    assert (needs["rows"], needs["weighted"], needs["engine"]) == (254, True, "spark")
    assert needs["vertices"] == pytest.approx(77, abs=3)
    assert (needs["reason"] in printed, needs["partitions"]) == (True, 5)
    assert f"Executors: {needs['executors']}," in printed
    assert f"Driver: about {in_bytes(needs['driver_memory_bytes'])} outside" in printed
    assert estimate(EDGES)["engine"] == "driver"


def test_a_tables_name_gives_spark_tables_that_are_published_and_opened(spark, calls, tmp_path):
    spark.sql(f"CREATE DATABASE places LOCATION '{tmp_path.as_uri()}/places'")
    expected = detect_communities("edges.csv")
    stored = {"output": "table:places.found", "communities": "table.csv", "summary": "found.json"}
    with detect_communities("table:calls") as result:
        assert result.vertices.count() == 77
        result.publish(**stored)
    with open_result(**stored) as opened:
        assert opened.vertices.toArrow().sort_by("id").to_pylist() == expected.vertices.to_pylist()
        assert opened.communities.toArrow().to_pylist() == expected.communities.to_pylist()
    with pytest.raises(DpaError, match="closed"):
        opened.publish("late.csv")

    expected.publish("table:places.found", communities="table.parquet", overwrite=True)
    assert pq.read_table("table.parquet") == expected.communities
    assert expected.to_graphframe().edges.count() == 254
    spark.sql("DROP DATABASE places CASCADE")


def test_spark_tables_outlive_a_result_that_is_never_closed(calls):
    named = pd.DataFrame({"id": ["007"], "role": ["inspector"]})
    vertices = detect_communities("table:calls", vertices=named).vertices
    gc.collect()
    assert vertices.where("role IS NOT NULL").select("id").collect() == [("007",)]


WITHOUT_A_SESSION = """
from pathlib import Path
from pyspark.sql import SparkSession
from dpa_spark import detect_communities, open_result

first = detect_communities("edges.csv")
local = detect_communities("edges.csv", previous=first, vertices=first.vertices)
for name in ("found.delta", "found.orc"):
    local.publish(name)
    assert SparkSession.getActiveSession() is None
assert list(open_result("found.delta")) == list(first)

url = "viewfs://here/found.orc"
conf = {"spark.hadoop.fs.viewfs.mounttable.here.linkFallback": Path.cwd().as_uri()}
remote = detect_communities(url, src="id", dst="community", bipartite=True, conf=conf)
stored = open_result(url)
remote.close()
print("rows:", stored.vertices.count())
"""


@pytest.mark.slow
def test_a_session_is_started_for_each_publish_and_stays_for_spark_tables(tmp_path):
    assert "rows: 77" in succeeds([sys.executable, "-c", WITHOUT_A_SESSION], tmp_path)


def test_a_table_without_rows_opens_too():
    rows = pa.table({"account": ["a", "b"], "card": [7, 7]})
    result = detect_communities(rows, entity="account", link="card")
    result.publish("found.csv", shared_values="aside.csv")
    stored = open_result("found.csv", shared_values="aside.csv").shared_values
    assert (stored.column_names, len(stored)) == (["column", "value", "entities", "reason"], 0)


@pytest.mark.parametrize("engine", ["driver", "spark"])
def test_a_frame_is_checked_and_described_by_executors_without_python(spark, monkeypatch, engine):
    monkeypatch.setattr(spark.sparkContext, "pythonExec", "/nowhere/python")
    rows = "VALUES ('a', 'b', '1'), ('x', 'y', '2.5'), ('NULL', 'y', '1'), ('a', 'x', 'heavy')"
    frame = spark.sql(rows).toDF("src", "dst", "weight")
    with detect_communities(frame, engine=engine, algorithm="lpa", on_bad_rows="skip") as result:
        assert (list(result), result.summary["dropped"]["bad_rows"]) == ([{*"ab"}, {*"xy"}], 2)
