"""New vertices are placed on the terms of the run."""

from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark import InputError, detect_communities

PAIRS = [("a", "b", 0.9), ("x", "y", 0.9)]


def places(result, edges, **settings):
    placed = result.assign(edges, **settings)
    return dict(zip(placed["id"].to_pylist(), placed["community"].to_pylist(), strict=True))


def with_column(name, **values):
    return pd.DataFrame({"id": list(values), name: list(values.values())})


@pytest.fixture(params=["driver", "spark"])
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def test_a_veto_between_new_records_holds():
    result = detect_communities(PAIRS, density=0.5)
    new = [("p", "a", 0.8), ("p", "b", 0.8), ("q", "a", 0.9), ("q", "b", 0.9), ("p", "q", -99.0)]
    assert places(result, new) == {"p": None, "q": 0}


def test_each_new_member_raises_what_the_density_asks():
    """Two pairs need 1.0 together, and three 1.5."""
    result = detect_communities(PAIRS, density=0.5)
    new = [("p", "a", 0.7), ("p", "b", 0.7), ("q", "a", 0.6), ("q", "b", 0.6)]
    assert places(result, new) == {"p": 0, "q": None}
    assert places(result, [*new, ("p", "q", 0.5)]) == {"p": 0, "q": 0}


def test_the_strongest_gets_the_last_place_and_the_next_its_second_choice():
    result = detect_communities(PAIRS, max_size=3)
    new = [("p", "a", 2.0), ("p", "x", 1.5), ("q", "a", 9.0), ("r", "a", 1.0)]
    assert places(result, new) == {"p": 1, "q": 0, "r": None}


@pytest.mark.outside
def test_distinct_and_verified_values_hold(engine):
    old = with_column("system", a="crm", b="erp", x="erp", y=None).assign(
        customer=["C1", None, "C2", None]
    )
    result = detect_communities(PAIRS, vertices=old, distinct="system", verified="customer")
    new = [("p", "a", 9.0), ("p", "x", 1.0), ("q", "a", 5.0), ("r", "a", 4.0), ("s", "a", 1.0)]
    values = with_column("system", p="crm", q="web", r="web", s=None, t=None).assign(
        customer=[None, None, None, "C9", "C2"]
    )
    found = places(result, new, vertices=values, engine=engine)
    assert found == {"p": "C2", "q": "C1", "r": None, "s": None, "t": "C2"}


def test_values_that_the_run_needs_are_asked_for(dpa):
    Path("edges.csv").write_text("src,dst\na,b\n")
    Path("old.csv").write_text("id,system\na,1\nb,2\n")
    dpa("detect", "edges.csv", "--vertices=old.csv", "--distinct=system", "--output=out.csv")
    Path("edges.csv").write_text("src,dst\na,p\na,q\n")
    Path("new.csv").write_text("id,system\np,2\nq,3\n")
    command = ["assign", "out.csv", "edges.csv", "--output=placed.csv"]
    status, _, err = dpa(*command)
    assert (status, "--vertices" in err) == (2, True)
    dpa(*command, "--vertices=new.csv")
    assert pd.read_csv("placed.csv")["community"].fillna(-1).tolist() == [-1, 0]


def test_a_data_set_is_distinct_without_a_table():
    columns = ["source_dataset_l", "unique_id_l", "source_dataset_r", "unique_id_r"]

    def scored(*rows):
        return pd.DataFrame(rows, columns=columns).assign(match_probability=0.9)

    result = detect_communities(scored(("u", 1, "v", 1)), distinct="source_dataset")
    placed = result.assign(scored(("u", 2, "v", 1), ("w", 1, "v", 1)))
    assert placed["community"].fillna(-1).tolist() == [-1, 0]


def test_new_rows_of_identifiers_are_refused():
    rows = pd.DataFrame({"account": [1, 2], "card": [7, 7]})
    with pytest.raises(InputError, match="detect again"):
        detect_communities(rows, entity="account", link="card").assign(rows)


@given(
    st.dictionaries(
        st.tuples(st.sampled_from("pqrstu"), st.sampled_from("abxypqrstu")).filter(
            lambda pair: pair[1] not in "pqrstu" or pair[0] < pair[1]
        ),
        st.sampled_from([-50.0, 0.25, 0.5, 1.0]),
        min_size=1,
    ),
    st.lists(st.sampled_from("1234"), min_size=6, max_size=6),
)
def test_no_placing_breaks_a_constraint(weights, kinds):
    old, new = {"a": "1", "b": "2", "x": "1", "y": "3"}, dict(zip("pqrstu", kinds, strict=True))
    settings = {"density": 0.25, "max_size": 4, "distinct": "kind"}
    result = detect_communities(PAIRS, vertices=with_column("kind", **old), **settings)
    edges = [(*pair, weight) for pair, weight in weights.items()]
    home = places(result, edges, vertices=with_column("kind", **new))
    placed = {vertex: label for vertex, label in home.items() if label is not None}
    home = placed | {"a": 0, "b": 0, "x": 1, "y": 1}
    assert max(Counter((label, (old | new)[each]) for each, label in home.items()).values()) == 1
    for vertex, label in placed.items():
        others = {each for each in home if home[each] == label} - {vertex}
        inside = (weight for pair, weight in weights.items() if set(pair) - others == {vertex})
        assert len(others) < 4
        assert sum(inside) >= 0.25 * len(others)
