"""The block form against the driver engine, with a loop in place of Spark's shuffle."""

from collections import defaultdict
from dataclasses import asdict

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpa_spark._algorithms import rules, splitting
from dpa_spark._algorithms.detection import detect
from dpa_spark._algorithms.graph import Limits, Schedule
from dpa_spark._algorithms.potts import Division
from dpa_spark._algorithms.propagation import Run, Stage
from dpa_spark._engines.blocks import (
    assembly,
    broadcast_colouring,
    broadcast_rounds,
    components,
    late_rounds,
    mirror,
)
from dpa_spark._engines.blocks.encoding import decode, encode
from dpa_spark._engines.blocks.flow import HERE, OWN, BlockMessage, Node, Runner, exchange, local
from dpa_spark._engines.blocks.graph import BlockGraph
from dpa_spark._engines.blocks.keys import Grouping
from dpa_spark._engines.blocks.layout import BlockLayout
from dpa_spark._engines.blocks.medians import lower_medians
from dpa_spark._engines.blocks.messages import as_batches, messages_by_block
from dpa_spark._engines.blocks.mirror import Mirror, Replica
from dpa_spark._engines.blocks.worker import remembered
from dpa_spark._engines.driver.graph import input_graph
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS
from dpa_spark._engines.kernels.colouring import colour_vertices
from dpa_spark._engines.kernels.loading import EdgeList, load_graph
from dpa_spark._engines.spark import handover
from dpa_spark._engines.spark.handover import Handover
from dpa_spark._settings import Settings


class Sent:
    """As in Spark, it is encoded when a job first needs it, whether or not a task reads it."""

    def __init__(self, value):
        self.value, self.content = value, None

    def send(self):
        if self.content is None:
            self.content = encode(self.value)

    def read(self):
        return decode(self.content)


class Loop(Runner):
    def __init__(self, blocks, max_copied=0, encodes=False):
        self.blocks, self.max_copied, self.encodes = blocks, max_copied, encodes
        self.stages = 0

    def announce(self, step):
        pass

    def deal(self, values):
        node = Node()
        node.stored = [
            BlockMessage(block, node.id, OWN, value) for block, value in enumerate(values)
        ]
        return node

    def share(self, value):
        return Sent(value)

    def _run(self, made, wanted, size):
        exchanged = []
        for argument in (
            a for stage in made.stages for task in stage.tasks for a in task.arguments
        ):
            is_replica = isinstance(argument, Replica)
            for each in [argument.first, *argument.changes] if is_replica else [argument]:
                if isinstance(each, Sent):
                    each.send()
        for stage, loads in zip(made.stages, made.loads, strict=True):
            self.stages += 1
            received = self._delivered(exchanged + [each for node in loads for each in node.stored])
            exchanged = [each for b in range(self.blocks) for each in stage.run(b, received[b])]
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
    pieces = (np.array_split(each, runner.blocks) for each in (src, dst, weights))
    dealt = runner.deal(list(zip(*pieces, strict=True)))
    sent = exchange(assembly.rows_of_edges, splitters, dealt[0], dealt[1], dealt[2])
    built = local(assembly.assemble, splitters, HERE, sent)
    layout = BlockLayout.of(built[0], built[1], runner)
    shape = layout.shape_of_input()
    assert shape == in_driver.shape
    limit = Handover(chosen, chosen.driver_max_edges or 0)
    return in_driver, BlockGraph(shape, layout, runner, limit, archive=None)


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
        [graph.as_array(each).tolist() for each in labels],
    )


