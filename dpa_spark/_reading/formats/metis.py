"""METIS, as in the DIMACS challenges: line i lists the neighbours of vertex i, from 1."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.file_graph import FileGraph, check_claim

_HEADER = re.compile(r"\s*([0-9]{1,30})\s+([0-9]{1,30})(?:\s+([01]{1,3})(?:\s+([0-9]{1,4}))?)?\s*")


def read(content: bytes, origin: str) -> FileGraph:
    lines = [
        (at, line.decode())
        for at, line in enumerate(content.splitlines(), 1)
        if not line.lstrip().startswith(b"%")
    ]
    top = next((at for at, (_, line) in enumerate(lines) if line.strip()), 0)
    header = _HEADER.fullmatch(lines[top][1]) if lines else None
    if header is None:
        raise InputError(
            f'{origin} does not start with a METIS header, "vertices edges". '
            "If it is an edge list, pass --input-format csv."
        )
    vertices, edges, rows = int(header[1]), int(header[2]), lines[top + 1 :]
    check_claim(vertices, "vertices", origin)
    has_sizes, has_vertex_weights, weighted = (flag == "1" for flag in (header[3] or "").zfill(3))
    skipped = has_sizes + has_vertex_weights * int(header[4] or 1)

    dst: list[int] = []
    src, weights, numbers = [], [], []
    for vertex, (number, line) in enumerate(rows, 1):
        entries = line.split()[skipped:]
        neighbours = entries[::2] if weighted else entries
        valid = all(
            re.fullmatch("[0-9]{1,18}", each) and 1 <= int(each) <= vertices for each in neighbours
        )
        if not valid or (weighted and len(entries) % 2) or (entries and vertex > vertices):
            raise InputError(
                f"{origin}, line {number}: {shown(line)} is not a list of neighbours among "
                f"{vertices:,} vertices. Fix the line or the header."
            )
        src += [vertex] * len(neighbours)
        dst += map(int, neighbours)
        weights += entries[1::2]
        numbers += [number] * len(neighbours)

    ends = np.array([src, dst], np.int64)
    once = np.flatnonzero(ends[0] <= ends[1])
    if once.size != edges or np.count_nonzero(ends[0] >= ends[1]) != edges:
        raise InputError(
            f"{origin} claims {edges:,} edges, each listed at both ends, and has "
            f"{len(src):,} entries. Check that it is whole."
        )
    columns = {"src": ends[0], "dst": ends[1]}
    if weighted:
        columns["weight"] = pa.array(weights, pa.string())
    return FileGraph(
        pa.table(columns).take(once),
        pa.table({"id": np.arange(1, vertices + 1)}),
        [numbers[at] for at in once],
    )
