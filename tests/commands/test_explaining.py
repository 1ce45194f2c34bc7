"""Why a vertex is in its community, one community by itself, and the places of new vertices."""

import json
from pathlib import Path
from uuid import UUID

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest

from benchmarks.answers import held_out
from dpa_spark import DpaError, InputError, detect_communities, open_result
from tests.graphs import planted, table_of

NOVEL = nx.les_miserables_graph()


@pytest.fixture
def stored(dpa):
    """Each edge has two rows, with half of its weight."""
    halves = [(a, b, weight / 2) for a, b, weight in NOVEL.edges(data="weight")]
    rows = table_of(halves + [(b, a, weight) for a, b, weight in halves])
    pcsv.write_csv(rows.rename_columns(["src", "dst", "scenes"]), "edges.csv")
    dpa("detect", "edges.csv", "--weight=scenes", "--output=out.csv", "--summary=s.json")
    return open_result("out.csv", summary="s.json")


def test_an_explanation_has_the_weights_of_networkx(stored, dpa):
    result = detect_communities(NOVEL)
    groups, why = list(result), result.explain("Cosette")
    weights = {
        at: nx.cut_size(NOVEL, ["Cosette"], each - {"Cosette"}, "weight")
        for at, each in enumerate(groups)
    }
    assert {row["community"]: row["weight"] for row in why["communities"]} == {
        at: weight for at, weight in weights.items() if weight
    }
    assert "Cosette" in groups[why["community"]]
    assert why["runner_up"] == sorted(weights, key=weights.get)[-2]
    assert why["links"][0] == {"id": "Valjean", "community": 0, "weight": 31}

    assert stored.explain("Cosette", edges="edges.csv") == why
    command = ["explain", "out.csv", "Cosette", "--edges=edges.csv", "--weight=scenes"]
    assert json.loads(dpa(*command, "--format=json")[1]) == why
    assert "Valjean (in 0): 31" in dpa(*command)[1]


def test_linked_rows_are_explained_by_their_values():
    rows = pd.DataFrame({"account": [1, 2, 3, 4], "card": list("aabc"), "ip": list("xxxy")})
    result = detect_communities(rows, entity="account", link=["card", "ip"])
    assert result.explain(1)["shared"] == [
        {"column": "card", "value": "a", "entities": 2, "with": [2]},
        {"column": "ip", "value": "x", "entities": 3, "with": [2, 3]},
    ]
    assert [result.explain(4)[key] for key in ("runner_up", "links", "shared")] == [None, [], []]


def test_a_vertex_is_named_as_the_user_has_it():
    assert (
        detect_communities([(1, 1)], bipartite=True).explain((1, "src"))["links"][0]["id"]
        == "1 (dst)"
    )
    assert detect_communities(nx.grid_2d_graph(1, 2)).explain((0, 1))["community"] == 0
    ids = pd.DataFrame({"src": [UUID(int=1)], "dst": [UUID(int=2)]})
    assert detect_communities(ids).explain(UUID(int=2))["links"][0]["id"] == str(UUID(int=1))


def test_what_is_not_there_is_refused(stored):
    result = detect_communities([(1, 2)])
    with pytest.raises(InputError, match='no vertex "01"'):
        result.explain("01")
    with pytest.raises(InputError, match='no community "7"'):
        result.subgraph(7)
    with pytest.raises(DpaError, match="edges="):
        stored.explain("Cosette")


def test_a_subgraph_is_that_of_networkx(stored, dpa):
    result = detect_communities(NOVEL)
    expected = NOVEL.subgraph(list(result)[1])
    for vertices, edges in (result.subgraph(1), stored.subgraph(1, edges="edges.csv")):
        found = nx.from_pandas_edgelist(edges.to_pandas(), "src", "dst", "weight")
        assert nx.utils.edges_equal(found.edges(data=True), expected.edges(data=True))
        assert set(vertices["id"].to_pylist()) == set(expected)

    command = ["subgraph", "out.csv", 1, "--edges=edges.csv", "--weight=scenes"]
    assert dpa(*command, "--output=one.graphml", "--members=members.csv")[0] == 0
    assert nx.read_graphml("one.graphml").size("weight") == expected.size("weight")
    assert len(pd.read_csv("members.csv")) == len(expected)
    result.subgraph(1, "one.html")
    assert f"It has {len(expected)} members." in Path("one.html").read_text()


