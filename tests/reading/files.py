import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark._job.options import Job
from dpa_spark._platform.access import Platform
from dpa_spark._reading.sources import read_edges, read_table
from dpa_spark._settings import Settings


def read(folder, content, name="edges.csv", **options):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    job = Job.of({"input": str(folder / name), **options})
    with Platform(job) as platform:
        return read_edges(job.input, job, platform).collect(platform.scratch_folder)


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def parquet(**columns):
    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), sink)
    return sink.getvalue().to_pybytes()


def table_at(path):
    with Platform(Settings()) as platform:
        return read_table(str(path), platform).table.in_arrow()


def rows_of(edges):
    return list(zip(*edges.table.to_pydict().values(), strict=True))


def graph_of(edges):
    """The vertices and the undirected edges, with ids as text."""
    rows = [tuple(map(str, row[:2])) for row in rows_of(edges)]
    listed = [] if edges.vertices is None else edges.vertices["id"].to_pylist()
    vertices = {*map(str, listed), *(end for row in rows for end in row)}
    return vertices, {frozenset(row) for row in rows if row[0] != row[1]}


def pairs(text):
    return set(map(frozenset, text.split()))


def by_both_readers(*marks):
    """For the fixture `rows_in`."""
    on_spark = pytest.param("spark", marks=[pytest.mark.outside, *marks])
    return pytest.mark.parametrize("rows_in", ["arrow", on_spark], indirect=True)
