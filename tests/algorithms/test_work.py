"""Budgets of passes over the edges, so that a slowdown fails without a clock."""

import networkx as nx
import pytest

from benchmarks.warm import changed
from dpa_spark import detect_communities
from tests.graphs import assert_engines_agree, planted, table_of

#: Each has more than `sequential_max_edges`, and so takes the way of a large graph.
GRAPHS = {
    "planted": lambda: planted(groups=600, size=50, draws=10, mu=0.4),
    "clustered": lambda: table_of(nx.powerlaw_cluster_graph(45_000, 5, 0.9, seed=0)),
    "geometric": lambda: table_of(nx.random_geometric_graph(30_000, 0.014, seed=0)),
}


@pytest.mark.parametrize(
    ("name", "fresh", "warm"), [("planted", 27, 8), ("clustered", 40, 8), ("geometric", 26, 8)]
)
@pytest.mark.long
def test_a_run_stays_within_its_budget(name, fresh, warm):
    edges = GRAPHS[name]()
    first = detect_communities(edges)
    second = detect_communities(changed(edges, 0.001), previous=first)
    assert first.summary["edges"] > 200_000
    assert first.summary["passes"] <= fresh
    assert second.summary["passes"] <= warm


def test_the_steps_add_up_and_include_the_search():
    summary = detect_communities(planted(groups=20, size=50, draws=10, mu=0.3)).summary
    steps = {step["name"]: step for step in summary["steps"]}
    assert steps.keys() >= {"build", "ddalpa", "contract", "move", "search", "score"}
    assert steps["search"]["passes"] > 1
    assert steps["ddalpa"]["passes"] == summary["stages"][0]["passes"]
    assert sum(step["passes"] for step in steps.values()) == pytest.approx(summary["passes"], 1e-3)
    assert 0 < sum(step["seconds"] for step in steps.values()) <= summary["seconds"] + 0.02


def test_a_sweep_in_which_all_vote_is_one_pass():
    summary = detect_communities(table_of(nx.karate_club_graph()), algorithm="lpad").summary
    (stage,) = summary["stages"]
    assert stage["passes"] == stage["sweeps"]


def test_spark_stays_within_its_jobs_and_its_shuffle(spark):
    edges, context = GRAPHS["clustered"](), spark.sparkContext
    small_driver = {"partitions": 2, "driver_max_edges": 100_000}
    context.setJobGroup("budget", "all the jobs of the call")
    try:
        summary = assert_engines_agree(edges, rounds="blocks", **small_driver).summary
    finally:
        context._jsc.clearJobGroup()
    started = len(context.statusTracker().getJobIdsForGroup("budget"))
    assert started - 30 < summary["spark_jobs"] <= min(started, 108)
    assert 4 < summary["shuffled_bytes"] / summary["edges"] <= 44
