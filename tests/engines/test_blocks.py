"""The block form against the driver engine, with a loop in place of Spark's shuffle."""

import math
import mmap
from collections import defaultdict
from dataclasses import asdict, replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpa_spark._algorithms import rules, splitting
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.detection import detect
from dpa_spark._algorithms.graph import Limits, Schedule
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.levels import GraphLevel
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.stages import Stage
from dpa_spark._engines.blocks import assembly, colouring, components, packing
from dpa_spark._engines.blocks import graph as block_graph
from dpa_spark._engines.blocks.encoding import encode
from dpa_spark._engines.blocks.flow import HERE, OWN, BlockMessage, Node, Runner, exchange, local
from dpa_spark._engines.blocks.lookup import Lookup
from dpa_spark._engines.blocks.messages import as_batches, messages_by_block
from dpa_spark._engines.blocks.runner import _Enclosed
from dpa_spark._engines.driver.graph import input_graph
from dpa_spark._engines.kernels import dividing
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS
from dpa_spark._engines.kernels.colouring import colour_vertices
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.spark.handover import Handover
from dpa_spark._settings import Settings


class Loop(Runner):
    stored_rows = None

    def __init__(self, blocks, max_shared_bytes=math.inf, encodes=False, shard_bytes=100):
        self.blocks, self.max_shared_bytes, self.encodes = blocks, max_shared_bytes, encodes
        self.shard_bytes, self.stages, self.largest_message = shard_bytes, 0, 0

    def announce(self, step):
        pass

    def deal(self, values):
        node = Node()
        node.stored = [
            BlockMessage(block, node.id, OWN, value) for block, value in enumerate(values)
        ]
        return node

    def share(self, content):
        return _Enclosed(content.tobytes())

    def _run(self, made, wanted, size):
        exchanged = []
        for stage, loads in zip(made.stages, made.loads, strict=True):
            self.stages += 1
            received = self._delivered(exchanged + [each for node in loads for each in node.stored])
            exchanged = [each for b in range(self.blocks) for each in stage.run(b, received[b])]
            sizes = (encode(each.content).size for each in exchanged if each.sender != OWN)
            self.largest_message = max([self.largest_message, *(sizes if self.encodes else [])])
        for node in made.kept:
            node.stored = [each for each in exchanged if each.node == node.id]
        return [each for each in exchanged if each.node == wanted.id]

    def _delivered(self, messages):
        received = defaultdict(list)
        if self.encodes:
            received.update(messages_by_block(as_batches(messages, range(self.blocks))))
        else:
            for message in messages:
                received[message.block].append(message)
        return received


