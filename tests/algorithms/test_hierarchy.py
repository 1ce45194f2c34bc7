"""The nested hierarchy, and the bounds on size."""

import json
from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_mutual_info_score

from dpa_spark import DpaError, detect_communities
from tests.graphs import groups_of, needs_networks, network, summaries, table_of

pairs = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=1, max_size=150)
graphs = st.one_of(
    pairs.map(nx.Graph),
    st.integers(1, 60).map(nx.star_graph),
    st.integers(2, 30).map(nx.complete_graph),
    st.tuples(st.integers(1, 4), st.integers(1, 30)).map(lambda n: nx.complete_bipartite_graph(*n)),
)
coloured_or_not = st.sampled_from([0, 1000])


def two_levels(seed, groups=16, parts=8, size=25):
    """Each vertex has about 8 edges in its part, 8 in the rest of its group, and 2 elsewhere."""
    rng, vertices = np.random.default_rng(seed), np.arange(groups * parts * size)
    ends = []
    for span, draws in ((size, 5), (parts * size, 4), (vertices.size, 1)):
        src = np.repeat(vertices, draws)
        ends.append([src, src // span * span + rng.integers(0, span, src.size)])
    src, dst = np.concatenate(ends, axis=1)
    return pa.table({"src": src, "dst": dst}), vertices // (parts * size), vertices // size


def branches(hierarchy):
    members = defaultdict(set)
    for row in hierarchy.to_pylist():
        members[row["level"], row["community"], row["parent"]].add(row["id"])
    return members


@given(graphs, st.none() | st.integers(1, 12), coloured_or_not, st.integers(0, 99))
@example(nx.star_graph(50), 7, 0, 0)
@example(nx.complete_graph(25), 4, 0, 0)
@pytest.mark.long
def test_parts_are_nested_connected_and_bounded(graph, leaf_size, limit, seed):
    options = {"sequential_max_edges": limit, "seed": seed}
    result = detect_communities(graph, hierarchy=True, leaf_size=leaf_size, **options)
    found = branches(result.hierarchy)
    by_id = {community: (level, members) for (level, community, _), members in found.items()}
    children = defaultdict(list)
    for (level, _, parent), members in found.items():
        assert nx.is_connected(graph.subgraph(members))
        assert level == (0 if parent == -1 else by_id[parent][0] + 1)
        children[parent].append(members)

    assert sorted(by_id) == list(range(len(found))) == list(range(sum(result.summary["hierarchy"])))
    assert result.summary["next_community_id"] == len(found)
    top = [by_id[number][1] for number in range(len(children.pop(-1)))]
    assert (
        top
        == groups_of(result.vertices)
        == groups_of(detect_communities(graph, **options).vertices)
    )
    for parent, parts in children.items():
        assert len(parts) > 1
        assert sorted(each for part in parts for each in part) == sorted(by_id[parent][1])
    leaves = [members for community, (_, members) in by_id.items() if community not in children]
    assert max(map(len, leaves)) <= (leaf_size or len(graph))


@given(graphs, st.integers(1, 8), st.integers(0, 12), coloured_or_not, st.integers(0, 99))
@example(nx.star_graph(50), 2, 5, 0, 0)
@example(nx.complete_graph(25), 3, 1, 0, 0)
def test_bounds_hold_and_communities_stay_connected(graph, least, room, limit, seed):
    most = least + room
    result = detect_communities(
        graph, min_size=least, max_size=most, sequential_max_edges=limit, seed=seed
    )
    groups = groups_of(result.vertices)
    assert all(len(group) <= most and nx.is_connected(graph.subgraph(group)) for group in groups)
    small = [group for group in groups if len(group) < least]
    assert result.summary["below_min_size"] == len(small)
    for group in small:
        border = nx.node_boundary(graph, group)
        assert all(len(group) + len(other) > most for other in groups if other & border)


def test_a_small_community_joins_the_neighbour_that_suits_it_best():
    graph = nx.caveman_graph(2, 8)
    graph.add_edges_from([*nx.complete_graph([20, 21, 22, 23]).edges, (20, 0), (21, 8), (22, 9)])
    assert len(list(detect_communities(graph))) == 3
    assert next(iter(detect_communities(graph, min_size=5))) == {*range(8, 16), 20, 21, 22, 23}


@pytest.mark.parametrize("seed", range(3))
def test_both_planted_levels_are_found_and_their_parts_stay_whole(seed):
    edges, *truths = two_levels(seed)
    result = detect_communities(edges, hierarchy=True, seed=seed)
    rows = result.hierarchy.to_pandas()
    assert rows.groupby("id").community.last().nunique() == 128
    for level, truth in enumerate(truths):
        found = rows[rows.level <= level].groupby("id").community.last()
        assert adjusted_mutual_info_score(truth, found) >= 0.95


@needs_networks
@pytest.mark.parametrize(("name", "graspologic"), [("pgp", 0.775), ("condmat2005", 0.601)])
@pytest.mark.long
def test_bounded_communities_are_as_good_as_graphrags(name, graspologic):
    runs = summaries(network(name), 3, max_size=100)
    assert max(run["largest_community"] for run in runs) <= 100
    assert np.mean([run["modularity"] for run in runs]) >= graspologic


def test_deeper_ids_follow_the_earlier_ones_in_their_type():
    graph = nx.caveman_graph(2, 4)
    known = pa.table({"id": range(8), "community": ["red"] * 4 + ["7"] * 4})
    result = detect_communities(graph, previous=known, hierarchy=True, leaf_size=2)
    found = branches(result.hierarchy)
    assert {key for key in found if key[0] == 0} == {(0, "red", "-1"), (0, "7", "-1")}
    assert {key[1] for key in found if key[0] == 1} == {"8", "9", "10", "11"}
    assert {key[2] for key in found if key[0] == 1} == {"red", "7"}
    assert result.summary["next_community_id"] == 12


def test_the_command_writes_the_hierarchy_and_draws_it(dpa):
    edges = table_of(nx.les_miserables_graph())
    pcsv.write_csv(edges, "edges.csv")
    outputs = ["--output=out.csv", "--hierarchy=tree.csv", "--summary=s.json", "--report=r.html"]
    status, printed, _ = dpa("detect", "edges.csv", *outputs, "--leaf-size=5")
    expected = detect_communities(edges, hierarchy=True, leaf_size=5).hierarchy
    assert (status, pcsv.read_csv("tree.csv").to_pylist()) == (0, expected.to_pylist())
    assert "by level of the hierarchy" in printed
    assert json.loads(Path("s.json").read_text())["settings"]["hierarchy"] is True

    assert dpa("report", "out.csv", "--hierarchy=tree.csv", "--output=stored.html")[0] == 0
    assert all('<figure id="tree">' in Path(page).read_text() for page in ("r.html", "stored.html"))
    assert dpa("detect", "edges.csv", "--output=other.csv", "--max-size=5")[0] == 0
    status, _, said = dpa("report", "other.csv", "--hierarchy=tree.csv", "--output=wrong.html")
    assert (status, "of another run" in said) == (2, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--max-size=0", '"max_size" cannot be'),
        ("--min-size=-1", '"min_size" cannot be'),
        ("--min-size=5 --max-size=4", '"min_size" is above "max_size"'),
        ("--leaf-size=5", 'Add "hierarchy"'),
        ("--leaf-size=0 --hierarchy=tree.csv", '"leaf_size" cannot be'),
    ],
)
def test_impossible_bounds_exit_2(dpa, flags, cause):
    Path("edges.csv").write_text("src,dst\n1,2\n")
    status, _, said = dpa("detect", "edges.csv", *flags.split())
    assert (status, cause in said) == (2, True)


def test_a_result_without_a_hierarchy_says_how_to_get_one():
    with pytest.raises(DpaError, match="hierarchy=True"):
        _ = detect_communities([(1, 2)]).hierarchy
