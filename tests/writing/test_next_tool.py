"""Other tools open what we write, and find each column in its type."""

import datetime
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities, open_result
from dpa_spark._reading import sources

PLACES = "id;lat;zip;version;card\n1.10;50,25;01234;1.10;1E5\n1.2;NA;99999;1.1;2E7\n"


@pytest.fixture
def edges(dpa):
    Path("edges.csv").write_text("src,dst\n1.10,1.2\n")
    Path("places.csv").write_text(PLACES)
    return "edges.csv"


def assert_only_measures_are_numbers(rows):
    assert [[row[name] for name in ("id", "lat", "zip", "version", "card")] for row in rows] == [
        ["1.10", 50.25, "01234", "1.10", "1E5"],
        ["1.2", None, "99999", "1.1", "2E7"],
    ]


def test_a_fraction_among_the_attributes_is_a_number(dpa, edges):
    for name in ("out.parquet", "out.graphml"):
        dpa("detect", edges, "--vertices=places.csv", "--distinct=version", f"--output={name}")
    assert_only_measures_are_numbers(pq.read_table("out.parquet").to_pylist())
    assert nx.read_graphml("out.graphml").nodes["1.10"]["lat"] == 50.25


def test_spark_types_the_attributes_alike(edges, spark, monkeypatch):
    monkeypatch.setattr(sources, "_is_for_spark", lambda *_, whole=False: whole)
    found = detect_communities(edges, vertices="places.csv", distinct="version")
    assert_only_measures_are_numbers(found.vertices.to_pylist())


def test_spark_reads_times_of_any_unit(dpa, edges, spark):
    moment = datetime.datetime(2024, 1, 1, 8, 30)
    columns = {
        "id": ["1.10"],
        "seen": pa.array([moment], pa.timestamp("ns")),
        "visits": pa.array([[moment]], pa.list_(pa.timestamp("ns"))),
        "opens": [moment.time()],
    }
    pq.write_table(pa.table(columns), "seen.parquet")
    dpa("detect", edges, "--vertices=seen.parquet", "--output=out.parquet")
    row = spark.read.parquet(str(Path("out.parquet").absolute())).orderBy("id").first()
    assert (row.seen, row.visits, row.opens[:8]) == (moment, [moment], "08:30:00")


def test_the_community_graph_is_written_as_graphml(tmp_path):
    detect_communities(nx.barbell_graph(4, 0)).publish(community_edges=tmp_path / "c.graphml")
    graph = nx.read_graphml(tmp_path / "c.graphml")
    assert dict(graph.nodes(data="members")) == {"0": 4, "1": 4}
    assert list(graph.edges(data="weight")) == [("0", "1", 1.0)]


def test_central_members_have_their_sides(tmp_path):
    result = detect_communities([(1, 1), (2, 1)], bipartite=True)
    result.publish(tmp_path / "v.csv", communities=tmp_path / "c.csv")
    stored = open_result(tmp_path / "v.csv", communities=tmp_path / "c.csv")
    for row in (each.communities.to_pylist()[0] for each in (result, stored)):
        assert (row["central_members"], row["central_sides"]) == ([1, 1, 2], ["dst", "src", "src"])
