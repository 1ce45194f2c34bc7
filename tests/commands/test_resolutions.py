import json

import networkx as nx
import pyarrow as pa
import pytest
from sklearn.metrics import adjusted_rand_score

from benchmarks.match_graphs import logins
from dpa_spark import InputError, compare_resolutions, detect_communities
from dpa_spark._job import inputs
from tests.neighbours.points import blobs, labels_of, titles


def test_each_row_is_that_of_a_run():
    graph, at = nx.karate_club_graph(), [0.5, 1.3, 3]
    runs = [
        [detect_communities(graph, resolution=each, seed=seed) for seed in (4, 5)] for each in at
    ]
    table = compare_resolutions(graph, at=[3, 0.5, 1.3], seed=4)
    assert table["resolution"].tolist() == at
    for row, (one, other) in zip(table.itertuples(), runs, strict=True):
        assert (row.communities, row.modularity) == (len(list(one)), one.summary["modularity"])
        assert row.agreement == pytest.approx(adjusted_rand_score(labels_of(one), labels_of(other)))
    across = [adjusted_rand_score(labels_of(a), labels_of(b)) for a in runs[0] for b in runs[1]]
    assert table["like_next"][0] == pytest.approx(sum(across) / 4)


def test_the_steadiest_range_has_the_true_groups():
    table = compare_resolutions(blobs(600, 8, 6, spread=8)[0], vectors=True)
    assert table["communities"].max() > 12
    assert set(table.query("steadiest")["communities"]) == {6}
    assert table["steadiest"].sum() > 2


def test_one_community_is_never_the_steadiest():
    table = compare_resolutions(nx.ring_of_cliques(5, 4), at=[0.001, 0.002, 0.003, 1])
    assert table["communities"].tolist() == [1, 1, 1, 5]
    assert table["steadiest"].tolist() == [False, False, False, True]
    assert not compare_resolutions([(1, 2)], at=[0.5, 1])["steadiest"].any()


@pytest.mark.parametrize(
    ("table", "chosen"),
    [
        (logins(400)[0], {"entity": "account", "link": ["device", "card"]}),
        (
            pa.table({"id": range(60), "title": titles(20, 3)[0]}),
            {"entity": "id", "similar": "title"},
        ),
        (pa.table({"src": [1, 2], "dst": [2, 3], "weight": [0.9, 0.4]}), {"density": 0.5}),
    ],
)
def test_entities_are_compared_by_their_density(table, chosen):
    found = compare_resolutions(table, at=[0.1, 0.5, 0.95], **chosen)
    runs = [detect_communities(table, **chosen | {"density": each}) for each in found["density"]]
    assert found["communities"].tolist() == [each.summary["communities"] for each in runs]
    assert found["communities"].is_monotonic_increasing
    assert found["communities"].nunique() > 1


def test_the_command_reads_once(dpa, monkeypatch):
    nx.to_pandas_edgelist(nx.ring_of_cliques(6, 5)).to_csv("ring.csv", index=False)
    reads, read = [], inputs.read_edges
    monkeypatch.setattr(inputs, "read_edges", lambda *given: reads.append(1) or read(*given))
    rows = json.loads(dpa("resolutions", "ring.csv", "--format", "json")[1])
    assert (len(rows), len(reads)) == (9, 1)
    assert {row["communities"] for row in rows if row["steadiest"]} == {6}


def test_a_resolution_is_positive():
    with pytest.raises(InputError, match='"at" cannot be 0'):
        compare_resolutions([(1, 2)], at=[0])
