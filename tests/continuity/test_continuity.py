import json
from pathlib import Path
from unittest.mock import Mock

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest

from dpa_spark import InputError, detect_communities
from dpa_spark._continuity import provenance
from dpa_spark._continuity.changes import Changes
from dpa_spark._continuity.stable_ids import Naming, Overlaps
from dpa_spark._evaluation.benchmark_graphs import lfr
from dpa_spark._evaluation.options import Generation
from tests.graphs import assert_engines_agree, needs_networks, network, table_of


def kept_share(before, after):
    both = before.vertices.join(after.vertices, "id", join_type="inner", right_suffix="_now")
    return np.mean(both["community"].to_numpy() == both["community_now"].to_numpy())


def sweeps(result):
    return sum(stage["sweeps"] for stage in result.summary["stages"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [pytest.param("pgp", marks=needs_networks), "lfr"])
def test_ids_survive_a_small_change(name, seed):
    edges = network(name) if name == "pgp" else lfr(Generation(model="lfr", output="", mu=0.4))[0]
    rng, count = np.random.default_rng(seed), len(edges) // 100
    added = pa.table({end: rng.choice(edges["src"].to_numpy(), count) for end in ("src", "dst")})
    changed = pa.concat_tables([edges.take(rng.permutation(len(edges))[count:]), added])
    before = detect_communities(edges, seed=seed)

    after, fresh = (
        detect_communities(changed, seed=seed, previous=each) for each in (before, None)
    )

    assert kept_share(before, after) >= 0.95
    assert sweeps(after) < sweeps(fresh)
    assert after.summary["modularity"] == pytest.approx(fresh.summary["modularity"], abs=0.01)
    assert kept_share(before, detect_communities(edges, seed=seed, previous=before)) >= 0.995


def test_ids_and_counts_after_a_split_a_merge_and_an_end():
    # 10 splits into 0 and 2; 11 and 12 merge into 1; 13 is gone; 3 is all new; 14 and 15 go on.
    pairs = {
        "known": [10, 10, 11, 12, 14, 15],
        "community": [0, 2, 1, 1, 4, 5],
        "count": [9, 4, 5, 3, 2, 2],
    }
    sizes = {"known": [15, 14, 13, 12, 11, 10], "size": [3, 2, 6, 3, 5, 13]}
    earlier = Overlaps.of(pa.table(pairs), pa.table(sizes), pa.int64())
    naming = Naming(pa.int64(), 20, [earlier])
    names = naming.add_level(6, earlier, Overlaps.none(pa.int64()))
    assert (names.to_pylist(), naming.next_id) == ([10, 11, 20, 21, 14, 15], 22)

    changes = Changes(earlier, names, np.array([9, 8, 4, 3, 2, 2]))
    counts = {"kept": 4, "new": 2, "ended": 2, "split": 1, "merged": 1, "moved_vertices": 7}
    assert changes.counts() == counts
    assert [tuple(row.values()) for row in changes.table().to_pylist()] == [
        (10, "split", [20], 13, 9, 0, 4),
        (11, "merged", [12], 5, 8, 3, 0),
        (20, "split", [10], 0, 4, 4, 0),
        (21, "born", [], 0, 3, 3, 0),
        (14, "unchanged", [], 2, 2, 0, 0),
        (15, "changed", [], 3, 2, 0, 1),
        (12, "merged", [11], 3, 0, 0, 3),
        (13, "ended", [], 6, 0, 0, 6),
    ]


def changes_of(flows, sizes):
    """From the vertices that each earlier community gave each present one, and their sizes now."""
    old, new = zip(*flows, strict=True)
    pairs = pa.table({"known": old, "community": new, "count": list(flows.values())})
    before = pairs.group_by("known").aggregate([("count", "sum")])
    before = pa.table({"known": before["known"], "size": before["count_sum"]})
    earlier = Overlaps.of(pairs, before, pa.int64())
    names = Naming(pa.int64(), 100, [earlier]).add_level(
        len(sizes), earlier, Overlaps.none(pa.int64())
    )
    rows = Changes(earlier, names, np.array(sizes)).table().to_pylist()
    return {row["community"]: (row["change"], row["related"]) for row in rows}


def test_a_merge_or_a_split_is_one_only_if_both_sides_matter():
    assert changes_of({(1, 0): 60, (2, 0): 5}, [65]) == {1: ("changed", []), 2: ("ended", [1])}
    assert changes_of({(1, 0): 60, (2, 0): 9}, [69]) == {1: ("merged", [2]), 2: ("merged", [1])}
    assert changes_of({(1, 0): 60, (1, 1): 5}, [60, 5]) == {1: ("changed", []), 100: ("born", [1])}
    assert changes_of({(1, 0): 60, (1, 1): 9}, [60, 9]) == {
        1: ("split", [100]),
        100: ("split", [1]),
    }
    assert changes_of({(1, 0): 1, (2, 0): 1}, [2]) == {1: ("merged", [2]), 2: ("merged", [1])}


def test_a_new_community_names_where_its_members_came_from_the_largest_source_first():
    stayed = {(old, old): 200 for old in range(4)}
    found = changes_of(stayed | {(0, 4): 40, (1, 4): 60, (2, 4): 50, (3, 4): 2}, [200] * 4 + [152])
    assert found[100] == ("born", [1, 2, 0])
    assert (found[0], found[3]) == (("changed", [100]), ("changed", []))


def test_the_summary_counts_only_merges_that_the_table_has():
    before = pa.table({"id": range(10), "community": [0] * 5 + [1] * 5})
    result = detect_communities(list(nx.complete_graph([0, 1, 2, 5, 6]).edges), previous=before)
    assert result.changes["change"].to_pylist() == ["changed", "ended"]
    assert result.summary["changes"]["merged"] == 0


def test_an_ended_id_is_never_used_again(dpa):
    nightly = ["--output", "out.csv", "--summary", "s.json", "--overwrite"]
    for night, pairs in enumerate(["a,b\nc,d\n", "a,b\n", "a,b\nx,y\n"]):
        Path("edges.csv").write_text("src,dst\n" + pairs)
        assert (
            dpa("detect", "edges.csv", *nightly, *(["--previous", "out.csv"] if night else []))[0]
            == 0
        )
    assert pcsv.read_csv("out.csv")["community"].to_pylist() == [0, 0, 2, 2]
    assert json.loads(Path("s.json").read_text())["next_community_id"] == 3


def test_text_labels_for_a_few_vertices_name_their_communities_on_both_engines(spark):
    edges = table_of(nx.connected_caveman_graph(3, 6))
    known = pa.table({"id": ["3", "9", "99"], "community": ["red", "blue", "gone"]})
    result = assert_engines_agree(edges, previous=known, colours=2, algorithm="ddalpa")
    assert result.vertices["community"].to_pylist() == ["red"] * 6 + ["blue"] * 6 + ["0"] * 6
    with detect_communities(
        spark.createDataFrame(edges), previous=known, colours=2, algorithm="ddalpa"
    ) as on_spark:
        assert on_spark.vertices.toArrow().sort_by("id").to_pydict() == result.vertices.to_pydict()


def test_a_previous_result_of_another_graph_is_refused():
    with pytest.raises(InputError, match="names no vertex"):
        detect_communities(table_of([(1, 2)]), previous=pa.table({"id": [7], "community": [0]}))


def test_a_previous_table_is_checked_against_its_run_only_for_settings_that_it_passes_on(
    dpa, monkeypatch
):
    monkeypatch.setattr(provenance, "describes", check := Mock(wraps=provenance.describes))
    Path("edges.csv").write_text("src,dst,weight\na,b,1\nx,y,1\n")
    again = ["detect", "edges.csv", "--previous=first.csv"]
    for flags, checks in ([], 0), (["--unweighted"], 1):
        dpa("detect", "edges.csv", "--output=first.csv", "--overwrite", *flags)
        assert (dpa(*again)[0], check.call_count) == (0, checks)
