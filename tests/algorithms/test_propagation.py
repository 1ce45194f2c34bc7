import pickle

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from dpa_spark import detect_communities
from dpa_spark._algorithms import rules
from dpa_spark._algorithms.colouring import RANK_STEPS, slice_bounds
from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.stages import Stage
from dpa_spark._settings import Method, Settings
from tests.graphs import planted, summaries, table_of


@pytest.mark.parametrize(
    ("rule", "settings", "moves", "labels", "expected"),
    [
        (rules.DEFENSIVE, {}, [], [], 0),
        (rules.DEFENSIVE, {}, [90, 30], [], 0.3),
        (rules.OFFENSIVE, {}, [50], [], 0),
        (rules.DEFENSIVE, {"max_attenuation": 1}, [90], [], 0.9),
        (rules.DEFENSIVE, {"attenuation": "communities"}, [90], [80], 0.2),
        (rules.DEFENSIVE, {"attenuation": "communities"}, [90, 9], [80, 60], 0.25),
        (rules.DEFENSIVE, {"attenuation": 0.7}, [], [], 0.7),
        (rules.DEGREE, {}, [], [], 0.5),
        (rules.DEGREE, {}, [9] * 20, [], 0),
        (rules.MAJORITY, {}, [30], [], 0),
    ],
)
def test_attenuation_follows_the_last_sweep(rule, settings, moves, labels, expected):
    stage = Stage("", "", vertices=100, edges=500, moves=moves, label_counts=labels)
    course = Run(Method(**settings), 0, 1000).course(Shape(100, 500, 1000, 1), rule)
    assert course.next_sweep(stage).attenuation == expected


def test_the_course_that_a_task_follows_holds_no_other_setting_of_the_job():
    settings = Settings(max_sweeps=7, repository="https://me:hunter2@mirror.example")
    sent = pickle.dumps(Run(settings, 0, 1000).course(Shape(100, 500, 1000, 1), rules.MAJORITY))
    assert pickle.loads(sent).settings.max_sweeps == 7
    assert b"hunter2" not in sent


def test_the_sweep_limit_ends_a_run_with_a_warning(notes):
    summary = detect_communities(table_of(nx.karate_club_graph()), max_sweeps=1).summary
    assert not summary["converged"]
    assert {stage["sweeps"] for stage in summary["stages"]} <= {0, 1}
    assert "Raise max_sweeps" in notes.text


def test_a_stall_that_does_not_bear_on_the_result_gives_no_warning(notes):
    edges = table_of(nx.gnm_random_graph(300, 1500, seed=1))
    runs = summaries(edges, 30, tolerance=0, sequential_max_edges=0)
    assert not all(run["converged"] for run in runs)
    assert "did not converge" not in notes.text


def test_coloured_rounds_find_what_the_sequential_order_does():
    edges = planted(groups=400, size=50, draws=11, mu=0.4)
    coloured, sequential = (
        detect_communities(edges, algorithm="ddalpa", schedule=each).summary["modularity"]
        for each in ("coloured", "sequential")
    )
    assert coloured == pytest.approx(sequential, abs=0.04)


def test_coloured_moves_settle_on_a_dense_graph_of_heavy_vertices():
    rng = np.random.default_rng(0)
    ends = (3000 * rng.random((2, 150_000)) ** 3).astype(int)
    edges = pa.table({"src": ends[0], "dst": ends[1], "weight": np.ones(150_000)})
    coloured, sequential = (
        detect_communities(edges, algorithm="lpaq", schedule=each).summary
        for each in ("coloured", "sequential")
    )
    assert coloured["converged"]
    assert coloured["modularity"] >= 0.9 * sequential["modularity"]


def test_a_stage_ends_at_the_tolerance():
    edges = table_of(nx.gnm_random_graph(500, 2000, seed=1))
    *earlier, last = detect_communities(
        edges, algorithm="ddalpa", tolerance=0.2, schedule="sequential"
    ).summary["stages"][0]["moves"]
    assert 0 < last <= 100 < min(earlier)


def test_reshuffling_changes_the_sequential_order():
    edges = table_of(nx.gnm_random_graph(500, 2000, seed=1))
    once, each = (
        detect_communities(edges, schedule="sequential", shuffle=when) for when in ("once", "sweep")
    )
    assert once.vertices != each.vertices


def test_slices_hold_equal_volumes():
    # A hub holds half of the volume, and so four slices; its 80 leaves share the rest.
    quarter = RANK_STEPS // 4
    hub = [81 * RANK_STEPS - part * quarter for part in (1, 2, 3)]
    leaves = [2 * RANK_STEPS - part * quarter for part in (0, 1, 2, 3)]
    assert slice_bounds({80: 1, 1: 80}) == hub + leaves
