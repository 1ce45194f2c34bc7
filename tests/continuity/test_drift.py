"""A warm run searches only the communities that have drifted."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from benchmarks.warm import changed
from dpa_spark import detect_communities
from dpa_spark._algorithms import drift
from dpa_spark._continuity import marks
from tests.graphs import assert_engines_agree

GROUPS, SIZE, ROUNDS = 40, 60, 10


def groups(parted_rounds=0, first_id=0):
    """Each round of edges is a cycle through a group. In the first group, so many rounds are two
    cycles through its halves: all degrees stay, and so does the weight inside."""
    src, dst = [np.arange(GROUPS) * SIZE], [(np.arange(GROUPS) + 1) % GROUPS * SIZE + 1]
    for group, turn in np.ndindex(GROUPS, ROUNDS):
        order = np.random.default_rng([group, turn]).permutation(SIZE) + group * SIZE
        is_parted = group == 0 and turn < parted_rounds
        for cycle in (order[order % 2 == 0], order[order % 2 == 1]) if is_parted else [order]:
            src.append(cycle)
            dst.append(np.roll(cycle, 1))
    ends = {"src": np.concatenate(src) + first_id, "dst": np.concatenate(dst) + first_id}
    return pa.table(ends | {"weight": np.ones(ends["src"].size)})


def with_text_ids(edges, prefix):
    ends = (
        pc.binary_join_element_wise(prefix, end.cast("string"), "") for end in edges.columns[:2]
    )
    return pa.table([*ends, edges["weight"]], edges.column_names)


def with_edge(edges, src, dst):
    return pa.concat_tables([edges, pa.table([[src], [dst], [1.0]], schema=edges.schema)])


def searched(result):
    return sum(step["passes"] for step in result.summary["steps"] if step["name"] == "search")


@pytest.fixture(scope="module")
def first():
    result = detect_communities(groups())
    assert result.summary["communities"] == GROUPS
    return result


def test_a_community_that_was_only_rewired_is_split_and_no_other_is_searched(first):
    second = detect_communities(groups(ROUNDS), previous=first)
    assert (second.summary["communities"], second.summary["changes"]["split"]) == (GROUPS + 1, 1)
    assert 0 < searched(second) < 0.5


def test_slow_drift_adds_up(first, monkeypatch):
    monkeypatch.setattr(drift, "REVIEW_RUNS", 10**6)
    result, start, end, searches = first, groups(), groups(ROUNDS), 0
    for rows in range(GROUPS + 6, GROUPS + SIZE * ROUNDS + 1, 6):  # 1% of the first group a night
        result = detect_communities(pa.concat_tables([end[:rows], start[rows:]]), previous=result)
        searches += searched(result) > 0
    assert result.summary["communities"] == GROUPS + 1
    assert 10 < searches < 60


@pytest.mark.parametrize("prefix", [None, "", "v"])
def test_a_new_vertex_that_renumbers_the_others_makes_none_drift(prefix):
    tables = [edges := groups(first_id=10), with_edge(edges, 0, 10)]
    old, new = tables if prefix is None else (with_text_ids(each, prefix) for each in tables)
    assert searched(detect_communities(new, previous=detect_communities(old))) < 0.5


def test_integers_have_the_same_marks_as_text(first):
    assert (
        detect_communities(with_text_ids(groups(), "")).summary["drift"] == first.summary["drift"]
    )


def test_a_review_searches_all_and_judges_anew(first, monkeypatch):
    monkeypatch.setattr(drift, "REVIEW_RUNS", 3)
    result, nights = first, []
    for night in range(4):
        result = detect_communities(with_edge(groups(), 100, 200 + night), previous=result)
        steps = {step["name"] for step in result.summary["steps"]}
        nights.append((searched(result) > 1, "chance" in steps, result.summary["significant"]))
    assert nights == [(each, each, True) for each in (False, False, True, False)]


def test_the_same_graph_keeps_the_record(first):
    second = detect_communities(with_edge(groups(), 100, 200), previous=first)
    third = detect_communities(with_edge(groups(), 100, 200), previous=second)
    assert third.summary["drift"] == second.summary["drift"] != first.summary["drift"]


@pytest.mark.parametrize(
    "damage", [None, 7, {}, {"marks": "?"}, {"marks": "AAAAAAAAAAA="}, {"format_version": 2}]
)
def test_without_a_usable_record_all_are_searched(first, damage):
    record = first.summary["drift"] | damage if isinstance(damage, dict) and damage else damage
    given = {"previous": first.vertices, "previous_summary": first.summary | {"drift": record}}
    second = detect_communities(groups(ROUNDS), **given)
    assert (second.summary["communities"], searched(second) > 1) == (GROUPS + 1, True)
    assert searched(detect_communities(with_edge(groups(ROUNDS), 100, 200), previous=second)) < 0.5


def test_another_resolution_searches_all(first):
    assert searched(detect_communities(groups(), previous=first, resolution=2)) > 1


def test_communities_beyond_the_most_marks_are_always_searched(monkeypatch):
    monkeypatch.setattr(marks, "MAX_MARKS", GROUPS - 1)
    before = detect_communities(groups())
    assert before.summary["drift"]["marks"] == ""  # all have one size
    assert detect_communities(groups(ROUNDS), previous=before).summary["communities"] == GROUPS + 1


@pytest.mark.parametrize("name", ["result.csv", "result.parquet"])
def test_the_record_is_stored_with_the_result(dpa, name):
    pq.write_table(groups(), "edges.parquet")
    assert dpa("detect", "edges.parquet", "--output", name)[0] == 0
    second = detect_communities(groups(ROUNDS), previous=name)
    assert (second.summary["communities"], searched(second) < 0.5) == (GROUPS + 1, True)


@pytest.mark.parametrize(
    ("rounds", "prefix"), [("blocks", "v"), pytest.param("rows", "", marks=pytest.mark.slow)]
)
def test_the_engines_agree(spark, rounds, prefix):
    before = detect_communities(with_text_ids(groups(), prefix))
    edges = with_text_ids(changed(groups(ROUNDS), 0.0005), prefix)
    found = assert_engines_agree(edges, previous=before, rounds=rounds, partitions=2)
    assert (found.summary["communities"], 0 < searched(found) < 1) == (GROUPS + 1, True)
