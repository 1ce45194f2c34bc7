from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from benchmarks.following import accuracies
from dpa_spark import detect_communities
from tests.graphs import NETWORKS, groups_of, needs_networks, network, table_of


@settings(max_examples=60)
@given(
    rows=st.lists(st.tuples(st.integers(0, 17), st.integers(0, 17)), min_size=1, max_size=50),
    known=st.dictionaries(st.integers(0, 17), st.integers(0, 3), min_size=1, max_size=6),
    bounds=st.sampled_from([{}, {"max_size": 6}, {"min_size": 4}, {"min_size": 3, "max_size": 6}]),
    limit=st.sampled_from([0, 1000]),
    is_warm=st.booleans(),
)
def test_fixed_vertices_have_their_labels_and_bounds_hold(rows, known, bounds, limit, is_warm):
    fixed, graph = pa.table({"id": list(known), "community": list(known.values())}), nx.Graph(rows)
    assume(known.keys() & graph.nodes)  # else the table is refused
    previous = detect_communities(rows) if is_warm else None
    result = detect_communities(
        rows, fixed=fixed, previous=previous, sequential_max_edges=limit, **bounds
    )
    found = dict(
        zip(*result.vertices.select(["id", "community"]).to_pydict().values(), strict=True)
    )
    assert {each: found[each] for each in known if each in graph} == {
        each: label for each, label in known.items() if each in graph
    }
    for group in groups_of(result.vertices):
        assert len(group) <= bounds.get("max_size", 99)
        parts = list(nx.connected_components(graph.subgraph(group)))
        assert len(parts) == 1 or all(part & known.keys() for part in parts)
        assert bool(group & known.keys()) == (found[min(group)] in known.values())


def test_others_join_a_label_or_form_their_own_community(notes):
    fixed = pa.table({"id": [0, 12, 6, 6, 99], "community": ["red", "red", "blue", "blue", "x"]})
    result = detect_communities(table_of(nx.ring_of_cliques(4, 6)), fixed=fixed)
    assert (
        result.vertices["community"].to_pylist()
        == np.repeat(["red", "blue", "red", "0"], 6).tolist()
    )
    assert "has 1 id that the graph lacks" in notes.text


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("1,a\n1,b\n", [], "several rows"),
        ("1,a\n2,a\n3,a\n", ["--max-size=2"], "more than max_size"),
    ],
)
def test_a_contradiction_exits_2(dpa, rows, flags, message):
    Path("e.csv").write_text("src,dst\n1,2\n2,3\n")
    Path("f.csv").write_text("id,community\n" + rows)
    status, _, err = dpa("detect", "e.csv", "--fixed=f.csv", "--output=o.csv", *flags)
    assert (status, message in err, Path("o.csv").exists()) == (2, True, False)


@needs_networks
def test_a_tenth_of_the_labels_does_as_well_as_in_igraph():
    names = [path.name.partition(".")[0] for path in NETWORKS.glob("*.truth.csv")]
    scores = [
        accuracies(network(name), network(f"{name}.truth"), seed)
        for name in names
        for seed in range(3)
    ]
    ours, theirs = np.mean(scores, axis=0)
    assert ours >= theirs
