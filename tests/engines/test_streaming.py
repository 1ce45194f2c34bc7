"""The driver engine on graphs that it takes for large."""

import errno
import gzip
import json
import mmap
import tempfile
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

from dpa_spark import _progress, detect_communities
from dpa_spark._engines import describing
from dpa_spark._engines.driver import id_codes, rounds
from dpa_spark._engines.kernels import building, communities, loading
from dpa_spark._engines.kernels.arrays import NO_WEIGHTS, Csr, running_total
from dpa_spark._platform import access, scratch_files, threads
from dpa_spark._platform.footprint import Extent, footprint
from dpa_spark._platform.spark import scratch
from dpa_spark._reading import unpacking
from dpa_spark._tables import spool
from dpa_spark._tables.survey import extent_of
from tests.graphs import planted

TABLES = ("vertices", "communities", "community_edges", "hierarchy")
EDGES = planted(groups=30, size=20, draws=6, mu=0.2)
IDS = {
    "dense": lambda ids: ids,
    "sparse": lambda ids: (ids - 300) * 10**12,
    "text": lambda ids: np.where(ids < 500, ids.astype(str), np.char.add("v\n", ids.astype(str))),
}


@pytest.fixture
def in_small_batches(monkeypatch):
    """Every size at which the engine starts to stream, to map or to build in parts is tiny."""

    def shrink():
        eager = partial(scratch_files.ScratchFolder.at, large_bytes=1000)
        monkeypatch.setattr(access, "ScratchFolder", SimpleNamespace(at=eager))
        monkeypatch.setattr(loading, "free_memory", lambda: 20_000)
        monkeypatch.setattr(spool, "ROWS_PER_BATCH", 500)
        monkeypatch.setattr(id_codes, "_IDS_PER_TASK", 130)
        monkeypatch.setattr(describing, "_ROWS_AT_ONCE", 70)
        monkeypatch.setattr(threads, "_MAX_EDGES_PER_TASK", 300)
        monkeypatch.setattr(unpacking, "CHUNK_BYTES", 3001)
        # From Python 3.12 on, gzip would take the whole file in its first read.
        monkeypatch.setattr(gzip, "READ_BUFFER_SIZE", 3001, raising=False)
        monkeypatch.setattr(_progress, "FIRST_REPORT_SECONDS", 0)

    return shrink


@pytest.mark.parametrize(
    ("ids", "name"), [("dense", "e.parquet"), ("sparse", "e.csv.gz"), ("text", "e.csv")]
)
@pytest.mark.long
def test_streaming_and_mapping_change_nothing(dpa, in_small_batches, monkeypatch, ids, name):
    edges = pa.table({end: IDS[ids](EDGES[end].to_numpy()) for end in ("src", "dst")})
    if ids != "dense":
        edges = edges.append_column("weight", pa.array(np.arange(len(edges)) % 7 / 2))
    if name.endswith("parquet"):
        pq.write_table(edges, name, row_group_size=700)
    else:
        with (gzip.open if name.endswith("gz") else open)(name, "wb") as file:
            pcsv.write_csv(edges, file)
    expected = detect_communities(edges, hierarchy=True)
    tables = {table: getattr(expected, table).to_pylist() for table in TABLES}

    in_small_batches()
    monkeypatch.setattr(rounds, "_VERTICES_IN_CACHE", 500)
    mapped, as_array = [], scratch_files.ScratchFile.as_array
    monkeypatch.setattr(
        scratch_files.ScratchFile, "as_array", lambda *both: mapped.append(1) or as_array(*both)
    )
    Path("scratch").mkdir()
    flags = [f"--{each.replace('_', '-')}={each}.parquet" for each in TABLES[1:]]
    flags += ["--output=vertices.parquet", "--scratch-dir=scratch", "--log=json"]
    status, _, err = dpa("detect", name, *flags)

    assert status == 0, err
    assert {table: pq.read_table(f"{table}.parquet").to_pylist() for table in TABLES} == tables
    assert (len(mapped) > 2, list(Path("scratch").iterdir())) == (True, [])
    steps = {line["step"] for line in map(json.loads, err.splitlines()) if "seconds_left" in line}
    assert {"Reading", "Building", "Writing"} <= steps


