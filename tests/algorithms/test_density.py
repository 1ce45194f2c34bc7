"""`density`, negative weights, `distinct` and `min_weight`."""

from collections import Counter, defaultdict
from itertools import combinations

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_mutual_info_score, pair_confusion_matrix

from benchmarks.entities import Records
from benchmarks.match_graphs import scored_pairs, signed_groups
from dpa_spark import InputError, detect_communities, evaluate
from dpa_spark._algorithms import splitting
from dpa_spark._engines.kernels import dividing
from tests.graphs import NETWORKS, groups_of, planted, table_of

RECORDS = NETWORKS.parent / "records"


def clique(members, weight):
    return [(a, b, weight) for a, b in combinations(members, 2)]


def groups(rows, **settings):
    found = detect_communities(table_of(rows), **settings)
    return sorted(map(sorted, groups_of(found.vertices)))


def sources(**values):
    return pa.table({"id": list(values), "source": list(values.values())})


def summed(rows):
    weights = defaultdict(float)
    for a, b, weight in rows:
        weights[frozenset((a, b))] += weight * (a != b)
    return weights


ids = st.integers(0, 17)
scores = st.integers(-4, 12).map(lambda eighths: eighths / 8)
signed_rows = st.lists(st.tuples(ids, ids, scores), min_size=1, max_size=70)
densities = st.sampled_from([0, 0.03, 0.25, 0.5, 1])
values = st.lists(st.none() | st.sampled_from("abc"), min_size=18, max_size=18)


@pytest.fixture(params=["in one thread", "on all threads"])
def either_way(request, monkeypatch):
    if request.param == "on all threads":
        monkeypatch.setattr(dividing, "LARGE_EDGES", 2)


@pytest.mark.usefixtures("either_way")
@given(signed_rows, densities, st.none() | values, st.none() | st.integers(2, 6))
@pytest.mark.long
def test_no_vertex_gains_by_standing_alone(rows, density, given_values, max_size):
    rule = {"max_size": max_size, "repeated_edges": "sum"}
    if given_values:
        rule |= {"vertices": pa.table({"id": range(18), "v": given_values}), "distinct": "v"}
    result, weights = detect_communities(table_of(rows), density=density, **rule), summed(rows)
    positive = nx.Graph(tuple(pair) for pair, weight in weights.items() if weight > 0)
    objective = 0
    for members, row in zip(result, result.communities.to_pylist(), strict=True):
        for vertex in members:
            inner = sum(weights.get(frozenset((vertex, other)), 0) for other in members)
            assert inner >= density * (len(members) - 1)
        assert len(members) == 1 or nx.is_connected(positive.subgraph(members))
        assert len(members) <= (max_size or 18)
        pairs = [weights.get(frozenset(pair), 0) for pair in combinations(members, 2)]
        assert row["density"] == (pytest.approx(sum(pairs) / len(pairs)) if pairs else None)
        objective += sum(pairs) - density * len(pairs)
    assert result.summary["objective"] == pytest.approx(objective)


@pytest.mark.usefixtures("either_way")
@given(signed_rows, st.none() | densities, values, st.integers(1, 4), st.sets(ids, max_size=3))
def test_no_community_has_a_value_twice(rows, density, given_values, min_size, fixed):
    rows = [(a, b, abs(weight) if density is None else weight) for a, b, weight in rows]
    labels = {vertex: f"label {vertex}" for vertex in fixed}
    result = detect_communities(
        table_of(rows),
        vertices=pa.table({"id": range(18), "v": given_values}),
        fixed=pa.table({"id": list(labels), "community": list(labels.values())}) if fixed else None,
        distinct="v",
        density=density,
        min_size=min_size,
    ).vertices.to_pylist()
    counts = Counter((row["community"], row["v"]) for row in result if row["v"])
    assert max(counts.values(), default=1) == 1
    assert {row["id"]: row["community"] for row in result if row["id"] in fixed} == labels


@pytest.mark.long
def test_a_large_component_is_divided_as_well_on_any_number_of_threads(monkeypatch):
    edges = planted(groups=300, size=50, draws=10, mu=0.3)
    one, three = (detect_communities(edges, density=0.1, threads=each) for each in (1, 3))
    assert one.summary["edges"] > dividing.LARGE_EDGES
    assert one.vertices.equals(three.vertices)
    monkeypatch.setattr(dividing, "LARGE_EDGES", 10**6)
    as_a_small_one = detect_communities(edges, density=0.1).summary["objective"]
    assert one.summary["objective"] > 0.995 * as_a_small_one


def test_a_pair_holds_from_just_the_density_on():
    rows = [(1, 2, 0.3), (3, 4, 0.2999), *clique([5, 6, 7], 0.3)]
    assert groups(rows, density=0.3) == [[1, 2], [3], [4], [5, 6, 7]]
    assert groups(list(combinations(range(6), 2)), density=1) == [list(range(6))]


