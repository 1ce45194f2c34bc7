"""Nothing that grows with the graph passes between Spark and the driver in one batch."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from dpa_spark._engines.blocks.flow import local
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._platform.access import Platform
from dpa_spark._platform.batches import batches_of
from dpa_spark._platform.spark import transfer
from dpa_spark._settings import Settings
from dpa_spark._tables.spark_table import OrderedTable
from dpa_spark._tables.table import ArrowTable
from tests.cluster.processes import BIN, SPARK_3, environment, submit_command, succeeds

LIMIT = 40_000
#: Most of its bytes lie in a few of its rows.
SKEWED = pa.table(
    {
        "id": np.arange(2000),
        "a b.c": ["x" * (300 if row < 200 else 1) for row in range(2000)],
        "list": [[row, row] for row in range(2000)],
    }
)


@pytest.fixture
def platform(spark):
    with Platform(Settings(), spark) as opened:
        yield opened


@pytest.fixture
def sizes(monkeypatch):
    """Of the batches that pass either way, under a small limit."""
    seen, upload, collect, as_parquet = [], transfer.upload, transfer.collect, transfer.as_parquet
    monkeypatch.setattr(transfer, "batch_bytes", lambda _: LIMIT)
    monkeypatch.setattr(transfer, "upload", lambda spark, table: upload(spark, noted(table)))
    monkeypatch.setattr(transfer, "as_parquet", lambda table: as_parquet(noted(table)))
    monkeypatch.setattr(transfer, "collect", lambda frame: noted(collect(frame)))

    def noted(table):
        seen.append(table.nbytes)
        return table

    return seen


def test_batches_are_cut_by_their_bytes():
    batches = list(batches_of([SKEWED], LIMIT))
    assert max(each.nbytes for each in batches) <= LIMIT
    assert pa.concat_tables(batches) == SKEWED
    assert list(batches_of([SKEWED[:0]], LIMIT)) == [SKEWED[:0]]


def test_a_table_goes_to_spark_and_back_in_batches(platform, sizes):
    frame, scratch = ArrowTable(SKEWED).on_spark(platform), platform.cluster.scratch
    assert scratch.gather(frame, 2000).sort_by("id").to_pydict() == SKEWED.to_pydict()
    ordered = OrderedTable.by(frame, ["id"], 2000, scratch).in_arrow()
    assert ordered.to_pydict() == SKEWED.to_pydict()
    assert len(sizes) >= 9
    assert max(sizes) <= LIMIT


@pytest.mark.parametrize(
    ("column", "is_plain"),
    [
        (pa.array([1, None], pa.uint32()), True),
        (pa.array([float("inf"), None]), True),
        (pa.array(["é", None]).dictionary_encode(), True),
        (pa.array([["a", None], None], pa.large_list(pa.large_string())), True),
        (pa.array([b"\xff", b""]), True),
        (pa.array([1000, None], pa.timestamp("ns", "UTC")), False),
        (pa.array([2**64 - 1, None], pa.uint64()), False),
    ],
)
def test_a_stored_table_is_the_frame_that_an_upload_gives(platform, column, is_plain):
    table = pa.table({"id": [0, 1], "a b.c": column})
    stored = platform.cluster.scratch.store_all(iter([table[:1], table[1:]]))
    uploaded = transfer.upload(platform.spark, table)
    assert transfer.is_plain(column.type) == is_plain
    assert (stored.dtypes, sorted(stored.collect())) == (uploaded.dtypes, uploaded.collect())


def test_without_a_folder_the_batches_are_checkpoints(platform, sizes):
    scratch = platform.cluster.scratch
    scratch._folder = None
    assert (
        scratch.gather(scratch.upload([SKEWED]), 2000).sort_by("id").to_pydict()
        == SKEWED.to_pydict()
    )
    assert max(sizes) <= LIMIT


def test_the_users_frames_come_to_the_driver_engine_in_batches(spark, sizes):
    names = np.char.add("vertex ", np.arange(4000).astype(str))
    edges = pa.table({"src": names[::2], "dst": names[1::2]})
    labels = pa.table({"id": names, "community": np.arange(4000) // 2 + 7})
    tables = {"previous": labels, "fixed": labels, "vertices": labels.rename_columns(["id", "n"])}
    frames = {name: spark.createDataFrame(table) for name, table in tables.items()}
    found = detect_communities(edges, **frames).vertices
    assert found["community"] == found["n"]
    assert len(sizes) >= 6
    assert max(sizes) <= LIMIT


def test_dealt_blocks_go_to_spark_in_batches(platform, monkeypatch):
    seen, as_parquet = [], transfer.as_parquet
    monkeypatch.setattr(transfer, "batch_bytes", lambda _: 2 << 20)
    monkeypatch.setattr(
        transfer, "as_parquet", lambda table: seen.append(table.nbytes) or as_parquet(table)
    )
    workspace = Workspace(platform.spark, platform.cluster.scratch, Settings(), 0)
    runner, values = SparkRunner(workspace, 2), np.random.default_rng(0).random((2, 400_000))
    assert runner.collect(local(float, local(np.sum, runner.deal(list(values))))) == pytest.approx(
        values.sum(1)
    )
    assert max(seen) <= 2 << 20 < sum(seen)


@pytest.mark.large  # it takes over 15 GB, which leaves no room for a second worker
def test_text_ids_of_over_2_gib_go_to_a_table_and_a_file_and_come_back(dpa, spark):
    count, width = 220_000, 10_000
    digits = np.full((count, width), ord("x"), np.uint8)
    digits[:, :6] = np.arange(count)[:, None] // 10 ** np.arange(5, -1, -1) % 10 + ord("0")
    offsets = pa.py_buffer(width * np.arange(count + 1))
    ids = pa.LargeStringArray.from_buffers(count, offsets, pa.py_buffer(digits))
    assert ids.nbytes > 2**31
    with pq.ParquetWriter(
        "edges.parquet", pa.schema(dict.fromkeys(["src", "dst"], "string"))
    ) as file:
        for first in range(0, count, 2000):
            ends = (
                ids.take(np.arange(first + end, first + 2000, 2)).cast("string") for end in (0, 1)
            )
            file.write_table(pa.table(list(ends), ["src", "dst"]))
    del ids, digits

    command = ["detect", "edges.parquet", "--engine=driver"]
    status, _, err = dpa(*command, "--output=out.orc")
    assert status == 0, err
    found = spark.read.orc(str(Path("out.orc").absolute()))
    assert found.where("CAST(left(id, 6) AS INT) DIV 2 = community").count() == count
    status, out, err = dpa(*command, "--previous=out.orc", "--output=out.csv")
    assert (status, "110,000 kept, 0 new" in out) == (0, True), err


@pytest.mark.slow
@pytest.mark.parametrize("bin_folder", [BIN, SPARK_3], ids=["ours", "spark3"])
def test_a_result_larger_than_the_heap_goes_to_a_table_and_comes_back(
    installed, tmp_path, bin_folder
):
    if not bin_folder.exists():
        pytest.skip("`make test-spark3` installs Spark 3.5")
    count, rng = 1_000_000, np.random.default_rng(0)
    letters = rng.integers(ord("a"), ord("z"), (count, 500), np.uint8)
    offsets = pa.py_buffer(500 * np.arange(count + 1, dtype=np.int32))
    ids = pa.StringArray.from_buffers(count, offsets, pa.py_buffer(letters))
    pq.write_table(
        pa.table({"src": ids[: count // 2], "dst": ids[count // 2 :]}), tmp_path / "e.parquet"
    )
    limits = ["driver.memory=700m", "driver.maxResultSize=64m", "rpc.message.maxSize=16"]
    limits += ["sql.catalogImplementation=hive"]
    submit = submit_command(
        tmp_path, *(f"--conf=spark.{each}" for each in limits), bin_folder=bin_folder
    )
    command, env = (
        [*submit, "e.parquet", "--engine=driver"],
        environment(bin_folder, PYTHONPATH=installed),
    )
    succeeds([*command, "--output=table:found"], tmp_path, env)
    assert "500,000 kept, 0 new" in succeeds([*command, "--previous=table:found"], tmp_path, env)
