"""The driver engine is an exact oracle for the Spark engine."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from dpa_spark import DpaError
from dpa_spark._algorithms.graph import Agreement, Anchors, Limits, Schedule
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import LOCAL_MOVING, Evidence, MergeRule
from dpa_spark._algorithms.stages import Stage
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jars
from dpa_spark._settings import Settings
from dpa_spark._tables.arrow_edges import LocalEdges
from tests.graphs import (
    ALL_ON_SPARK,
    NETWORKS,
    OSCILLATORS,
    assert_engines_agree,
    groups_of,
    needs_networks,
    network,
    table_of,
)

pytestmark = pytest.mark.usefixtures("spark")

LES_MISERABLES = list(nx.les_miserables_graph().edges(data="weight"))


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_with_every_level_on_spark_text_ids_and_shuffled_rows(rounds):
    odd = [
        ("é", "Z", 0.1),
        ("Z", "😀", 0.2),
        ("😀", "ｚ", 0.3),
        ("007", "7", 1e-3),
        ("7", "7", 1.0),
    ]
    rows = [(a, b, weight / 7) for a, b, weight in LES_MISERABLES + LES_MISERABLES[:40]] + odd
    shuffled = [(b, a, weight) for a, b, weight in random.Random(1).sample(rows, len(rows))]
    result = assert_engines_agree(
        table_of(rows),
        spark_edges=table_of(shuffled),
        rounds=rounds,
        partitions=3 if rounds == "rows" else 1,
        colours=2,
        levels=True,
        **ALL_ON_SPARK,
    )
    assert result.summary["core_extractions"] >= 1


@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_the_hierarchy_and_the_bounds(rounds):
    edges = table_of(nx.relabel_nodes(nx.karate_club_graph(), "member {}".format))
    bounds = {"hierarchy": True, "leaf_size": 4, "max_size": 10, "min_size": 5}
    brief = {
        "algorithm": "lpa",
        "colours": 2,
        "max_sweeps": 2,
        "partitions": 1 + (rounds == "blocks"),
    }
    assert_engines_agree(edges, rounds=rounds, **bounds, **brief)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_the_hierarchy_and_the_bounds_with_every_level_on_spark(rounds):
    edges = table_of(nx.disjoint_union(nx.ring_of_cliques(3, 4), nx.star_graph(7)))
    bounds = {"hierarchy": True, "leaf_size": 3, "max_size": 6, "min_size": 5}
    assert_engines_agree(edges, rounds=rounds, colours=2, max_sweeps=3, **bounds, **ALL_ON_SPARK)


@pytest.mark.parametrize(
    ("rounds", "more"),
    [
        ("rows", {}),
        ("blocks", {"partitions": 2}),
        pytest.param("rows", {"partitions": 3, **ALL_ON_SPARK}, marks=pytest.mark.slow),
        pytest.param("blocks", {"partitions": 3, **ALL_ON_SPARK}, marks=pytest.mark.slow),
    ],
)
def test_entities_of_signed_pairs_from_several_data_sets(rounds, more):
    rng = np.random.default_rng(0)
    left = rng.integers(0, 24, 150)
    columns = {
        "match_probability": rng.uniform(-0.5, 1, left.size),
        "source_dataset_l": rng.choice(list("abc"), left.size),
        "source_dataset_r": rng.choice(list("abc"), left.size),
        "unique_id_l": left,
        "unique_id_r": left // 4 * 4 + rng.integers(0, 5, left.size),
    }
    fixed = pa.table({"unique_id": [0, 9], "source_dataset": ["a", "b"], "community": [5, 5]})
    rules = {"density": 0.1, "distinct": "source_dataset", "min_weight": -0.4, "fixed": fixed}
    brief = {"algorithm": "lpa", "colours": 2, "max_sweeps": 2}
    result = assert_engines_agree(pa.table(columns), rounds=rounds, **rules, **brief, **more)
    assert result.summary["largest_community"] == 3
    assert result.summary["negative_edges"] and result.summary["dropped"]["light_edges"]


@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_the_operations_on_a_community_graph(rounds, spark):
    edges = LocalEdges.of(table_of(LES_MISERABLES))
    groups = np.arange(77) % 9

    def figures(engine):
        graph = engine.normalise(edges).graph
        network, _ = graph.contract(Labels.of(groups))
        unit = 2 * graph.shape.edges / graph.shape.volume
        terms = unit, unit / graph.shape.volume, 0.3, 0.5 / graph.shape.volume
        evidence = Evidence(*(np.full(9, each) for each in terms))
        strong = network.significant(evidence)
        community_subgraphs, _ = network.community_subgraphs(
            Labels.of(np.arange(9) % 4 - 1), as_own_graphs=True
        )
        rule = MergeRule(9, 17, 1 / graph.shape.volume, True)
        merge_offers = network.merge_offers(rule, np.array([7, 2, 8, 5]))
        censuses = [
            np.array(each.vertex_totals()).tolist() for each in (strong, community_subgraphs)
        ]
        degrees = graph.degree_totals(Labels.of(groups), 9).tolist()
        return strong.shape, censuses, sorted(np.transpose(merge_offers).tolist()), degrees

    settings = Settings(engine="spark", rounds=rounds, **ALL_ON_SPARK)
    with Platform(settings, spark) as platform, engine_for(edges, platform) as engine:
        found = figures(engine)
    assert found == figures(DriverEngine(threads=1))
    assert 0 < found[0].edges < 36 and found[2]


@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_the_operations_on_weights(rounds, spark):
    edges = LocalEdges.of(table_of([(a, b, weight / 7) for a, b, weight in LES_MISERABLES]))

    def figures(engine):
        source = engine.normalise(edges)
        graph, runs = source.graph, [Labels.of(np.arange(77) % n) for n in (2, 3, 4)]
        weights = dict(graph.weight_counts())
        heaviest = graph.heaviest(cap := sorted(weights)[-6], 4)
        derived = (
            graph.within(Limits(cap, 7, 15)),
            graph.agreement_weighted(runs, Agreement(3, 5, 64)),
        )
        confidence = graph.confidence(runs[0], runs, 64).label
        anchor = np.arange(77, dtype=np.int32) % 4 - 1
        anchored = derived[0].with_anchors(Anchors(anchor, np.arange(1, 78), factor=1, divisor=4))
        return (
            [
                weights,
                dict(graph.degree_counts()),
                np.array(heaviest).tolist(),
                confidence.tolist(),
            ],
            [(each.shape, each.checksum(), each.score(runs[1])) for each in derived],
            source.ids_of(heaviest.dst).to_pylist(),
            (anchored.shape, anchored.checksum(), anchored.degrees().tolist()),
        )

    settings = Settings(engine="spark", rounds=rounds, partitions=1 + (rounds == "blocks"))
    with Platform(settings, spark) as platform, engine_for(edges, platform) as engine:
        found = figures(engine)
    assert found == figures(DriverEngine(threads=1))
    assert (sum(found[0][0].values()), found[2][0]) == (254, "Valjean")


def test_rows_rest_on_their_leads_and_overcome_inertia_as_the_driver_does(spark):
    edges, rule = LocalEdges.of(table_of(LES_MISERABLES)), replace(LOCAL_MOVING, inertia=0.05)

    def figures(engine):
        graph, stage = engine.normalise(edges).graph, Stage("", "", 77, 254)
        run, counts = Run(Settings(), 0, graph.shape.volume), []
        rounds = graph.rounds(rule, Schedule(False, False, 2, 1), None)
        for _ in range(4):
            counts.append(rounds.sweep(run.course(graph.shape, rule).next_sweep(stage)))
            stage.moves.append(counts[-1].moved)
        return counts, rounds.labels().label.tolist()

    settings = Settings(engine="spark", rounds="rows")
    with Platform(settings, spark) as platform, engine_for(edges, platform) as engine:
        found = figures(engine)
    assert found == figures(DriverEngine(threads=1))
    assert found[0][0].visits == 2 * 254 > found[0][-1].visits


@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_labels_are_saved_and_loaded_with_all_that_they_carry(spark, rounds):
    edges, schedule = LocalEdges.of(table_of(LES_MISERABLES)), Schedule(False, False, 2, 1)

    def second_sweep(graph, carried):
        course = Run(Settings(), 0, graph.shape.volume).course(graph.shape, LOCAL_MOVING)
        stage = Stage("", "", 77, 254)
        rounds = graph.rounds(LOCAL_MOVING, schedule, None)
        stage.moves.append(rounds.sweep(course.next_sweep(stage)).moved)
        rounds = graph.rounds(LOCAL_MOVING, schedule, carried(rounds.labels()))
        move_counts = rounds.sweep(course.next_sweep(stage))
        return move_counts, rounds.labels().label.tolist()

    settings = Settings(engine="spark", rounds=rounds, partitions=1 + (rounds == "blocks"))
    with Platform(settings, spark) as platform, engine_for(edges, platform) as engine:
        graph = engine.normalise(edges).graph
        found = second_sweep(graph, lambda labels: Labels.from_bytes(labels.to_bytes()))
    assert found == second_sweep(DriverEngine(threads=1).normalise(edges).graph, lambda same: same)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_a_consensus_with_outliers(rounds):
    ring = [(f"v{a}", f"v{b}", 1.0) for a, b in nx.ring_of_cliques(25, 5).edges]
    dirt = [("hub", f"v{each}", 1.0) for each in range(130)] + [("v0", "v1", 1e6)]
    brief = {"algorithm": "lpa", "refine": "auto", "colours": 2, "max_sweeps": 2}
    result = assert_engines_agree(table_of(ring + dirt), rounds=rounds, consensus=2, **brief)
    assert (result.summary["outliers"]["hubs"], result.summary["outliers"]["heavy_edges"]) == (1, 1)


def test_without_a_jar_a_small_graph_takes_blocks(monkeypatch, notes):
    def fail(*_):
        raise DpaError("The jar could not be fetched.")

    monkeypatch.setattr(jars, "require_graphframes", fail)
    rows = [(1, 2, 0.0), (2, 3, 1.0), (3, 2, 2.0), (4, 4, 1.0), (-(2**63), 2**63 - 1, 0.5)]
    result = assert_engines_agree(table_of(rows), pa.table({"id": [9]}), algorithm="lpa")
    assert result.summary["rounds"] == "blocks"
    assert "could not be fetched" in notes.text


def test_the_oscillators_converge_as_one_graph():
    parts = {name: edges for name, (edges, _) in OSCILLATORS.items()}
    rows = [
        (f"{name}/{a}", f"{name}/{b}", weight)
        for name, edges in parts.items()
        for a, b, weight in edges
    ]
    result = assert_engines_agree(table_of(rows), pa.table({"id": ["alone/0"]}))
    owners = [next(iter(group)).split("/")[0] for group in groups_of(result.vertices)]
    assert result.summary["converged"]
    for name in [*parts, "alone"]:
        expected = OSCILLATORS.get(name, (None, 1))[1]
        assert expected is None or owners.count(name) == expected, name


@pytest.mark.parametrize(
    ("algorithm", "scale", "settings"),
    [
        ("ddalpa", 1e-15, {"attenuation": "communities", "max_attenuation": 1}),
        ("odalpa", 1e15, {"attenuation": 0.2}),
        ("lpa", 1, {"unweighted": True}),
        ("lpad", 1 / 3, {}),
        ("lpaq", 1, {"resolution": 1.5}),
    ],
)
@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_a_few_rounds_of_each_vote_rule(algorithm, scale, settings, rounds):
    rows = [(a, b, weight * scale) for a, b, weight in LES_MISERABLES]
    result = assert_engines_agree(
        table_of(rows), algorithm=algorithm, max_sweeps=2, colours=2, rounds=rounds, **settings
    )
    assert result.summary["rounds"] == rounds


@pytest.mark.slow
def test_blocks_with_every_level_on_spark_isolated_vertices_and_more_blocks_than_communities():
    edges, vertices = table_of(nx.karate_club_graph()), pa.table({"id": range(30, 40)})
    assert_engines_agree(edges, vertices, rounds="blocks", partitions=7, colours=2, **ALL_ON_SPARK)


@pytest.mark.parametrize("rounds", ["rows", "blocks"])
def test_an_empty_graph_gives_an_empty_result(rounds):
    result = assert_engines_agree(table_of([(1, 2)]).slice(0, 0), rounds=rounds, hierarchy=True)
    assert (len(result.vertices), result.summary["communities"]) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("refine", "rounds"),
    [("auto", "blocks"), ("none", "blocks"), ("modularity", "blocks"), ("modularity", "rows")],
)
@pytest.mark.parametrize("algorithm", ["dpa", "bdpa", "ddalpa", "odalpa", "lpa", "lpad", "lpaq"])
def test_each_algorithm_and_refinement(algorithm, refine, rounds):
    edges = table_of(LES_MISERABLES)
    assert_engines_agree(edges, algorithm=algorithm, refine=refine, rounds=rounds, seed=3)


@pytest.mark.slow
def test_leiden_and_restarts_with_every_level_on_spark():
    edges = table_of(nx.karate_club_graph())
    assert_engines_agree(edges, refine="modularity", restarts=2, colours=2, **ALL_ON_SPARK)


@pytest.mark.slow
@needs_networks
def test_separate_edges_beside_a_real_network():
    pairs = table_of([(10**6 + 2 * at, 10**6 + 2 * at + 1) for at in range(1000)])
    result = assert_engines_agree(pa.concat_tables([network("pgp"), pairs]))
    added = result.vertices["community"].to_pylist()[-2000:]
    assert added[::2] == added[1::2]


@needs_networks
def test_the_command_writes_the_same_file_on_both_engines(dpa, tmp_path):
    for engine in ("spark", "driver"):
        options = ["--engine", engine, "--output", f"{engine}.csv", "--summary", f"{engine}.json"]
        assert dpa("detect", NETWORKS / "condmat2003.csv", *options)[0] == 0
    assert (tmp_path / "spark.csv").read_bytes() == (tmp_path / "driver.csv").read_bytes()
