from datetime import date
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks import periods as benchmark
from dpa_spark import DpaError, detect_communities, evaluate, open_result
from tests.graphs import ALL_ON_SPARK, NETWORKS, assert_engines_agree, table_of
from tests.periods.streams import (
    MONTHLY,
    TABLES,
    as_csv,
    changes_in,
    cliques,
    communities_of,
    months,
)

ANSWERS = NETWORKS.parent / "more" / "answers.parquet"
RED, BLUE, GREEN = range(8), range(10, 17), range(20, 26)


@pytest.mark.skipif(not ANSWERS.exists(), reason=f"there is no {ANSWERS}")
def test_the_members_of_a_real_forum_keep_their_communities():
    rows = benchmark.between(pq.read_table(ANSWERS), date(2014, 1, 1), date(2016, 1, 1))
    found = benchmark.figures_of(
        benchmark.slices(rows, "quarter"), benchmark.ours(rows, "quarter", 0)
    )
    assert found.kept >= 0.6
    assert found.modularity >= 0.54
    assert found.next_modularity >= 0.23


@pytest.mark.parametrize("seed", range(3))
def test_every_planted_split_and_merge_is_told_and_no_other(seed):
    rows, events = benchmark.planted_stream(seed)
    assert benchmark.events_told(rows, events, seed) == (11, 0)


def test_every_table_has_the_period_and_the_rows_of_a_pair_add_up():
    edges = months([("a", "b"), ("b", "a"), ("a", "b")], [("a", "b")])
    result = detect_communities(edges, **MONTHLY, hierarchy=True, memberships=True)
    assert result.vertices.column_names[:3] == ["id", "period", "community"]
    for name in [*TABLES, "hierarchy", "memberships"]:
        assert getattr(result, name).schema.field("period").type == pa.date32()
    assert result.communities["internal_weight"].to_pylist() == [3, 1]
    entries = [(each["period"], each["rows"], each["stayed"]) for each in result.summary["periods"]]
    assert entries == [("2024-01-01", 3, 0), ("2024-02-01", 1, 2)]


@pytest.mark.parametrize("home", [RED, BLUE])
def test_a_vertex_that_skips_a_period_is_remembered(home):
    usual = cliques(RED, BLUE, GREEN)
    torn = [(99, 0), (99, 1), (99, 10), (99, 11)]
    edges = months(usual + [(99, each) for each in home], usual, usual + torn)
    result = detect_communities(edges, **MONTHLY)
    assert communities_of(result, 99) == communities_of(result, home[0])[:2]


def test_a_community_that_skips_a_period_resumes_under_its_id():
    edges = months(cliques(RED, BLUE), cliques(RED, GREEN), cliques(RED, BLUE))
    result = detect_communities(edges, **MONTHLY)
    assert changes_in(result, 2) == {0: ("unchanged", []), 1: ("ended", []), 2: ("born", [])}
    assert changes_in(result, 3) == {0: ("unchanged", []), 1: ("resumed", []), 2: ("ended", [])}


def test_those_who_missed_a_merger_come_back_to_its_heir():
    first = cliques(RED, BLUE, GREEN, range(30, 50))
    merged = cliques([*RED, *BLUE[2:]], GREEN, range(30, 50))
    result = detect_communities(months(first, merged, [*merged, BLUE[:2]]), **MONTHLY)
    red, blue = communities_of(result, 0)[0], communities_of(result, 10)[0]
    assert changes_in(result, 2)[blue] == ("merged", [red])
    assert communities_of(result, 10) == [blue, red]


@pytest.mark.parametrize("has_periods", [False, True])
@pytest.mark.parametrize(("steadiness", "stays"), [(0, False), (0.5, False), (2, True)])
def test_the_steadiness_is_one_more_edge_to_the_last_community(has_periods, steadiness, stays):
    usual = cliques(RED, range(10, 18), range(20, 28))
    before, after = [*usual, (99, 0), (99, 1)], [*usual, (99, 0), (99, 10), (99, 11)]
    if has_periods:
        result = detect_communities(months(before, after), **MONTHLY, steadiness=steadiness)
    else:
        result = detect_communities(
            after, previous=detect_communities(before), steadiness=steadiness
        )
    assert communities_of(result, 99)[-1] == communities_of(result, 0 if stays else 10)[-1]
    assert result.summary["settings"]["steadiness"] == steadiness


