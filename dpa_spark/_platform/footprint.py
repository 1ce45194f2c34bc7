"""What a graph takes in the driver. The constants are fitted to `benchmarks.scale`."""

from __future__ import annotations

from typing import NamedTuple

from dpa_spark._platform.scratch_files import LARGE_BYTES

#: The input's edges stay in the process's own memory if they take at most this share of it. More
#: spares the disk, and leaves less for the vertices and the derived graphs.
RESIDENT_SHARE = 1 / 4
#: Larger ones are built in parts of at most this share, and go to a mapped file. Smaller parts take
#: more passes over the input.
BUILDING_SHARE = 1 / 2
#: A frame comes from Spark in batches of at most this size.
STREAMED_BYTES = 64 << 20

#: Python, the libraries and the compiled kernels.
_IDLE_BYTES = 220 << 20
_BYTES_PER_VERTEX, _BYTES_PER_VERTEX_WHILE_BUILDING = 130, 45
#: The table that finds the distinct ids, unless they are integers without wide gaps.
_BYTES_PER_HASHED_ID = 150
#: While such ids are read and numbered, room for at least this many, with a few numbers for each.
_ENDS_AT_ONCE, _BYTES_PER_HASHED_END = 1 << 23, 16
#: A table that is matched with the vertices is held, hashed and put in their order.
COPIES_OF_A_TABLE = 3
_BYTES_PER_END, _BYTES_PER_WEIGHT = 4, 8
#: The community graphs that are alive at once, for each edge of the input.
_DERIVED_BYTES = 25
#: A community graph from Spark is held twice as it arrives, and then has its own derived graphs.
BYTES_PER_HANDED_EDGE = 80
#: The labels and the totals in the driver while the edges are on Spark: in use, and only kept.
_BYTES_PER_VERTEX_BESIDE_SPARK, _SHELVED_BYTES_PER_VERTEX = 70, 100


class Extent(NamedTuple):
    rows: int
    vertices: int
    is_weighted: bool
    id_bytes: float  # on average. 0 for integers without wide gaps, which need no table.
    table_bytes: int = 0  # of an earlier result, fixed labels and vertex attributes


class Footprint(NamedTuple):
    memory: int  # the peak, without mapped files
    scratch: int
    without_paging: int  # the memory in which no sweep waits for the disk
    least: int  # the memory without which it cannot run


def footprint(extent: Extent, free: int) -> Footprint:
    rows, vertices, is_weighted, id_bytes, tables = extent
    weight = _BYTES_PER_WEIGHT if is_weighted else 0
    edges, derived = 2 * rows * (_BYTES_PER_END + weight), rows * _DERIVED_BYTES
    numbered = rows * (2 * _BYTES_PER_END + weight)
    spools = numbered + (rows * (2 * id_bytes + weight) if id_bytes else 0)
    resident_edges = edges if edges <= max(RESIDENT_SHARE * free, LARGE_BYTES) else 0

    state = vertices * (_BYTES_PER_VERTEX + id_bytes) + COPIES_OF_A_TABLE * tables
    hashing = hashed_ends = 0.0
    if id_bytes:
        hashing = vertices * (_BYTES_PER_HASHED_ID + 4 * id_bytes)
        ends_at_once = min(2 * rows, max(_ENDS_AT_ONCE, vertices))
        hashed_ends = ends_at_once * (id_bytes + _BYTES_PER_HASHED_END)
    reading = max(min(spools, LARGE_BYTES), hashed_ends) + min(spools, STREAMED_BYTES)
    numbering = hashing + reading + tables
    building = min(edges, BUILDING_SHARE * free) + vertices * _BYTES_PER_VERTEX_WHILE_BUILDING
    detecting = state + resident_edges + min(derived, LARGE_BYTES)
    in_files = max(spools, derived) + (edges - resident_edges)
    return Footprint(
        memory=int(max(numbering, building, detecting)) + _IDLE_BYTES,
        scratch=int(in_files) if in_files > LARGE_BYTES else 0,
        without_paging=int(max(numbering, state + edges + min(derived, LARGE_BYTES))),
        least=int(max(hashing, state)),
    )


def beside_spark(vertices: int, free_scratch: int) -> int:
    """The driver's memory under the Spark engine, without the community graphs that it may take."""
    without_a_file = max(0, vertices * _SHELVED_BYTES_PER_VERTEX - free_scratch)
    return vertices * _BYTES_PER_VERTEX_BESIDE_SPARK + without_a_file + _IDLE_BYTES