@pytest.mark.parametrize("task_edges", [10, 10**6])
def test_an_entity_is_whole_though_it_has_structure(monkeypatch, task_edges):
    monkeypatch.setattr(splitting, "MAX_TASK_EDGES", task_edges)
    rows = [(a, b, 1 if a // 6 == b // 6 else 0.6) for a, b in combinations(range(18), 2)]
    assert groups([*rows, (0, 20, 0.9), (20, 21, 0.9)], density=0.5) == [[*range(18)], [20, 21]]


def test_a_missing_pair_counts_as_nothing():
    star = [(0, leaf, 0.9 + leaf / 100) for leaf in range(1, 5)]
    assert groups(star, density=0.1) == [[0, 1, 2, 3, 4]]
    assert groups(star, density=0.4) == [[0, 3, 4], [1], [2]]


def test_the_table_has_the_density_and_the_weakest_link():
    rows = [*clique("abc", 1.0), ("a", "d", 2.0), ("b", "d", -0.5), ("x", "x", 1.0)]
    result = detect_communities(table_of(rows), density=0.25)
    columns = result.communities.select(["size", "density", "weakest_link"]).to_pydict()
    assert columns == {"size": [4, 1], "density": [0.75, None], "weakest_link": [-0.5, None]}
    assert [result.summary[key] for key in ("objective", "edges", "negative_edges")] == [3, 4, 1]
    assert evaluate(table_of(rows), result, density=0.5)["objective"] == 1.5
    assert "density" not in detect_communities(table_of(rows[:4])).communities.column_names


def test_a_veto_outweighs_the_score_of_the_same_pair():
    rows = [("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", 0.95), ("b", "a", -10)]
    assert groups(rows, density=0.1) == [["a", "c"], ["b"]]


def test_a_negative_weight_needs_a_density():
    with pytest.raises(
        InputError, match=r'row 2: weight "-1.0" .* negative, which needs --density'
    ):
        groups([(1, 2, 1.0), (2, 3, -1.0)])


def test_negative_weights_recover_groups_that_the_positive_edges_do_not():
    edges, truth = signed_groups(0, groups=4, size=100, degree=40, positive_between=0.3)

    def recovery(given, **settings):
        found = detect_communities(given, **settings).vertices
        return adjusted_mutual_info_score(truth["community"], found["community"])

    assert recovery(edges, density=0) > 0.95
    assert recovery(edges.filter(pc.field("weight") > 0)) < 0.6


@pytest.mark.parametrize("seed", [1, 2, 15])
def test_ties_between_unit_weights_do_not_stall_the_search(seed):
    edges, truth = signed_groups(seed, groups=10, size=100, degree=100, positive_between=0.2)
    planted = evaluate(edges, truth, density=0)["objective"]
    assert detect_communities(edges, density=0).summary["objective"] >= planted


@pytest.mark.parametrize("density", [None, 0.1])
@pytest.mark.parametrize("strong", ["a", "z"])
def test_the_weaker_of_two_rivals_gives_way(density, strong):
    weak = "z" if strong == "a" else "a"
    rows = [("m", "n", 1.0), *[(v, w, 0.9 if v == strong else 0.6) for v in "az" for w in "mn"]]
    table = sources(a="crm", z="crm", m="shop", n=None)
    found = groups(rows, vertices=table, distinct="source", density=density)
    assert found == sorted([sorted([strong, "m", "n"]), [weak]])


def test_a_vertex_takes_the_place_of_a_rival_that_chose_first():
    """a has the heavier edges, and z more weight in all."""
    rows = [*clique("mno", 5.0), *[("a", v, 1.0) for v in "mn"], *[("z", v, 0.9) for v in "mno"]]
    found = groups(rows, vertices=sources(a="crm", z="crm"), distinct="source", density=0.1)
    assert found == [["a"], ["m", "n", "o", "z"]]


@pytest.mark.parametrize("missing", [[None] * 3, [""] * 3, [float("nan")] * 3])
def test_a_missing_value_binds_nothing(missing):
    table = pa.table({"id": [1, 2, 3], "source": missing})
    assert groups(clique([1, 2, 3, 4], 1), vertices=table, distinct="source") == [[1, 2, 3, 4]]


def test_distinct_alone_leaves_other_communities_as_they_are():
    edges = table_of(nx.les_miserables_graph())
    table = sources(Valjean="twin", Myriel="twin", Napoleon="other")
    free = detect_communities(edges, vertices=table).vertices
    assert free.filter(pc.field("source") == "twin")["community"].unique().to_pylist()[1:]
    assert detect_communities(edges, vertices=table, distinct="source").vertices == free


def test_a_wrong_column_and_a_contradiction_are_refused():
    rows, table = clique("abc", 1), sources(a="crm", b="crm")
    with pytest.raises(InputError, match=r'"system", and the vertices have only "source"'):
        groups(rows, vertices=table, distinct="system")
    with pytest.raises(InputError, match=r"no attributes\. Pass --vertices"):
        groups(rows, distinct="source")
    fixed = pa.table({"id": ["a", "b"], "community": [7, 7]})
    with pytest.raises(InputError, match='label of "a" is given to two vertices with the same'):
        groups(rows, vertices=table, distinct="source", fixed=fixed)


def test_fixed_labels_and_size_bounds_go_before_the_density():
    path = [("a", "b", 1.0), ("b", "c", 0.1), ("c", "d", 1.0), ("d", "e", 0.1)]
    assert groups(path, density=0.5) == [["a", "b"], ["c", "d"], ["e"]]
    assert groups(path, density=0.5, min_size=2) == [["a", "b"], ["c", "d", "e"]]
    fixed = pa.table({"id": ["a", "b", "e"], "community": [1, 2, 1]})
    assert groups(path, density=0.5, fixed=fixed) == [["a", "e"], ["b"], ["c", "d"]]
    heavy = [*clique("abcd", 0.6), ("a", "c", 0.3), ("b", "d", 0.3)]
    assert groups(heavy, density=0.5, max_size=2, repeated_edges="sum") == [["a", "c"], ["b", "d"]]


def test_ids_last_while_new_scores_merge_and_split_entities():
    rest = [row for first in range(10, 100, 3) for row in clique(range(first, first + 3), 0.9)]
    before = [*clique([1, 2, 3], 0.9), (4, 5, 0.9), *clique([6, 7, 8], 0.9), *rest]
    after = [*clique([1, 2, 3, 4, 5], 0.9), *clique([6, 7, 8], 0.9), (7, 8, -5), (6, 7, 1.0), *rest]
    first = detect_communities(table_of(before), density=0.5)
    second = detect_communities(table_of(after), density=0.5, previous=first)
    old, new = (
        {row["id"]: row["community"] for row in each.vertices.to_pylist()}
        for each in (first, second)
    )
    assert {vertex for vertex in old if old[vertex] != new[vertex]} == {4, 5, 8}
    assert new[8] == first.summary["next_community_id"]
    changes = Counter(second.changes["change"].to_pylist())
    assert changes == {"unchanged": 30, "merged": 2, "split": 2}


def test_min_weight_drops_edges_after_they_add_up_and_keeps_their_vertices():
    rows = [("a", "b", 0.25), ("b", "a", 0.25), ("b", "c", 0.4), ("c", "d", 0.1)]
    result = detect_communities(table_of(rows), min_weight=0.5, repeated_edges="sum")
    assert sorted(map(sorted, result)) == [["a", "b"], ["c"], ["d"]]
    assert (result.summary["edges"], result.summary["dropped"]["light_edges"]) == (1, 2)
    with pytest.raises(InputError, match="min_weight needs weights"):
        groups([(1, 2)], min_weight=0.5)


def test_the_other_tables_follow_the_entities():
    edges, _ = scored_pairs(300, chained=0.5)
    more = {"hierarchy": True, "leaf_size": 3, "memberships": True, "levels": True, "consensus": 2}
    result = detect_communities(edges, density=0.5, **more)
    entity = result.vertices["community"]
    assert result.hierarchy.filter(pc.field("level") == 0)["community"] == entity
    assert result.memberships.filter(pc.field("primary"))["community"] == entity
    assert result.vertices.columns[-1] == entity
    assert pc.min(result.communities["density"]).as_py() >= 0.5


def test_the_threads_change_nothing():
    edges, _ = scored_pairs(20_000, chained=0.3)
    one, four = (detect_communities(edges, density=0.4, threads=each) for each in (1, 4))
    assert one.vertices == four.vertices


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=2, max_size=20))
def test_pairwise_figures_are_those_of_scikit_learn(labels):
    truth, found = (
        pa.table({"id": range(len(labels)), "community": each})
        for each in zip(*labels, strict=True)
    )
    (_, wrong), (missed, right) = pair_confusion_matrix(truth["community"], found["community"])
    figures = evaluate([(0, 1)], found, truth, vertices=truth.select(["id"]))
    expected = [
        (right, right + wrong),
        (right, right + missed),
        (right, right + (wrong + missed) / 2),
    ]
    assert [figures[f"pairwise_{name}"] for name in ("precision", "recall", "f1")] == pytest.approx(
        [part / whole if whole else 1 for part, whole in expected]
    )


@pytest.mark.skipif(not RECORDS.is_dir(), reason=f"no scored records in {RECORDS}")
@pytest.mark.parametrize(("name", "density"), [("people", 0.03), ("places", 0.5)])
def test_real_records_become_their_entities_as_under_igraphs_leiden(name, density):
    records = Records(RECORDS / f"{name}.pairs.parquet")
    ours = records.ours(density=density)
    assert ours >= records.leiden(density) - 0.005
    if "dataset" in records.vertices.column_names:
        assert records.ours(density=density, distinct="dataset") >= ours >= 0.97
