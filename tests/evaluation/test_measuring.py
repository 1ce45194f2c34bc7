import json
from pathlib import Path
from statistics import mean

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from dpa_spark import InputError, evaluate
from tests.graphs import groups_of, table_of


def assignment(ids, labels):
    return pa.table({"id": list(ids), "community": list(labels)})


def scikit_learn(truth, found):
    return {
        "nmi": metrics.normalized_mutual_info_score(truth, found),
        "ami": metrics.adjusted_mutual_info_score(truth, found),
        "ari": metrics.adjusted_rand_score(truth, found),
    }


@pytest.mark.parametrize("engine", ["driver", "spark"])
@pytest.mark.parametrize("weight", ["weight", None])
def test_every_metric_agrees_with_networkx_or_scikit_learn(engine, weight, spark):
    graph = nx.les_miserables_graph()
    names = list(graph)
    found, truth = [f"group {at // 12}" for at in range(77)], [at // 9 for at in range(70)]
    partition = assignment([*names, "a stranger"], [*found, "elsewhere"])
    groups = groups_of(assignment(names, found))

    figures = evaluate(
        table_of(graph),
        partition,
        assignment(names[:70], truth),
        engine=engine,
        unweighted=not weight,
        resolution=0.8,
    )

    expected = {
        "vertices": 77,
        "edges": 254,
        "communities": 7,
        "compared_vertices": 70,
        "modularity": nx.community.modularity(graph, groups, weight, resolution=0.8),
        "coverage": sum(graph.subgraph(group).size(weight) for group in groups)
        / graph.size(weight),
        "conductance": mean(nx.conductance(graph, group, weight=weight) for group in groups),
    }
    (_, wrong), (missed, right) = metrics.pair_confusion_matrix(truth, found[:70])
    expected |= {
        "pairwise_precision": right / (right + wrong),
        "pairwise_recall": right / (right + missed),
        "pairwise_f1": 2 * right / (2 * right + wrong + missed),
    }
    assert figures == pytest.approx(expected | scikit_learn(truth, found[:70]), abs=1e-9)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 9)), min_size=12, max_size=200))
@pytest.mark.long
def test_agreement_is_scikit_learns_on_random_partitions(pairs):
    truth, found = zip(*pairs, strict=True)
    ids = range(len(pairs))
    figures = evaluate(table_of(nx.path_graph(ids)), assignment(ids, found), assignment(ids, truth))
    expected = scikit_learn(truth, found)
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("ids", "message"), [([0, 1], "no community for 1 of"), ([0, 1, 2, 2], '"2" has several rows')]
)
def test_a_partition_must_name_each_vertex_once(ids, message):
    with pytest.raises(InputError, match=message):
        evaluate(table_of(nx.path_graph(3)), assignment(ids, ids))


def test_generate_detect_and_evaluate_fit_together(dpa):
    assert dpa("generate", "gn", "--mu", 0.1, "--output", "g.csv", "--truth", "t.csv")[0] == 0
    assert dpa("detect", "g.csv", "--output", "c.parquet", "--summary", "s.json")[0] == 0
    figures = json.loads(dpa("evaluate", "g.csv", "c.parquet", "--truth", "t.csv")[1])
    assert (figures["nmi"], figures["communities"]) == (1, 4)
    assert figures["modularity"] == json.loads(Path("s.json").read_text())["modularity"]
