"""Which columns are the graph: read where that is clear, and asked for where it is not."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dpa_spark import InputError, detect_communities
from tests.reading.files import by_both_readers, graph_of, parquet, read, rows_of, written

SCORED = {
    "e.csv": "src,dst,note,p\na,b,x,0.8\nc,d,y,n/a\n",
    "e.txt": "a b 0.8\nb c 0.1\n",
    "flags.csv": "src,dst,is_match\na,b,True\nb,c,False\n",
    "flags.parquet": parquet(src=["a"], dst=["b"], is_match=[False]),
    "e.json": '{"src": "a", "dst": "b", "match": {"p": 0.8}}\n',
    "e.parquet": parquet(src=["a"], dst=["b"], p=["0.8"]),
    "e.edgelist": "a b {'p': 0.8}\n",
    "e.gml": "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 p 0.8 ] ]",
}
QUESTION = "--weight .* --unweighted"


@pytest.mark.parametrize("setting", ["density", "min_weight"])
@pytest.mark.parametrize("name", SCORED)
def test_a_score_that_would_be_ignored_is_a_question(tmp_path, name, setting):
    with pytest.raises(InputError, match=QUESTION):
        read(tmp_path, SCORED[name], name, **{setting: 0.5})
    unweighted = read(tmp_path, SCORED[name], name, unweighted=True, **{setting: 0.5})
    assert rows_of(unweighted) == rows_of(read(tmp_path, SCORED[name], name))


@by_both_readers(pytest.mark.slow)
def test_both_readers_ask_only_of_numbers(rows_in):
    for name in ("e.csv", "e.json", "e.parquet", "flags.parquet"):
        with pytest.raises(InputError, match=QUESTION):
            rows_in({name: SCORED[name]}, density=0.5)
    assert rows_in({"e.csv": ",src,dst,day\n0,a,b,2024-05-01\n"}, density=0.5) == [("a", "b")]


@pytest.mark.parametrize(
    "graph",
    [nx.Graph([("a", "b", {"p": 0.1})]), pd.DataFrame({"u": ["a"], "v": ["b"], "p": [0.1]})],
)
def test_an_objects_score_is_a_question_too(graph):
    with pytest.raises(InputError, match=QUESTION):
        detect_communities(graph, density=0.5)
    assert len(list(detect_communities(graph, density=0.5, weight="p"))) == 2


@pytest.mark.parametrize(
    "files",
    [
        {"0.csv": "src,dst\n1,2\n", "1.csv": "src,dst,p\n2,3,0.1\n"},
        {"0.json": '{"src":1,"dst":2}\n', "1.json": '{"src":2,"dst":3,"p":0.1}\n'},
        {"0.parquet": parquet(src=[1], dst=[2]), "1.parquet": parquet(src=[2], dst=[3], p=[0.1])},
    ],
)
def test_a_score_in_a_later_part_is_a_question(tmp_path, files):
    with pytest.raises(InputError, match=QUESTION):
        detect_communities(written(tmp_path, files), density=0.5)


def test_any_attribute_in_networkxs_dictionaries_can_be_the_weight(tmp_path):
    text = "a b {'weight': 5, 'p': 0.8}\n"
    assert rows_of(read(tmp_path, text, weight="p")) == [("a", "b", 0.8)]


@pytest.mark.parametrize(
    "time",
    [
        lambda at: 500 + 20 * (at // 3),
        lambda at: 1_700_000_000 + at,
        lambda at: f"2024-05-{at + 1}",
    ],
)
def test_a_time_before_the_ends_is_a_question(tmp_path, time):
    met = itertools.combinations(range(1, 7), 2)
    text = "".join(f"{time(at)} {a} {b}\n" for at, (a, b) in enumerate(met))
    with pytest.raises(InputError, match=r"--src 1 --dst 2.*--src 2 --dst 3"):
        read(tmp_path, text)
    assert graph_of(read(tmp_path, text, src=2, dst=3))[0] == set("123456")


def test_weights_in_the_range_of_the_ids_raise_no_question(tmp_path):
    edges = nx.gnm_random_graph(40, 200, seed=1).edges
    weights = np.random.default_rng(1).integers(1, 40, len(edges))
    text = "".join(f"{a} {b} {weight}\n" for (a, b), weight in zip(edges, weights, strict=True))
    assert len(rows_of(read(tmp_path, text))) == 200


def test_a_matrix_whose_column_names_r_has_changed(tmp_path):
    rows = "New York,0,2,0\n2-B,2,0,1\nx,0,1,0\n"
    found = rows_of(read(tmp_path, f'"",New.York,X2.B,x\n{rows}'))
    assert found == [("New York", "2-B", 2.0), ("2-B", "x", 1.0)]
    with pytest.raises(InputError, match=r"different labels.*--bipartite"):
        read(tmp_path, f",new_york,b2,x\n{rows}")


@pytest.mark.parametrize(
    "header", ["", ",0,1,2,3,4,5,6,7\n", "point,n1,n2,n3,n4,n5,n6,n7,n8\n"], ids=range(3)
)
def test_the_advice_for_nearest_neighbours_gives_their_graph(tmp_path, header):
    rows = [[(at + step) % 30 for step in range(9)] for at in range(30)]
    text = header + "".join(",".join(map(str, row)) + "\n" for row in rows)
    with pytest.raises(InputError, match="--input-format adjlist" + " --header" * bool(header)):
        read(tmp_path, text)
    vertices, edges = graph_of(read(tmp_path, text, input_format="adjlist", header=bool(header)))
    assert (len(vertices), len(edges)) == (30, 240)


PAIRS = pd.MultiIndex.from_tuples([("a", "b"), ("b", "c"), ("c", "d")])


@pytest.mark.parametrize(
    "table",
    [
        pd.Series([2, 0, 3], PAIRS),
        pd.Series([True, False, True], PAIRS.set_names(["to", "from"]), name="similar"),
        pd.DataFrame({"weight": [2, 0, 3], "n": 1}, PAIRS.set_names(["user", "friend"])),
        pd.DataFrame([2, 0, 3], PAIRS),
    ],
)
def test_an_index_of_pairs_holds_the_edges(table):
    assert sorted(map(sorted, detect_communities(table))) == [["a", "b"], ["c", "d"]]


@pytest.mark.parametrize("table", [pd.DataFrame([(7, 8)] * 3, PAIRS), pd.Series([1, 2])])
def test_where_the_index_may_not_hold_the_ends_there_is_advice(table):
    with pytest.raises(InputError, match="reset_index"):
        detect_communities(table)


TOWNS = pd.DataFrame({"town": ["Ulm", "Rom", "Ulm"]}, ["a", "b", "c"])


@pytest.mark.parametrize("more", [{}, {"id_column": "1", "profile": "town"}])
def test_an_unnamed_index_holds_the_ids_of_the_vertices(tmp_path, more):
    TOWNS.to_csv(tmp_path / "v.csv")
    TOWNS.to_parquet(tmp_path / "v.parquet")
    for vertices in [tmp_path / "v.csv", TOWNS, *[tmp_path / "v.parquet"] * (not more)]:
        found = detect_communities([("a", "b")], vertices=vertices, **more).vertices
        assert found.select(["id", "town"]).to_pydict() == {
            "id": ["a", "b", "c"],
            "town": ["Ulm", "Rom", "Ulm"],
        }


def test_a_series_gives_fixed_labels():
    found = detect_communities([("a", "b"), ("b", "c")], fixed=TOWNS["town"][:2])
    assert not any({"a", "b"} <= each for each in found)


@pytest.mark.parametrize("name", ["user_id", "who"])
def test_row_numbers_beside_a_column_of_ids_are_a_question(name):
    edges, table = [(11, 12)], pd.DataFrame({name: [11, 12], "community": [5, 6]})
    given = table.assign(town="Ulm")
    for role in ("vertices", "fixed"):
        with pytest.raises(InputError, match=rf'--id-column 1 .* --id-column "{name}"'):
            detect_communities(edges, **{role: given})
        assert detect_communities(edges, id_column=name, **{role: given}).summary["vertices"] == 2