def test_without_periods_the_default_is_none_and_an_unchanged_graph_stays_as_it_is():
    graph = nx.les_miserables_graph()
    first = detect_communities(graph)
    assert detect_communities(graph, previous=first).summary["settings"]["steadiness"] == 0
    assert detect_communities(graph, previous=first, steadiness=3).vertices == first.vertices


def test_the_modularity_is_of_the_edges_alone():
    rows = benchmark.planted_stream(0, groups=6, periods=2)[0]
    result = detect_communities(rows, **MONTHLY)
    expected = benchmark.modularity(
        benchmark.slices(rows, "month")[1], benchmark.partitions_of(result.vertices)[1]
    )
    assert result.summary["periods"][1]["modularity"] == pytest.approx(expected)
    assert evaluate(rows, result, **MONTHLY)["modularity"] == pytest.approx(expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"consensus": 2},
        {"restarts": 2},
        {"algorithm": "lpa"},
        {"refine": "none"},
        {"refine": "modularity"},
        {"max_size": 8, "min_size": 2},
        {"target_count": 3},
        {"density": 0.5},
        {"levels": True},
        {"steadiness": 1000},
        {"fixed": pa.table({"id": [0, 77], "community": ["red", "absent"]})},
    ],
)
def test_other_settings_hold_in_each_period(settings):
    edges = months(*[cliques(RED, BLUE, GREEN)] * 3)
    result = detect_communities(edges, **MONTHLY, **settings)
    assert list(result) == [set(RED), set(BLUE), set(GREEN)]
    assert {change for change, _ in changes_in(result, 3).values()} == {"unchanged"}


@pytest.mark.parametrize("weight", [1e-300, 1.0, 1e300])
def test_outliers_keep_the_bonus_of_the_others(weight):
    usual = cliques(*(range(first, first + 8) for first in range(0, 400, 8)))
    hub = [(1000, each) for each in range(400)]
    edges = months([*usual, (998, 0), (999, 0), (998, 1), (999, 1)], [*usual, *hub, (998, 999)])
    weights = np.full(len(edges), weight / 1e9)
    weights[-1000] = weight
    result = detect_communities(edges.append_column("weight", pa.array(weights)), **MONTHLY)
    assert result.summary["outliers"]["hubs"] == result.summary["outliers"]["heavy_edges"] == 1
    assert communities_of(result, 999) == communities_of(result, 0)


def test_a_table_of_vertices_gives_attributes_and_makes_nobody_present():
    vertices = pa.table({"id": [0, 10, 55], "period": ["x", "y", "z"], "team": ["r", "b", "b"]})
    edges = months(cliques(RED), cliques(BLUE))
    result = detect_communities(edges, **MONTHLY, vertices=vertices, profile="team")
    rows = result.vertices.to_pandas().dropna()
    assert rows[["id", "table_period"]].to_numpy().tolist() == [[0, "x"], [10, "y"]]
    assert (len(result.vertices), len(result.communities["name"])) == (15, 2)


def test_a_period_of_self_loops_and_an_input_without_rows():
    edges = months(cliques(RED), [(0, 0), (1, 1), (50, 50)], cliques(RED))
    assert communities_of(detect_communities(edges, **MONTHLY), 0) == [0, 0, 0]
    empty = detect_communities(edges[:0], **MONTHLY)
    assert [len(getattr(empty, name)) for name in TABLES] == [0] * 4
    assert (empty.vertices.column_names[1], empty.summary["periods"]) == ("period", [])


def test_a_run_that_failed_resumes_each_period_from_its_checkpoints(tmp_path, notes):
    rows = benchmark.planted_stream(0, groups=6, periods=3, degree=4)[0]
    one_edge = pa.table({"src": [0], "dst": [1], "time": [date(2020, 4, 1)]})
    settings = MONTHLY | {"checkpoint_dir": tmp_path}
    with pytest.raises(DpaError, match="2020-04"):
        detect_communities(pa.concat_tables([rows, one_edge]), **settings, min_modularity=0.1)
    assert (
        detect_communities(rows, **settings).vertices
        == detect_communities(rows, **MONTHLY).vertices
    )
    assert all(f"2020-0{month}: Resuming" in notes.text for month in (1, 2, 3))
    assert len(list(tmp_path.iterdir())) == 1  # of the fourth


