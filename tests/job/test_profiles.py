"""What the members of each community are like."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpa_spark import InputError, detect_communities, open_result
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