def test_a_fault_in_a_later_batch_has_its_line(dpa, in_small_batches):
    in_small_batches()
    Path("e.csv").write_text("src,dst\n" + '"a\nb",c\n' * 2000 + "d,\n")
    assert "line 4002" in dpa("detect", "e.csv")[2]


def test_a_spark_frame_comes_in_batches(spark, in_small_batches, monkeypatch):
    expected = detect_communities(EDGES).vertices
    in_small_batches()
    monkeypatch.setattr(scratch, "STREAMED_BYTES", 30_000)
    with detect_communities(spark.createDataFrame(EDGES).repartition(5)) as result:
        assert result.vertices.toArrow().sort_by("id").to_pydict() == expected.to_pydict()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_full_disk_is_named_and_the_old_output_stays(dpa, in_small_batches, monkeypatch):
    pq.write_table(EDGES, "e.parquet")
    Path("out.csv").write_text("old")
    in_small_batches()
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: open("/dev/full", "r+b", 0))  # noqa: SIM115, PTH123
    status, _, err = dpa("detect", "e.parquet", "--output", "out.csv", "--overwrite")
    assert (status, Path("out.csv").read_text()) == (1, "old")
    assert "No space left" in err
    assert "scratch_dir" in err


def test_ample_memory_stands_in_for_a_folder_that_cannot_be_written(in_small_batches, monkeypatch):
    def refuse(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    in_small_batches()
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert detect_communities(EDGES).summary["vertices"] == 600


def test_offsets_and_sums_go_past_32_bits(tmp_path):
    """A triangle whose rows lie beyond entry 2^32 of a sparse file."""
    far = 2**32 + 5
    with (tmp_path / "sparse").open("w+b") as file:
        file.truncate(4 * (far + 6))
        neighbours = np.frombuffer(mmap.mmap(file.fileno(), 0), np.uint32)
    cursors, offsets = np.array([[far, 1, 1, 1], [0, 1, 1, 1]]), np.empty(5, np.int64)
    loading._counts_to_cursors(cursors, offsets)
    assert offsets.tolist() == running_total(np.array([far, 2, 2, 2])).tolist()
    assert offsets[-1] == far + 6

    src, dst = np.array([[0, 1, 2], [1, 2, 0]], np.uint32)
    csr = Csr(offsets[1:], neighbours, NO_WEIGHTS)
    loading._scatter(src, dst, NO_WEIGHTS, cursors[0, 1:], 0, csr)
    label = np.array([0, 0, 1], np.int32)
    assert neighbours[far:].tolist() == [1, 2, 0, 2, 1, 0]
    assert communities.inner_weights(csr, label, 1).tolist() == [1, 1, 0]
    assert communities.connected_parts(csr, label, 1).tolist() == [0, 0, 2]
    merged, internal = building.merge(csr, building.group_by(label, 2), 1)
    assert (merged.weights.tolist(), internal.tolist()) == ([2, 2], [2, 0])
    heavy = merged._replace(weights=merged.weights << 40)
    assert building.row_weights(heavy).tolist() == [2**41] * 2


@pytest.mark.parametrize("ids", IDS)
def test_the_vertices_are_estimated_closely(ids):
    ends = IDS[ids](np.random.default_rng(0).integers(0, 90_000, (2, 200_000)))
    extent = extent_of([pa.table({"src": ends[0], "dst": ends[1]})])
    assert extent.vertices == pytest.approx(np.unique(ends).size, rel=0.04)
    assert (extent.rows, extent.id_bytes > 0) == (200_000, ids != "dense")


def test_what_fits_depends_on_the_kind_of_graph():
    plain = Extent(rows=10**9, vertices=5 * 10**7, is_weighted=False, id_bytes=0)
    others = plain._replace(is_weighted=True), plain._replace(vertices=5 * 10**8)
    assert [footprint(each, 22e9).without_paging < 22e9 for each in (plain, *others)] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("flags", "told"), [([], "Engine: driver"), (["--engine=spark"], "Executors: 1")]
)
def test_a_dry_run_tells_and_writes_nothing(dpa, flags, told):
    pq.write_table(EDGES, "e.parquet")
    status, out, _ = dpa("detect", "e.parquet", "--dry-run", "--output", "out.csv", *flags)
    assert (status, [each.name for each in Path().iterdir()]) == (0, ["e.parquet"])
    assert all(
        each in out for each in ("3,600 rows, about 600 vertices", told, "Memory", "Scratch")
    )
