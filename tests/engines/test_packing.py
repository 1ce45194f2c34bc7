"""From the user's rows to blocks, on Spark."""

import pickle
from decimal import Decimal
from unittest.mock import Mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import InputError
from dpa_spark._algorithms.labels import Labels
from dpa_spark._engines.blocks import text_ids
from dpa_spark._engines.blocks.flow import local
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.describing import Found
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._engines.spark import source as spark_source
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jvm
from dpa_spark._platform.spark import scratch as scratch_module
from dpa_spark._platform.spark.broadcast import SharedFile
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.session import configured
from dpa_spark._settings import Columns, Settings
from dpa_spark._tables import spark_edges
from dpa_spark._tables.arrow_edges import LocalEdges, checked_edges
from dpa_spark._tables.columns import choose_columns
from dpa_spark._tables.ids import as_bytes
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import ArrowTable, Named

RNG = np.random.default_rng(0)
ENDS = RNG.integers(0, 60, (2, 300))
NAMES = {
    "text": pa.array(["\x01", "é", "😀", "ｚ", "Z", "007", *(f"vertex {n}" for n in range(54))]),
    "digits": pa.array([str(7 * n - 100) for n in range(60)]),
    "decimals": pa.array([Decimal(3**n) for n in range(60)], pa.decimal128(30)),
}


@pytest.fixture
def platform(spark):
    with Platform(Settings(engine="spark", rounds="blocks", partitions=3), spark) as platform:
        yield platform


@pytest.mark.parametrize("kind", NAMES)
def test_ids_get_the_drivers_numbers(platform, spark, kind):
    table = pa.table({"src": NAMES[kind].take(ENDS[0]), "dst": NAMES[kind].take(ENDS[1])})
    if kind == "text":
        table = table.append_column("weight", pa.array(np.arange(len(table)) % 4 / 3))

    def figures(source):
        ids = source.ids_of(np.arange(source.graph.shape.vertices))
        return source.graph.checksum(), source.dropped, ids.to_pylist(), ids.type

    scratch, frame = platform.cluster.scratch, spark.createDataFrame(table).repartition(5)
    edges = spark_edges.edges_of_frame(frame, Columns(), "edges", scratch)
    with engine_for(edges, platform) as engine:
        found = figures(engine.normalise(edges))
    chosen = choose_columns(table.column_names, Columns(), "")
    local_edges = checked_edges(table.columns, chosen, Columns(), "")
    assert found == figures(DriverEngine(threads=1).normalise(local_edges))
    assert edges.copies and not any(id(each) in scratch._held for each in edges.copies)


@pytest.mark.parametrize(
    ("ids", "limit", "joins"),
    [
        (NAMES["text"], None, 0),
        (pa.array(7 * np.arange(60), pa.int32()), None, 0),
        (NAMES["text"], 120, 1),
    ],
)
def test_a_table_is_matched_alike_wherever_it_fits(spark, monkeypatch, ids, limit, joins):
    monkeypatch.setattr(
        spark_source, "matched_by_join", join := Mock(wraps=spark_source.matched_by_join)
    )
    edges = pa.table({"src": ids.take(ENDS[0]), "dst": ids.take(ENDS[1])})
    names = [None, *"aabcbca" * 7]
    table = pa.table({"note": ["x" * 9] * 50, "community": names, "id": ids[::-1][:50]})

    def figures(engine, rows):
        source = engine.normalise(LocalEdges.of(edges))
        matched = source.match(Named(rows, "previous"))
        description = source.describe(Found(Labels.of(np.arange(60) % 7)))
        tables = matched.sizes(), description.overlaps(matched)
        return [
            matched.missing,
            matched.labels.label.tolist(),
            matched.labels_where(matched=False).label.tolist(),
            *(sorted(tuple(row.values()) for row in each.to_pylist()) for each in tables),
        ]

    settings = Settings(engine="spark", rounds="blocks", partitions=2, driver_max_edges=limit)
    with (
        Platform(settings, spark) as platform,
        engine_for(LocalEdges.of(edges), platform) as engine,
    ):
        found = figures(engine, SparkTable(spark.createDataFrame(table), platform.cluster.scratch))
    assert found == figures(DriverEngine(threads=1), ArrowTable(table))
    assert join.call_count == joins


def test_a_driver_too_small_for_the_labels_is_warned(platform, notes):
    platform.free_memory, edges = 1 << 20, LocalEdges.of(pa.table({"src": [1], "dst": [2]}))
    with engine_for(edges, platform) as engine:
        engine.normalise(edges)
    assert "The driver holds the labels of 2 vertices" in notes.text