def test_new_vertices_are_placed_and_no_old_one_is_listed(stored, dpa):
    new = [
        ("n", "Myriel", 3),
        ("n", "Fantine", 1),
        ("n", "m", 1),
        ("p", "q", 1),
        ("Myriel", "Fantine", 9),
    ]
    pcsv.write_csv(table_of(new).rename_columns(["src", "dst", "scenes"]), "new.csv")
    community = dict(
        zip(*stored.vertices.select(["id", "community"]).to_pydict().values(), strict=True)
    )
    home, rival = community["Myriel"], community["Fantine"]
    expected = [
        ("m", home, 1.0, None),
        ("n", home, 0.8, rival),
        *((each, None, None, None) for each in "pq"),
    ]
    _, out, _ = dpa("assign", "out.csv", "new.csv", "--weight=scenes", "--output=placed.csv")
    assert out.startswith("Placed 2 of 4 new vertices.")
    for placed in (
        stored.assign("new.csv"),
        detect_communities(NOVEL).assign(new),
        pcsv.read_csv("placed.csv"),
    ):
        assert [tuple(row.values()) for row in placed.to_pylist()] == expected


def test_a_new_record_joins_an_entity_only_at_its_density():
    result = detect_communities([("a", "b", 0.9), ("x", "y", 0.9)], density=0.5)
    new = pd.DataFrame(
        [("c", "a", 0.8), ("c", "b", 0.7), ("z", "x", 0.6)], columns=["src", "dst", "weight"]
    )
    assert result.assign(new)["community"].fillna(-1).tolist() == [0, -1]


def test_a_new_vertex_keeps_its_side():
    placed = detect_communities([(1, 1), (2, 2)], bipartite=True).assign([(3, 2)])
    assert placed.select(["id", "side", "community"]).to_pylist() == [
        {"id": 3, "side": "src", "community": 1}
    ]


def test_held_out_vertices_return_to_their_groups():
    truth = pa.table({"id": np.arange(5000), "community": np.arange(5000) // 50})
    assert held_out(planted(100, 50, 10, 0.4), truth)[0] >= 0.97


@pytest.mark.parametrize("rounds", ["blocks", pytest.param("rows", marks=pytest.mark.slow)])
def test_the_spark_engine_gives_the_same_answers(spark, rounds, tmp_path):
    rows = pd.DataFrame(
        {"account": list("abcdxyz"), "card": list("1112344"), "ip": list("5566778")}
    )
    chosen = {"entity": "account", "link": ["card", "ip"], "profile": "ip"}
    local, new = detect_communities(rows, **chosen), table_of([("n", "a", 0.9), ("n", "b", 0.9)])
    with detect_communities(
        spark.createDataFrame(rows), engine="spark", rounds=rounds, **chosen
    ) as result:
        assert result.explain("c") == local.explain("c")
        for ours, theirs in zip(result.subgraph(0), local.subgraph(0), strict=True):
            assert sorted(map(tuple, ours.collect())) == list(theirs.itertuples(index=False))
        placed = result.assign(spark.createDataFrame(new), entity=None, link=[])
        assert list(map(tuple, placed.collect())) == [
            ("n", local.explain("a")["community"], 1, None)
        ]
        result.save_report(tmp_path / "spark.html")
    local.save_report(tmp_path / "local.html")
    packed = [
        (tmp_path / f"{each}.html").read_text().split('id="lookup"')[1]
        for each in ("spark", "local")
    ]
    assert packed[0] == packed[1]