def both_graphs(rows, runner, chosen, splitters=None):
    src, dst, *weights = np.array(rows).T.copy()
    weights = weights[0] if weights else NO_WEIGHTS
    ids, ends = np.unique([src, dst], return_inverse=True)
    in_driver = input_graph(
        load_graph(EdgeList.of(*ends.reshape(2, -1).astype(np.uint32), weights, ids.size), 1), 1
    )

    if splitters is None:
        splitters = ids[ids.size * np.arange(1, runner.blocks) // runner.blocks]
    batches = (np.array_split(each, runner.blocks) for each in (src, dst, weights))
    dealt = runner.deal(list(zip(*batches, strict=True)))
    sent = exchange(assembly.rows_of_edges, splitters, dealt[0], dealt[1], dealt[2])
    built = local(assembly.assemble, splitters, HERE, sent)
    handover = Handover(
        chosen.model_copy(update={"driver_max_edges": chosen.driver_max_edges or 0})
    )
    counted = block_graph.census(built, runner, 0, handover)
    rows = packing.numbered_rows(built, counted.vertices, runner)
    in_blocks = block_graph.input_graph(rows, counted, runner, handover)
    assert in_blocks.shape == in_driver.shape
    return in_driver, in_blocks


def outcome(graph, chosen):
    found = detect(graph, chosen)
    labels = [each.labels for each in (*found.candidates, found.final, *found.hierarchy_levels())]
    if members := found.core_members():
        labels.append(members)
    labels += filter(None, [found.confidence])
    stages = [asdict(stage) | {"seconds": None} for stage in found.run.stages]
    return (
        stages,
        found.level.work.visits,
        found.final.score,
        [each.label.tolist() for each in labels],
    )


ids = st.integers(0, 24).map(lambda small: (small - 5) ** 13)
plain_rows = st.lists(st.tuples(ids, ids), min_size=1, max_size=70)
weighted_rows = st.lists(st.tuples(ids, ids, st.integers(1, 2**40)), min_size=1, max_size=70)
methods = st.fixed_dictionaries(
    {
        "algorithm": st.sampled_from(["dpa", "dpa", "bdpa", "odalpa", "lpa", "lpad", "lpaq"]),
        "refine": st.sampled_from(["auto", "auto", "none", "modularity"]),
        "seed": st.integers(0, 99),
        "consensus": st.sampled_from([None, None, None, 2]),
        "colours": st.integers(2, 4),
        "sequential_max_edges": st.sampled_from([0, 8]),
        "driver_max_edges": st.sampled_from([0, 0, 12, 50, 1000]),
        "max_size": st.none() | st.integers(3, 8),
        "min_size": st.none() | st.integers(1, 3),
        "leaf_size": st.none() | st.integers(1, 5),
    }
)


@settings(max_examples=50)
@given(plain_rows | weighted_rows, methods, st.integers(1, 4), st.sampled_from([0, 60, 10**6]))
def test_any_graph_and_method_give_the_drivers_result(rows, method, blocks, max_shared):
    chosen = Settings(hierarchy=True, **method)
    in_driver, in_blocks = both_graphs(rows, Loop(blocks, max_shared), chosen)
    assert outcome(in_blocks, chosen) == outcome(in_driver, chosen)
    assert in_blocks.checksum() == str(int(in_driver.checksum()))


@settings(max_examples=50)
@given(
    st.lists(st.tuples(ids, ids, st.integers(-5, 12)), min_size=1, max_size=70),
    st.sampled_from([None, 0, 1, 4]),
    st.integers(1, 4),
    st.sampled_from([0, 1000]),
    st.sampled_from([3, 10**6]),
    st.randoms(),
)
@pytest.mark.long
def test_any_signed_graph_is_divided_as_in_the_driver(
    monkeypatch, rows, density, blocks, most_edges, large_edges, random
):
    monkeypatch.setattr(dividing, "LARGE_EDGES", large_edges)
    chosen = Settings(density=density, driver_max_edges=most_edges, sequential_max_edges=0)
    graphs = both_graphs(rows, Loop(blocks, encodes=True), chosen)
    values = np.array(
        [random.randrange(-1, min(3, at + 1)) for at in range(graphs[0].shape.vertices)]
    )
    pins = np.array([at if random.random() < 0.1 else -1 for at in range(values.size)])

    def divided(signed):
        constraints = Constraints((2, 30), Labels.of(pins), Labels.of(values), density, signed)
        found = detect(signed.within(Limits()), chosen, constraints=constraints).final
        return found.score, found.labels.label.tolist()

    assert divided(graphs[1]) == divided(graphs[0])


@pytest.mark.parametrize("most_edges", [0, 3000])
@pytest.mark.parametrize("refine", ["auto", "modularity"])
@pytest.mark.long
def test_communities_too_large_for_one_task(monkeypatch, refine, most_edges):
    monkeypatch.setattr(splitting, "MAX_TASK_EDGES", 150)
    rows = [(a, b, a % 3 + 1) for a, b in nx.powerlaw_cluster_graph(500, 3, 0.8, 1).edges]
    chosen = Settings(refine=refine, sequential_max_edges=0, driver_max_edges=most_edges)
    graphs = both_graphs(rows, Loop(3), chosen)
    assert outcome(graphs[1], chosen) == outcome(graphs[0], chosen)


def test_a_larger_graph_in_encoded_messages_with_an_empty_block():
    rows = [(a, b, (a % 3 + 1) << 20) for a, b in nx.powerlaw_cluster_graph(4000, 3, 0.8, 1).edges]
    chosen = Settings(hierarchy=True, sequential_max_edges=2000, max_sweeps=4, colours=2)
    graphs = both_graphs(
        rows, Loop(3, encodes=True, shard_bytes=5000), chosen, splitters=np.array([1500, 1500])
    )
    assert outcome(graphs[1], chosen) == outcome(graphs[0], chosen)


def test_a_path_that_keeps_crossing_blocks_is_split(monkeypatch):
    monkeypatch.setattr(components, "LINKS_PER_PASS", 1)
    order = np.random.default_rng(0).permutation(300)
    rows = np.column_stack([order[:-1], order[1:]])
    label = np.empty(300, np.int32)
    label[order] = np.arange(300) // 100 % 2
    graphs = both_graphs(rows, Loop(4), Settings())
    parts = [graph.connected_components(Labels.of(label)).label.tolist() for graph in graphs]
    assert parts[0] == parts[1]
    assert len(set(parts[1])) == 3


@given(
    st.lists(st.tuples(st.integers(-(2**63), 2**63 - 1), st.floats(allow_nan=False)), max_size=40),
    st.sampled_from([0, 10**6]),
    st.randoms(),
)
def test_a_block_finds_any_values_that_it_looks_up(rows, max_shared, random):
    whole, real = (np.array([row[at] for row in rows], kind) for at, kind in enumerate("qd"))
    columns = [whole, real, whole % 300 - 7, whole.astype(np.int32), real > 0, np.ones_like(whole)]
    runner = Loop(3, max_shared)
    keys = [np.flatnonzero([random.random() < 0.5 for _ in rows]) for _ in range(3)]
    blocks = runner.collect(Lookup(runner, columns).at(runner.deal(keys)))
    for own, found in zip(keys, blocks, strict=True):
        assert [(each.dtype, each.tolist()) for each in found] == [
            (each.dtype, each[own].tolist()) for each in columns
        ]


def test_a_giant_community_and_a_hub_pass_through_no_block_whole(monkeypatch):
    monkeypatch.setattr(splitting, "MAX_TASK_EDGES", 1000)
    whole = nx.gnm_random_graph(600, 30_000, seed=0)
    runner, chosen = Loop(8, encodes=True, shard_bytes=10**6), Settings(sequential_max_edges=0)
    in_driver, in_blocks = both_graphs([*whole.edges, *((600, a) for a in whole)], runner, chosen)
    runner.largest_message = 0
    assert outcome(in_blocks, chosen) == outcome(in_driver, chosen)
    assert in_blocks.score(detect(in_driver, chosen).candidates[0].labels).largest > 500
    assert 0 < runner.largest_message < encode(in_driver.csr).size / 4


def groups(weighted=False):
    graph, rng = nx.planted_partition_graph(30, 40, 0.3, 0.004, seed=1), np.random.default_rng(0)
    return [(a, b, int(rng.integers(1, 9)) << 40)[: 2 + weighted] for a, b in graph.edges]


def sweeps(graph, rule, start=None, numbers=range(14)):
    """The tally, the labels and the stages of each."""
    rounds, run = graph.rounds(rule, Schedule(False, False, 4, 1), start), Run(Settings(), 0, 0)
    runner = graph.layout.runner if hasattr(graph, "layout") else Loop(1)
    for number in numbers:
        stage = Stage("", "", graph.shape.vertices, graph.shape.edges, moves=[100] * number)
        before = runner.stages
        move_counts = rounds.sweep(run.course(graph.shape, rule).next_sweep(stage))
        yield move_counts, rounds.labels(), runner.stages - before


def moves(graph, *arguments):
    return [
        (move_counts, each.label.tolist()) for move_counts, each, _ in sweeps(graph, *arguments)
    ]


@pytest.mark.parametrize(
    ("blocks", "max_shared", "rule", "stages"),
    [
        (3, math.inf, rules.DEFENSIVE, 4),
        (3, math.inf, rules.LOCAL_MOVING, 4),
        (3, 0, rules.DEFENSIVE, 12),
        (3, 0, rules.LOCAL_MOVING, 20),
        (1, math.inf, rules.LOCAL_MOVING, 1),
    ],
)
def test_the_stages_of_a_sweep(blocks, max_shared, rule, stages):
    _, graph = both_graphs(groups(), Loop(blocks, max_shared), Settings())
    assert [found for *_, found in sweeps(graph, rule, None, range(3))][1:] == [stages] * 2


@pytest.mark.parametrize("attenuation", ["nodes", "communities"])
def test_a_small_derived_graph_takes_one_job_for_all_its_sweeps(attenuation):
    runner, chosen = Loop(3), Settings(sequential_max_edges=0, attenuation=attenuation)
    stages = []
    for graph in both_graphs(groups(), runner, chosen):
        coarse, _ = graph.contract(Labels.of(np.arange(1200) // 20))
        run, before = Run(chosen, 0, graph.shape.volume), runner.stages
        run.propagate("", GraphLevel(coarse), rules.OFFENSIVE)
        stages.append(replace(run.stages[0], seconds=0))
    assert stages[0] == stages[1]
    assert (sweeps := len(stages[0].moves)) > 1
    # One more stage gathers the graph, and one weighs the result.
    assert runner.stages - before == 2 + (sweeps if attenuation == "communities" else 1)


@pytest.mark.parametrize("most_edges", [0, 3000])
def test_threads_and_mapped_files_in_the_driver_change_nothing(monkeypatch, most_edges):
    monkeypatch.setattr("dpa_spark._engines.spark.handover.SHELVED_BYTES", 0)
    monkeypatch.setattr("dpa_spark._engines.blocks.lookup._ROWS_IN_CACHE", 7)
    runner, chosen = Loop(3), Settings(sequential_max_edges=0, driver_max_edges=most_edges)
    runner.threads = 3
    in_driver, in_blocks = both_graphs(groups(weighted=True), runner, chosen)
    assert outcome(in_blocks, chosen) == outcome(in_driver, chosen)
    for kept in (in_blocks.volume, detect(in_blocks, chosen).final.labels.label):
        assert isinstance(kept.base.obj, mmap.mmap)


def test_a_sweep_of_a_small_derived_graph_is_one_stage():
    _, graph = both_graphs(groups(), Loop(3), Settings(sequential_max_edges=0))
    coarse, _ = graph.contract(Labels.of(np.arange(1200) // 20))
    assert [found for *_, found in sweeps(coarse, rules.OFFENSIVE, None, range(3))] == [2, 1, 1]


@pytest.mark.parametrize("rule", [rules.DEFENSIVE, rules.LOCAL_MOVING])
@pytest.mark.parametrize(("before", "after"), [(0, 10**6), (10**6, 0)])
def test_a_stage_resumes_whatever_room_the_driver_then_has(rule, before, after):
    runner = Loop(3)
    in_driver, first = both_graphs(groups(), runner, Settings(driver_max_edges=before))
    _, second = both_graphs(groups(), runner, Settings(driver_max_edges=after))
    *_, (_, saved, _) = sweeps(first, rule, None, range(4))
    assert moves(second, rule, saved, range(4, 14)) == moves(in_driver, rule)[4:]


@pytest.mark.parametrize("colours", [2, 4, 64])
def test_the_colouring_is_the_same_in_any_number_of_passes(monkeypatch, colours):
    runner, schedule, passes = Loop(3), Schedule(False, False, colours, 1), []
    in_driver, graph = both_graphs(groups(), runner, Settings(driver_max_edges=10**6))
    for share in (0, 0.2, 1):
        monkeypatch.setattr(colouring, "MAX_FETCHED_SHARE", share)
        before = runner.stages
        found = colouring.Colouring(
            graph.layout, graph.degree, graph.volume, schedule, graph.handover
        ).colour
        assert found.tolist() == colour_vertices(in_driver.csr, schedule, 1).tolist()
        passes.append(runner.stages - before)
    assert passes[0] == 7 > passes[1] > passes[2] == 1