def test_a_block_that_spark_divides_between_tasks_is_gathered_again(platform, spark, monkeypatch):
    scratch, values = platform.cluster.scratch, np.random.default_rng(1).random(1 << 19)
    monkeypatch.setattr(Scratch, "keeps_in_memory", False)
    monkeypatch.setitem(scratch_module._IN_ONE_ROW_GROUP, "parquet.block.size", str(1 << 20))
    monkeypatch.setitem(scratch_module._IN_ONE_ROW_GROUP, "parquet.page.size.row.check.min", "1")
    scratch.may_cache = False
    runner = SparkRunner(Workspace(spark, scratch, platform.settings, 1), blocks=2)
    kept = local(np.copy, values).kept()
    runner.collect(local(len, kept))
    with configured(spark, {"spark.sql.files.maxPartitionBytes": str(1 << 20)}):
        assert runner.collect(local(np.array_equal, kept, values)) == [True, True]
    assert not kept.stored.is_in_place


def test_a_shared_file_stands_in_for_a_broadcast(tmp_path):
    shared = SharedFile(tmp_path / "1", b"labels")
    assert pickle.loads(pickle.dumps(shared.read))().tobytes() == b"labels"
    shared.destroy()
    assert not shared.path.exists()


def test_a_full_segment_is_followed_by_one_for_the_next_block(monkeypatch):
    monkeypatch.setattr(text_ids, "_MAX_IDS", 40)
    monkeypatch.setattr(text_ids, "_EDGES_PER_ROW", 7)
    src, dst = map(NAMES["text"].take, ENDS)
    batches = pa.table({"src": src, "dst": dst, "task": np.full(len(src), 2)}).to_batches(20)
    edge = np.dtype([("src", np.int32), ("dst", np.int32)])
    rows = pa.Table.from_batches(text_ids._coded(edge, 0.5, 3, batches)).to_pylist()

    given = {(row["segment"], row["code"]): row["given"] for row in rows}
    decoded = [
        (given[row["segment"], one], given[row["segment"], other])
        for row in rows
        for one, other in np.frombuffer(row["edges"] or b"", edge).tolist()
    ]
    assert decoded == list(zip(src.to_pylist(), dst.to_pylist(), strict=True))
    homes = [segment % 3 for segment in dict.fromkeys(row["segment"] for row in rows)]
    assert homes[:4] == [2, 0, 1, 2]


def test_equal_ids_share_a_rank_across_batches():
    batches = pa.table({"given": ["", "", "", "a", "b", "b", "b"]}).to_batches(2)
    assert pa.Table.from_batches(text_ids._ranked(batches)).to_pydict() == {
        "given": ["", None, None, "a", "b", None, None],
        "rank": [0, 0, 0, 1, 2, 2, 2],
    }


def test_the_bytes_of_a_slice_are_found_where_they_lie():
    offsets, octets = as_bytes(pa.array(["ab", "", "cde"])[1:])
    assert (offsets.tolist(), octets[2:5].tobytes()) == ([2, 2, 5], b"cde")


def test_only_a_plain_scan_of_files_is_not_copied(platform, spark, tmp_path, monkeypatch):
    path = tmp_path / "edges.parquet"
    pq.write_table(pa.table({"src": [1, 2, 3], "dst": [2, 2, None], "note": ["a"] * 3}), path)
    scan = spark.read.parquet(str(path))
    assert jvm.bytes_per_scanned_file(scan.select("dst", "src")) == path.stat().st_size
    assert jvm.bytes_per_scanned_file(scan.toDF("a", "b", "c")) == path.stat().st_size
    others = scan.where("rand() < 2 * src"), scan.selectExpr("src + 1"), spark.range(3)
    assert [jvm.bytes_per_scanned_file(each) for each in others] == [0, 0, 0]

    monkeypatch.setattr(spark_edges, "_MIN_BYTES_PER_FILE", 1)
    scratch, ends = platform.cluster.scratch, scan.select("src", "dst")
    edges = spark_edges.edges_of_frame(ends, Columns(on_bad_rows="skip"), "edges", scratch)
    assert (edges.copies, edges.row_counts, edges.frame.count()) == ([], (3, 2, 1, 1, 1.0), 2)
    with pytest.raises(InputError, match="edges"):
        spark_edges.edges_of_frame(ends, Columns(), "edges", scratch)