ids = st.integers(0, 24).map(lambda small: (small - 5) ** 13)
plain_rows = st.lists(st.tuples(ids, ids), min_size=1, max_size=70)
weighted_rows = st.lists(st.tuples(ids, ids, st.integers(1, 2**40)), min_size=1, max_size=70)
methods = st.fixed_dictionaries(
    {
        "algorithm": st.sampled_from(["dpa", "dpa", "bdpa", "odalpa", "lpa", "lpad", "lpaq"]),
        "refine": st.sampled_from(["auto", "auto", "none", "repair", "modularity"]),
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
@given(plain_rows | weighted_rows, methods, st.integers(1, 4), st.sampled_from([0, 100]))
def test_any_graph_and_method_give_the_drivers_result(rows, method, blocks, max_copied):
    chosen = Settings(hierarchy=True, **method)
    in_driver, in_blocks = both_graphs(rows, Loop(blocks, max_copied), chosen)
    assert outcome(in_blocks, chosen) == outcome(in_driver, chosen)
    assert in_blocks.checksum() == str(int(in_driver.checksum()))


@settings(max_examples=50)
@given(
    st.lists(st.tuples(ids, ids, st.integers(-5, 12)), min_size=1, max_size=70),
    st.sampled_from([None, 0, 1, 4]),
    st.integers(1, 4),
    st.sampled_from([0, 1000]),
    st.randoms(),
)
@pytest.mark.long
def test_any_signed_graph_is_divided_as_in_the_driver(rows, density, blocks, most_edges, random):
    chosen = Settings(density=density, driver_max_edges=most_edges, sequential_max_edges=0)
    graphs = both_graphs(rows, Loop(blocks, encodes=True), chosen)
    values = np.array(
        [random.randrange(-1, min(3, at + 1)) for at in range(graphs[0].shape.vertices)]
    )
    pins = np.array([at if random.random() < 0.1 else -1 for at in range(values.size)])

    def divided(signed):
        graph, division = (
            signed.within(Limits()),
            Division(signed, density, signed.as_labels(values)),
        )
        found = detect(graph, chosen, pins=graph.as_labels(pins), division=division).final
        return found.score, graph.as_array(found.labels).tolist()

    assert divided(graphs[1]) == divided(graphs[0])


@pytest.mark.parametrize("most_edges", [0, 3000])
@pytest.mark.parametrize("refine", ["auto", "repair"])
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
    graphs = both_graphs(rows, Loop(3, encodes=True), chosen, splitters=np.array([1500, 1500]))
    assert outcome(graphs[1], chosen) == outcome(graphs[0], chosen)


@pytest.mark.parametrize("most_edges", [0, 600], ids=["by contraction", "in the driver"])
def test_a_path_that_keeps_crossing_blocks_is_split(monkeypatch, most_edges):
    monkeypatch.setattr(components, "LINKS_PER_PASS", 1)
    monkeypatch.setattr(components, "MAX_JOBS", 1)
    order = np.random.default_rng(0).permutation(300)
    rows = np.column_stack([order[:-1], order[1:]])
    label = np.empty(300, np.int32)
    label[order] = np.arange(300) // 100 % 2
    graphs = both_graphs(
        rows, Loop(4), Settings(sequential_max_edges=0, driver_max_edges=most_edges)
    )
    parts = [
        graph.as_array(graph.connected_components(graph.as_labels(label))).tolist()
        for graph in graphs
    ]
    assert parts[0] == parts[1]
    assert len(set(parts[1])) == 3


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 40)), min_size=30), st.integers(1, 5))
@pytest.mark.long
def test_the_median_is_exact_from_coarse_sketches(rows, samples):
    runner = Loop(3)
    label, values = (runner.deal(np.array_split(column, 3)) for column in np.array(rows).T)
    found = np.concatenate(runner.collect(lower_medians(Grouping(label, 3), values, samples)))
    for (own, _), median in zip(rows, found, strict=True):
        ordered = sorted(value for other, value in rows if other == own)
        assert median == ordered[(len(ordered) - 1) // 2]


def test_a_giant_community_reaches_its_owner_combined():
    class Watching(Loop):
        most = 0

        def _delivered(self, messages):
            exchanged = [each.content for each in messages if each.sender != OWN]
            self.most = max([self.most, *(np.size(each) for each in exchanged)])
            return super()._delivered(messages)

    runner, rng = Watching(4), np.random.default_rng(0)
    label = runner.deal([np.zeros(100_000, np.int32)] * 4)
    values = runner.deal([rng.integers(0, 2**50, 100_000) for _ in range(4)])
    runner.collect(lower_medians(Grouping(label, 4), values))
    assert 0 < runner.most < 3000


@pytest.mark.parametrize(
    ("blocks", "rule", "stages"),
    [(3, rules.DEFENSIVE, 4), (3, rules.LOCAL_MOVING, 12), (1, rules.LOCAL_MOVING, 1)],
)
def test_the_stages_of_a_sweep(blocks, rule, stages):
    runner = Loop(blocks)
    _, graph = both_graphs(list(nx.karate_club_graph().edges), runner, Settings())
    rounds = graph.rounds(rule, Schedule(False, False, 4, 1), None)
    sweep = Run(Settings(), 0, 156).next_sweep(graph.shape, rule, Stage("", "", 34, 78))
    rounds.sweep(sweep)
    before = runner.stages
    rounds.sweep(sweep)
    assert runner.stages - before == stages


def groups(weighted=False):
    graph, rng = nx.planted_partition_graph(30, 40, 0.3, 0.004, seed=1), np.random.default_rng(0)
    return [(a, b, int(rng.integers(1, 9)) << 40)[: 2 + weighted] for a, b in graph.edges]


def sweeps(graph, rule, start=None, numbers=range(14)):
    """The tally, the labels and the stages of each."""
    rounds, run = graph.rounds(rule, Schedule(False, False, 4, 1), start), Run(Settings(), 0, 0)
    for number in numbers:
        stage = Stage("", "", graph.shape.vertices, graph.shape.edges, moves=[100] * number)
        before = getattr(graph, "runner", Loop(1)).stages
        move_counts = rounds.sweep(run.next_sweep(graph.shape, rule, stage))
        yield move_counts, rounds.labels(), getattr(graph, "runner", Loop(1)).stages - before


def moves(graph, *arguments):
    return [
        (move_counts, graph.as_array(each).tolist())
        for move_counts, each, _ in sweeps(graph, *arguments)
    ]


@pytest.mark.parametrize("rule", [rules.DEFENSIVE, rules.LOCAL_MOVING])
def test_with_the_labels_in_the_driver_a_round_is_one_stage(rule):
    _, graph = both_graphs(groups(), Loop(3), Settings(driver_max_edges=10**6))
    assert [stages for *_, stages in sweeps(graph, rule, None, range(2))] == [4, 4]


def test_without_broadcasts_the_labels_stay_on_the_blocks():
    runner = Loop(3)
    runner.can_share, runner.share = False, None
    graphs = both_graphs(groups(), runner, chosen := Settings(driver_max_edges=10**6))
    assert outcome(graphs[1], chosen) == outcome(graphs[0], chosen)


def test_late_sweeps_need_no_job():
    _, graph = both_graphs(groups(), Loop(3), Settings(driver_max_edges=10**6))
    late = [
        (move_counts.moved, stages) for move_counts, _, stages in sweeps(graph, rules.LOCAL_MOVING)
    ]
    assert any(moved > 0 and stages == 0 for moved, stages in late)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("most_edges", [2400, 5000, 10**6])
@pytest.mark.parametrize("ahead", [0, 0.2])
def test_late_rounds_are_exact_however_soon_they_begin(monkeypatch, weighted, most_edges, ahead):
    monkeypatch.setattr(broadcast_rounds, "LATE_SHARE", 0.6)
    monkeypatch.setattr(broadcast_rounds, "DOUBTFUL_PER_MOVE", 0.01)
    monkeypatch.setattr(late_rounds, "AHEAD_SHARE", ahead)
    outcomes, late_round = [], late_rounds.LateRounds.round
    monkeypatch.setattr(
        late_rounds.LateRounds, "round", lambda *a: outcomes.append(late_round(*a)) or outcomes[-1]
    )
    graphs = both_graphs(groups(weighted), Loop(3), Settings(driver_max_edges=most_edges))
    assert moves(graphs[1], rules.LOCAL_MOVING) == moves(graphs[0], rules.LOCAL_MOVING)
    assert any(outcomes)
    if most_edges != 5000:
        assert (None in outcomes) == (most_edges == 2400)  # the blocks took over again


@pytest.mark.parametrize("rule", [rules.DEFENSIVE, rules.LOCAL_MOVING])
@pytest.mark.parametrize(("before", "after"), [(0, 10**6), (10**6, 0), (10**6, 10**6)])
def test_a_stage_resumes_wherever_the_labels_then_lie(monkeypatch, rule, before, after):
    monkeypatch.setattr(broadcast_rounds, "LATE_SHARE", 0.6)
    runner = Loop(3)
    in_driver, first = both_graphs(groups(), runner, Settings(driver_max_edges=before))
    _, second = both_graphs(groups(), runner, Settings(driver_max_edges=after))
    *_, (_, saved, _) = sweeps(first, rule, None, range(4))
    assert moves(second, rule, saved, range(4, 14)) == moves(in_driver, rule)[4:]


def test_labels_leave_the_blocks_on_a_level_that_is_small_enough(monkeypatch):
    monkeypatch.setattr(handover, "MAX_BROADCAST_VERTICES", 1000)
    chosen = Settings(hierarchy=True, sequential_max_edges=0, driver_max_edges=1500, colours=2)
    graphs = both_graphs(groups(weighted=True), Loop(3), chosen)
    assert outcome(graphs[1], chosen) == outcome(graphs[0], chosen)


def test_a_task_reads_its_own_jobs_state_whatever_its_worker_ran_before(monkeypatch):
    monkeypatch.setattr(mirror, "MAX_CHANGES", 2)
    runner, replicas = Loop(1), []
    total = Mirror(runner, np.zeros(1, np.int64), np.ndarray.__iadd__)
    for number in range(6):
        replicas.append(total.replica())
        runner.collect(local(bool, replicas[-1]))
        total.change(10**number)
    for number in (0, 1, 2, 1, 5, 3, 4, 4, 0, 2):
        assert replicas[number].view(sum) == (10**number - 1) // 9
    remembered.clear()
    assert replicas[5].view(sum) == 11111
    assert max(len(each.changes) for each in replicas) == 2


@pytest.mark.parametrize("colours", [2, 4, 64])
def test_the_colouring_is_the_same_in_any_number_of_passes(monkeypatch, colours):
    runner, schedule, passes = Loop(3), Schedule(False, False, colours, 1), []
    in_driver, graph = both_graphs(groups(), runner, Settings(driver_max_edges=10**6))
    graph.score(graph.singletons())  # fetches the vertices
    for share in (0, 0.2, 1):
        monkeypatch.setattr(broadcast_colouring, "MAX_FETCHED_SHARE", share)
        before = runner.stages
        found = broadcast_colouring.colouring(graph._vertices, schedule).colour
        assert found.tolist() == colour_vertices(in_driver.csr, schedule, 1).tolist()
        passes.append(runner.stages - before - 1)
    assert passes[0] == 7 > passes[1] > passes[2] == 1