def test_vectors_with_copies_take_a_steadiness_too():
    points = np.random.default_rng(0).normal(size=(90, 8)) + 9 * np.eye(3, 8).repeat(30, axis=0)
    first = detect_communities(points, vectors=True)
    more = detect_communities(np.r_[points, points[:2]], previous=first, steadiness=1)
    found = more.vertices["community"].to_pylist()
    assert found == [*first.vertices["community"].to_pylist(), *found[:2]]


def test_a_gate_names_its_period():
    with pytest.raises(DpaError, match="2024-02: One community has 100"):
        edges = months(cliques(RED, BLUE), cliques(RED), cliques(RED, BLUE))
        detect_communities(edges, **MONTHLY, max_community_share=0.9)


def test_the_other_commands_see_the_last_period(dpa):
    edges = as_csv(months(cliques(RED, BLUE), cliques([*RED, 10], BLUE[1:])), "edges.csv")
    tables = ["--communities=c.csv", "--community-edges=e.csv", "--hierarchy=h.csv"]
    status, text, _ = dpa(
        "detect", edges, "--time=time", "--period=month", "--output=m.csv", *tables
    )
    assert (status, text.split()[7:14]) == (0, ["2024-01", "15", "2", "0.4898", "-", "-", "-"])
    assert list(open_result("m.csv")) == [{*RED, 10}, set(BLUE[1:])]
    assert open_result("m.csv").explain(10, edges=edges)["communities"][0]["links"] == 8
    assert dpa("subgraph", "m.csv", 1, "--edges", edges, "--output=one.csv")[0] == 0
    assert len(Path("one.csv").read_text().split()) == 1 + 15
    assert open_result("m.csv").assign([(77, 10)])["community"].to_pylist() == [0]
    for more in tables, ["--edges", edges]:
        assert dpa("report", "m.csv", "--output=r.html", "--overwrite", *more)[0] == 0
        assert "through 2 months, from 2024-01 to 2024-02" in Path("r.html").read_text("utf-8")
    status, _, log = dpa("detect", edges, "--time=time", "--period=month", "--output=m.graphml")
    assert (status, "cannot hold periods" in log) == (2, True)


def test_threads_and_the_order_of_rows_change_nothing():
    rows = benchmark.planted_stream(1, groups=8, periods=5, degree=4)[0]
    shuffled = rows.take(np.random.default_rng(0).permutation(len(rows)))
    one = detect_communities(rows, **MONTHLY, threads=1)
    other = detect_communities(shuffled, **MONTHLY, threads=2)
    assert [getattr(one, name) for name in TABLES] == [getattr(other, name) for name in TABLES]


ON_BLOCKS = {"engine": "spark", "rounds": "blocks", "partitions": 2}


@pytest.mark.parametrize("settings", [{}, pytest.param(ON_BLOCKS, marks=pytest.mark.slow)])
def test_an_input_that_lies_on_spark_gives_the_same(spark, settings):
    rows = benchmark.planted_stream(0, groups=4, size=20, periods=3, degree=4)[0]
    expected = detect_communities(rows, **MONTHLY)
    with detect_communities(spark.createDataFrame(rows), **MONTHLY, **settings) as result:
        assert result.summary["periods"] == expected.summary["periods"]
        for name in TABLES:
            found = getattr(result, name).toArrow().to_pylist()
            assert sorted(found, key=str) == sorted(getattr(expected, name).to_pylist(), key=str)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["blocks", "rows"])
def test_the_engines_agree_through_24_periods(spark, rounds):
    rows = benchmark.planted_stream(0, groups=20, size=10, periods=24, degree=4)[0]
    assert_engines_agree(rows, **MONTHLY, rounds=rounds, partitions=2 if rounds == "blocks" else 1)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["blocks", "rows"])
def test_the_engines_agree_on_a_steady_run_of_which_nothing_fits_the_driver(spark, rounds):
    graph = nx.relabel_nodes(nx.karate_club_graph(), str)
    previous = detect_communities(table_of(list(graph.edges)[::2]))
    settings = {"steadiness": 0.9, "rounds": rounds, "partitions": 2, **ALL_ON_SPARK}
    assert_engines_agree(table_of(list(graph.edges)), previous=previous, **settings)
