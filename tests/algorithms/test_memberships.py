from pathlib import Path

import networkx as nx
import pyarrow.csv as pcsv
import pytest

from benchmarks.following import best_match, cover_of, overlapping, share_with_a_second
from dpa_spark import DpaError, detect_communities
from tests.graphs import table_of
from tests.report.pages import lookup_of


def test_planted_overlap_is_found():
    edges, truth = overlapping(seed=0)
    assert best_match(cover_of(edges, seed=0), truth) >= 0.96


def test_chance_links_make_few_members():
    assert share_with_a_second(mu=0.3, seed=0) <= 0.02


def test_a_bridge_has_its_shares_and_is_in_the_report(dpa):
    graph = nx.ring_of_cliques(12, 8)
    graph.add_edges_from((3, other) for other in range(42, 47))
    pcsv.write_csv(table_of(graph), "e.csv")
    assert (
        dpa("detect", "e.csv", "--output=v.csv", "--memberships=m.csv", "--report=r.html")[0] == 0
    )
    vertices, rows = (pcsv.read_csv(name).to_pylist() for name in ("v.csv", "m.csv"))
    own = {row["id"]: row["community"] for row in vertices}
    assert {row["id"]: row["community"] for row in rows if row["primary"]} == own
    assert [tuple(row.values()) for row in rows if row["id"] == 3 or not row["primary"]] == [
        (3, own[3], 7 / 12, True),
        (3, own[42], 5 / 12, False),
    ]
    lookup = lookup_of(Path("r.html").read_text())
    assert lookup["bridges"] == ["3"]
    assert lookup["memberships"] == [["3", str(own[3]), 0.583333], ["3", str(own[42]), 0.416667]]


def test_they_must_be_asked_for():
    with pytest.raises(DpaError, match="memberships=True"):
        _ = detect_communities([(1, 2)]).memberships
