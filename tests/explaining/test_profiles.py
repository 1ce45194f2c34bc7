"""What the members of each community are like."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import hypergeom

from dpa_spark import InputError, detect_communities, open_result
from dpa_spark._explaining.chance_traits import chance_of_so_many
from tests.graphs import needs_networks, network, table_of

PERSON = st.tuples(
    st.none() | st.floats(-1e6, 1e6), st.none() | st.booleans(), st.none() | st.sampled_from("abcd")
)


def cliques(*sizes):
    return nx.to_pandas_edgelist(nx.disjoint_union_all(map(nx.complete_graph, sizes)))


@settings(max_examples=40)
@given(st.lists(PERSON, min_size=15, max_size=15))
def test_profiles_agree_with_pandas(people):
    table = pd.DataFrame(people, columns=["spend", "fraud", "city"]).rename_axis("id").reset_index()
    table = table.astype({"spend": float, "fraud": "boolean", "city": "string"})
    result = detect_communities(
        cliques(7, 5, 3), vertices=table, profile=["spend", "fraud", "city"]
    )
    if table.fraud.any() and table.fraud.all():  # only the flagged are listed
        table["fraud"] = table.fraud.fillna(False)
    members, found = table.groupby(result.vertices["community"]), result.communities
    for ours, theirs in (
        (found.spend_mean, members.spend.mean()),
        (found.spend_sum, members.spend.sum()),
        (found.fraud_share, members.fraud.mean()),
    ):
        np.testing.assert_allclose(ours, theirs.to_numpy(float, na_value=np.nan), atol=1e-6)
    overall = table.city.value_counts(normalize=True)
    for row in found.itertuples():
        shares = members.get_group(row.community).city.value_counts(normalize=True)
        assert list(row.city_top_shares) == pytest.approx(list(shares[list(row.city_top)]))
        assert all(shares[each] > overall[each] for each in row.city_top)
        marked = shares[(shares >= 0.5) & (shares > overall[shares.index])]
        assert set(marked.index) <= set(row.city_top)


def test_a_name_has_the_traits_that_set_a_community_apart(dpa):
    cliques(20, 20, 20).to_csv("edges.csv", index=False)
    at = np.arange(60)
    people = {
        "id": at,
        "age": 20 + at % 17 + 30 * (at < 20),
        "city": np.where(at // 20 == 1, "Oslo", at % 2),
    }
    pd.DataFrame(people).to_csv("people.csv", index=False)
    flags = ["--vertices=people.csv", "--profile=age", "--profile=city", "--communities=c.csv"]
    out = dpa("detect", "edges.csv", *flags, "--output=v.csv")[1]
    stored = open_result("v.csv", communities="c.csv").communities.to_pylist()
    assert stored[0]["name"].startswith("high age")
    assert (stored[1]["name"], stored[1]["city_top_shares"]) == ("Oslo, low age", [1.0])
    assert "Oslo, low age" in out


def test_a_rare_flag_ranks_a_ring_above_a_lone_case_and_a_large_community():
    sizes, flagged = (300, 8, 2, 2, 2), (9, 4, 0, 1, 0)
    fraud = np.concatenate(
        [np.arange(size) < count for size, count in zip(sizes, flagged, strict=True)]
    )
    people = pd.DataFrame({"id": range(fraud.size), "fraud": np.where(fraud, "yes", "no")})
    found = detect_communities(cliques(*sizes), vertices=people, profile="fraud").communities
    assert list(found.fraud_rank) == [3, 1, 4, 2, 5]
    assert list(found.name[:2]) == ["typical", "fraud"]


def profiled(values, *sizes, **settings):
    people = pd.DataFrame({"id": range(len(values)), "x": values})
    return detect_communities(cliques(*sizes), vertices=people, profile="x", **settings).communities


@pytest.mark.parametrize(
    "written",
    [
        ["1,200", "1,000,300.5", "NA", "90"],
        ["1.200", "1.000.300,5", "", "90"],
        ["$1 200", "$1 000 300.50", "-", "$90"],
    ],
)
def test_numbers_may_have_thousands_separators(written):
    assert list(profiled(written, 2, 2).x_sum) == [1_001_500.5, 90]


def test_a_point_that_may_mark_thousands_is_a_question(tmp_path):
    (tmp_path / "v.csv").write_text("id;spend\n0;1.200\n1;90\n")
    cliques(2).to_csv(tmp_path / "e.csv", index=False)
    given = {"graph": tmp_path / "e.csv", "vertices": tmp_path / "v.csv", "profile": "spend"}
    with pytest.raises(InputError, match="--decimal"):
        detect_communities(**given)
    for decimal, total in ((",", 1290), (".", 91.2)):
        found = detect_communities(**given, decimal=decimal).communities
        assert found["spend_sum"].to_pylist() == [total]


@pytest.mark.parametrize("mark", ["yes", True, 1, "x"])
def test_where_only_the_flagged_are_listed_the_others_are_not_flagged(mark):
    found = profiled([mark, None, None, None, mark, mark], 4, 2, 2)
    assert (list(found.x_share), list(found.x_rank)) == ([0.25, 1, 0], [2, 1, 3])


def test_a_list_may_be_written_as_text():
    found = profiled(["['a', 'b']", "['b', 'a', 'a']", "[]", "['c']"], 2, 2)
    assert list(map(list, found.x_top)) == [["a", "b"], ["c"]]


@pytest.mark.parametrize(("found", "drawn", "marked"), [(6, 6, 17), (9, 30, 12), (20, 40, 35)])
def test_the_chance_of_a_count_is_a_close_bound(found, drawn, marked):
    exact = hypergeom.sf(found - 1, 100, marked, drawn)
    bound = chance_of_so_many(np.array([found]), drawn, marked, 100)[0]
    assert 0.999 * exact <= bound <= 1.25 * exact


def test_a_random_column_seldom_names_a_community():
    draw, sizes = np.random.default_rng(0), [3, 5, 8, 20] * 20
    columns = {}
    for at in range(10):
        columns[f"word{at}"] = draw.choice(list("abcdefgh"), sum(sizes))
        columns[f"flag{at}"] = draw.random(sum(sizes)) < 0.1
        columns[f"spend{at}"] = draw.lognormal(0, 2, sum(sizes))
        columns[f"code{at}"] = draw.zipf(2, sum(sizes))
    people = pd.DataFrame(columns).rename_axis("id").reset_index()
    found = detect_communities(cliques(*sizes), vertices=people, profile=list(columns)).communities
    assert (found.name != "typical").sum() <= 4  # twice the 5% of 40 columns


def test_an_identifier_is_masked_in_a_name():
    cards = ["5100000000001234"] * 4 + [f"card{at}" for at in range(60)]
    rows = pd.DataFrame({"who": range(len(cards)), "card": cards})
    found = detect_communities(rows, entity="who", link="card", profile="card").communities
    assert found.name[0] == "***1234"


def test_two_sides_have_a_size_each():
    found = detect_communities([(1, 1), (2, 1), (3, 1), (9, 8), (9, 7)], bipartite=True).communities
    assert found.select(["src_size", "dst_size"]).to_pydict() == {
        "src_size": [3, 1],
        "dst_size": [1, 2],
    }


@pytest.mark.parametrize(("last", "warns"), [("about 4", True), ("04", False)])
def test_a_word_among_numbers_is_named(last, warns, caplog):
    people = pd.DataFrame({"id": range(4), "age": ["1", "2", "3", last]})
    result = detect_communities(cliques(2, 2), vertices=people, profile="age")
    assert "age_top" in result.communities.columns
    assert (f'as "{last}" is no plain number' in caplog.text) == warns


def test_a_wrong_column_is_refused():
    with pytest.raises(InputError, match='profile names the column "age"'):
        detect_communities([(1, 2)], profile="age")


@needs_networks
@pytest.mark.parametrize("name", ["eucore", "eurosis"])
def test_real_communities_are_named_after_their_known_groups(name):
    truth = network(f"{name}.truth").rename_columns(["id", "group"])
    result = detect_communities(network(name).to_pandas(), vertices=truth, profile="group")
    for row in result.communities.query("size >= 30").itertuples():
        members = result.vertices.query("community == @row.community")
        commonest = members.group.value_counts().index[:2].astype(str)
        assert row.name.removeprefix("group ").split(" / ")[0] in commonest


def test_spark_tables_get_the_same_profiles(spark):
    edges = table_of(nx.ring_of_cliques(3, 5))
    people = pd.DataFrame(
        {"id": range(15), "a.b": np.arange(15) / 7, "city": list("xxxxxyyyyyzzzxx")}
    )
    chosen = {"profile": ["a.b", "city"], "target_count": 2}
    local = detect_communities(edges, vertices=people, **chosen).communities.to_pylist()
    frames = spark.createDataFrame(edges), spark.createDataFrame(people)
    with detect_communities(frames[0], vertices=frames[1], **chosen) as result:
        assert result.communities.orderBy("community").toArrow().to_pylist() == local
