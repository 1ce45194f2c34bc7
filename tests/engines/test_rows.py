"""One round of each vote rule, against a calculation by hand.

1 - 2   label 1; p = 1/5 each; 0 and 1 hops
 \\ /
  0     the only voter
  |
  3 - 4   label 3; p = 3/5 and 1/5; 2 and 3 hops
"""

import networkx as nx
import pyarrow as pa
import pytest
from chispa import assert_df_equality

from dpa_spark._algorithms import rules
from dpa_spark._algorithms.graph import Schedule, Shape
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.stages import Stage
from dpa_spark._engines.kernels.hashing import vertex_hashes
from dpa_spark._engines.rows.rounds import RowRounds
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Method, Settings
from dpa_spark._tables.arrow_edges import LocalEdges
from tests.graphs import table_of

FIFTH = 1 << 30
SCHEMA = (
    "id long, label long, diffusion long, hops int, divisor long, lead long, moved boolean, "
    "colour int, volume long, degree long, voted boolean"
)
CASES = {
    # rule, settings, weight of 0-3; then 0's label, p in fifths and hops
    "defensive: 3/5 beats 1/5 + 1/5": (rules.DEFENSIVE, {}, 1, (3, 3 / 2, 3)),
    "attenuated: 1/5 + 0.75/5 beats 0.5 * 3/5": (
        rules.DEFENSIVE, {"attenuation": 0.25}, 1, (1, 1 / 2 + 1 / 2, 1),
    ),
    "offensive: 4/5 + 4/5 beats 2/5": (rules.OFFENSIVE, {}, 1, (1, 1 / 2 + 1 / 2, 1)),
    "weighted: 5 * 2/5 beats 4/5 + 4/5": (rules.OFFENSIVE, {}, 5, (3, 3 / 2, 3)),
    "majority: 2 beats 1": (rules.MAJORITY, {}, 1, (1, 4, 1)),
    "degree: 1 + 0.5 beats 5 * 0": (rules.DEGREE, {"attenuation": 0.5}, 5, (1, 4, 1)),
    "modularity: 2 - 3*4/10 beats 1 - 3*3/10": (rules.MODULARITY, {}, 1, (1, 4, 0)),
    "resolution 5: every move loses": (rules.MODULARITY, {"resolution": 5}, 1, (0, 4, 0)),
}  # fmt: skip


def frame(spark, rows, schema):
    # Through Arrow: a list of rows would start Python workers at each use.
    names = [column.split()[0] for column in schema.split(",")]
    return spark.createDataFrame(pa.table([*map(list, zip(*rows, strict=True))], names), schema)


@pytest.fixture
def workspace(spark):
    with Platform(Settings(), spark) as platform:
        workspace = Workspace(spark, platform.cluster.scratch, platform.settings, edges=5)
        with workspace.tuned():
            yield workspace


@pytest.mark.parametrize("case", CASES)
def test_one_round(case, spark, workspace):
    rule, settings, weight, (label, diffusion, hops) = CASES[case]
    divisors = [1, 2, 2, 2, 2] if rule is rules.DEFENSIVE else [3, 2, 2, 2, 1]
    before = [
        [0, 0, 4 * FIFTH, 0, divisors[0], 0, False, 0, 2 + weight, 3, False],
        [1, 1, FIFTH, 0, divisors[1], 0, False, 1, 2, 2, False],
        [2, 1, FIFTH, 1, divisors[2], 0, True, 2, 2, 2, False],  # its move wakes the voter
        [
            3,
            3,
            (3 if rule.divisor else 1) * FIFTH,
            2,
            divisors[3],
            0,
            False,
            1,
            1 + weight,
            2,
            False,
        ],
        [4, 3, FIFTH, 3, divisors[4], 0, False, 2, 1, 1, False],
    ]
    edges = frame(spark, [(0, 1, 1), (0, 2, 1), (0, 3, weight)], "src long, dst long, weight long")
    run = Run(Method(**{"attenuation": 0, **settings}), 0, 8 + 2 * weight)
    sweep = run.course(Shape(5, 5, run.volume, 1), rule).next_sweep(Stage("", "", 5, 5, moves=[5]))
    rounds = RowRounds(frame(spark, before, SCHEMA), 5, [edges], workspace)

    move_counts = rounds.sweep(sweep._replace(wakes_all=False))

    divisor = {1: 3, 3: 2}[label] if rule is rules.DEFENSIVE else 3
    after = [[0, label, int(diffusion * FIFTH), hops, divisor, 0, label != 0, 0, 0, 0, True]]
    expected = frame(spark, after + before[1:], SCHEMA).drop("colour", "volume", "degree", "voted")
    found = rounds.state.select(expected.columns)
    assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)
    assert move_counts == (1 + (label != 0), 0, 3)


def test_the_drivers_hash_is_sparks(spark):
    for salt in (0, -1, 2**63 - 1, -(2**62) + 12345):
        on_spark = spark.range(50).selectExpr(f"xxhash64({salt}L, id)").collect()
        assert [row[0] for row in on_spark] == vertex_hashes(salt, 50).tolist()


@pytest.mark.slow
def test_a_hundred_rounds_leave_the_plan_and_its_size_estimate_small(spark):
    held = spark.sparkContext._jsc.getPersistentRDDs().size()
    edges = LocalEdges.of(table_of(nx.cycle_graph(200)))
    with (
        Platform(Settings(engine="spark", partitions=2), spark) as platform,
        engine_for(edges, platform) as engine,
    ):
        graph = engine.normalise(edges).graph
        rounds = graph.rounds(rules.MAJORITY, Schedule(False, False, 4, 1), None)
        course = Run(Method(), 0, 400).course(graph.shape, rules.MAJORITY)
        first = course.next_sweep(Stage("", "", 200, 200))
        for _ in range(25):
            rounds.sweep(first)  # which wakes every vertex
        plan = rounds.state._jdf.queryExecution().optimizedPlan()
        assert plan.stats().sizeInBytes() < 2**64
        assert len(plan.toString()) < 1000
        assert spark.sparkContext._jsc.getPersistentRDDs().size() < held + 10
