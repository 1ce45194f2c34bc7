from decimal import Decimal

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from dpa_spark import InputError, detect_communities
from tests.graphs import table_of

KARATE = nx.karate_club_graph()
ROWS = list(KARATE.edges(data="weight"))


@pytest.mark.parametrize(
    "graph",
    [
        KARATE,
        igraph.Graph.from_networkx(KARATE),
        nx.to_scipy_sparse_array(KARATE),
        np.array(ROWS, float),
        ROWS,
        pd.DataFrame(ROWS, columns=["Source", "Target", "Weight"]),
        pa.RecordBatchReader.from_batches(table_of(KARATE).schema, table_of(KARATE).to_batches()),
    ],
    ids=lambda graph: type(graph).__module__,
)
def test_each_kind_of_graph_gives_a_result_that_networkx_takes(graph):
    result = detect_communities(graph)
    assert list(result) == list(detect_communities(table_of(KARATE)))
    assert nx.community.modularity(KARATE, result) == pytest.approx(result.summary["modularity"])
    assert isinstance(
        result.vertices, pd.DataFrame if isinstance(graph, pd.DataFrame) else pa.Table
    )


def test_any_hashable_vertices_and_isolated_ones_come_back():
    graph = nx.Graph([((0, 1), "1"), (1, 2.5)])
    graph.add_node("alone")
    found = set(map(frozenset, detect_communities(graph)))
    assert found == set(map(frozenset, nx.connected_components(graph)))


@pytest.mark.parametrize(
    ("src", "dst", "ids"),
    [
        (pa.array([1], pa.int32()), pa.array([2**40]), [1, 2**40]),
        (pa.array([7, 8]), pa.array(["007", "7"]), ["007", "7", "8"]),
        (pa.array([2**64 - 1], pa.uint64()), pa.array([-1]), ["-1", str(2**64 - 1)]),
        (pa.array([Decimal(10)]), pa.array([Decimal(20)]), [10, 20]),
        (pa.array(["b"]).dictionary_encode(), pa.array(["a"]), ["a", "b"]),
    ],
)
def test_id_columns_of_different_types_join(src, dst, ids):
    assert detect_communities(pa.table({"src": src, "dst": dst})).vertices["id"].to_pylist() == ids


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (7, {}, "cannot be of the type int"),
        ("", {}, "A path is empty"),
        (np.ones((2, 9)), {}, "two or three columns"),
        (pd.DataFrame({"src": [1, None], "dst": [2, 3]}), {}, "row 2: the id beside"),
        (ROWS, {"sead": 1}, 'Did you mean "seed"'),
        (ROWS, {"engine": "spark", "schedule": "sequential"}, "driver engine only"),
    ],
)
def test_bad_input_is_an_input_error(graph, settings, message):
    with pytest.raises(InputError, match=message):
        detect_communities(graph, **settings)
